"""Measures of one controller's fidelity samples, which lie along the last axis."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Counts = NDArray[np.int64] | int

SLACK = 1e-6
"""The distance by which rounding may take a fidelity outside [0, 1]."""

DELTA = 0.05
"""The probability with which an interval or a band may miss the true value."""


def order_name(order: float) -> str:
    return f"rim_{order:g}"


def rim(fidelities: Array, order: float = 1) -> Array:
    """Return the robustness-infidelity measure of samples f, RIM_p = mean((1 − f)^p)^(1/p)."""
    errors = 1.0 - fidelities
    if order == 1:
        return errors.mean(axis=-1)
    # Work in units of the largest error, so that high orders do not underflow.
    unit = np.maximum(errors.max(axis=-1, keepdims=True), 1e-300)
    return unit[..., 0] * ((errors / unit) ** order).mean(axis=-1) ** (1 / order)


def summary(fidelities: Array, orders: Iterable[float]) -> dict[str, Array]:
    """Return the samples' RIMs, standard error, variance, worst fidelity and yields, by column.

    With one sample, the variance and the standard error are NaN.
    """
    count, mean = fidelities.shape[-1], rim(fidelities)
    variance = fidelities.var(axis=-1, ddof=1) if count > 1 else np.full_like(mean, np.nan)
    return {
        "rim": mean,
        "std_error": np.sqrt(variance / count),
        "variance": variance,
        "worst": fidelities.min(axis=-1),
        "yield_95": (fidelities > 0.95).mean(axis=-1),
        "yield_98": (fidelities > 0.98).mean(axis=-1),
    } | {order_name(p): rim(fidelities, p) for p in orders if p != 1}


def rim_interval(
    value: Array, count: Counts, order: float = 1, delta: float = DELTA
) -> tuple[Array, Array]:
    """Return a confidence interval for RIM_p that holds for any distribution and sample size.

    The fidelities must lie in [0, 1]. By Hoeffding's theorem 1, the true mean m of (1 − f)^p
    satisfies n·KL(mean ‖ m) ≤ ln(2/δ).
    """
    mean = np.clip(value**order, 1e-300, 1 - 1e-16)
    entropy = mean * np.log(mean) + (1 - mean) * np.log1p(-mean)
    limit = np.log(2 / delta) / count - entropy
    ends = []
    for edge in (0.0, 1.0):
        outside, step = np.full_like(mean, edge), mean - edge
        for _ in range(32):
            step = step / 2
            trial = np.clip(outside + step, 1e-300, 1 - 1e-16)
            beyond = -mean * np.log(trial) - (1 - mean) * np.log1p(-trial) > limit
            outside = outside + step * beyond
        ends.append(outside ** (1 / order))
    return ends[0], ends[1]


def paper_bound(count: Counts, order: float = 1) -> Array:
    """Return the paper's bound on the error of RIM_p from n samples, (ln(4/δ)/2n)^(1/2p)/(p + 1).

    It is too tight for widely spread samples.
    """
    return (np.log(4 / DELTA) / (2 * count)) ** (1 / (2 * order)) / (order + 1)


def dkw_band(count: Counts) -> Array:
    """Return the half-width of the 95% Dvoretzky-Kiefer-Wolfowitz band around an empirical CDF."""
    return np.sqrt(np.log(2 / DELTA) / (2 * count))


def ecdf(fidelities: Array) -> tuple[Array, Array, Array, Array]:
    """Return the empirical cumulative distribution of the fidelities, with its 95% band.

    The arrays are the distinct values, the share of samples at or below each, and the band's lower
    and upper edge.
    """
    values, counts = np.unique(fidelities, return_counts=True)
    share, band = counts.cumsum() / len(fidelities), dkw_band(len(fidelities))
    return values, share, np.maximum(share - band, 0), np.minimum(share + band, 1)
