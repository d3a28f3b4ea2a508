"""A noise process as independent normals: its mean on each of some cells of time.

The cells come from halving the pulse again and again, at the edges of its slices where it can.
Each new edge brings one *mode*, a normal for what the earlier ones leave open of ∫ξ up to there.
So a finer `level` keeps the modes of a coarser one, and no mode is cut for its small variance.
"""

from functools import lru_cache

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.spectra import Spectrum

MAX_LEVEL = 11
MAX_MODES = 2**MAX_LEVEL
FIRST_LEVEL = 4

_TICKS = 2**15
"""Covariances are taken at whole ticks of the pulse's time, so that few lags differ."""
_JITTER = 1e-13
"""Of the largest variance. A smooth process has a covariance that is singular but for rounding."""
_MOST_SMALL_MODES = 512


def _units(lengths: Reals, padding: tuple[float, float]) -> tuple[Reals, Reals]:
    """The lengths with any padding, and how many slices each counts for."""
    spans = np.r_[padding[:1] if padding[0] else [], lengths, padding[1:] if padding[1] else []]
    return spans, np.ceil(spans / (lengths.mean() or 1.0) * (1 - 1e-9)).clip(1)


def level_for(lengths: Reals, padding: tuple[float, float], rates: Reals, turn: float) -> int:
    """The first on whose cells slices that turn at these `rates` do so by at most `turn`."""
    units = _units(lengths, padding)[1]
    fastest = np.max(rates * np.minimum(lengths, lengths.mean()))
    halvings = np.ceil(np.log2(max(fastest / turn, 2.0**-MAX_LEVEL)) - 1e-9)
    return max(int(np.ceil(np.log2(units.sum())) + halvings), FIRST_LEVEL)


class Cells:
    """Up to 2^level of them, which cover the slices and the padding."""

    def __init__(self, lengths: Reals, padding: tuple[float, float], level: int) -> None:
        spans, units = _units(lengths, padding)
        whole, self._time = 2 ** np.ceil(np.log2(units.sum())), float(spans.sum())
        places = np.concatenate([[0, 1], *(np.arange(1, 2**n, 2) / 2**n for n in range(level + 1))])
        times = np.interp(whole * places, np.r_[0, units.cumsum()], np.r_[0, spans.cumsum()])
        ticks = np.round(times * (_TICKS / self._time if self._time else 0.0)).astype(np.int32)
        ticks[1] = _TICKS
        firsts = np.unique(ticks, return_index=True)[1]
        self.edges, self.count = times[firsts] - padding[0], len(firsts) - 1
        self._ticks = ticks[np.sort(firsts)[1:]].tobytes()

    def modes(self, spectrum: Spectrum) -> Reals:
        """(cells, modes): the process's mean on each cell, for a unit of each mode."""
        cached = _small_modes if self.count <= _MOST_SMALL_MODES else _large_modes
        return cached(spectrum, self._ticks, self._time)


def _modes(spectrum: Spectrum, ends: bytes, time: float) -> Reals:
    ticks, tick = np.frombuffer(ends, np.int32), time / _TICKS
    lags, variances = np.abs(ticks[:, None] - ticks), np.zeros(_TICKS + 1)
    variances[lags] = variances[ticks] = 1
    needed = np.flatnonzero(variances)
    variances[needed] = spectrum(tick * needed.astype(float))
    if not (largest := variances.max()) > 0:
        return np.zeros(lags.shape)
    covariance = (variances[ticks][:, None] + variances[ticks] - variances[lags]) / (2 * largest)
    for jitter in _JITTER * 10.0 ** np.arange(13):
        covariance[np.diag_indices(len(ticks))] += jitter
        try:
            integrals = np.linalg.cholesky(covariance)[np.argsort(ticks)]
        except np.linalg.LinAlgError:
            continue
        break
    widths = tick * np.diff(np.sort(ticks), prepend=0)
    return np.diff(integrals, axis=0, prepend=0) * (np.sqrt(largest) / widths[:, None])


_small_modes, _large_modes = lru_cache(32)(_modes), lru_cache(4)(_modes)
