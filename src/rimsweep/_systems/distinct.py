"""The selection of those points of a set that are not near-copies of earlier ones."""

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.protocol import Array

_TREE_AXES = 65
"""The number of leading coordinates that go into the k-d tree.

A tree of more axes is no quicker than comparing the few candidates that these leave.
"""


def spaced_rows(points: Array, radius: float) -> NDArray[np.intp]:
    """Return the indices of the rows that lie apart from every row kept before them.

    Two rows lie apart if they differ by more than `radius` in some coordinate.
    """
    from scipy.spatial import KDTree

    leading = points[:, :_TREE_AXES]
    tree, covered, counted = KDTree(leading), np.zeros(len(points), bool), []
    for row, point in enumerate(points):
        if not covered[row]:
            counted.append(row)
            near = tree.query_ball_point(leading[row], radius, p=np.inf)
            if len(point) > _TREE_AXES:
                near = np.compress(np.abs(points[near] - point).max(axis=1) <= radius, near)
            covered[near] = True
    return np.array(counted, np.intp)
