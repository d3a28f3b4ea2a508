"""Rankings of controllers by RIM, and how well that at one noise level predicts another's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._measures.rim import Array

_MOST_COUNTED = 200
"""The most controllers for which Kendall's tau is found by comparing all pairs.

Up to here that is quicker than SciPy's sorting, and by far at 100 controllers.
"""
_MOST_EXACT = 33


class Tau(NamedTuple):
    """Kendall's tau and its p-value, both NaN if either level's RIMs leave nothing to order."""

    tau: float
    p_value: float


def ordinal_bins(values: Array, alpha: float) -> NDArray[np.intp]:
    """Return a bin number for each value, so that values which are close count as tied.

    Going upwards, a new bin opens at each value that is more than α·(max − min) above the current
    bin's first.
    """
    width, firsts = alpha * float(np.ptp(values)), [float(values.min())]
    for value in np.sort(values).tolist():
        if value - firsts[-1] > width:
            firsts.append(value)
    return np.searchsorted(firsts, values, side="right") - 1


def _signs(values: Array) -> NDArray[np.float32]:
    """Return the sign of the difference of every pair of entries, as a matrix for each row."""
    later, earlier = values[..., :, None], values[..., None, :]
    return (later > earlier).astype(np.float32) - (later < earlier)


def _ties(signs: NDArray[np.float32]) -> tuple[Array, Array, Array]:
    """Return the three sums that correct Kendall's tau and its variance for ties.

    They are Σ t(t − 1), Σ t(t − 1)(t − 2) and Σ t(t − 1)(2t + 5), over the groups of t equal
    entries.
    """
    size = (signs == 0).sum(axis=-1)
    others = size - 1.0
    return others.sum(-1), (others * (size - 2)).sum(-1), (others * (2 * size + 5)).sum(-1)


def _exact_p_value(n: int, discordant: int) -> float:
    """Return the exact two-sided p-value of Kendall's tau for n entries without ties.

    It is twice the chance that a random order has at most `discordant` inversions.
    """
    chances = np.ones(1)
    for places in range(2, n + 1):
        chances = np.convolve(chances, np.full(places, 1 / places))[: discordant + 1]
    return min(2 * float(chances.sum()), 1.0)


def _counted(bins: Array, levels: Array) -> tuple[Array, Array]:
    """Return Kendall's tau-b of `bins` with each row, and its p-value, by comparing all pairs.

    The p-value comes from Kendall's variance under ties. Without ties, it is exact for few entries
    and for one swap from perfect, as SciPy's is.
    """
    from scipy.special import ndtr

    n, own, theirs = len(bins), _signs(bins), _signs(levels)
    excess = (theirs.reshape(-1, n * n) @ own.ravel()).astype(float) / 2
    (a2, a3, a5), (b2, b3, b5), ordered_pairs = _ties(own), _ties(theirs), n * (n - 1)
    taus = 2 * excess / np.sqrt((ordered_pairs - a2) * (ordered_pairs - b2))
    variance = (ordered_pairs * (2 * n + 5) - a5 - b5) / 18 + a2 * b2 / (2 * ordered_pairs)
    variance += a3 * b3 / (9 * ordered_pairs * (n - 2))
    p_values = 2 * ndtr(-np.abs(excess) / np.sqrt(variance))
    swaps = (ordered_pairs / 2 - np.abs(excess)) / 2
    for row in np.flatnonzero((a2 + b2 == 0) & ((n <= _MOST_EXACT) | (swaps <= 1))):
        p_values[row] = _exact_p_value(n, int(swaps[row]))
    return taus, p_values


def taus_b(bins: NDArray[np.intp] | Array, levels: Array) -> tuple[Array, Array]:
    """Return Kendall's tau-b of `bins` with each row of `levels`, and p-values, as SciPy does."""
    taus, p_values = np.full((2, len(levels)), np.nan)
    if not len(bins) or np.ptp(bins) == 0:
        return taus, p_values
    varies = np.ptp(levels, axis=1) != 0
    if 2 < len(bins) <= _MOST_COUNTED:
        taus[varies], p_values[varies] = _counted(np.asarray(bins, float), levels[varies])
    elif varies.any():
        from scipy.stats import kendalltau

        taus[varies], p_values[varies] = kendalltau(bins[None], levels[varies], axis=1)
    return taus, p_values


def tau_b(bins: NDArray[np.intp] | Array, values: Array) -> Tau:
    return Tau(*(float(found[0]) for found in taus_b(bins, values[None])))


def rank_sums(rims: Array) -> Array:
    """Return each controller's ranks by RIM (controllers, levels), summed over the noise levels.

    Ranks count from 1, and tied controllers share their mean rank.
    """
    total = np.zeros(len(rims))
    for level in rims.T:
        _, group, sizes = np.unique(level, return_inverse=True, return_counts=True)
        total += (sizes.cumsum() - (sizes - 1) / 2)[group]
    return total


def robustness_order(rims: Array) -> NDArray[np.intp]:
    """Return the controllers' indices from most to least robust: by rank sum, then by mean RIM.

    The median controller is at (n − 1) // 2.
    """
    return np.lexsort((rims.mean(axis=1), rank_sums(rims)))
