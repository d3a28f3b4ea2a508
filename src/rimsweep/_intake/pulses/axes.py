"""From an array of any shape to (pulses, slices, controls), or the reason why not."""

from itertools import permutations
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError, suggestion
from rimsweep._intake.arrays import is_flat
from rimsweep._intake.tables.cells import Array
from rimsweep._intake.tables.table import counted
from rimsweep._systems.pulsed.model import Pulsed

AXES = ("pulse", "slice", "control")
_TRANSPOSED = ("pulse", "control", "slice")
TRANSPOSE = "it is transposed, so give --transpose"


def listed_axes(text: str) -> tuple[str, ...]:
    axes = tuple(word.strip().lower().removesuffix("s") for word in text.split(","))
    for word in set(axes) - set(AXES):
        raise InputError(f"--axes has no axis {word!r}; {suggestion(word, AXES)}")
    if len(set(axes)) < len(axes):
        raise InputError(f"--axes {text} names an axis twice; name each once")
    return axes


def fits(shape: tuple[int, ...], axes: tuple[str, ...], system: Pulsed) -> bool:
    """An axis that is not named has length 1. The array's last axis may hold all that are left."""
    lengths = dict(zip(AXES, (prod(shape) // prod(system.shape), *system.shape), strict=True))
    wanted, last = [lengths[axis] for axis in axes], len(shape) - 1
    is_whole = prod(wanted) == prod(lengths.values()) == prod(shape) > 0
    return is_whole and list(shape[:last]) == wanted[:last]


def arranged(values: NDArray[Any], axes: tuple[str, ...], system: Pulsed) -> Array:
    """Of an array that `fits`."""
    lengths = dict(zip(AXES, (-1, *system.shape), strict=True))
    every = [*axes, *(axis for axis in AXES if axis not in axes)]
    whole = np.asarray(values, float).reshape([lengths[axis] for axis in every])
    return whole.transpose([every.index(axis) for axis in AXES])


def expectation(system: Pulsed) -> str:
    slices, controls = system.shape
    size = f"{counted(slices, 'slice')} and {counted(controls, 'control')}"
    return f"the system {system.label.title!r} has {size}"


def square_question(path: Path, system: Pulsed) -> InputError:
    return InputError(
        f"{path} can be read both ways round, as {expectation(system)}; give --no-transpose if "
        "each row is a slice, or --transpose if each column is"
    )


def flat_mend(shape: tuple[int, ...], system: Pulsed) -> str | None:
    """For pulses that are each written out as one list of numbers."""
    if prod(system.shape) not in (shape[-1], prod(shape)) or len(shape) > 2:
        return None
    is_one = prod(shape) == prod(system.shape)
    if is_one and max(shape) < prod(shape):
        return None
    lead = "pulse," * (not is_one)
    return (
        f"if {'this' if is_one else 'each row'} is a whole pulse, give --axes {lead}slice,control "
        f"for slice after slice, or --axes {lead}control,slice"
    )


def _mend(shape: tuple[int, ...], system: Pulsed, transpose: bool | None) -> str:
    if len(shape) == len(AXES):
        if fits(shape, AXES if transpose else _TRANSPOSED, system):
            return "drop --transpose" if transpose else TRANSPOSE
        others = [",".join(axes) for axes in permutations(AXES) if fits(shape, axes, system)]
        if others:
            return "give " + " or ".join(f"--axes {axes}" for axes in others)
    return "save (pulses, slices, controls) or (slices, controls), or correct the system"


def stacked(
    path: Path, values: NDArray[Any], system: Pulsed, listed: str | None, transpose: bool | None
) -> tuple[Array, str]:
    """The pulses of an array with three axes, or with `listed` ones, and a note on those."""
    if listed and transpose:
        raise InputError("--axes gives the whole order of the axes; drop --transpose")
    axes = listed_axes(listed) if listed else _TRANSPOSED if transpose else AXES
    shape = (values.size,) if listed and is_flat(values) else values.shape
    if len(shape) > len(axes) or not fits(shape, axes, system):
        read_as = f" for --axes {listed}" if listed else ""
        raise InputError(
            f"{path} has the shape {values.shape}{read_as}, and {expectation(system)}; "
            f"{_mend(shape, system, transpose)}"
        )
    if not listed and transpose is None and system.shape[0] == system.shape[1] > 1:
        raise square_question(path, system)
    return arranged(values, axes, system), f"The shape {values.shape} is ({', '.join(axes)})."
