"""Arranging an array of any shape as (pulses, slices, controls), or saying why it does not fit."""

from collections.abc import Sequence
from itertools import permutations
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._intake.arrays import is_flat, listed_axes
from rimsweep._intake.notes import listing
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._intake.tables.cells import Array

AXES = ("pulse", "slice", "control")
_TRANSPOSED = ("pulse", "control", "slice")
TRANSPOSE = "it is transposed, so give --transpose"


def _fits(shape: tuple[int, ...], axes: Sequence[str], size: tuple[int, int]) -> bool:
    """Whether an array with this shape and these axes holds pulses of `size` (slices, controls).

    An axis that is not named has length 1. The array's last axis may hold all the axes that remain.
    """
    lengths = dict(zip(AXES, (prod(shape) // prod(size), *size), strict=True))
    wanted, last = [lengths[axis] for axis in axes], len(shape) - 1
    is_whole = prod(wanted) == prod(lengths.values()) == prod(shape) > 0
    return is_whole and list(shape[:last]) == wanted[:last]


def _arranged(values: NDArray[Any], axes: Sequence[str], size: tuple[int, int]) -> Array:
    """Rearrange an array with these axes to (pulses, slices, controls). It must pass `_fits`."""
    lengths = dict(zip(AXES, (-1, *size), strict=True))
    every = [*axes, *(axis for axis in AXES if axis not in axes)]
    whole = np.asarray(values, float).reshape([lengths[axis] for axis in every])
    return whole.transpose([every.index(axis) for axis in AXES])


def _own_size(shape: tuple[int, ...], axes: Sequence[str], controls: int) -> tuple[int, int] | None:
    """Return the (slices, controls) that an array's shape implies, or None if it does not tell.

    The number of slices need not be the system's.
    """
    last = axes[len(shape) - 1 :]
    if "slice" not in axes or len(shape) > len(axes) or {"slice", "pulse"} <= set(last):
        return None
    if "slice" in last:
        size = max(shape[-1] // (controls if "control" in last else 1), 1), controls
    else:
        size = shape[axes.index("slice")], controls
    return size if _fits(shape, axes, size) else None


def _fitting(shape: tuple[int, ...], size: tuple[int, int], transpose: bool | None) -> str | None:
    """Return advice on options that would give the array the system's number of slices, or None."""
    if len(shape) != len(AXES):
        return None
    if _fits(shape, AXES if transpose else _TRANSPOSED, size):
        return "drop --transpose" if transpose else TRANSPOSE
    others = [f"--axes {','.join(axes)}" for axes in permutations(AXES) if _fits(shape, axes, size)]
    return f"give {' or '.join(others)}" if others else None


def stack_pulses(file: PulseFile, values: NDArray[Any]) -> Pulses:
    """Read pulses from an array (pulses, slices, controls), or one with the axes of `--axes`."""
    listed, transpose = file.reading.axes, file.reading.transpose
    if listed and transpose:
        raise InputError("--axes gives the whole order of the axes; drop --transpose")
    axes = listed_axes(listed.split(","), AXES) if listed else _TRANSPOSED if transpose else AXES
    shape = (values.size,) if listed and is_flat(values) else values.shape
    size = file.shape
    if len(shape) > len(axes) or not _fits(shape, axes, size):
        own, mend = _own_size(shape, axes, size[1]), _fitting(shape, size, transpose)
        if own is None or (mend and not listed):
            mend = mend or "save (pulses, slices, controls), or give its axes with --axes"
            mend += f", or --axes {','.join(axes)} for {own[0]} slices" if own else ""
            raise file.misfit(
                f"the shape {values.shape}" + f" for --axes {listed}" * bool(listed), mend
            )
        size = own
    if not listed:
        file.check_way_round(*size, "slice")
    if not (order := file.order()) and file.reading.columns:
        raise file.ask_order(f"--columns {file.reading.columns} does not fit {file.path}")
    places = order or list(range(len(file.controls)))
    notes = [
        f"The shape {values.shape} is ({', '.join(axes)}).",
        f"The controls are in the order {listing(file.called(places))}.",
    ]
    amplitudes = _arranged(values, axes, size)[:, :, np.argsort(places)]
    return Pulses(file.path, amplitudes, [], notes, None, by_position=not (order or listed))
