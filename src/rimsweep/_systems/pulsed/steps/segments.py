"""The stretches of steps that an experiment's points have in common.

Every point of a Ramsey experiment plays the same two pulses, around a delay of its own. Each such
*segment* is then evolved once, and a point costs little more than its delay.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.steps.sequences import Rows

_DIGITS = 9
"""The digits in which two steps must agree to count as one."""
_COMMON = 0.25
"""The share of the points in which a step must occur to belong to a common segment."""


class Segments(NamedTuple):
    """The distinct segments of an experiment, each by one place where it occurs."""

    points: Rows
    firsts: Rows
    counts: Rows
    """Each segment's number of steps."""
    of_points: Rows
    """The segments that make up each point, as (points, most) and padded with −1."""


def segments_of(controls: Reals, lengths: Reals, counts: Rows, each: int) -> Segments:
    """Split each point's steps where those that most points share meet those that few do.

    `controls` are (points, steps, columns), and an interval has `each` steps.
    """
    sizes = np.abs(controls).max(axis=(0, 1)) + 1e-300
    steps = np.dstack([controls / sizes, np.log(lengths + 1e-300)]).round(_DIGITS) + 0.0
    flat = np.ascontiguousarray(steps).reshape(-1, each * steps.shape[2])
    keys = flat.view(f"V{flat.shape[1] * flat.itemsize}").reshape(len(steps), -1)
    kinds = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    owners = np.bincount(np.concatenate([np.unique(own) for own in kinds]))
    is_common = owners[kinds] > max(_COMMON * len(kinds), 1)
    found: dict[bytes, tuple[int, ...]] = {}
    chains = []
    for point, count in enumerate(counts // each):
        edges = np.unique(np.r_[0, np.flatnonzero(np.diff(is_common[point, :count])) + 1, count])
        places = [
            (kinds[point, a:b].tobytes(), each * a, each * (b - a)) for a, b in pairwise(edges)
        ]
        chains.append([found.setdefault(k, (len(found), point, *own))[0] for k, *own in places])
    most = max(map(len, chains))
    padded = np.array([own + [-1] * (most - len(own)) for own in chains], np.intp)
    _, points, firsts, numbers = np.array([*found.values()], np.intp).reshape(-1, 4).T
    return Segments(points, firsts, numbers, padded)
