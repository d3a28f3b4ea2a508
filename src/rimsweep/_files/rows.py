"""The rows of a delimited text file, as text."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from rimsweep._errors import InputError
from rimsweep._files.limits import MAX_COLUMNS, MAX_ROWS, MIB, check_limit
from rimsweep._files.numbers import IMAGINARY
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


@dataclass(frozen=True)
class Sheet:
    """`delimiter` is empty for a workbook, whose sheet has a `title`."""

    rows: Iterable[Row]
    delimiter: str = ""
    title: str = ""


def spaced_cells(line: str) -> list[str]:
    if not re.search(r'["=(\[±]|1 [-−] |\+/?[-−]|\\pm| [-+] ', line):
        return line.split()
    joined = re.sub(rf"(?<!\s)\s*(=|{PLUS_MINUS})\s*", r"\1", line)
    joined = re.sub(r"\b1 [-−] (?=[fF])", "1-", joined)
    joined = re.sub(rf"(?<=[\d.]) ([-+]) (?=[\d.eE+-]{{1,30}}{IMAGINARY})", r"\1", joined)
    return [quoted or bare for quoted, bare in _SPACED_CELL.findall(joined)]


def _delimiter(text: str) -> str:
    """What separates the last few rows, where no title can confuse it."""
    lines = [line for line in text[-200_000:].split("\n") if re.search(r"\d", line)]
    lines = ([line for line in lines if not re.match(r"\s*(#|%|//)", line)] or lines)[-9:]
    lines = [line[-csv.field_size_limit() :] for line in lines]
    head = re.split(r"^\s*\d", text[:10_000], maxsplit=1, flags=re.MULTILINE)[0]
    if all(map(_DECIMAL_COMMA.fullmatch, lines)) and "," not in head.strip().rpartition("\n")[2]:
        return ";"  # one column of fidelities with decimal commas
    for delimiter in "\t;|,":
        split = sum(len(next(csv.reader([line], delimiter=delimiter))) > 1 for line in lines)
        if 2 * split >= len(lines):
            return delimiter
    is_spaced = any(re.search(r"\d\s+[-+−.]?\d", line) for line in lines[len(lines) // 2 :])
    return SPACES if is_spaced or 2 * sum(len(x.split()) > 1 for x in lines) > len(lines) else ","


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """A comment is left whole, as its words need not be cells, nor its quotes closed."""
    number, spaced = 0, delimiter == SPACES
    comments: list[Row] = []
    # Between commas, MATLAB's mark may as well begin a name such as `% error`.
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
    # In a table of one column, a quoted nothing is a missing value and no blank row.
    text = re.sub(r'^""$', "NaN", read_text(path, encoding), flags=re.MULTILINE).replace(" %", "%")
    check_limit(path, text.count("\n"), MAX_ROWS, "lines")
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
    return Sheet(rows(), delimiter)
