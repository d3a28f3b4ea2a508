"""Warnings about the samples, which a reader needs before trusting their measures."""

from collections.abc import Sequence

import numpy as np

from rimsweep._measures.small import FEW_EFFECTIVE
from rimsweep._report.numbers import percent
from rimsweep._storage.samples import Scored


def _pooled(sets: Sequence[Scored], name: str) -> np.ndarray:
    return np.concatenate([[], *(s.measures[name].ravel() for s in sets if name in s.measures)])


def shot_noise(sets: Sequence[Scored]) -> list[str]:
    """Return a note on the share of the samples' variance that is shot noise, if there is any."""
    counted = [scored for scored in sets if "shot_variance" in scored.measures]
    if not counted:
        return []
    shot, whole = _pooled(counted, "shot_variance"), _pooled(counted, "variance")
    known = np.isfinite(shot) & np.isfinite(whole)
    if not known.any():
        share = "an unknown share (it takes two samples of two shots or more to tell)"
    elif whole[known].any():
        share = f"about {percent(min(shot[known].sum() / whole[known].sum(), 1))}"
    else:
        return []  # no controller's samples differ
    return [
        f"Shot noise makes up {share} of the variance of the samples. It leaves RIM_1 unbiased, "
        "but inflates the higher orders; rim.csv has each controller's shot_share."
    ]


def heavy_tails(sets: Sequence[Scored]) -> list[str]:
    """Return a warning if, in some RIMs, a few large errors outweigh all other samples.

    Only simulated sets are checked, since more samples of those are easy to get.
    """
    simulated = [scored for scored in sets if scored.system is not None]
    noisy = [
        s.measures["effective_samples"][:, s.sigmas > 0]
        for s in simulated
        if "effective_samples" in s.measures
    ]
    effective = np.concatenate([[], *map(np.ravel, noisy)])
    if not (few := int((effective < FEW_EFFECTIVE).sum())):
        return []
    return [
        f"In {few:,} of {len(effective):,} RIMs, a few large errors outweigh the rest (fewer than "
        f"{FEW_EFFECTIVE} effective samples), so approx_low and approx_high may miss. "
        "Take more samples."
    ]
