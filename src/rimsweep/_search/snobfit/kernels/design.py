"""Space-filling points as scikit-quant picks them: the farthest of very many uniform candidates.

A set of such points is a *design*. A candidate's *clearance* is its distance from the nearest point
so far, and is stored squared.

With a hundred candidates a point, the picks crowd towards the faces of the box, and the steps that
follow often end on them. That is why half the published biases lie on their bounds.
"""

import numpy as np

from rimsweep._compiling.jit import routine
from rimsweep._compiling.lanes import WIDTH, Tile, load, nearest_integer, new_tile, store
from rimsweep._search.snobfit.kernels.filling import farthest
from rimsweep._search.snobfit.kernels.fits import RESOLUTION
from rimsweep._search.snobfit.kernels.twister import Twister, uniforms
from rimsweep._systems.protocol import Array

_CANDIDATES_PER_POINT = 100
_FIRST_THINNING = 8
"""The number of points after which hopeless candidates are dropped, as again at each doubling."""
_HOPE = 0.85
"""The share of the previous design's last clearance below which a candidate counts as hopeless.

A design's own last clearance is hardly ever lower than that.
"""


@routine
def _thin(candidates: Tile, clearance: Tile, n: int, size: int, floor: float) -> int:
    """Drop the candidates that lie too near a chosen point, and return how many remain.

    Those whose squared distance `clearance` exceeds `floor` remain, packed at the front.
    """
    entries, clearances, kept = candidates.reshape(-1), clearance.reshape(-1), np.uintp(0)
    width, stride = np.uintp(WIDTH), np.uintp(WIDTH * n)
    survivors = np.empty(size, np.uintp)
    for at in range(size):
        survivors[kept] = at
        kept += np.uintp(clearances[at] > floor)
    for to in range(kept):
        at = survivors[to]
        source = at // width * stride + at % width
        target = np.uintp(to) // width * stride + np.uintp(to) % width
        clearances[to] = clearances[at]
        for i in range(n):
            entries[target + np.uintp(i) * width] = entries[source + np.uintp(i) * width]
    clearances[kept:] = -1.0
    return np.int64(kept)  # type: ignore[return-value]


@routine
def _pick(x: Array, count: int, end: int, draws: Array, metric: Array, floor: float) -> float:
    """Fill columns `count` … `end` − 1 of x, each with the candidate farthest from earlier points.

    The candidates are `draws`, and the result is the last pick's squared clearance. Clearances only
    shrink, so a candidate at or below `floor` could only win a pick that ends there too, and may be
    dropped. The picks are right if the result exceeds `floor`.
    """
    n, size = draws.shape
    groups = -(-size // WIDTH)
    candidates, clearance, leaders = new_tile(groups * n), new_tile(groups), new_tile(2)
    clearance.reshape(-1)[:size] = np.inf
    for i in range(n):
        for group in range(groups):
            row, numbers = group * n + i, draws[i, group * WIDTH : (group + 1) * WIDTH]
            for lane in range(len(numbers)):
                candidates[row, lane] = numbers[lane]
            snapped = nearest_integer(load(candidates, row) * (1 / RESOLUTION))
            store(candidates, row, snapped * (RESOLUTION * metric[i]))
    point, thinning, last = np.empty(n), _FIRST_THINNING, np.inf
    for k in range(end - 1):
        if k == thinning:
            size, thinning = _thin(candidates, clearance, n, size, floor), 2 * k
        for i in range(n):
            point[i] = x[i, k] * metric[i]
        group, lane = farthest(candidates, clearance[: size // WIDTH + 1], point, leaders)
        if k + 1 >= count:
            last = clearance[group, lane]
            for i in range(n):
                x[i, k + 1] = min(candidates[group * n + i, lane] / metric[i], 1.0)
    return last


@routine
def spread_out(
    x: Array, count: int, end: int, metric: Array, twister: Twister, expected: float
) -> float:
    """Fill columns `count` … `end` − 1 of x with space-filling points, as scikit-quant would.

    Return the last point's squared distance from its nearest neighbour. `expected` is that result
    for a similar design, or 0. It changes the speed and never the points.
    """
    draws = np.empty((len(x), (end - count) * _CANDIDATES_PER_POINT))
    uniforms(twister, draws.reshape(-1))
    last = _pick(x, count, end, draws, metric, _HOPE * expected)
    return last if last > _HOPE * expected else _pick(x, count, end, draws, metric, 0.0)
