"""The search for minima beside the lowest one that is known.

A faint but fast ripple, such as leakage leaves on a Ramsey fringe, cuts a broad valley of the
misfit into many minima. Each looks sharp from within. So every parameter is scanned at all
distances from the lowest, while the others follow to first order.
"""

import numpy as np

from rimsweep._fitting.descent import PRIOR, Minimum, Misfit
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.steps.sequences import Rows

_NEAREST = 2.0
"""The shortest hop, in standard deviations."""
_AT_A_TIME = 256


def hops(
    misfit: Misfit, lowest: Minimum, places: Rows, each: int, count: int, rng: np.random.Generator
) -> Array:
    """Return the `count` most promising starts, out of `each` hops along these parameters."""
    unit, size = lowest.unit[None], len(lowest.unit)
    _, [slopes] = misfit.linearised(unit, misfit.populations(unit))
    nearest = np.minimum(_NEAREST * np.sqrt(lowest.covariance.diagonal()), 0.1)
    found: list[tuple[float, Array]] = []
    for place in places:
        others = slopes * (np.arange(size) != place)
        following = np.linalg.solve(others.T @ others + PRIOR * np.eye(size), others.T)
        distances = nearest[place] ** ((np.arange(each) + rng.random(each)) / each)
        moved = lowest.unit[place] + distances * (-1) ** np.arange(each)
        moved = np.sort(moved[(moved >= 0) & (moved <= 1)])
        starts, misfits = unit.repeat(len(moved), axis=0), np.empty(len(moved))
        starts[:, place] = moved
        for rows in (slice(k, k + _AT_A_TIME) for k in range(0, len(moved), _AT_A_TIME)):
            at = misfit.likelihood(misfit.populations(starts[rows]))
            steps = at.residuals @ following.T
            starts[rows] += steps
            misfits[rows] = at.misfit - np.einsum("nk,nk->n", steps, at.residuals @ others)
        sides = np.pad(misfits, 1, constant_values=np.inf)
        is_dip = (misfits < sides[:-2]) & (misfits <= sides[2:])
        is_dip &= np.abs(moved - lowest.unit[place]) > 1.5 * nearest[place]
        found += zip(misfits[is_dip], starts[is_dip].clip(0, 1), strict=True)
    best = sorted(found, key=lambda pair: pair[0])[:count]
    return np.reshape([start for _, start in best], (-1, size))
