"""The library's pulses: checking them, and keeping free durations with their amplitudes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rimsweep._api.arguments import Array, numbers
from rimsweep._errors import InputError
from rimsweep._systems.pulsed.model import Pulsed

_LARGEST = float(np.finfo(float).max)
_LAST_DIGITS = 1e-9


class Timed(np.ndarray):
    """Amplitudes that know their `durations`, as do whole pulses picked from them.

    Any other array made from one has none, and it cannot be reordered in place. So a pulse never
    meets another's duration.
    """

    durations: Array | None = None

    @classmethod
    def of(cls, amplitudes: Array, durations: Array) -> "Timed":
        timed = np.asarray(amplitudes).view(cls)
        timed.durations, timed.flags.writeable = durations, False
        return timed

    def __getitem__(self, index: Any) -> Any:
        picked = np.asarray(self)[index]
        is_of_pulses = self.ndim == 3 and not isinstance(index, tuple) and picked.ndim in (2, 3)
        if self.durations is None or not is_of_pulses or np.ndim(index) > 1:
            return picked
        return Timed.of(picked, self.durations[index])

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _shaped(name: str, given: ArrayLike, system: Pulsed) -> Array:
    amplitudes = numbers(name, given, -_LARGEST, _LARGEST, range(1, 33))
    if amplitudes.shape == system.shape[:1] and system.shape[1] == 1:
        return amplitudes[:, None]
    if amplitudes.shape[-2:] != system.shape:
        is_transposed = amplitudes.shape[-2:] == system.shape[::-1]
        raise InputError(
            f"{name} must have the shape (..., slices, controls), which is (..., "
            f"{system.shape[0]}, {system.shape[1]}) here, got {amplitudes.shape}"
            + "; swap its last two axes"
            * is_transposed
        )
    return amplitudes


def _durations(given: ArrayLike | None, carried: Array | None, system: Pulsed) -> Array:
    own = system.keys["duration"]
    stated = carried if given is None else given
    if stated is None and system.has_time:
        raise InputError(
            f"duration must be given, as this system's is free from {own[0]:g} to {own[1]:g}; "
            "pass duration=, such as a set's `duration`"
        )
    durations = numbers("duration", own if stated is None else stated, 0, _LARGEST, range(33))
    if not system.has_time:
        for other in durations[~np.isclose(durations, own, _LAST_DIGITS, 0)][:1]:
            raise InputError(f"duration must be this system's fixed {own:.10g}, got {other:.10g}")
    return durations


def pulse_points(
    name: str, given: ArrayLike, duration: ArrayLike | None, system: Pulsed
) -> tuple[Array, tuple[int, ...]]:
    """The pulses as points (n, dimension), and the leading shape that they came in."""
    from rimsweep._intake.pulses.limits import flaw

    amplitudes = _shaped(name, given, system)
    durations = _durations(duration, given.durations if isinstance(given, Timed) else None, system)
    try:
        shape = np.broadcast_shapes(amplitudes.shape[:-2], durations.shape)
    except ValueError:
        raise InputError(
            f"duration must broadcast against {name} (..., slices, controls), "
            f"got {durations.shape} and {amplitudes.shape}"
        ) from None
    amplitudes = np.broadcast_to(amplitudes, (*shape, *system.shape)).reshape(-1, *system.shape)
    durations = np.broadcast_to(durations, shape).ravel()
    if found := flaw(system, amplitudes, durations):
        raise InputError(f"{name}: {found}")
    return system.joined(amplitudes, durations), shape
