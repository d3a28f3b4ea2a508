"""The spectrum of a stationary Gaussian process ξ(t), held as the variance of its integral."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys

_PIECE = 0.003
"""The width in ln f of the pieces in which a tabulated spectrum is integrated."""
_PIECES_IN_A_BAND = 10
"""The number of pieces that are summed into one flat band."""
_BLOCK_ENTRIES = 2**18


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A noise process's spectrum. Called with times t, it gives the variance of ∫ξ from 0 to t."""

    variance: Callable[[Reals], Reals]
    power_above: Callable[[Reals], Reals]
    """The function that gives the variance of ξ that lies above each of some frequencies."""

    def __call__(self, times: Reals) -> Reals:
        return self.variance(times)

    def share_above(self, frequencies: Reals) -> Reals:
        """Return the share of the variance of ξ that lies above each of these frequencies."""
        return self.power_above(frequencies) / self.power_above(np.zeros(1))


def _exponential(correlation_time: float, times: Reals) -> Reals:
    """Return the variance of ∫ξ up to each time, for the covariance exp(−|t|/correlation_time)."""
    x = times / correlation_time
    series = np.polyval([1 / math.factorial(n) for n in range(9, 1, -1)], -np.minimum(x, 1))
    return 2 * np.where(x < 0.02, times**2 * series, correlation_time**2 * (x + np.expm1(-x)))


def _pieces(frequencies: Reals, logarithms: Reals) -> tuple[Reals, Reals]:
    """Cut a spectrum into narrow pieces, and return their edges in ln f and ∫S df on each.

    `logarithms` holds ln S at the `frequencies`.
    """
    known = np.log(frequencies)
    edges = np.union1d(known, np.arange(known[0], known[-1], _PIECE))
    has_power = np.isfinite(logarithms)
    heights = np.interp(edges, known, np.where(has_power, logarithms, 0.0)) + edges
    rows = np.searchsorted(known, edges[1:])
    falls = np.maximum(np.abs(np.diff(heights)), 1e-300)
    means = np.exp(np.maximum(heights[1:], heights[:-1])) * -np.expm1(-falls) / falls
    return edges, means * np.diff(edges) * (has_power[rows] & has_power[rows - 1])


def _bands(edges: Reals, powers: Reals) -> tuple[Reals, Reals, Reals]:
    """Merge a spectrum's pieces into flat bands of S/ω²: their masses, centres and half-widths.

    Each band keeps the mass, centre and spread of the pieces in it. So a narrow line stays narrow,
    and the process is a valid one however few the bands are.
    """
    angular, kept = 2 * np.pi * np.exp(edges), powers > 0
    middles, spreads = (angular[1:] + angular[:-1])[kept] / 2, np.diff(angular)[kept] ** 2 / 12
    masses = powers[kept] / (middles**2 + spreads)
    band = np.unique(edges[1:][kept] // (_PIECE * _PIECES_IN_A_BAND), return_inverse=True)[1]
    mass = np.bincount(band, masses).astype(float) + 1e-300
    centres = np.bincount(band, masses * middles) / mass
    spread = np.bincount(band, masses * ((middles - centres[band]) ** 2 + spreads)) / mass
    return mass, centres, np.sqrt(3 * spread)


def _of_bands(masses: Reals, centres: Reals, half_widths: Reals, times: Reals) -> Reals:
    """Return the variance of ∫ξ up to each time, for a spectrum of flat bands of S/ω².

    Each band adds its mass times 2·(1 − cos x·sin y/y), with x = centre·t and y = half-width·t.
    That is written so that nothing cancels at short times.
    """
    variances = []
    for part in np.array_split(times, len(times) * len(masses) // _BLOCK_ENTRIES + 1):
        sines, y = np.sin(np.outer(part, centres / 2)) ** 2, np.outer(part, half_widths)
        small = np.minimum(y, 1) ** 2
        series = small / 6 * (1 - small / 20 * (1 - small / 42))
        deficit = np.where(y < 0.05, series, 1 - np.sinc(y / np.pi))
        variances.append(2 * (2 * sines + (1 - 2 * sines) * deficit) @ masses)
    return np.concatenate(variances)


def _of_pieces(edges: Reals, powers: Reals) -> Spectrum:
    """Return the spectrum that has these powers between these edges in ln f."""
    above = np.r_[powers[::-1].cumsum()[::-1], 0]
    variance = partial(_of_bands, *_bands(edges, powers))
    return Spectrum(variance, lambda frequencies: np.interp(frequencies, np.exp(edges), above))


def _lorentzian_above(correlation_time: float, frequencies: Reals) -> Reals:
    return 2 / np.pi * np.arctan2(1, 2 * np.pi * correlation_time * frequencies)


def spectrum_of(keys: Keys) -> Spectrum:
    """Return the spectrum that a canonical `spectrum` key describes."""
    if time := keys.get("correlation_time"):
        return Spectrum(partial(_exponential, time), partial(_lorentzian_above, time))
    if "power_law" in keys:
        band = np.array(keys["band"])
        edges, powers = _pieces(band, -keys["power_law"] * np.log(band / band.prod() ** 0.5))
        return _of_pieces(edges, powers / powers.sum())
    frequencies, densities = np.array([keys["frequencies"], keys["densities"]])
    with np.errstate(divide="ignore"):
        return _of_pieces(
            *_pieces(frequencies[frequencies > 0], np.log(densities[frequencies > 0]))
        )
