"""A noise process's mean on each *cell* of time, as a linear map of independent normals.

The cells come from halving the pulse again and again, at the edges of its slices where it can.
Each new edge brings one *mode*, a normal for what the earlier ones leave open of ∫ξ up to there.
So a finer `level` keeps the modes of a coarser one, and no mode is cut for its small variance.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.steps.ruler import Ruler
from rimsweep._systems.pulsed.steps.spectra import Spectrum

MAX_LEVEL = 11
MAX_MODES = 2**MAX_LEVEL
FIRST_LEVEL = 4

_FEWEST_TICKS = 2**15
"""The fewest equal ticks into which a pulse's whole time is divided.

Covariances are taken at whole ticks, so that few lags differ.
"""
_NEARLY_HALF = 0.4999
"""Rounding by this keeps times alike that all lie midway between ticks."""
_ROUNDING, _LEAST_VARIANCE = 2e-16, 1e-13
"""The shares of the largest variance below which one counts as 0, and starts to be left out."""
_MOST_SMALL_MODES = 512


def level_at(ruler: Ruler, halvings: int) -> int:
    """Return the level whose cells are the ruler's units, halved so many times.

    The level is not clipped to the limits.
    """
    return (ruler.units - 1).bit_length() + halvings


def _tick_of(ruler: Ruler) -> float:
    """Return the length of a tick: the mean slice halved so often that there are enough of them."""
    if not ruler.whole_time:
        return 1.0
    halvings = np.ceil(np.log2(_FEWEST_TICKS * ruler.mean_length / ruler.whole_time) - 1e-9)
    return float(ruler.mean_length / 2**halvings)


def _around_short_slices(ruler: Ruler, places: Reals, tick: float) -> Reals:
    """Move the cells' edges that touch a slice shorter than a tick, to give it a whole tick."""
    start, last = ruler.span_times[0], round(ruler.whole_time / tick) - 1
    is_short = (ruler.spans > 0) & (ruler.spans < tick)
    ends_one = is_short[np.searchsorted(ruler.span_places[1:-1], places)]
    is_moved = ends_one | is_short[ruler.spans_after(places)]
    is_moved &= (places > 0) & (places < ruler.units)
    ticks = np.minimum((ruler.times_at(places[is_moved]) - start) // tick, last)
    moved = places.copy()
    moved[is_moved] = ruler.places_at(start + (ticks + ends_one[is_moved]) * tick)
    return moved


class Cells:
    """The stretches of time on each of which a noise process is replaced by its mean.

    There are up to 2^level of them, and they cover the slices and the padding.
    """

    def __init__(self, ruler: Ruler, level: int) -> None:
        self._tick = _tick_of(ruler)
        shares = np.concatenate([[0, 1], *(np.arange(1, 2**n, 2) / 2**n for n in range(level + 1))])
        places = np.minimum(2 ** level_at(ruler, 0) * shares, ruler.units)
        places = _around_short_slices(ruler, places, self._tick)
        elapsed = ruler.times_at(places) - ruler.span_times[0]
        ticks = np.floor(elapsed / self._tick + _NEARLY_HALF).astype(np.int32)
        ticks[1] = max(ticks[1], 1)
        firsts = np.unique(ticks, return_index=True)[1]
        self.places, self.count = places[firsts], len(firsts) - 1
        """The cells' edges on the ruler, and how many cells there are."""
        self._ticks = ticks[np.sort(firsts)[1:]].tobytes()

    def modes(self, spectrum: Spectrum) -> Reals:
        """Return the process's mean on each cell for a unit of each mode, as (cells, modes)."""
        cached = _small_modes if self.count <= _MOST_SMALL_MODES else _large_modes(spectrum)
        return cached(spectrum, self._ticks, self._tick)


def _ordered_root(covariance: Reals) -> Reals:
    """Return a factor L with L·Lᵀ = `covariance`, in which each row adds one column, in order.

    A smooth process has a covariance C that is singular but for rounding, on which Cholesky's plain
    method fails. With pivots it does not, but the order is lost. QR restores that, as the triangle
    T with TᵀT = C + ε, where the small ε keeps rounding from mixing the columns. Then C·T⁻¹ takes
    ε out again, so no variance is added, and only what lies below ε is lost.
    """
    from scipy.linalg import lapack

    factor, pivots, rank, _ = lapack.dpstrf(covariance, tol=_ROUNDING)
    rows, size = np.triu(factor[:rank])[:, np.argsort(pivots)], len(covariance)
    upper = lapack.dtpqrt(0, min(size, 32), np.sqrt(_LEAST_VARIANCE) * np.eye(size), rows)[0]
    upper *= np.sign(upper.diagonal())[:, None]
    return upper.T - _LEAST_VARIANCE * lapack.dtrtri(upper)[0]


def _modes(spectrum: Spectrum, ends: bytes, tick: float) -> Reals:
    """Return a process's mean on each cell for a unit of each mode, as (cells, modes).

    `ends` holds the ticks at which the cells end, in the order of their modes.
    """
    ticks = np.frombuffer(ends, np.int32)
    lags, variances = np.abs(ticks[:, None] - ticks), np.zeros(ticks.max() + 1)
    variances[lags] = variances[ticks] = 1
    needed = np.flatnonzero(variances)
    variances[needed] = spectrum(tick * needed.astype(float))
    if not (largest := variances.max()) > 0:
        return np.zeros(lags.shape)
    covariance = (variances[ticks][:, None] + variances[ticks] - variances[lags]) / (2 * largest)
    integrals = _ordered_root(covariance)[np.argsort(ticks)]
    widths = tick * np.diff(np.sort(ticks), prepend=0)
    return np.diff(integrals, axis=0, prepend=0) * (np.sqrt(largest) / widths[:, None])


_small_modes = lru_cache(32)(_modes)


@lru_cache(6)  # a system has no more spectra
def _large_modes(spectrum: Spectrum) -> Callable[[Spectrum, bytes, float], Reals]:
    """Return a cached `_modes` for one spectrum, which holds two levels of cells."""
    return lru_cache(2)(_modes)
