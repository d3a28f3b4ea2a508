"""Tests and conversions for a table's cells and columns: numbers, words and missing values."""

import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._files.numbers import is_number, number
from rimsweep._files.rows import PLUS_MINUS
from rimsweep._measures.rim import SLACK

Array = NDArray[np.float64]

REAL = "fiub"
"""The letters of NumPy's `dtype.kind` that stand for real numbers."""

_WITH_ERROR_BAR = re.compile(
    rf"\(?[-+−]?(\d[\d.,eE−-]*+%? *{PLUS_MINUS} *\d.*|\d+[.,]\d+\(\d+\)\S*)"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,\s']\d{3})+")
_NO_VALUE = re.compile(r"nan|n/?a|<na>|null|none|[-+]?inf|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def has_thousands(cell: str) -> bool:
    """Whether a count is spelt like `1,000` or `1.000`, which would be misread as 1."""
    return bool(_GROUPED.fullmatch(cell))


def has_error_bar(cell: str) -> bool:
    """Whether a cell is a value with an error bar, such as `0.99 ± 0.01` or `0.99(1)`."""
    return bool(_WITH_ERROR_BAR.fullmatch(cell))


def marks_no_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell)) or has_error_bar(cell)


def is_word(cell: str) -> bool:
    """Whether a cell is text: not empty, not a number, and not a stand-in for one, like `nan`."""
    return bool(cell) and not is_number(cell) and not marks_no_value(cell)


def numbers(cells: tuple[str, ...]) -> Array:
    """Return the cells as an array of numbers, with NaN for any cell that is not one."""
    # NumPy is quicker, but would read the label 1_2 as twelve.
    if "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array(cells, dtype=float)
    parsed = {cell: number(cell) for cell in set(cells)}
    return np.array([parsed[cell] for cell in cells])


def are_whole(values: Array) -> bool:
    """Whether all the values are whole numbers, ignoring gaps."""
    return bool((values[np.isfinite(values)] % 1 == 0).all())


def are_natural(values: Array) -> bool:
    return bool((values >= 0).all()) and are_whole(values)


def are_shares(values: Array) -> bool:
    """Whether there are values, and all of them lie from 0 to 1, up to rounding."""
    return bool(values.size) and bool(((values >= -SLACK) & (values <= 1 + SLACK)).all())


def count_up(values: Array | Sequence[float]) -> bool:
    """Whether the values run 0, 1, 2 … or 1, 2, 3 …"""
    return len(values) > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_real(array: NDArray[Any]) -> bool:
    return array.dtype.kind in REAL


def texts(array: NDArray[Any]) -> list[str]:
    """Return an array's items as a flat list of strings, with U+FFFD for what is not Unicode."""
    if (
        array.dtype.kind == "U"
        and (np.ravel(array).view(f"{array.dtype.byteorder}u4") > sys.maxunicode).any()
    ):
        return ["\ufffd"] * array.size
    decoded = np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
    return [str(cell).strip() for cell in decoded.ravel().tolist()]
