"""Measures that stay informative for infidelities far below 1%, such as those of gates."""

import numpy as np

from rimsweep._measures.rim import DELTA, Array

_YIELDS = {f"yield_{'9' * nines}": 1 - 10.0**-nines for nines in range(2, 7)}
INTERVAL = ("approx_low", "approx_high")
NAMES = (*INTERVAL, "effective_samples", "infidelity_95", *_YIELDS)

FEW_EFFECTIVE = 15
"""The number of effective samples below which the approximate interval may well miss.

With fewer, rare large errors dominate the mean.
"""


def _hall_shift(quantile: float, skew: Array, count: int) -> Array:
    """Return a quantile of (mean − true mean)/σ̂, corrected for skew by Hall's transformation."""
    plain = quantile / np.sqrt(count) - skew / (6 * count)
    with np.errstate(divide="ignore", invalid="ignore"):
        corrected = 3 / skew * (np.cbrt(1 + skew * plain) - 1)
    return np.where(np.abs(skew) > 1e-6, corrected, plain)


def approximate_interval(errors: Array) -> tuple[Array, Array]:
    """Return an approximate 95% interval for the mean of the infidelities `errors` (..., n).

    Unlike Hoeffding's, it scales with the errors themselves. It spans Student's interval, Student's
    on a logarithmic scale, and Hall's (JRSS B 54, 1992).
    """
    from scipy.special import stdtrit

    count, mean = errors.shape[-1], errors.mean(axis=-1)
    if count < 2:
        return np.full_like(mean, np.nan), np.full_like(mean, np.nan)
    spread, quantile = errors.std(axis=-1, ddof=1), stdtrit(count - 1, 1 - DELTA / 2)
    standard = (errors - mean[..., None]) / np.maximum(spread, 1e-300)[..., None]
    skew, half = (standard * standard * standard).mean(axis=-1), quantile * spread / np.sqrt(count)
    low = np.minimum(mean - half, mean - spread * _hall_shift(quantile, skew, count))
    stretched = mean * np.exp(half / np.maximum(mean, 1e-300))
    high = np.maximum(stretched, mean - spread * _hall_shift(-quantile, skew, count))
    return np.maximum(low, 0.0), np.minimum(high, 1.0)


def summary(fidelities: Array) -> dict[str, Array]:
    """Return the measures for small infidelities, by their `NAMES`, over the last axis.

    They are the RIM's approximate interval, the effective number of samples, the 95th percentile of
    the infidelity, and the yields above 0.99 to 0.999999.
    """
    errors = 1.0 - fidelities
    total, squares = errors.sum(axis=-1), (errors * errors).sum(axis=-1)
    effective = np.where(squares > 0, total**2 / np.maximum(squares, 1e-300), errors.shape[-1])
    spread = *approximate_interval(errors), effective, np.quantile(errors, 0.95, axis=-1)
    yields = ((fidelities > level).mean(axis=-1) for level in _YIELDS.values())
    return dict(zip(NAMES, (*spread, *yields), strict=True))
