"""Checking the numbers and paths that the library is given."""

import math
import reprlib
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rimsweep._errors import InputError
from rimsweep._measures import rim as measures

Array = NDArray[np.float64]


def real_array(name: str, given: ArrayLike) -> Any:
    """Return an argument as a masked array of real numbers, or refuse it."""
    try:
        if np.iscomplexobj(given):
            raise TypeError("complex values")
        return np.ma.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers ({error})") from None


def masked_numbers(
    name: str, given: ArrayLike, low: float, high: float, axes: range
) -> tuple[Array, NDArray[np.bool_]]:
    """Check that an argument holds real numbers from `low` to `high`, with `ndim` in `axes`.

    Return the values, and a mask of those that count: all but a masked array's masked ones.
    """
    masked = real_array(name, given)
    array = np.asarray(masked.filled(low))
    if array.ndim not in axes or not array.size:
        expected = f"{axes[0]}" if len(axes) == 1 else f"{axes[0]} or more"
        raise InputError(f"{name} must have values along {expected} axes, got shape {array.shape}")
    wrong = ~((array >= low - measures.SLACK) & (array <= high + measures.SLACK))
    if wrong.any():
        at = f" at {np.argwhere(wrong)[0].tolist()}" if array.ndim else ""
        raise InputError(f"{name} must lie in [{low:g}, {high:g}], got {array[wrong][0]:g}{at}")
    return array.clip(low, high), ~np.ma.getmaskarray(masked)


def numbers(name: str, given: ArrayLike, low: float, high: float, axes: range) -> Array:
    array, counted = masked_numbers(name, given, low, high, axes)
    if not counted.all():
        raise InputError(f"{name} has masked values; fill them in, or leave them out")
    return array


def whole(name: str, given: object) -> int:
    value = np.asarray(given, dtype=object)[()]
    if not (isinstance(value, Real) and float(value) >= 0 and value % 1 == 0):
        raise InputError(f"{name} must be a whole number from 0 up, got {reprlib.repr(given)}")
    return math.floor(value)


def path_of(name: str, given: object, mend: str = "") -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"{name} must name a file, got a {type(given).__name__}{mend}")
    return Path(given).expanduser()
