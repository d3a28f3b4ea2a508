"""Compiled Nelder-Mead for many simplexes at once, whose evaluations form one batch.

Each simplex is a state machine: told the value of its last trial point, it names the next. The
coefficients, the clipping and the stopping rule are those of SciPy's Nelder-Mead.
"""

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import kernel
from rimsweep._search.session import Function
from rimsweep._systems.protocol import Array

# The states of a simplex, named after the trial point whose value it waits for. The last two are
# the contractions. A state k ≥ 0 waits for the value of vertex k.
_REFLECTION, _EXPANSION, _OUTSIDE, _INSIDE = -1, -2, -3, -4


def minimise(
    function: Function, simplexes: Array, lower: Array, upper: Array, each: int, tolerance: float
) -> tuple[Array, Array]:
    """Run Nelder-Mead from each simplex, and return each one's best point and value.

    `simplexes` is (count, n + 1, n), and each may use at most `each` values of `function`.
    """
    count, vertices, n = simplexes.shape
    # Beyond the vertices, each simplex has rows for its centroid, its reflection and its best.
    points = np.concatenate([simplexes, np.zeros((count, 3, n))], axis=1)
    values = np.full((count, vertices + 3), np.inf)
    order = np.tile(np.arange(vertices), (count, 1))
    waiting, running = np.zeros(count, np.intp), np.arange(count)
    trials = simplexes[:, 0].copy()
    for _ in range(each):
        told = function(trials[:count])
        count = _advance(
            points, values, order, waiting, running, trials, told, lower, upper, float(tolerance)
        )
        if not count:
            break
    return points[:, -1], values[:, -1]


@kernel
def _advance(
    points: Array,
    values: Array,
    order: NDArray[np.intp],
    waiting: NDArray[np.intp],
    running: NDArray[np.intp],
    trials: Array,
    told: Array,
    lower: Array,
    upper: Array,
    tolerance: float,
) -> int:
    """Give each running simplex its trial point's value, and return how many still run after that.

    `told` holds the values. The simplexes that go on are packed at the front of `running`, and
    their next trial points at the front of `trials`.
    """
    n = points.shape[2]
    centroid, reflection, best = n + 1, n + 2, n + 3
    kept = 0
    for slot in range(len(told)):
        s, value = running[slot], told[slot]
        state, worst = waiting[s], order[s, n]
        if value < values[s, best]:
            values[s, best] = value
            for i in range(n):
                points[s, best, i] = trials[slot, i]

        home, following = worst, _REFLECTION
        if state >= 0:
            home = order[s, state]
            if state < n:
                following = state + 1
        elif state == _REFLECTION:
            if value < values[s, order[s, 0]]:
                home, following = reflection, _EXPANSION
            elif value >= values[s, order[s, n - 1]]:
                home, following = reflection, _OUTSIDE if value < values[s, worst] else _INSIDE
        elif state == _EXPANSION:
            if value >= values[s, reflection]:
                value = values[s, reflection]
                for i in range(n):
                    trials[slot, i] = points[s, reflection, i]
        elif value > values[s, reflection] if state == _OUTSIDE else value >= values[s, worst]:
            home, following = reflection, 1
            for k in range(1, n + 1):
                for i in range(n):
                    anchor = points[s, order[s, 0], i]
                    points[s, order[s, k], i] = anchor + 0.5 * (points[s, order[s, k], i] - anchor)
        values[s, home] = value
        for i in range(n):
            points[s, home, i] = trials[slot, i]

        if following == _REFLECTION:
            for k in range(1 if state >= 0 else n, n + 1):
                vertex, at = order[s, k], k
                while at > 0 and values[s, vertex] < values[s, order[s, at - 1]]:
                    order[s, at] = order[s, at - 1]
                    at -= 1
                order[s, at] = vertex
            first, worst = order[s, 0], order[s, n]
            if values[s, worst] - values[s, first] <= tolerance:
                size = 0.0
                for k in range(n + 1):
                    for i in range(n):
                        size = max(size, abs(points[s, k, i] - points[s, first, i]))
                if size <= tolerance:
                    continue
            for i in range(n):
                total = 0.0
                for k in range(n):
                    total += points[s, order[s, k], i]
                points[s, centroid, i] = total / n

        if following >= 0:
            for i in range(n):
                trials[kept, i] = points[s, order[s, following], i]
        else:
            reach = (1.0, 2.0, 0.5, -0.5)[-following - 1]
            for i in range(n):
                trial = (1.0 + reach) * points[s, centroid, i] - reach * points[s, worst, i]
                trials[kept, i] = min(max(trial, lower[i]), upper[i])
        waiting[s], running[kept] = following, s
        kept += 1
    return kept
