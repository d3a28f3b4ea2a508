"""Whether one algorithm's runs lie below another's."""

import numpy as np

from rimsweep._measures.rim import Array

_MOST_ADDITIONS = 5e7
"""Beyond this much work, both sides have so many runs that the normal approximation holds."""


def _exact_tail(ranks: list[int], size: int, total: int) -> float:
    """The smaller tail at `total` of the sum of `size` of these ranks, drawn at random."""
    ways = np.zeros((size + 1, size * max(ranks) + 1))
    ways[0, 0] = 1.0
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    sums = ways[size]
    return min(sums[: total + 1].sum(), sums[total:].sum()) / sums.sum()


def probability_lower(first: Array, second: Array) -> tuple[float, float]:
    """The chance that a run of `first` is lower than one of `second`, ties counting half.

    Also the two-sided p-value of the Mann-Whitney test that this chance is ½. It is exact given
    the ties, where SciPy's falls back on an approximation that overstates what few runs show.
    """
    chance = float((1 + np.sign(second[:, None] - first).mean()) / 2)
    fewer, both = min(first, second, key=len), np.concatenate([first, second])
    if 2 * (len(fewer) * len(both)) ** 2 > _MOST_ADDITIONS:
        from scipy.stats import mannwhitneyu

        return chance, float(np.nan_to_num(mannwhitneyu(first, second).pvalue, nan=1.0))

    def doubled_ranks(values: Array) -> list[int]:
        """Tied values share a rank that may end in a half."""
        return ((both < values[:, None]).sum(1) + (both <= values[:, None]).sum(1) + 1).tolist()

    tail = _exact_tail(doubled_ranks(both), len(fewer), sum(doubled_ranks(fewer)))
    return chance, min(2 * float(tail), 1.0)
