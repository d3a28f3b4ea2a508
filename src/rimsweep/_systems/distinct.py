"""Which controllers of a set really differ."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

RADIUS = 0.5


def distinct_rows(controllers: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows that differ from every row counted before them by over `RADIUS` somewhere.

    Controllers (n, M + 1) come best first. A common bias has no effect, so it is taken out.
    """
    points = controllers.copy()
    points[:, :-1] -= points[:, :-1].mean(axis=1, keepdims=True)
    tree, covered, counted = KDTree(points), np.zeros(len(points), bool), []
    for row, point in enumerate(points):
        if not covered[row]:
            counted.append(row)
            covered[tree.query_ball_point(point, RADIUS, p=np.inf)] = True
    return np.array(counted, np.intp)
