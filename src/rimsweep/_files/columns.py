"""Reading some named columns of numbers from a table, such as a wafer's chips or a posterior."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.arrays import named_arrays, npy_array
from rimsweep._files.curves import Reals, filled_rows, numbers_in
from rimsweep._files.formats import Format, format_of
from rimsweep._files.limits import brief_errors
from rimsweep._files.numbers import is_number
from rimsweep._files.rows import Row, spaced_cells, text_sheet
from rimsweep._files.workbook import workbook_sheet

_UNIT = re.compile(r"\s*[(\[][^)\]]*[)\]]$")
_SUMMARY = re.compile(
    r"(mean|average|avg|median|std|stdev|std\.? ?dev\.?|sd|standard deviation|variance|var|sum"
    r"|(grand |sub)?total|min|max|minimum|maximum|count):?",
    re.IGNORECASE,
)
"""The label of a row that a spreadsheet adds below the data."""


def _places(path: Path, heads: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """Find these names among some headings, which may have a unit or another letter case."""
    bare = [_UNIT.sub("", head.lstrip("# ")).strip() for head in heads]
    places: dict[str, int] = {}
    for name in names:
        found = [at for at, head in enumerate(bare) if head == name] or [
            at for at, head in enumerate(bare) if head.lower() == name.lower() and head not in names
        ]
        if found[1:]:
            raise InputError(f"{path} has {len(found)} columns called {name!r}; rename all but one")
        places |= {name: found[0]} if found else {}
    return places


def _headings(row: Row) -> list[str]:
    """Return a row's cells. Those of a comment, as NumPy's `savetxt` heads a table, are split."""
    if len(cells := row[1]) > 1 or not cells[0].startswith("#"):
        return cells
    text = cells[0].lstrip("# ")
    return (
        [cell.strip('" ') for cell in re.split("[,;\t]", text)]
        if re.search("[,;\t]", text)
        else spaced_cells(text)
    )


def _data(rows: list[Row], heads: list[str], columns: list[int]) -> Iterator[Row]:
    """Yield the rows of data below the headings, without units, remarks, summaries or a footer."""
    has_started = False
    for line, cells in rows:
        own = [cells[at] if at < len(cells) else "" for at in columns]
        if cells == heads or cells[0].startswith("# ") or any(map(_SUMMARY.fullmatch, cells)):
            continue
        is_remark = len([*filter(None, cells)]) == 1 and not any(map(is_number, cells))
        if (is_remark and len(heads) > 1) or not (has_started or any(map(is_number, cells))):
            continue
        has_started = True
        yield line, own


def _of_rows(
    path: Path, rows: list[Row], names: Sequence[str], optional: Sequence[str]
) -> dict[str, Reals]:
    """Return the named columns of a text file or a workbook. The names may also head its rows."""
    turned = zip_longest(*(cells for _, cells in rows), fillvalue="")
    is_turned = len(names) > 1 and len(_places(path, [c[0] for _, c in rows], names)) == len(names)
    if is_turned:
        rows = list(enumerate(map(list, turned), 1))
    for at, row in enumerate(rows):
        heads = _headings(row)
        if (places := _places(path, heads, [*names, *optional])).keys() >= {*names}:
            # R writes no heading above its rows' names.
            shift = int({len(cells) for _, cells in rows[at + 1 :]} == {len(heads) + 1})
            body = list(_data(rows[at + 1 :], heads, [place + shift for place in places.values()]))
            values = numbers_in(path, body, range(len(places))).reshape(-1, len(places))
            return dict(zip(places, values.T, strict=True))
    raise InputError(f"{path} has no row that names {', '.join(names)}; head its columns with them")


def _of_arrays(
    path: Path, kind: Format, names: Sequence[str], optional: Sequence[str]
) -> dict[str, Reals]:
    """Return the named arrays of a .npz or .mat file, or the named fields of a .npy file."""
    stored = {"": npy_array(path)} if kind == "npy" else named_arrays(path, kind)
    arrays: list[tuple[str, NDArray[Any]]] = []
    for name, array in stored.items():
        fields = [(field, array[field]) for field in array.dtype.names or ()]
        arrays += fields or [(name.rpartition(".")[2], array)]
    places = _places(path, [name for name, _ in arrays], [*names, *optional])
    if missing := [name for name in names if name not in places]:
        raise InputError(f"{path} has no array called {missing[0]!r}; save each under its name")
    found = {name: arrays[at][1].ravel() for name, at in places.items()}
    if any(own.dtype.kind not in "fiu" or not np.isfinite(own).all() for own in found.values()):
        raise InputError(f"{path} has complex or missing values; save finite real numbers")
    if len({len(own) for own in found.values()}) > 1:
        raise InputError(f"{path} has arrays of different lengths; save a value of each for a row")
    return {name: own.astype(float) for name, own in found.items()}


@brief_errors()
def read_columns(
    path: Path, names: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Reals]:
    """Return a file's columns of these names, and those of the `optional` ones that it has."""
    kind = format_of(path)
    if kind in ("hdf5", "json"):
        raise InputError(f"{path} is {kind.upper()}; save the columns as CSV, .npz or .mat")
    if kind not in ("text", "xlsx"):
        return _of_arrays(path, kind, names, optional)
    sheet = text_sheet(path, None) if kind == "text" else workbook_sheet(path, None)
    return _of_rows(path, filled_rows(path, sheet), names, optional)
