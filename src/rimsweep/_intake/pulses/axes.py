"""From an array of any shape to (pulses, slices, controls), or the reason why not."""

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
from rimsweep._systems.pulsed.model import Pulsed

AXES = ("pulse", "slice", "control")
_TRANSPOSED = ("pulse", "control", "slice")
TRANSPOSE = "it is transposed, so give --transpose"


def _fits(shape: tuple[int, ...], axes: Sequence[str], system: Pulsed) -> bool:
    """An axis that is not named has length 1. The array's last axis may hold all that are left."""
    lengths = dict(zip(AXES, (prod(shape) // prod(system.shape), *system.shape), strict=True))
    wanted, last = [lengths[axis] for axis in axes], len(shape) - 1
    is_whole = prod(wanted) == prod(lengths.values()) == prod(shape) > 0
    return is_whole and list(shape[:last]) == wanted[:last]


def _arranged(values: NDArray[Any], axes: Sequence[str], system: Pulsed) -> Array:
    """Of an array that fits."""
    lengths = dict(zip(AXES, (-1, *system.shape), strict=True))
    every = [*axes, *(axis for axis in AXES if axis not in axes)]
    whole = np.asarray(values, float).reshape([lengths[axis] for axis in every])
    return whole.transpose([every.index(axis) for axis in AXES])


def _mend(shape: tuple[int, ...], system: Pulsed, transpose: bool | None) -> str:
    if len(shape) == len(AXES):
        if _fits(shape, AXES if transpose else _TRANSPOSED, system):
            return "drop --transpose" if transpose else TRANSPOSE
        others = [",".join(axes) for axes in permutations(AXES) if _fits(shape, axes, system)]
        if others:
            return "give " + " or ".join(f"--axes {axes}" for axes in others)
    return "save (pulses, slices, controls) or (slices, controls), or correct the system"


def stack_pulses(file: PulseFile, values: NDArray[Any]) -> Pulses:
    """From an array with three axes, or with those of `--axes`."""
    system, listed, transpose = file.system, file.reading.axes, file.reading.transpose
    if listed and transpose:
        raise InputError("--axes gives the whole order of the axes; drop --transpose")
    axes = listed_axes(listed.split(","), AXES) if listed else _TRANSPOSED if transpose else AXES
    shape = (values.size,) if listed and is_flat(values) else values.shape
    if len(shape) > len(axes) or not _fits(shape, axes, system):
        read_as = f" for --axes {listed}" if listed else ""
        raise file.misfit(f"the shape {values.shape}{read_as}", _mend(shape, system, transpose))
    if not listed:
        file.check_way_round(*system.shape, "slice")
    if not (order := file.order()) and file.reading.columns:
        raise file.ask_order(f"--columns {file.reading.columns} does not fit {file.path}")
    places = order or list(range(len(file.controls)))
    notes = [
        f"The shape {values.shape} is ({', '.join(axes)}).",
        f"The controls are in the order {listing(file.called(places))}.",
    ]
    amplitudes = _arranged(values, axes, system)[:, :, np.argsort(places)]
    return Pulses(file.path, amplitudes, [], notes, None, by_position=not (order or listed))
