"""A pulse's Hamiltonian as QuTiP takes it, and the options with which QuTiP solves it rightly.

QuTiP's own integrators lengthen their steps wherever nothing happens, and so can step over a whole
slice. Importing this module gives QuTiP the method "rimsweep", which stops at every slice's edge.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import solve_ivp

from rimsweep._api.arguments import Array
from rimsweep._errors import InputError
from rimsweep._systems.pulsed.definition.parameters import TIME
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.steps.timeline import arriving, edges_of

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


class _Strengths:
    """The strengths of a pulse's terms as functions of time, counted from the padding's start.

    It is pickled as the system's keys and the pulse alone.
    """

    def __init__(self, definition: str, amplitudes: Array, lengths: Array) -> None:
        self._system, self._pulse = Pulsed(definition), (amplitudes, lengths)
        self._held = [_held(self._system, played, lengths) for played in amplitudes.T]
        self._coefficients, self.at = self._system.coefficients, lru_cache(maxsize=1)(self._all)

    def _all(self, t: float) -> list[float]:
        own, line, time = self._coefficients, self._system.line, t - self._system.padding[0]
        controls = np.array([held(t) for held in self._held])
        if line:
            arrives = arriving(*self._pulse, line, np.array([time]))[0]
            controls = np.where(line.is_filtered, arrives, controls)
        inputs = dict(zip([TIME, *own.controls], np.r_[time, controls], strict=True))
        return own.formulas(inputs | dict.fromkeys(own.errors, np.float64(0)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Strengths, (self._system.definition, *self._pulse)


@dataclass(eq=False)
class _Strength:
    """One term's strength as a function of time."""

    strengths: _Strengths
    term: int

    def __call__(self, t: float) -> float:
        return float(self.strengths.at(t)[self.term])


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
    sizes = [*system.keys.get("subsystems", {}).values()] or [system.dynamics.levels]
    strengths, parts = _Strengths(system.definition, amplitudes.copy(), lengths.copy()), []
    for term, matrix in enumerate(system.coefficients.terms):
        coefficient = qutip.coefficient(_Strength(strengths, term), function_style="pythonic")
        parts.append([qutip.Qobj(matrix, [sizes, sizes]), coefficient])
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
    dynamics = system.dynamics_for(amplitudes)
    # A carrier, or a measured delay or echo, may do something in the middle of an idle slice.
    details = [1 / dynamics.pace] if dynamics.pace else []
    for stage in (stage for stage in system.stages if stage["kind"] == "file"):
        sizes = np.abs(stage.get("response") or np.gradient(stage["step_response"], stage["times"]))
        details += [np.trapezoid(sizes, stage["times"]) / sizes.max()] if sizes.any() else []
    options |= {"max_step": float(min(details))} if details else {}
    if (line := system.line) is None:
        return options
    # A filtered slice is the difference of two steps, so a very tall one has few digits.
    rates = np.abs(amplitudes) * dynamics.rates[: dynamics.controls] * line.is_filtered
    rounding = float(np.finfo(float).eps * rates.max() * lengths.sum())
    return options | dict.fromkeys(("atol", "rtol"), max(_TOLERANCE, rounding))
