"""Splitting a delimited text file, such as a CSV file, into rows of text cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rimsweep._errors import InputError
from rimsweep._files.limits import MAX_COLUMNS, MAX_ROWS, MIB, check_limit
from rimsweep._files.numbers import IMAGINARY, is_number
from rimsweep._files.remarks import without_remarks
from rimsweep._text import read_text

Row = tuple[int, list[str]]
"""A row's number as an editor shows it, and its cells."""

SPACES = " "
PLUS_MINUS = r"(?:±|\+/?[-−]|\\pm)"
_LONGEST_LINE = 64 * MIB

# A quoted text, or a word with what belongs to it: `time (1/J)` and `sigma = 0.05` are one cell.
# A complex number in brackets is a cell of its own.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]{0,200}+(?<![\d.][ij])[)\]])?)')
_DECIMAL_COMMA = re.compile(r"\s*(0,\d+([eE]-\d+)?|1,0+|[01]|\d+,\d+%|100%)\s*")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\s\d{3})+([.,]\d+)?")


@dataclass(frozen=True)
class Sheet:
    """The rows of text cells from a text file, or from one sheet of a workbook.

    `delimiter` is empty for a workbook, whose sheet has a `title`. `row_remarks` maps a row's
    number to the remark that stood after its numbers.
    """

    rows: Iterable[Row]
    delimiter: str = ""
    title: str = ""
    row_remarks: dict[int, str] = field(default_factory=dict)


def spaced_cells(line: str) -> list[str]:
    """Split a line at its spaces, but keep whole such cells as `time (1/J)` and `0.9 ± 0.1`."""
    if not re.search(r'["=(\[±]|1 [-−] |\+/?[-−]|\\pm| [-+] ', line):
        return line.split()
    joined = re.sub(rf"(?<!\s)\s*(=|{PLUS_MINUS})\s*", r"\1", line)
    joined = re.sub(r"\b1 [-−] (?=[fF])", "1-", joined)
    joined = re.sub(rf"(?<=[\d.]) ([-+]) (?=[\d.eE+-]{{1,30}}{IMAGINARY})", r"\1", joined)
    return [quoted or bare for quoted, bare in _SPACED_CELL.findall(joined)]


def _has_mixed_gaps(lines: list[str]) -> bool:
    """Whether spaces as well as tabs separate these rows' numbers."""

    def holds_several(cell: str) -> bool:
        words = cell.split()
        are_numbers = len(words) > 1 and all(map(is_number, words))
        return are_numbers and not _THOUSANDS.fullmatch(cell.strip())

    mixed = sum(any(map(holds_several, line.split("\t"))) for line in lines)
    is_even = len({len(line.split()) for line in lines}) == 1
    return 2 * mixed > len(lines) or (mixed > 0 and is_even)


def _delimiter(text: str) -> str:
    """Return the delimiter of a text table, judged by its last few rows, away from any title."""
    lines = [line for line in text[-200_000:].split("\n") if re.search(r"\d", line)]
    lines = ([line for line in lines if not re.match(r"\s*(#|%|//)", line)] or lines)[-9:]
    lines = [line[-csv.field_size_limit() :] for line in lines]
    head = re.split(r"^\s*\d", text[:10_000], maxsplit=1, flags=re.MULTILINE)[0]
    if all(map(_DECIMAL_COMMA.fullmatch, lines)) and "," not in head.strip().rpartition("\n")[2]:
        return ";"  # one column of fidelities with decimal commas
    for delimiter in "\t;|,":
        split = [len(next(csv.reader([line], delimiter=delimiter))) > 1 for line in lines]
        is_in_a_name = split == [True, False] and "," in lines[0] and "," in lines[1]
        if 2 * sum(split) >= len(lines) and not is_in_a_name:
            return SPACES if delimiter == "\t" and _has_mixed_gaps(lines) else delimiter
    is_spaced = any(re.search(r"\d\s+[-+−.]?\d", line) for line in lines[len(lines) // 2 :])
    return SPACES if is_spaced or 2 * sum(len(x.split()) > 1 for x in lines) > len(lines) else ","


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """Yield each row of the text, split into cells at the delimiter.

    A comment stays one cell that starts with `#`, as its words need not be cells, nor its quotes
    closed.
    """
    number, spaced = 0, delimiter == SPACES
    comments: list[Row] = []
    # Between commas, MATLAB's comment mark `%` may instead begin a name such as `% error`.
    mark = re.compile(r"\s*(#(?=\s)|//|%)" if spaced else r"\s*(#(?=\s)|//)")

    def lines() -> Iterator[str]:
        nonlocal number
        for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
            number += 1
            check_limit(path, len(match[0]), _LONGEST_LINE, "characters in a line")
            if marked := mark.match(match[0]):
                comments.append((number, [f"# {match[0][marked.end() :]}"]))
            yield "\n" if marked else match[0]

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    for cells in map(spaced_cells, lines()) if spaced else reader:
        check_limit(path, len(cells), MAX_COLUMNS, "columns", "save a sample to a row")
        yield comments.pop() if comments else (number, cells)


def text_sheet(path: Path, encoding: str | None) -> Sheet:
    """Read a text file as rows of cells, finding its delimiter and setting remarks aside."""
    # In a table of one column, `""` is a missing value and not a blank row.
    text = re.sub(r'^""$', "NaN", read_text(path, encoding), flags=re.MULTILINE)
    check_limit(path, text.count("\n"), MAX_ROWS, "lines")
    text, remarks = without_remarks(path, text)
    text = text.replace(" %", "%")
    if len(re.findall(r"^# name: .*\n# type: ", text, flags=re.MULTILINE)) > 1:
        raise InputError(f"{path} holds several Octave variables; save it with save -v7")
    declared = re.match(r'"?sep=(.)"?(?=\n)', text, flags=re.IGNORECASE)

    def refusal(error: csv.Error) -> InputError:
        return InputError(
            f"{path} is not a table ({error}); look for an unclosed quote, or an overlong cell"
        )

    def rows() -> Iterator[Row]:
        try:
            yield from _split(path, text[declared.end() :] if declared else text, delimiter)
        except csv.Error as error:
            raise refusal(error) from None

    try:
        delimiter = declared[1] if declared else _delimiter(text)
    except csv.Error as error:
        raise refusal(error) from None
    return Sheet(rows(), delimiter, row_remarks=remarks)
