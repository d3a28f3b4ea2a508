"""Reading a measured curve, such as an impulse response or a spectrum: two columns of numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.arrays import named_arrays, npy_array
from rimsweep._files.formats import Format, format_of
from rimsweep._files.limits import brief_errors, check_limit
from rimsweep._files.numbers import is_number, number
from rimsweep._files.rows import Row, Sheet, text_sheet
from rimsweep._files.workbook import workbook_sheet

Reals = NDArray[np.float64]

MAX_POINTS = 1_000_000
_ABSCISSA = re.compile(r"(t|f|x|w|times?|tlist|freq[a-z]*|omega|tau|delay)(?![a-z])", re.IGNORECASE)
_ORDINATE = re.compile(r"(h|y|resp|impulse|amp|volt|value|psd|dens|spec|signal)", re.IGNORECASE)
_NAME = re.compile(r"[^\s,;#]++(?: [(\[][^)\]]{0,40}+.)?")
_LABEL = re.compile(r"(?!(nan|n/?a|inf|null|none)$)(?!.* [-+.]?\d)[^\W\d].*", re.IGNORECASE)
"""The pattern of a name, as opposed to a missing value such as `nan`, or a word before a number."""
_TWO = "save just two, with the times or frequencies first"


def filled_rows(path: Path, sheet: Sheet) -> list[Row]:
    """Return the sheet's rows that are not blank, with their cells stripped of spaces."""
    rows: list[Row] = []
    for line, raw in sheet.rows:
        if any(cells := [cell.strip() for cell in raw]):
            rows.append((line, cells))
            check_limit(path, len(rows), MAX_POINTS, "or more rows", "keep fewer")
    return rows


def _cells(row: Row, columns: Sequence[int]) -> list[str]:
    return [row[1][at] if 0 <= at < len(row[1]) else "" for at in columns]


def _is_damaged_start(above: list[Row], columns: Sequence[int], width: int) -> bool:
    """Whether the row just above the numbers is a damaged row of data.

    A setting such as `points,1000` is not, nor is a title such as `2 GHz line`.
    """
    if not above or len(above[-1][1]) != width:
        return False
    own = _cells(above[-1], columns)
    is_headed = any(all(map(_LABEL.fullmatch, _cells(row, columns))) for row in above[-2:-1])
    return any(map(is_number, own)) and (is_headed or not _LABEL.fullmatch(own[0]))


def _body(path: Path, rows: list[Row]) -> tuple[list[Row], Sequence[int]]:
    """Return the rows from the first row of numbers to the last, and the columns of the numbers.

    The columns are those in which most rows have numbers. Titles and footers lie outside these
    rows, and remarks or an oscilloscope's settings outside these columns.
    """
    rows = [row for row in rows if not re.match(r"#(\s|$)", row[1][0])]
    numeric = [tuple(at for at, x in enumerate(cells) if is_number(x)) for _, cells in rows]
    if not (numbered := list(filter(None, numeric))):
        raise InputError(f"{path} has no rows of numbers; check that it is the right file")
    votes = Counter(numbered[max(len(numbered) // 2 - 1, 0) :])
    columns = max(votes, key=lambda own: (votes[own], len(own)))
    full = [at for at, own in enumerate(numeric) if set(own) >= set(columns)]
    first, last = full[0], full[-1]
    width, heading = len(rows[first][1]), _cells(rows[first], columns[-2:])
    if heading == ["0", "1"] and full[1:] and number(rows[full[1]][1][columns[-2]]) <= 0:
        first += 1  # how pandas heads columns that have no names
    elif not first or rows[first - 1][1] != ["", "0", "1"]:
        first -= _is_damaged_start(rows[:first], columns, width)
    for at in range(last + 1, len(rows)):
        if numeric[at] and (len(rows[at][1]) == width or len(numeric[at]) == len(rows[at][1])):
            last = at
    return rows[first : last + 1], columns


def numbers_in(path: Path, body: list[Row], columns: Sequence[int]) -> Reals:
    """Return these columns as an array, refusing gaps, extra numbers and mixed decimal marks."""
    marks = set()
    for row in body:
        cells, place = _cells(row, columns), f"{path}, row {row[0]}"
        cell = next((cell for cell in cells if not is_number(cell)), None)
        if cell is not None:
            problem = f"{cell[:40]!r} is not a number" if cell else "a value is missing"
            raise InputError(f"{place}: {problem}; correct it")
        if any(map(is_number, _cells(row, [columns[0] - 1, columns[-1] + 1]))):
            raise InputError(f"{place}: more numbers than the usual {len(columns)}; correct it")
        marks |= {".", ","}.intersection("".join(cells))
        if len(marks) > 1:
            raise InputError(f"{place}: numbers have points and commas; save them without grouping")
    return np.array([list(map(number, _cells(row, columns))) for row in body])


def _of_sheet(path: Path, sheet: Sheet) -> Reals:
    """Return the curve in a text file or a workbook, as (points, 2) with the abscissae first."""
    rows = filled_rows(path, sheet)
    long = [cells for _, cells in rows if len(cells) > 3 and all(map(is_number, cells[1:]))]
    if len(long) == 2 and len(long[0]) == len(long[1]) and not is_number(long[0][0]):
        rows = list(enumerate(map(list, zip(*long, strict=True)), 1))  # two named rows
    body, columns = _body(path, rows)
    values = numbers_in(path, body, columns)
    above = [row for row in rows if row[0] < body[0][0]][-2:]
    heads = [_cells(row, columns) if row[1][1:] else _NAME.findall(row[1][0]) for row in above]
    heads = [list(filter(None, names)) for names in heads]
    if len(columns) == 3 and any(len(x) == 3 and _ABSCISSA.match(x[0]) for x in heads):
        raise InputError(f"{path} has 3 columns of numbers; {_TWO}")
    is_swapped = any(_ORDINATE.match(x[-2]) and _ABSCISSA.match(x[-1]) for x in heads if x[1:])
    return _two_columns(path, values)[:, :: -1 if is_swapped else 1]


def _two_columns(path: Path, values: NDArray) -> Reals:
    """Return a curve's array as (points, 2), or refuse it if it has another shape.

    Two rows are transposed, and a first column that only counts the points is dropped.
    """
    if values.ndim == 2 and len(values) == 2 < values.shape[1]:
        values = values.T
    if values.shape[1:] == (3,) and values[0, 0] in (0, 1) and (np.diff(values[:, 0]) == 1).all():
        is_rising = (np.diff(values[:, 1]) > 0).all()  # else the count may be the abscissa itself
        values = values[:, 1:] if is_rising else values
    if values.ndim > 2:
        raise InputError(f"{path} has the shape {values.shape}; save two columns")
    if (count := values.shape[1] if values.ndim == 2 else 1) != 2:
        raise InputError(f"{path} has {count} column{'s' * (count > 1)} of numbers; {_TWO}")
    return values


def _of_arrays(path: Path, kind: Format) -> Reals:
    """Return the curve in a .npy, .npz or .mat file, as (points, 2) with the abscissae first."""
    stored = {"": npy_array(path)} if kind == "npy" else named_arrays(path, kind)
    for name, array in list(stored.items()):
        if array.dtype.names:
            stored |= {field: stored[name][field] for field in array.dtype.names}
            stored.pop(name, None)
    arrays = {n: a.squeeze() for n, a in stored.items() if a.size > 1 and a.dtype.kind not in "USO"}
    for array in arrays.values():
        check_limit(path, array.size, 3 * MAX_POINTS, "numbers", "keep fewer")
        if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
            raise InputError(f"{path} has complex or missing values; save finite real numbers")
    if len(arrays) == 1:
        return _two_columns(path, *arrays.values()).astype(float)
    if len(arrays) == 2 and len({a.shape for a in arrays.values()}) == 1:
        named = [name for name in arrays if _ABSCISSA.match(name.rpartition(".")[2])]
        rising = [name for name, array in arrays.items() if (np.diff(array) > 0).all()]
        if len(abscissae := named if len(named) == 1 else rising) == 1:
            columns = arrays.pop(abscissae[0]), *arrays.values()
            return _two_columns(path, np.stack(columns, axis=-1)).astype(float)
    raise InputError(
        f"{path} has the arrays {', '.join(arrays) or 'of no curve'}; save two of one length, "
        "and call the first `time` or `frequency`"
    )


@brief_errors()
def read_curve(path: Path) -> tuple[Reals, Reals]:
    """Return a curve's times or frequencies, and its values, in the file's own units and order."""
    kind = format_of(path)
    if kind in ("hdf5", "json"):
        raise InputError(f"{path} is {kind.upper()}; save the two columns as CSV, .npy or .mat")
    if kind in ("text", "xlsx"):
        sheet = text_sheet(path, None) if kind == "text" else workbook_sheet(path, None)
        values = _of_sheet(path, sheet)
    else:
        values = _of_arrays(path, kind)
    return values[:, 0], values[:, 1]
