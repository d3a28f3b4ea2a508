"""How well a set's order by RIM at one noise level predicts its order at another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._measures.rim import Array


class Tau(NamedTuple):
    """Both are NaN where either level's RIMs leave nothing to order."""

    tau: float
    p_value: float


def ordinal_bins(values: Array, alpha: float) -> NDArray[np.intp]:
    """Walking upwards, open a bin at each value over α·(max − min) above the last bin's first."""
    width, firsts = alpha * float(np.ptp(values)), [float(values.min())]
    for value in np.sort(values).tolist():
        if value - firsts[-1] > width:
            firsts.append(value)
    return np.searchsorted(firsts, values, side="right") - 1


def taus_b(bins: NDArray[np.intp] | Array, levels: Array) -> tuple[Array, Array]:
    """Kendall's tau-b of `bins` with each row of `levels`, and the p-values."""
    from scipy.stats import kendalltau

    taus, p_values = np.full((2, len(levels)), np.nan)
    if len(bins) and np.ptp(bins) != 0 and (ordered := np.ptp(levels, axis=1) != 0).any():
        taus[ordered], p_values[ordered] = kendalltau(bins[None], levels[ordered], axis=1)
    return taus, p_values


def tau_b(bins: NDArray[np.intp] | Array, values: Array) -> Tau:
    return Tau(*(float(found[0]) for found in taus_b(bins, values[None])))


def rank_sums(rims: Array) -> Array:
    """For RIMs (controllers, levels), each controller's ranks from 1, added up. Ties share."""
    total = np.zeros(len(rims))
    for level in rims.T:
        _, group, sizes = np.unique(level, return_inverse=True, return_counts=True)
        total += (sizes.cumsum() - (sizes - 1) / 2)[group]
    return total


def robustness_order(rims: Array) -> NDArray[np.intp]:
    """The controllers by rank sum, then by mean RIM. The median one is at (n − 1) // 2."""
    return np.lexsort((rims.mean(axis=1), rank_sums(rims)))
