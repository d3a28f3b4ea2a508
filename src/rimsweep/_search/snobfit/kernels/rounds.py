"""SNOBFit's rounds of proposals, for many restarts at once.

A restart's points are the columns of x, and f holds their values. `low` and `high` hold the corners
of each point's box (see `boxes`). The first `known` points have been evaluated.
"""

import numpy as np

from rimsweep._compiling.jit import kernel, routine
from rimsweep._search.session import Function
from rimsweep._search.snobfit.kernels.boxes import argsort, branch, is_narrow, largest_first, owner
from rimsweep._search.snobfit.kernels.design import spread_out
from rimsweep._search.snobfit.kernels.filling import fill
from rimsweep._search.snobfit.kernels.fits import (
    EXTRA_NEIGHBOURS,
    RESOLUTION,
    linear_steps,
    quadratic_step,
)
from rimsweep._search.snobfit.kernels.rules import Rules
from rimsweep._search.snobfit.kernels.twister import uniforms
from rimsweep._systems.protocol import Array

_SPACING = 0.1
"""The least amount by which two points of a round should differ in at least one coordinate."""


def minimise(
    function: Function,
    starts: Array,
    each: int,
    per_round: int,
    global_share: float,
    rng: np.random.Generator,
    rules: Rules,
) -> tuple[Array, Array]:
    """Run SNOBFit in the unit cube from each start, and return each one's best point and value.

    `starts` is (count, n), and each run uses `each` values of `function`.
    """
    count, n = starts.shape
    x, f = np.zeros((count, n, each)), np.zeros((count, each))
    low, high = np.zeros_like(x), np.ones_like(x)
    x[:, :, 0], f[:, 0] = starts, function(starts)
    boxed, known = 0, 1
    while known < each:
        end = min(known + per_round, each)
        _round(x, f, low, high, boxed, known, end, float(global_share), rng, rules)
        proposals = x[:, :, known:end].transpose(0, 2, 1).reshape(-1, n)
        f[:, known:end] = function(proposals).reshape(count, -1)
        boxed, known = known, end
    best = f.argmin(axis=1)
    return x[np.arange(count), :, best], f[np.arange(count), best]


@routine
def _add(x: Array, known: int, size: int, point: Array, spacing: float) -> bool:
    """Write the point, snapped to the grid, into column `size` of x, and return whether to keep it.

    It must be new, and lie at least `spacing` from this round's points, which start at `known`.
    """
    for i in range(len(x)):
        x[i, size] = min(max(np.rint(point[i] / RESOLUTION) * RESOLUTION, 0.0), 1.0)
    gaps = np.zeros(size)
    for i in range(len(x)):
        here = x[i, size]
        for k in range(size):
            gaps[k] = max(gaps[k], abs(x[i, k] - here))
    clashes = 0
    for k in range(size):
        clashes += gaps[k] < (0.5 * RESOLUTION if k < known else spacing)
    return clashes == 0


@routine
def _propose(
    x: Array,
    f: Array,
    low: Array,
    high: Array,
    known: int,
    end: int,
    global_share: float,
    rng: np.random.Generator,
    rules: Rules,
) -> int:
    """Write one restart's next points into x from column `known` on, and return where they end.

    First comes the quadratic model's point, then the linear models' points, and then points in
    unexplored boxes. They may stop short of `end`.
    """
    n, size, best = len(x), known, 0
    for k in range(known):
        if f[k] < f[best]:
            best = k
    # A model's point that falls in a narrow box is dropped, and that box is explored instead.
    narrow, marked = np.empty(known + 1, np.intp), 0
    point, reach = quadratic_step(x, f, known, best, rules)
    for _ in range(10):
        if _add(x, known, size, point, RESOLUTION):
            box = owner(low, high, known, x[:, size].copy())
            if rules.reference and is_narrow(low, high, box):
                narrow[0], marked = box, 1
            else:
                size += 1
            break
        for i in range(n):
            point[i] = x[i, best] + reach[i] * (2.0 * rng.random() - 1.0)

    local_end = end - int(global_share * (end - size) + rng.random())
    targets, expected, local = linear_steps(x, f, known, rules.metric)
    order = argsort(expected)
    for turn in range(2 * known):
        k = order[turn % known]
        if size < local_end and (local[k] > 0.0) == (turn < known):
            box = owner(low, high, known, targets[k])
            if is_narrow(low, high, box):
                narrow[marked] = box
                marked += 1
            elif _add(x, known, size, targets[k], _SPACING):
                size += 1

    largest = largest_first(f, low, high, known, rules.reference)
    for turn in range(known + marked):
        if size == end:
            break
        box = narrow[turn - 1] if 0 < turn <= marked else largest[max(turn - marked, 0)]
        for i in range(n):
            here = x[i, box]
            wall = low[i, box] if here - low[i, box] > high[i, box] - here else high[i, box]
            point[i] = 0.5 * (here + wall)
        spacing = 0.5 * RESOLUTION if rules.reference and turn <= marked else _SPACING
        if _add(x, known, size, point, spacing):
            size += 1
    return size


@kernel
def _round(
    x: Array,
    f: Array,
    low: Array,
    high: Array,
    boxed: int,
    known: int,
    end: int,
    global_share: float,
    rng: np.random.Generator,
    rules: Rules,
) -> None:
    """Write every restart's next points to evaluate into columns `known` … `end` − 1 of x."""
    clearance = 0.0
    for r in range(len(x)):
        branch(x[r], f[r], low[r], high[r], boxed, known, rules.better_share)
        size = known
        if known > x.shape[1] + EXTRA_NEIGHBOURS:
            size = _propose(x[r], f[r], low[r], high[r], known, end, global_share, rng, rules)
        if size < end and not rules.reference:
            fill(x[r], size, end, rng)
        elif size < end:
            clearance = spread_out(x[r], size, end, rules.metric, rules.twister, clearance)
        if rules.reference and known == 1:
            # scikit-quant draws one number in each later round, before the next restart's design.
            uniforms(rules.twister, np.empty(len(range(end, x.shape[2], end - 1))))
