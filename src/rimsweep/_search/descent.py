"""SciPy's L-BFGS-B from many starts, with their evaluations gathered into batches.

`scipy.optimize.minimize` spends far longer on each value than the kernel does. `batched` skips
that wrapper and steps SciPy's compiled routine directly. The routine is private to SciPy, so
`works` first compares the two ways on a small problem, and `one_by_one` is the fallback.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from rimsweep._search.objective import BudgetSpent
from rimsweep._systems.protocol import Array

Gradients = Callable[[Array], tuple[Array, Array]]

UNTIL_CONVERGED = 15_000
"""SciPy's own limit on the evaluations in one descent, which in effect lets it converge."""

_LINE_SEARCH_STEPS = 20
_NEW_ITERATE, _WANTS_VALUE = 1, 3


class Workspace(NamedTuple):
    """The arrays in which SciPy's compiled L-BFGS-B keeps one descent, in its argument order."""

    trial: Array
    value: Array
    gradient: Array
    reals: Array
    integers: NDArray[np.int32]
    task: NDArray[np.int32]
    flags: NDArray[np.int32]
    counters: NDArray[np.int32]
    scalars: Array
    line_task: NDArray[np.int32]


def _real_count(n: int, memory: int) -> int:
    """Return the length of the array of floats that L-BFGS-B needs for n variables."""
    return (2 * memory + 5) * n + 11 * memory**2 + 8 * memory


def workspace(start: Array, memory: int) -> Workspace:
    n = len(start)
    integers, task, flags, counters, line = (np.zeros(k, np.int32) for k in (3 * n, 2, 4, 44, 2))
    reals = start.copy(), np.zeros(()), np.zeros(n), np.zeros(_real_count(n, memory))
    return Workspace(*reals, integers, task, flags, counters, np.zeros(29), line)


def wants_value(space: Workspace, lower: Array, upper: Array, memory: int) -> bool:
    """Advance an L-BFGS-B descent to its next trial point, and return False if it ended instead.

    The tolerances are zero. The caller evaluates `space.trial`, and fills in `space.value` and
    `space.gradient`.
    """
    from scipy.optimize._lbfgsb import setulb

    trial, value, gradient, *kept, line_task = space
    box = lower, upper, np.full(len(trial), 2, np.int32)
    while True:
        setulb(memory, trial, *box, value, gradient, 0.0, 0.0, *kept, _LINE_SEARCH_STEPS, line_task)
        if space.task[0] != _NEW_ITERATE:
            return bool(space.task[0] == _WANTS_VALUE)


@dataclass(frozen=True)
class Descent:
    """L-BFGS-B minimisation in a box from many starts, with limits on the evaluations.

    Every method returns each start's best point and value. A start may evaluate `each` points, and
    all starts together `total`. A start that was never evaluated comes back with an infinite value.
    With `last_iterate`, the point is the last that a line search accepted, which under noise need
    not be the best that it tried.
    """

    function: Gradients
    lower: Array
    upper: Array
    each: int
    total: int
    tolerance: float = 1e7 * np.finfo(float).eps
    last_iterate: bool = False
    least_slope: float = 1e-5
    memory: int = 10

    def run(self, starts: Array, engine: str = "batched") -> tuple[Array, Array]:
        return self.batched(starts) if engine == "batched" and works() else self.one_by_one(starts)

    def batched(self, starts: Array) -> tuple[Array, Array]:
        """Descend from all starts in lockstep, and evaluate their trial points together."""
        from scipy.optimize._lbfgsb import setulb

        count, n = starts.shape
        x, f, g = starts.copy(), np.zeros(count), np.zeros((count, n))
        best, lowest, accepted = starts.copy(), np.full(count, np.inf), starts.copy()
        both_bounded = np.full(n, 2, np.int32)
        reals = np.zeros((count, _real_count(n, self.memory)))
        tasks = np.zeros((count, 2), np.int32)
        factor = self.tolerance / np.finfo(float).eps
        arguments = [
            (
                *(self.memory, x[i], self.lower, self.upper, both_bounded, f[i, ...], g[i]),
                *(factor, self.least_slope, reals[i], np.zeros(3 * n, np.int32), tasks[i]),
                *(np.zeros(4, np.int32), np.zeros(44, np.int32), np.zeros(29)),
                *(_LINE_SEARCH_STEPS, np.zeros(2, np.int32)),
            )
            for i in range(count)
        ]
        task = tasks[:, 0].data
        running, left = np.arange(count), self.total
        for _ in range(self.each):
            for i in running.tolist():
                setulb(*arguments[i])
                while task[i] == _NEW_ITERATE:
                    if self.last_iterate:
                        accepted[i] = x[i]
                    setulb(*arguments[i])
            running = running[tasks[running, 0] == _WANTS_VALUE][:left]
            if not len(running):
                break
            left -= len(running)
            f[running], g[running] = self.function(x[running])
            better = running[f[running] < lowest[running]]
            best[better], lowest[better] = x[better], f[better]
        return accepted if self.last_iterate else best, lowest

    def one_by_one(self, starts: Array) -> tuple[Array, Array]:
        """Descend from one start after another, through `scipy.optimize.minimize`."""
        best, lowest = starts.copy(), np.full(len(starts), np.inf)
        used, accepted = np.zeros(len(starts), int), starts.copy()

        def evaluate(point: Array, i: int) -> tuple[float, Array]:
            if used[i] == self.each or used.sum() == self.total:
                raise BudgetSpent
            used[i] += 1
            value, gradient = self.function(point[None])
            if value[0] < lowest[i]:
                best[i], lowest[i] = point, value[0]
            return value[0], gradient[0]

        def accept(i: int, point: Array) -> None:
            accepted[i] = point

        box = optimize.Bounds(self.lower, self.upper)
        options = {"ftol": self.tolerance, "gtol": self.least_slope, "maxcor": self.memory}
        for i, start in enumerate(starts):
            with suppress(BudgetSpent):
                optimize.minimize(
                    *(evaluate, start, i, "L-BFGS-B", True),
                    bounds=box,
                    callback=partial(accept, i),
                    options=options,
                )
        return accepted if self.last_iterate else best, lowest


@cache
def works() -> bool:
    """Whether SciPy's private L-BFGS-B routine, stepped directly, agrees with `minimize`."""

    def rosenbrock(points: Array) -> tuple[Array, Array]:
        return optimize.rosen(points.T), optimize.rosen_der(points.T).T

    descent = Descent(rosenbrock, np.full(2, -2.0), np.full(2, 0.9), each=8, total=8)
    start = np.array([[-1.0, 0.5]])
    try:
        return np.array_equal(descent.batched(start)[0], descent.one_by_one(start)[0])
    except Exception:
        return False
