"""Measures of one controller's fidelity samples, which lie along the last axis."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Counts = NDArray[np.int64] | int

SLACK = 1e-6
"""How far rounding may take a fidelity outside [0, 1]."""

DELTA = 0.05
"""Every interval and band misses with at most this probability."""


def order_name(order: float) -> str:
    return f"rim_{order:g}"


def rim(fidelities: Array, order: float = 1) -> Array:
    """RIM_p = mean((1 − f)^p)^(1/p)."""
    errors = 1.0 - fidelities
    if order == 1:
        return errors.mean(axis=-1)
    # In units of the largest error, so that high orders do not underflow.
    unit = np.maximum(errors.max(axis=-1, keepdims=True), 1e-300)
    return unit[..., 0] * ((errors / unit) ** order).mean(axis=-1) ** (1 / order)


def summary(fidelities: Array, orders: Iterable[float]) -> dict[str, Array]:
    """Each measure by its column name. One sample has no variance, which is then NaN."""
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
    """An interval for RIM_p that holds for any distribution on [0, 1] and any sample size.

    By Hoeffding's theorem 1, the true mean m of (1 − f)^p satisfies n·KL(mean ‖ m) ≤ ln(2/δ).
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
    """The paper's error bound, (ln(4/δ)/2n)^(1/2p)/(p + 1). Too tight for widely spread samples."""
    return (np.log(4 / DELTA) / (2 * count)) ** (1 / (2 * order)) / (order + 1)


def dkw_band(count: Counts) -> Array:
    """Half the width of the Dvoretzky-Kiefer-Wolfowitz band around an ECDF."""
    return np.sqrt(np.log(2 / DELTA) / (2 * count))


def ecdf(fidelities: Array) -> tuple[Array, Array, Array, Array]:
    """The distinct values, the share of samples at or below each, and the band's two edges."""
    values, counts = np.unique(fidelities, return_counts=True)
    share, band = counts.cumsum() / len(fidelities), dkw_band(len(fidelities))
    return values, share, np.maximum(share - band, 0), np.minimum(share + band, 1)
