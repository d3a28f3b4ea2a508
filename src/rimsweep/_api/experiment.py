"""A lab's experiment, as `fit` takes it: a pulse for each point, and what was measured."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rimsweep._api.arguments import Array, real_array
from rimsweep._errors import InputError
from rimsweep._fitting.data import Run

_LARGEST = 1e100


def _finite(name: str, given: ArrayLike, low: float = -np.inf) -> Array:
    """Check that an argument holds finite numbers of `low` or more, and return a copy of it."""
    own = np.array(real_array(name, given).filled(np.nan))
    wrong = ~(np.abs(own) < _LARGEST) | (own < low)
    if wrong.any():
        at = f" at {np.argwhere(wrong)[0].tolist()}" if own.ndim else ""
        wanted = "finite" + f" and {low:g} or more" * bool(np.isfinite(low))
        raise InputError(f"{name} must be {wanted}, got {own[wrong][0]:g}{at}; drop that point")
    return own


def _for_each_point(name: str, values: Array, shape: tuple[int, ...], may_be_one: bool) -> Array:
    if values.shape != shape and not (may_be_one and values.size == 1):
        raise InputError(
            f"{name} must have a value for each point, and amplitudes (points, slices, controls) "
            f"with dt (points, slices) give the shape {shape}; got {values.shape}"
        )
    return np.broadcast_to(values.reshape(values.shape if values.size > 1 else ()), shape).ravel()


def _pulses(amplitudes: ArrayLike, dt: ArrayLike) -> tuple[Array, Array]:
    """Check the pulses, and return them broadcast to (…, slices, controls) and (…, slices)."""
    played, lengths = _finite("amplitudes", amplitudes), _finite("dt", dt, 0)
    if played.ndim < 2 or not played.size:
        raise InputError(f"amplitudes must be (points, slices, controls), got {played.shape}")
    try:
        shape = np.broadcast_shapes(played.shape[:-1], lengths.shape, (1, 1))
    except ValueError:
        raise InputError(
            "dt (points, slices) must broadcast against amplitudes (points, slices, controls), "
            f"got {lengths.shape} and {played.shape}"
        ) from None
    return np.broadcast_to(played, (*shape, played.shape[-1])), np.broadcast_to(lengths, shape)


def _shares(counts: Array, shots: Array) -> Array:
    for name, values in (("counts", counts), ("shots", shots)):
        if (broken := values[np.abs(values - values.round()) > 1e-6]).size:
            raise InputError(
                f"{name} must be whole numbers, got {broken[0]:g}; give averages as signal="
            )
    if (above := np.flatnonzero(counts > shots)).size:
        point = above[0]
        raise InputError(
            f"counts must not exceed the shots, got {counts[point]:g} of {shots[point]:g} at "
            f"point {point}; give the shots of each point"
        )
    return counts / shots


class Experiment:
    """A pulse for each point of a measurement, with what was measured after it.

    The model's prediction is offset + contrast × the population of `measure`. An experiment
    without data serves `Fit.predict`.

    Args:
        amplitudes: (points, slices, controls), as the generator plays them.
        dt: (points, slices), each slice's length. It broadcasts against `amplitudes`, and a delay
            is one long slice. The points may have several axes, as a chevron's do.
        counts, shots: how often `measure` was found at each point, and out of how many shots.
        signal: in place of counts, any reading that is linear in the population, such as volts.
        error: the signal's standard errors; by default they are taken from its residuals.
        initial, measure: states as in a target, such as 0, "11" or a vector. `initial` may be a
            density matrix, and `measure` a projector such as "a.op(1, 1)".
        basis: "dressed" takes both as eigenstates of the drift.

    A Rabi experiment of three amplitudes, each played for a time of 10:

    >>> Experiment([[[0.0]], [[0.15]], [[0.3]]], 10, counts=[2, 47, 97], shots=100)
    <Experiment: 3 points, with counts>
    """

    def __init__(
        self,
        amplitudes: ArrayLike,
        dt: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        shots: ArrayLike | None = None,
        signal: ArrayLike | None = None,
        error: ArrayLike | None = None,
        initial: Any = 0,
        measure: Any = 1,
        basis: str = "bare",
    ) -> None:
        played, lengths = _pulses(amplitudes, dt)
        self._shape = shape = lengths.shape[:-1]
        if counts is not None and signal is not None:
            raise InputError("an experiment has either counts or a signal; drop one of them")
        if counts is not None and shots is None:
            raise InputError("counts need their shots; pass shots=")
        if error is not None and signal is None:
            raise InputError("error is that of a signal, as counts have their own; drop it")
        if shots is not None and signal is not None:
            raise InputError("shots go with counts; give a signal its error=, or neither")
        data: dict[str, Array] = {}
        if counts is not None and shots is not None:
            data["shots"] = _for_each_point("shots", _finite("shots", shots, 1), shape, True)
            own = _for_each_point("counts", _finite("counts", counts, 0), shape, False)
            data["measured"] = _shares(own, data["shots"])
        if signal is not None:
            data["measured"] = _for_each_point("signal", _finite("signal", signal), shape, False)
        if error is not None:
            data["errors"] = _for_each_point("error", _finite("error", error, 0), shape, True)
            if not data["errors"].all():
                raise InputError("error must be above 0 at every point; give a floor, or drop it")
        ends = {"from": initial, "to": measure, "basis": basis}
        pulses = played.reshape(-1, *played.shape[-2:]), lengths.reshape(-1, lengths.shape[-1])
        self._run = Run(pulses[0].copy(), pulses[1].copy(), ends, **data)

    def __repr__(self) -> str:
        run = self._run
        data = "no data" if run.measured is None else "a signal" if run.shots is None else "counts"
        return f"<Experiment: {len(run):,} points, with {data}>"
