"""One long L-BFGS-B descent, which can be saved after any value.

It steps SciPy's compiled routine as `descent` does. It works in the system's own scales and stops
by relative progress, because SciPy's tolerances are absolute for values below 1.
"""

from functools import partial

import numpy as np
import scipy

from rimsweep._search import descent
from rimsweep._search.descent import Descent, Gradients
from rimsweep._search.session import Session, State
from rimsweep._systems.protocol import Array

_MEMORY = 25
"""The number of steps that L-BFGS remembers.

Pulses descend further than with SciPy's 10. With more, the algebra outweighs the gain.
"""
_PATIENCE = 50
_LEAST_PROGRESS = 1e-3
"""The least share by which `_PATIENCE` evaluations must lower the value, or the descent ends."""
ROUNDING = 1e-13
"""The infidelity below which most of it is rounding error."""
_STORED = "walk_"
"""The prefix of the names under which a checkpoint stores a descent's arrays."""


class LongDescent:
    """One L-BFGS-B descent that runs in instalments, and can be saved between them.

    After `begin`, call `advance` until it `is_over`. `point` is the best so far.
    """

    def __init__(self, session: Session, engine: str = "batched") -> None:
        # The scales are powers of two, so that a start and the bounds survive the scaling exactly.
        self._scales = 2.0 ** np.round(np.log2(session.parametrisation.scales))
        self._lower, self._upper = session.lower / self._scales, session.upper / self._scales
        self._is_direct = engine == "batched" and descent.works()
        self.begin(session.lower, 0)

    def begin(self, start: Array, values: int, goal: float = ROUNDING) -> None:
        """Start a descent that ends after `values` evaluations, at `goal`, or on converging."""
        self.point, self.value = start.copy(), np.inf
        self._left, self._goal = max(values, 0), goal
        self._milestone, self._waited = np.inf, 0
        self._workspace = descent.workspace(start / self._scales, _MEMORY)

    @property
    def has_arrived(self) -> bool:
        return self.value <= self._goal

    @property
    def is_over(self) -> bool:
        return not self._left or self.has_arrived or self._waited >= _PATIENCE

    def advance(self, function: Gradients, values: int) -> None:
        """Continue the descent for up to `values` more evaluations of `function`."""
        scaled, values = partial(self._evaluate, function), min(values, self._left)
        if self._is_direct:
            self._step_directly(scaled, values)
        elif not self.is_over:
            self._minimize_afresh(scaled, values)

    def _step_directly(self, scaled: Gradients, values: int) -> None:
        space = self._workspace
        for _ in range(values):
            if self.is_over or not descent.wants_value(space, self._lower, self._upper, _MEMORY):
                self._left = 0
                return
            [space.value[...]], [space.gradient[:]] = scaled(space.trial[None])

    def _minimize_afresh(self, scaled: Gradients, values: int) -> None:
        """Continue the descent by a new call of SciPy's `minimize` from the best point so far.

        That public interface cannot resume, so the curvature is learnt anew each time.
        """
        values = min(max(values, _PATIENCE), self._left)
        expected = self._left - values
        box = self._lower, self._upper
        afresh = Descent(scaled, *box, values, values, 0.0, least_slope=0.0, memory=_MEMORY)
        afresh.one_by_one(self.point[None] / self._scales)
        if self._left > expected:
            self._left = 0

    def _evaluate(self, function: Gradients, scaled: Array) -> tuple[Array, Array]:
        """Evaluate `function` at a point in scaled variables, and record the descent's progress."""
        points = scaled.clip(self._lower, self._upper) * self._scales
        values, gradients = function(points)
        self._left, self._waited = self._left - 1, self._waited + 1
        if values[0] < self.value:
            self.point, self.value = points[0], float(values[0])
        if self.value < (1 - _LEAST_PROGRESS) * self._milestone:
            self._milestone, self._waited = self.value, 0
        return values, gradients * self._scales

    def state(self) -> State:
        own = {
            "point": self.point,
            "levels": np.array([self.value, self._goal, self._milestone]),
            "counts": np.array([self._left, self._waited]),
            "scipy": np.array(scipy.__version__),
        } | self._workspace._asdict()
        return {_STORED + name: array.copy() for name, array in own.items()}

    def restore(self, state: State) -> None:
        """Resume the descent from a checkpoint.

        If another version of SciPy wrote it, the workspace may be laid out differently, so the
        descent restarts from its best point.
        """
        self.begin(state[_STORED + "point"], 0)
        self.value, self._goal, self._milestone = state[_STORED + "levels"].tolist()
        self._left, self._waited = state[_STORED + "counts"].tolist()
        if str(state[_STORED + "scipy"]) == scipy.__version__:
            for name, array in self._workspace._asdict().items():
                array[...] = state[_STORED + name]
