"""Checking the pulses that the library is given, and keeping their times with their amplitudes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rimsweep._api.arguments import Array, numbers
from rimsweep._errors import InputError
from rimsweep._systems.pulsed.definition.canonical import MAX_OWN_SLICES
from rimsweep._systems.pulsed.model import Pulsed

_LARGEST = float(np.finfo(float).max)
_LAST_DIGITS = 1e-9


class Timed(np.ndarray):
    """An array of pulse amplitudes that carries their `durations`, and any slices' `lengths`.

    Whole pulses picked from it by an index keep their times. Any other array made from it loses
    them, and it cannot be reordered in place. So a pulse is never paired with another's times.
    """

    durations: Array | None = None
    lengths: Array | None = None

    @classmethod
    def of(cls, amplitudes: Array, durations: Array, lengths: Array | None = None) -> "Timed":
        timed = np.asarray(amplitudes).view(cls)
        timed.durations, timed.lengths, timed.flags.writeable = durations, lengths, False
        return timed

    def __getitem__(self, index: Any) -> Any:
        picked = np.asarray(self)[index]
        is_of_pulses = self.ndim == 3 and not isinstance(index, tuple) and picked.ndim in (2, 3)
        if self.durations is None or not is_of_pulses or np.ndim(index) > 1:
            return picked
        lengths = None if self.lengths is None else self.lengths[index]
        return Timed.of(picked, self.durations[index], lengths)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _shaped(name: str, given: ArrayLike, system: Pulsed, is_timed: bool) -> Array:
    """Return the amplitudes as an array (..., slices, controls), checked against the system.

    A pulse whose times are stated (`is_timed`) may have any number of slices.
    """
    amplitudes, (slices, controls) = (
        numbers(name, given, -_LARGEST, _LARGEST, range(1, 33)),
        system.shape,
    )
    if amplitudes.ndim == controls == 1 and (is_timed or len(amplitudes) == slices):
        amplitudes = amplitudes[:, None]
    shape = amplitudes.shape[-2:]
    if shape != system.shape and not (
        is_timed and shape[1:] == (controls,) and 0 < shape[0] <= MAX_OWN_SLICES
    ):
        mend = "; swap its last two axes" if shape == (controls, slices) else ""
        if shape[1:] == (controls,) and not is_timed:
            mend = "; for other slices, pass duration= or dt="
        raise InputError(
            f"{name} must have the shape (..., slices, controls), which is (..., "
            f"{slices}, {controls}) here, got {amplitudes.shape}{mend}"
        )
    return amplitudes


def _durations(given: ArrayLike | None, carried: Array | None, system: Pulsed) -> Array:
    """Return the checked durations: those `given`, else those `carried`, else the system's."""
    own = system.keys["duration"]
    stated = carried if given is None else given
    if stated is None and system.has_time:
        raise InputError(
            f"duration must be given, as this system's is free from {own[0]:g} to {own[1]:g}; "
            "pass duration=, such as a set's `duration`"
        )
    durations = numbers("duration", own if stated is None else stated, 0, _LARGEST, range(33))
    if not system.has_time:
        wrong = durations[~np.isclose(durations, own, _LAST_DIGITS, 0)]
        if wrong.size:
            raise InputError(
                f"duration must be this system's fixed {own:.10g}, got {wrong[0]:.10g}"
            )
    return durations


def pulse_points(
    name: str,
    given: ArrayLike,
    duration: ArrayLike | None,
    system: Pulsed,
    dt: ArrayLike | None = None,
) -> tuple[Array, tuple[int, ...]]:
    """Check a caller's pulses, and convert them to controllers, one flat row for each pulse.

    Return those, and the leading shape that the pulses came in. Errors call the argument `name`.
    """
    from rimsweep._intake.pulses.limits import flaw

    carried, lengths = (
        (given.durations, given.lengths) if isinstance(given, Timed) else (None, None)
    )
    if dt is not None:
        lengths = numbers("dt", dt, 0, _LARGEST, range(33))
    amplitudes = _shaped(name, given, system, duration is not None or lengths is not None)
    pulse = amplitudes.shape[-2:]
    if lengths is not None:
        if lengths.shape[-1:] not in ((), pulse[:1]) or not lengths.any():
            raise InputError(
                f"dt must hold the lengths of {pulse[0]} slices, not all 0, got {lengths.shape}"
            )
        lengths = lengths * np.ones(pulse[0])
        carried = lengths.sum(axis=-1)
    durations = _durations(duration, carried, system)
    try:
        shape = np.broadcast_shapes(
            amplitudes.shape[:-2], durations.shape, getattr(lengths, "shape", ())[:-1]
        )
    except ValueError:
        raise InputError(
            f"duration must broadcast against {name} (..., slices, controls), "
            f"got {durations.shape} and {amplitudes.shape}"
        ) from None
    amplitudes = np.broadcast_to(amplitudes, (*shape, *pulse)).reshape(-1, *pulse)
    durations = np.broadcast_to(durations, shape).ravel()
    if lengths is not None:
        lengths = np.broadcast_to(lengths, (*shape, pulse[0])).reshape(-1, pulse[0])
        lengths = lengths * (durations / np.maximum(lengths.sum(axis=1), 1e-300))[:, None]
    if found := flaw(system, amplitudes, durations, lengths):
        raise InputError(f"{name}: {found}")
    if lengths is None:
        return system.joined(amplitudes, durations), shape
    return system.layout.of_steps(amplitudes, lengths), shape
