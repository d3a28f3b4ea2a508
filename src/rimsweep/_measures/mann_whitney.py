"""The Mann-Whitney test of whether one algorithm's runs score lower than another's."""

import numpy as np

from rimsweep._measures.rim import Array

_MOST_ADDITIONS = 5e7
"""The most additions spent on an exact p-value.

Beyond this, both sides have so many runs that the normal approximation holds.
"""


def _exact_tail(ranks: list[int], size: int, total: int) -> float:
    """Return the exact one-sided p-value of the rank sum `total`, on its less likely side.

    The sum is of `size` of these ranks, drawn at random without replacement.
    """
    ways = np.zeros((size + 1, size * max(ranks) + 1))
    ways[0, 0] = 1.0
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    sums = ways[size]
    return min(sums[: total + 1].sum(), sums[total:].sum()) / sums.sum()


def probability_lower(first: Array, second: Array) -> tuple[float, float]:
    """Return the chance that a run of `first` is lower than one of `second`, and a p-value.

    Ties count half. The p-value is that of the two-sided Mann-Whitney test that the chance is ½. It
    is exact given the ties, where SciPy's falls back on an approximation that overstates what few
    runs show.
    """
    chance = float((1 + np.sign(second[:, None] - first).mean()) / 2)
    fewer, both = min(first, second, key=len), np.concatenate([first, second])
    if 2 * (len(fewer) * len(both)) ** 2 > _MOST_ADDITIONS:
        from scipy.stats import mannwhitneyu

        return chance, float(np.nan_to_num(mannwhitneyu(first, second).pvalue, nan=1.0))

    def doubled_ranks(values: Array) -> list[int]:
        """Return twice each value's rank among all runs, as tied ranks may end in a half."""
        return ((both < values[:, None]).sum(1) + (both <= values[:, None]).sum(1) + 1).tolist()

    tail = _exact_tail(doubled_ranks(both), len(fewer), sum(doubled_ranks(fewer)))
    return chance, min(2 * float(tail), 1.0)
