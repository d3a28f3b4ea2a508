"""SNOBFit's branching: a partition of the unit cube into boxes of one evaluated point each.

Point k is column k of x, and the corners of its box are column k of `low` and of `high`.
"""

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import routine
from rimsweep._systems.protocol import Array

Indices = NDArray[np.intp]


@routine
def argsort(keys: Array) -> Indices:
    """Return the indices that sort `keys`, with ties in their original order.

    An insertion sort is quick at these sizes, and quick to compile.
    """
    order = np.empty(len(keys), np.intp)
    for k in range(len(keys)):
        at = k
        while at > 0 and keys[k] < keys[order[at - 1]]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = k
    return order


@routine
def owner(low: Array, high: Array, count: int, point: Array) -> int:
    """Return the index of the box, among the first `count`, that holds the point."""
    outside = np.zeros(count)
    for i in range(len(point)):
        for k in range(count):
            outside[k] += max(low[i, k] - point[i], 0.0) + max(point[i] - high[i, k], 0.0)
    for k in range(count):
        if outside[k] == 0.0:
            return k
    return 0


@routine
def _widest(x: Array, members: Indices) -> int:
    """Return the coordinate in which the points `members` have the largest variance."""
    axis, widest = 0, -1.0
    for i in range(len(x)):
        total = squares = 0.0
        for k in members:
            offset = x[i, k] - x[i, members[0]]
            total += offset
            squares += offset * offset
        if squares - total * total / len(members) > widest:
            axis, widest = i, squares - total * total / len(members)
    return axis


@routine
def _separate(x: Array, f: Array, low: Array, high: Array, members: Indices, share: float) -> None:
    """Cut the box that the points `members` share until each has a box of its own.

    A cut lies in the largest gap along the coordinate in which they vary most, and leaves `share`
    of that gap on the side of the lower value.
    """
    ends = np.empty(len(members) + 1, np.intp)
    ends[0], pending, start = len(members), 1, 0
    while pending:
        end = ends[pending - 1]
        if end - start < 2:
            start, pending = end, pending - 1
            continue
        axis = _widest(x, members[start:end])
        for k in range(start + 1, end):
            member, at = members[k], k
            while at > start and x[axis, member] < x[axis, members[at - 1]]:
                members[at] = members[at - 1]
                at -= 1
            members[at] = member
        middle, gap = start + 1, -1.0
        for k in range(start + 1, end):
            if x[axis, members[k]] - x[axis, members[k - 1]] > gap:
                middle, gap = k, x[axis, members[k]] - x[axis, members[k - 1]]
        left, right = members[middle - 1], members[middle]
        cut = x[axis, left] + gap * (share if f[left] <= f[right] else 1.0 - share)
        for k in range(start, middle):
            high[axis, members[k]] = cut
        for k in range(middle, end):
            low[axis, members[k]] = cut
        ends[pending] = middle
        pending += 1


@routine
def branch(
    x: Array, f: Array, low: Array, high: Array, boxed: int, count: int, share: float
) -> None:
    """Split boxes until the new points `boxed` … `count` − 1 each have one of their own.

    Box 0 starts as the whole cube.
    """
    n, boxed = len(x), max(boxed, 1)
    owners, members, point = np.empty(count, np.intp), np.empty(count, np.intp), np.empty(n)
    for k in range(boxed, count):
        for i in range(n):
            point[i] = x[i, k]
        owners[k] = owner(low, high, boxed, point)
    for box in range(boxed):
        members[0], size = box, 1
        for k in range(boxed, count):
            if owners[k] == box:
                members[size] = k
                size += 1
                for i in range(n):
                    low[i, k], high[i, k] = low[i, box], high[i, box]
        if size > 1:
            _separate(x, f, low, high, members[:size], share)


@routine
def is_narrow(low: Array, high: Array, box: int) -> bool:
    shortest, longest = 1.0, 0.0
    for i in range(len(low)):
        side = high[i, box] - low[i, box]
        shortest, longest = min(shortest, side), max(longest, side)
    return shortest <= 0.05 * longest


@routine
def largest_first(f: Array, low: Array, high: Array, count: int, strictly: bool) -> Indices:
    """Return the boxes' indices in the order in which to explore them, roughly the largest first.

    A box's smallness is about the number of halvings that made it. The sizes in the largest third
    of the range alternate, each giving its next lowest-valued box; the smaller boxes follow, size
    by size. With `strictly`, all the boxes go size by size.
    """
    smallness = np.zeros(count, np.intp)
    least, most = 1 << 30, 0
    for k in range(count):
        for i in range(len(low)):
            smallness[k] -= int(np.rint(np.log2(max(high[i, k] - low[i, k], 1e-9))))
        least, most = min(least, smallness[k]), max(most, smallness[k])
    levels = 1 if strictly else (most - least) // 3 + 1
    turns, keys = np.zeros(most - least + 1, np.intp), np.empty(count)
    for k in argsort(f[:count]):
        level = smallness[k] - least
        keys[k] = turns[level] * levels + level if level < levels else level * count + turns[level]
        turns[level] += 1
    return argsort(keys)
