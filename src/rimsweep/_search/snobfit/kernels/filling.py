"""Space-filling points, for a round in which the fitted models propose too few."""

import numpy as np

from rimsweep._compiling.jit import routine
from rimsweep._compiling.lanes import WIDTH, Tile, load, new_tile, spread, store, where
from rimsweep._systems.protocol import Array

_CANDIDATES_PER_POINT = 10
_OVERHANG = 0.3
"""The margin by which candidates are drawn beyond the unit cube, before being clipped to it.

That puts many on its faces, where the farthest point tends to lie. The last coordinate, time, has
no margin: on the face t = 0 nothing is ever transferred.
"""


@routine
def farthest(candidates: Tile, clearance: Tile, point: Array, leaders: Tile) -> tuple[int, int]:
    """Return the candidate that is farthest from all the chosen points, now including `point`.

    `clearance` holds each candidate's squared distance from the nearest chosen point, and is
    updated. Candidates come in groups of `WIDTH`, and the result is a group and a lane within it.
    Row g·n + i of `candidates` is coordinate i of group g. `leaders` is two rows of work space.
    """
    n = len(point)
    largest, leader = spread(-1.0), spread(0.0)
    for group in range(len(clearance)):
        square = spread(0.0)
        for i in range(n):
            offset = load(candidates, group * n + i) - point[i]
            square = square + offset * offset
        square = where(square > load(clearance, group), load(clearance, group), square)
        store(clearance, group, square)
        leader = where(square > largest, float(group), leader)
        largest = where(square > largest, square, largest)
    store(leaders, 0, largest)
    store(leaders, 1, leader)
    winner = 0
    for lane in range(WIDTH):
        if leaders[0, lane] > leaders[0, winner]:
            winner = lane
    return int(leaders[1, winner]), winner


@routine
def fill(x: Array, count: int, end: int, rng: np.random.Generator) -> None:
    """Fill columns `count` … `end` − 1 of x with space-filling points.

    Each is the random candidate that lies farthest from all the points so far.
    """
    n = len(x)
    groups = (end - count) * _CANDIDATES_PER_POINT // WIDTH + 1
    candidates, clearance, leaders = new_tile(groups * n), new_tile(groups), new_tile(2)
    for row in range(groups * n):
        overhang = _OVERHANG if row % n < n - 1 else 0.0
        for lane in range(WIDTH):
            candidates[row, lane] = min(max((1 + 2 * overhang) * rng.random() - overhang, 0.0), 1.0)
    for group in range(groups):
        store(clearance, group, np.inf)
    for k in range(end - 1):
        group, lane = farthest(candidates, clearance, x[:, k].copy(), leaders)
        if k + 1 >= count:
            for i in range(n):
                x[i, k + 1] = candidates[group * n + i, lane]
