"""The arrays of a .npy, .npz or .mat file, and tables made of them."""

import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError, suggestion
from rimsweep._files.arrays import Arrays, named_arrays, npy_array
from rimsweep._files.formats import format_of
from rimsweep._intake.tables.cells import numbers
from rimsweep._intake.tables.table import Table, array_table, listing
from rimsweep._text import printable

ARRAY_FORMATS = ("npy", "npz", "mat")
_REAL, _TEXT = "fiub", "US"


def is_real(array: NDArray[Any]) -> bool:
    return array.dtype.kind in _REAL


def is_flat(array: NDArray[Any]) -> bool:
    return array.size == max(array.shape, default=1)


def _is_usable(array: NDArray[Any]) -> bool:
    kinds = [array.dtype[name] for name in array.dtype.names or []] or [array.dtype]
    is_complex = array.dtype.names == ("real", "imag")
    are_plain = all(kind.base.kind in _REAL + _TEXT for kind in kinds)
    return bool(array.size) and are_plain and not is_complex


def _load_npy(path: Path) -> NDArray[Any]:
    array = npy_array(path)
    if not _is_usable(array) or array.dtype.kind in _TEXT:
        raise InputError(
            f"{path} holds {array.size} values of type {array.dtype}; save real numbers"
        )
    return array


def _with_fields(arrays: Arrays) -> Arrays:
    """Each field of a record array is an array of its own."""
    found: Arrays = {}
    for name, array in arrays.items():
        fields = {f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names or []}
        found |= fields or {name: array}
    return found


def short(name: str) -> str:
    """A field's name, without its struct's."""
    return re.sub(r"^.*\.(?=\D)", "", name)


def shapes(arrays: Arrays) -> str:
    return listing([f"{name} {array.shape}" for name, array in arrays.items()])


def load_arrays(path: Path) -> tuple[Arrays, list[str]]:
    """The arrays of numbers or texts, by name, and the names of any that hold something else."""
    kind = format_of(path)
    if kind == "npy":
        return _with_fields({"": _load_npy(path)}), []
    loaded = {printable(name): array for name, array in named_arrays(path, kind).items()}
    arrays = _with_fields({name: array for name, array in loaded.items() if _is_usable(array)})
    if not any(map(is_real, arrays.values())):
        raise InputError(
            f"{path} has no array of real numbers; save plain arrays, or write a table as CSV"
        )
    return arrays, [name for name, array in loaded.items() if not _is_usable(array)]


def picked(path: Path, arrays: Arrays, wanted: str) -> Arrays:
    """The arrays that `--array` lists. A struct's name stands for all its fields."""
    found: Arrays = {}
    for name in map(str.strip, wanted.split(",")):
        fields = {n: array for n, array in arrays.items() if f"{n}.".startswith(f"{name}.")}
        if not fields:
            raise InputError(f"{path} has no array of numbers {name!r}; {suggestion(name, arrays)}")
        found |= fields
    return found


def matrix_table(path: Path, name: str, array: NDArray[Any], transpose: bool | None) -> Table:
    """A flat array becomes one column."""
    values = array.reshape(-1, 1) if array.ndim < 2 else array
    table = array_table(path, values.T if transpose else values)
    notes = [f"The array is {name!r}."] * bool(name) + ["It is transposed."] * bool(transpose)
    turned_from = tuple(range(1, table.width + 1)) if transpose else ()
    return replace(table, subject=name, notes=tuple(notes), turned_from=turned_from)


def texts(array: NDArray[Any]) -> list[str]:
    if (
        array.dtype.kind == "U"
        and (np.ravel(array).view(f"{array.dtype.byteorder}u4") > sys.maxunicode).any()
    ):
        return ["\ufffd"] * array.size
    decoded = np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
    return [str(cell).strip() for cell in decoded.ravel().tolist()]


def columns_table(path: Path, columns: Mapping[str, NDArray[Any]]) -> Table:
    """A column for each flat array. A single value is repeated, and a short array ends in gaps."""
    length = max(array.size for array in columns.values())
    values, text = np.full((length, len(columns)), np.nan), {}
    for i, array in enumerate(columns.values()):
        flat = np.repeat(array, length) if array.size == 1 else array.ravel()
        if not is_real(flat):
            cells = texts(flat)
            text[i], flat = cells + [""] * (length - len(cells)), numbers(tuple(cells))
        values[: len(flat), i] = flat
    return replace(array_table(path, values, list(columns)), text=text)
