"""A pulse's variables: their natural size, and where a search does well to start."""

from functools import cached_property

import numpy as np

from rimsweep._systems.parametrisation import Array, Parametrisation
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.pulses.chirps import chirp
from rimsweep._systems.pulsed.pulses.layout import Layout

_STRONGEST_TURN = 2.0
"""Radians in a slice. However wide the bounds, a stronger start is only more rugged."""
_WEAKENING = (0.05, 0.6)
"""Of that or of the bounds, the share that a start spans, evenly on a logarithmic scale."""
_KICK = (0.1, 1.0)
"""A variation's size, as a share of the pulse's own, likewise."""
_WARP = (0.4, 2.0)
"""How many slices a variation in time moves a pulse by, likewise."""
_SIGNS = (1, 1), (1, -1), (-1, 1), (-1, -1)
_MOST_RANGES = 16
"""A variable that hardly acts is measured by its range instead."""


def _log_uniform(rng: np.random.Generator, ends: tuple[float, float], count: int) -> Array:
    low, high = np.log(ends)
    return np.exp(rng.uniform(low, high, (count, 1, 1)))


class Slices(Parametrisation):
    """Every amplitude is a variable of its own, as is a free duration."""

    def __init__(self, lower: Array, upper: Array, layout: Layout, dynamics: Dynamics) -> None:
        super().__init__(lower, upper, layout.duration is None)
        self.layout, self.dynamics = layout, dynamics

    def fitted(self, controllers: Array) -> Array:
        return super().fitted(self.layout.on_equal_slices(controllers))

    @cached_property
    def scales(self) -> Array:
        dynamics, lower, upper = self.dynamics, self.lower, self.upper
        rates = dynamics.rates[: len(dynamics.terms)] / 2
        step = (self.layout.duration or (lower[-1] + upper[-1]) / 2) / dynamics.slices
        controls = dynamics.controls
        turns = np.tile(rates[:controls] * step, dynamics.slices)
        if self.ends_in_time:
            strengths = np.abs(dynamics.strengths[: len(rates)])
            strengths[:controls] = _WEAKENING[1] * np.maximum(-lower, upper)[:controls]
            speeds = strengths * rates
            speeds[:controls] = np.minimum(speeds[:controls], _STRONGEST_TURN / step)
            turns = np.append(turns, np.linalg.norm(speeds))
        return 1 / np.maximum(turns, 1 / (_MOST_RANGES * (upper - lower)))

    @cached_property
    def strongest_start(self) -> Array:
        """How far each variable but the duration may lie from rest, before a start is weakened."""
        rest = np.clip(0.0, self.lower, self.upper)
        widest = np.maximum(self.upper - rest, rest - self.lower)
        return np.minimum(_STRONGEST_TURN * self.scales, widest)[
            : self.dimension - self.ends_in_time
        ]

    def starts(self, unit: Array, rng: np.random.Generator) -> Array:
        """Each group is drawn towards 0 by a factor of its own.

        Weak pulses meet few traps, and suffer less from relative errors.
        """
        count = self.dimension - self.ends_in_time
        lower, upper = self.lower[:count], self.upper[:count]
        span, rest = upper - lower, np.clip(0.0, lower, upper)
        reach = np.minimum(self.strongest_start / np.maximum(upper - rest, rest - lower), 1.0)
        centre, shares = (rest - lower) / span, reach * _log_uniform(rng, _WEAKENING, len(unit))
        return np.dstack([centre + shares * (unit[..., :count] - centre), unit[..., count:]])

    def varied(self, variables: Array, rng: np.random.Generator) -> Array:
        """With noise in proportion to each control's own size."""
        amplitudes, durations = self.layout.split(variables)
        sizes = np.sqrt((amplitudes**2).mean(axis=1, keepdims=True))
        kicks = _log_uniform(rng, _KICK, len(amplitudes)) * rng.standard_normal(amplitudes.shape)
        return self.layout.joined(amplitudes + sizes * kicks, durations)

    @property
    def _pulse(self) -> Layout:
        return Layout(self.dynamics.slices, self.dynamics.controls, self.layout.duration)

    def mirrored(self, point: Array) -> Array:
        """With either sign on every second control, and on the others."""
        amplitudes, duration = self._pulse.split(self.controllers(point[None]))
        signs = np.unique([np.resize(pair, self._pulse.controls) for pair in _SIGNS], axis=0)[::-1]
        images = amplitudes[:, ::-1] * signs[:, None]
        return self.fitted(self._pulse.joined(images, duration.repeat(len(images))))

    def chirps(self, errors: Array, stretch: float) -> Array:
        """The chirp is as strong as a start may be, and takes the longest duration."""
        duration = self.layout.duration or self.upper[-1]
        amplitudes = chirp(self.dynamics, self.strongest_start, duration, errors, stretch)
        if not amplitudes.any():
            return super().chirps(errors, stretch)
        return self.fitted(self.layout.joined(amplitudes[None], np.array([duration])))

    def retimed(self, variables: Array, rng: np.random.Generator) -> Array:
        """With time warped smoothly, since no descent moves a jump past a slice's edge."""
        amplitudes, durations = self._pulse.split(self.controllers(variables).copy())
        slices = np.arange(self._pulse.slices)
        for pulse, size in zip(amplitudes, _log_uniform(rng, _WARP, len(amplitudes)), strict=True):
            waves = np.cos(np.pi * np.outer(slices + 0.5, range(rng.integers(2, 8))) / len(slices))
            shifts = waves @ rng.standard_normal(waves.shape[1])
            moved = slices + shifts * size.item() / np.sqrt(np.mean(shifts**2))
            pulse.T[:] = [np.interp(moved, slices, control) for control in pulse.T]
        return self.fitted(self._pulse.joined(amplitudes, durations))
