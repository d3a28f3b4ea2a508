"""The natural size of a pulse's variables, and where a search does well to start."""

import numpy as np

from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.dynamics import Dynamics

_STRONGEST_TURN = 2.0
"""Radians in a slice. However wide the bounds, a stronger start is only more rugged."""
_WEAKENING = (0.05, 0.6)
"""Of that or of the bounds, the share that a start spans, evenly on a logarithmic scale."""
_KICK = (0.1, 1.0)
"""A variation's size, as a share of the pulse's own, likewise."""
_MOST_RANGES = 16
"""A variable that hardly acts is measured by its range instead."""


def scales(dynamics: Dynamics, lower: Array, upper: Array, duration: float) -> Array:
    """The change of each variable that turns the state by about a radian."""
    rates = np.ptp(np.linalg.eigvalsh(dynamics.terms), axis=1) / 2
    controls, step = dynamics.controls, duration / dynamics.slices
    turns = np.tile(rates[:controls] * step, dynamics.slices)
    if len(lower) > len(turns):
        strengths = np.abs(dynamics.strengths[: len(rates)])
        strengths[:controls] = _WEAKENING[1] * np.maximum(-lower, upper)[:controls]
        speeds = strengths * rates
        speeds[:controls] = np.minimum(speeds[:controls], _STRONGEST_TURN / step)
        turns = np.append(turns, np.linalg.norm(speeds))
    return 1 / np.maximum(turns, 1 / (_MOST_RANGES * (upper - lower)))


def _log_uniform(rng: np.random.Generator, ends: tuple[float, float], count: int) -> Array:
    low, high = np.log(ends)
    return np.exp(rng.uniform(low, high, (count, 1, 1)))


def weakened(
    unit: Array, lower: Array, upper: Array, scale: Array, rng: np.random.Generator
) -> Array:
    """Groups of amplitudes in the unit cube, each drawn towards 0 by a factor of its own."""
    span, rest = upper - lower, np.clip(0.0, lower, upper)
    reach = np.minimum(_STRONGEST_TURN * scale / np.maximum(upper - rest, rest - lower), 1.0)
    centre = (rest - lower) / span
    return centre + reach * _log_uniform(rng, _WEAKENING, len(unit)) * (unit - centre)


def kicked(amplitudes: Array, rng: np.random.Generator) -> Array:
    """Pulses (n, slices, controls), with noise in proportion to each control's own size."""
    sizes = np.sqrt((amplitudes**2).mean(axis=1, keepdims=True))
    kicks = _log_uniform(rng, _KICK, len(amplitudes)) * rng.standard_normal(amplitudes.shape)
    return amplitudes + sizes * kicks
