"""A measured curve, such as an impulse response or a spectrum: two columns of numbers."""

import re
from collections import Counter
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
_TWO = "save just two, with the times or frequencies first"


def _rows(path: Path, sheet: Sheet) -> list[Row]:
    """Those that are not blank, without the empty cells at their ends."""
    rows: list[Row] = []
    for line, raw in sheet.rows:
        if filled := [at for at, cell in enumerate(raw) if cell.strip()]:
            rows.append((line, [cell.strip() for cell in raw[filled[0] : filled[-1] + 1]]))
            check_limit(path, len(rows), MAX_POINTS, "or more rows", "keep fewer")
    return rows


def _body(path: Path, rows: list[Row]) -> list[Row]:
    """From the first row of numbers to the last. Titles, settings and footers lie outside."""
    full = [at for at, (_, cells) in enumerate(rows) if all(map(is_number, cells))]
    if not full:
        raise InputError(f"{path} has no rows of numbers; check that it is the right file")
    [(width, _)] = Counter(len(rows[at][1]) for at in reversed(full)).most_common(1)
    first, last = next(at for at in full if len(rows[at][1]) >= width), full[-1]
    # A row just beside them may be damaged data, and no `points,1000` or `2 GHz line`.
    before, after = (rows[at][1] if 0 <= at < len(rows) else [] for at in (first - 1, last + 1))
    is_headed = first > 1 and not any(map(is_number, rows[first - 2][1]))
    is_headed = is_headed and len(rows[first - 2][1]) == width
    if len(before) == width and any(map(is_number, before)):
        first -= is_number(before[0]) or (is_headed and is_number(before[-1]))
    last += len(after) == width and any(map(is_number, after))
    body = [row for row in rows[first : last + 1] if not re.match(r"#(\s|$)", row[1][0])]
    if body[0][1] == ["0", "1"] and len(body) > 1 and number(body[1][1][0]) <= 0:
        body = body[1:]  # how pandas heads columns that have no names
    for line, cells in body:
        for cell in (cell for cell in cells if not is_number(cell)):
            raise InputError(f"{path}, row {line}: {cell[:40]!r} is not a number; correct it")
        if len(cells) != width:
            raise InputError(
                f"{path}, row {line}: {len(cells)} of the usual {width} numbers; correct it"
            )
    return body


def _of_sheet(path: Path, sheet: Sheet) -> Reals:
    rows = _rows(path, sheet)
    long = [cells for _, cells in rows if len(cells) > 3 and is_number(cells[-1])]
    if len(long) == 2 and len(long[0]) == len(long[1]) and not is_number(long[0][0]):
        rows = list(enumerate(map(list, zip(*long, strict=True)), 1))  # each after its name
    body = _body(path, rows)
    values = np.array([[number(cell) for cell in cells] for _, cells in body])
    above = [cells for line, cells in rows if line < body[0][0]][-2:]
    heads = [re.split(r"[,;]|\s+(?![(\[])", x[0].lstrip("# ")) if len(x) == 1 else x for x in above]
    heads = [[name.strip() for name in own if name] for own in heads]
    if values.shape[1] == 3 and any(len(x) == 3 and _ABSCISSA.match(x[0]) for x in heads):
        raise InputError(f"{path} has 3 columns of numbers; {_TWO}")
    is_swapped = any(_ORDINATE.match(x[-2]) and _ABSCISSA.match(x[-1]) for x in heads if x[1:])
    return _two_columns(path, values)[:, :: -1 if is_swapped else 1]


def _two_columns(path: Path, values: NDArray) -> Reals:
    """They may be rows, or follow a column that counts them."""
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
        for first in (found[0] for found in (named, rising) if len(found) == 1):
            columns = arrays.pop(first), *arrays.values()
            return _two_columns(path, np.stack(columns, axis=-1)).astype(float)
    raise InputError(
        f"{path} has the arrays {', '.join(arrays) or 'of no curve'}; save two of one length, "
        "and call the first `time` or `frequency`"
    )


@brief_errors()
def read_curve(path: Path) -> tuple[Reals, Reals]:
    """The abscissae and the values, in the file's own units and order."""
    kind = format_of(path)
    if kind in ("hdf5", "json"):
        raise InputError(f"{path} is {kind.upper()}; save the two columns as CSV, .npy or .mat")
    if kind in ("text", "xlsx"):
        sheet = text_sheet(path, None) if kind == "text" else workbook_sheet(path, None)
        values = _of_sheet(path, sheet)
    else:
        values = _of_arrays(path, kind)
    return values[:, 0], values[:, 1]
