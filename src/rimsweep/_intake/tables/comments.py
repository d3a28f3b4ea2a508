"""Telling comments and titles from rows of data, and prose from a list of names."""

import csv
import re
from collections.abc import Callable
from statistics import mode

from rimsweep._files.rows import SPACES, Row, spaced_cells
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import is_number, is_word, marks_no_value
from rimsweep._intake.tables.table import Vocabulary

_GRAMMAR = r"of|per|on|the|each|every|one|is|are|was|in|with|for|from|at|by|and|to|then|\.\.\.|…"
_PROSE = re.compile(
    rf"{_GRAMMAR}|first|last|rows?|columns?|lines?|data|values|samples|results|controllers|"
    r"fidelities|infidelities|measured|measurements?|generated|created|saved|simulated|"
    r"simulation|experiment|my|our"
)
_INTRODUCTION = re.compile(r"^#* *((columns?|cols|fields|format)\s*[:=]\s*)?", re.I)


def comment_test(sample: list[Row]) -> Callable[[list[str]], bool]:
    """Return a function that tells whether a row of this table is a comment.

    A row whose label starts with a hash, such as `#3`, is no comment.
    """
    plain = [cells for _, cells in sample if not cells[0].startswith("#")]
    width = mode(map(len, plain or [cells for _, cells in sample] or [[]]))
    has_labels = not any(is_number(cells[0]) for cells in plain)

    def is_comment(cells: list[str]) -> bool:
        if not cells[0].startswith("#") or marks_no_value(cells[0]):
            return False
        if re.fullmatch(r"#\d+", cells[0]):
            return not has_labels
        may_be_label = has_labels and len(cells) > 1 and is_number(cells[-1])
        return not (may_be_label and len(cells) >= width and re.match(r"#\w", cells[0]))

    return is_comment


def unmarked(cells: list[str], delimiter: str) -> str:
    """Join a row's cells into one text again, without its comment mark or a leading `columns:`."""
    return _INTRODUCTION.sub("", (delimiter or ",").join(cells).strip(" "))


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return spaced_cells(text)
    line = text.replace("\n", " ")[: csv.field_size_limit()]
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter or ","), [])]
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def splittings(text: str, delimiter: str) -> list[list[str]]:
    """Return the text split into cells at each likely separator, the table's own first.

    `numpy.savetxt` writes a header as it is given, whatever separates the numbers.
    """
    found = [split(text, each) for each in dict.fromkeys([delimiter, ",", ";", "\t", SPACES])]
    numbered = re.sub(r"(?<=[^\W\d]) (?=\d+\b)", "_", text)  # bias 1, bias 2
    return [*found, split(numbered, SPACES)]


def are_names(cells: list[str], vocabulary: Vocabulary) -> bool:
    """Whether most cells are column names: known ones, single letters, or a run like x1, x2."""
    alike = {cells[i] for family in names.families(dict(enumerate(cells))) for i in family}
    known = [
        vocabulary.role(cell) or names.statistic(cell) or names.is_bookkeeping(cell)
        for cell in cells
    ]
    shaped = [is_word(cell) and (cell in alike or len(cell) == 1) for cell in cells]
    count = sum(bool(a or b) or not c for a, b, c in zip(known, shaped, cells, strict=True))
    has_grammar = any(re.fullmatch(_GRAMMAR, cell.lower()) or ":" in cell for cell in cells)
    is_setting = len({cell.partition("=")[0] for cell in cells if "=" in cell}) > 1
    return count == len(cells) or (2 * count > len(cells) and not has_grammar and not is_setting)


def is_prose(cells: list[str], delimiter: str = SPACES) -> bool:
    """Whether the cells read as a sentence or as settings, rather than as column names.

    A name may have a word such as `with` in it, but not where spaces separate the names.
    """
    settings = {cell.partition("=")[0].strip() for cell in cells if "=" in cell}
    if len(settings) > 1 or any(cell.endswith(":") or ": " in cell for cell in cells):
        return True
    if delimiter == SPACES:
        return any(_PROSE.fullmatch(c.lower()) or c.endswith((",", ";")) for c in cells)
    phrases = (cell.lower().split() for cell in cells)
    return any(len(phrase) > 2 and any(map(_PROSE.fullmatch, phrase)) for phrase in phrases)
