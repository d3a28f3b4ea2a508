"""Measures of a set of controllers, and of several runs of an algorithm."""

from typing import NamedTuple

import numpy as np

from rimsweep._measures.rim import DELTA, Array, rim_interval

FEWEST_CONTROLLERS = 5
"""The fewest controllers in a set for which ARIM's interval rests on the set's own spread.

A smaller set says too little about that spread.
"""
TOO_FEW = (
    f"fewer than {FEWEST_CONTROLLERS} controllers are too few for a bootstrap; "
    "the interval, if any, is the wide one that holds for every distribution"
)

_RESAMPLES = 1000
_BATCH_VALUES = 200_000


class Estimate(NamedTuple):
    """A value and its 95% interval, whose ends are NaN if there was only one observation."""

    value: float
    low: float
    high: float


def student(values: Array, floor: float = 0.0) -> Estimate:
    """Return the mean of independent values with Student's 95% interval, cut to [floor, 1]."""
    from scipy.special import stdtrit

    mean = float(values.mean())
    if len(values) < 2:
        return Estimate(mean, np.nan, np.nan)
    half = stdtrit(len(values) - 1, 1 - DELTA / 2) * values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(mean, float(max(mean - half, floor)), float(min(mean + half, 1.0)))


def _studentised(levels: Array, rng: np.random.Generator) -> Array:
    """Return bootstrap samples of (resampled mean − mean) / resampled σ, for each noise level.

    All levels share the resamples.
    """
    count = levels.shape[1]
    centred = levels - levels.mean(axis=1, keepdims=True)
    ratios, batch = np.empty((len(levels), _RESAMPLES)), max(_BATCH_VALUES // count, 1)
    for start in range(0, _RESAMPLES, batch):
        picks = rng.integers(count, size=(min(batch, _RESAMPLES - start), count))
        for level, ratio in zip(centred, ratios, strict=True):
            resampled = level.take(picks)
            shift, square = resampled.mean(axis=1), np.einsum("ij,ij->i", resampled, resampled)
            variance = (square - count * shift**2) / (count - 1)
            # A resample of equal values has no spread, and counts as a very large ratio.
            ratio[start : start + batch] = shift / np.sqrt(np.maximum(variance, 1e-300))
    return ratios


def arims(rims: Array, rng: np.random.Generator) -> list[Estimate]:
    """Return the ARIM and its 95% interval at each noise level, from RIMs (controllers, levels).

    RIMs are skewed, and sets may be small. The percentile bootstrap is then too narrow, so the
    interval spans the studentised bootstrap's and Student's, whose upper end is taken on a
    logarithmic scale.
    """
    levels = np.ascontiguousarray(rims.T)
    count, means = levels.shape[1], levels.mean(axis=1)
    if count == 1:
        low = high = np.full(len(levels), np.nan)
    elif count < FEWEST_CONTROLLERS:
        low, high = rim_interval(means, count)
    else:
        above, below = np.quantile(_studentised(levels, rng), [1 - DELTA / 2, DELTA / 2], axis=1)
        spreads, plain = levels.std(axis=1, ddof=1), np.array([student(row) for row in levels])
        low = np.clip(means - above * spreads, 0, plain[:, 1])
        stretched = means * np.exp((plain[:, 2] - means) / np.maximum(means, 1e-300))
        high = np.minimum(np.maximum(means - below * spreads, stretched), 1)
    return [Estimate(*row) for row in np.column_stack([means, low, high]).tolist()]
