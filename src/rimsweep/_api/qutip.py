"""A pulse's Hamiltonian as QuTiP takes it, and the options with which QuTiP solves it rightly.

QuTiP's own integrators lengthen their steps wherever nothing happens, and so can step over a whole
slice. Importing this module gives QuTiP the method "rimsweep", which stops at every slice's edge.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import solve_ivp

from rimsweep._api.arguments import Array
from rimsweep._errors import InputError
from rimsweep._systems.pulsed.definition.arrays import drift_of
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.steps.filters import response_of
from rimsweep._systems.pulsed.steps.timeline import Line, arriving, edges_of

try:
    import qutip
    from qutip.solver.integrator import Integrator, IntegratorException
    from qutip.solver.solver_base import Solver
except ImportError:
    raise InputError("to_qutip needs QuTiP 5; install it with `pip install qutip`") from None

_TOLERANCE = 1e-10


@dataclass(eq=False)
class _Held:
    """An unfiltered control as a step function of time, with one more value than `edges`.

    QuTiP's own step function will not do: it takes edges under 1e-8 apart as evenly spaced.
    """

    edges: list[float]
    values: list[float]

    def __call__(self, t: float) -> float:
        return self.values[bisect_right(self.edges, t)]


@dataclass(eq=False)
class _Filtered:
    """A filtered control as a function of time. Its filter is pickled as its `keys` alone."""

    keys: Keys
    played: Array
    lengths: Array

    @cached_property
    def _line(self) -> Line:
        return Line(response_of(self.keys), np.ones(1, bool))

    def __call__(self, t: float) -> float:
        times = np.array([t - self.keys["padding"][0]])
        return arriving(self.played[:, None], self.lengths, self._line, times).item()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Filtered, (self.keys, self.played, self.lengths)


def _edges(system: Pulsed, lengths: Array) -> Array:
    """Return the times of the slices' edges, counted from the start of any filter's padding.

    A slice that is too short to show in the digits of its time gets the least length that does.
    """
    edges = edges_of(lengths) + system.padding[0]
    for place, length in enumerate(lengths):
        earliest = np.nextafter(edges[place], np.inf) if length else edges[place]
        edges[place + 1] = max(edges[place + 1], earliest)
    return edges


def _held(system: Pulsed, played: Array, lengths: Array) -> _Held:
    """Return an unfiltered control as a step function of time.

    Each slice's height is rescaled, so that it keeps its area however its edges are rounded.
    """
    edges, (before, after) = _edges(system, lengths), system.padding
    values = played * np.divide(lengths, np.diff(edges), np.ones(len(lengths)), where=lengths > 0)
    ends = 0.0 if before else values[0], 0.0 if after else values[-1]
    return _Held(edges.tolist(), np.r_[ends[0], values, ends[1]].tolist())


def hamiltonian(system: Pulsed, amplitudes: Array, lengths: Array) -> Any:
    """Return the noiseless Hamiltonian of one pulse, as a `QobjEvo`."""
    dynamics, line = system.dynamics, system.line
    sizes = [*system.keys.get("subsystems", {}).values()] or [dynamics.levels]
    parts = [qutip.Qobj(drift_of(system.keys), [sizes, sizes])]
    for control, played in enumerate(amplitudes.T):
        function = (
            _Filtered(system.keys["filter"], played.copy(), lengths.copy())
            if line and line.is_filtered[control]
            else _held(system, played, lengths)
        )
        coefficient = qutip.coefficient(function, function_style="pythonic")
        parts.append([qutip.Qobj(dynamics.terms[control], [sizes, sizes]), coefficient])
    return qutip.QobjEvo(parts)


class _SliceBySlice(Integrator):
    """An integrator for QuTiP that runs SciPy's DOP853 from each of the `edges` to the next."""

    method = name = "rimsweep"
    support_time_dependant = supports_blackbox = True
    integrator_options: ClassVar[Keys] = {
        "edges": (),
        "atol": _TOLERANCE,
        "rtol": _TOLERANCE,
        "max_step": 0.0,
    }
    options = property(
        Integrator.options.fget,
        Integrator.options.fset,
        doc="The `edges` to stop at; `atol` and `rtol`; and `max_step`, which is 0 for no limit.",
    )

    def _prepare(self) -> None:
        """Do nothing. QuTiP requires this method, but there is nothing to prepare."""

    def set_state(self, t: float, state0: Any) -> None:
        self._time, self._state, self._is_set = t, state0.to_array(), True

    def get_state(self, copy: bool = True) -> tuple[float, Any]:
        return self._time, qutip.data.Dense(self._state)

    def integrate(self, t: float, copy: bool = True) -> tuple[float, Any]:
        edges = self.options["edges"]
        earlier, later = sorted([self._time, t])
        stops = {earlier, *edges[bisect_right(edges, earlier) : bisect_left(edges, later)], later}
        for start, end in pairwise(sorted(stops, reverse=bool(t < self._time))):
            self._state = self._across(start, end)
        self._time = t
        return self.get_state()

    def _across(self, start: float, end: float) -> Array:
        """Integrate the current state from `start` to `end` in one slice, and return the result.

        Time is rescaled to run from 0 to 1, so that no slice is too short for the solver.
        """
        shape, length = self._state.shape, end - start
        first, last = min(start, end), np.nextafter(max(start, end), -np.inf)

        def slope(share: float, state: Array) -> Array:
            time = min(max(start + share * length, first), last)  # never in the next slice
            change = self.system.matmul_data(time, qutip.data.Dense(state.reshape(shape)))
            return length * change.to_array().ravel()

        solution = solve_ivp(
            slope,
            (0, 1),
            self._state.ravel(),
            "DOP853",
            t_eval=[1],
            atol=self.options["atol"],
            rtol=self.options["rtol"],
            max_step=(self.options["max_step"] or np.inf) / abs(length),
        )
        if not solution.success:
            raise IntegratorException(solution.message)
        return solution.y.reshape(shape)


Solver.add_integrator(_SliceBySlice, _SliceBySlice.method)


def solver_options(system: Pulsed, amplitudes: Array, lengths: Array) -> Keys:
    """Return the `options` with which QuTiP's solvers step over no part of this pulse."""
    options: Keys = {
        "method": _SliceBySlice.method,
        "edges": tuple(_edges(system, lengths).tolist()),
    }
    if (line := system.line) is None:
        return options
    keys, dynamics = system.keys["filter"], system.dynamics
    if keys["kind"] == "file":  # its delay, or an echo, may arrive in the middle of an idle slice
        sizes = np.abs(keys["response"])
        options["max_step"] = float(np.trapezoid(sizes, keys["times"]) / sizes.max())
    # A filtered slice is the difference of two steps, so a very tall one has few digits.
    rates = np.abs(amplitudes) * dynamics.rates[: dynamics.controls] * line.is_filtered
    rounding = float(np.finfo(float).eps * rates.max() * lengths.sum())
    return options | dict.fromkeys(("atol", "rtol"), max(_TOLERANCE, rounding))
