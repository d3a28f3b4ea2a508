"""A pulse's variables: their natural size, and where a search does well to start."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.parametrisation import Array, Parametrisation, Sketches
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.pulses.chirps import chirp
from rimsweep._systems.pulsed.pulses.layout import Layout
from rimsweep._systems.pulsed.pulses.plateaus import TIMING, plateaus

Mask = NDArray[np.bool_]

_STRONGEST_ANGLE = 2.0
"""The largest angle, in radians, by which a start rotates the state in one slice.

However wide the bounds, a stronger start only meets a more rugged landscape.
"""
_WEAKENING = (0.05, 0.6)
"""The range of the factor by which a start is weaker than the strongest angle or the bounds.

The factor is drawn evenly on a logarithmic scale.
"""
_KICK = (0.1, 1.0)
"""The range of a random variation's size, as a share of the pulse's own; drawn log-uniformly."""
_WARP = (0.4, 2.0)
"""The range of the number of slices by which a warp of time moves a pulse; drawn log-uniformly."""
_FLIPS = 0, 1, 2, None, 3
"""The flips of the plateaus in a search's starts, taken in turn. None is a weak start."""
_SIGNS = (1, 1), (1, -1), (-1, 1), (-1, -1)
_MOST_RANGES = 16
"""The largest scale of a variable, as a multiple of its range. It caps one that hardly acts."""


def _log_uniform(rng: np.random.Generator, ends: tuple[float, float], count: int) -> Array:
    low, high = np.log(ends)
    return np.exp(rng.uniform(low, high, (count, 1, 1)))


def kicked(table: Array, rows: Array | int, rng: np.random.Generator) -> Array:
    """Add noise to tables (n, rows, columns), in proportion to each column's size on its `rows`."""
    sizes = np.sqrt((table**2).sum(axis=1, keepdims=True) / rows)
    return table + sizes * (_log_uniform(rng, _KICK, len(table)) * rng.standard_normal(table.shape))


class Slices(Parametrisation):
    """The parametrisation in which every amplitude, and any free duration, is a variable."""

    def __init__(
        self, lower: Array, upper: Array, layout: Layout, dynamics: Dynamics, held: Mask
    ) -> None:
        """Set up the variables. `held` marks the controls that may need a plateau to act."""
        super().__init__(lower, upper, layout.duration is None)
        self.layout, self.dynamics, self.held = layout, dynamics, held

    def fitted(self, controllers: Array) -> Array:
        return super().fitted(self.layout.on_equal_slices(controllers))

    @cached_property
    def scales(self) -> Array:
        dynamics, lower, upper = self.dynamics, self.lower, self.upper
        rates = dynamics.rates[: len(dynamics.terms)] / 2
        step = (self.layout.duration or (lower[-1] + upper[-1]) / 2) / dynamics.slices
        controls = dynamics.controls
        angles = np.tile(rates[:controls] * step, dynamics.slices)
        if self.ends_in_time:
            strengths = np.abs(dynamics.strengths[: len(rates)])
            strengths[:controls] = _WEAKENING[1] * np.maximum(-lower, upper)[:controls]
            speeds = strengths * rates
            speeds[:controls] = np.minimum(speeds[:controls], _STRONGEST_ANGLE / step)
            angles = np.append(angles, np.linalg.norm(speeds))
        return 1 / np.maximum(angles, 1 / (_MOST_RANGES * (upper - lower)))

    @cached_property
    def strongest_start(self) -> Array:
        """The farthest that each variable but the duration lies from rest in an unweakened start.

        Rest is the value within the box that is nearest to 0.
        """
        rest = np.clip(0.0, self.lower, self.upper)
        widest = np.maximum(self.upper - rest, rest - self.lower)
        return np.minimum(_STRONGEST_ANGLE * self.scales, widest)[
            : self.dimension - self.ends_in_time
        ]

    def starts(self, unit: Array, rng: np.random.Generator) -> Array:
        """Move points of the unit cube towards weak pulses, each group by a factor of its own.

        Weak pulses meet few traps, and suffer less from relative errors.
        """
        count = self.dimension - self.ends_in_time
        lower, upper = self.lower[:count], self.upper[:count]
        span, rest = upper - lower, np.clip(0.0, lower, upper)
        reach = np.minimum(self.strongest_start / np.maximum(upper - rest, rest - lower), 1.0)
        centre, shares = (rest - lower) / span, reach * _log_uniform(rng, _WEAKENING, len(unit))
        return np.dstack([centre + shares * (unit[..., :count] - centre), unit[..., count:]])

    @property
    def _ranges(self) -> Array:
        """The lowest and the highest amplitude of each control, as (2, controls)."""
        return np.array([self.lower, self.upper])[:, : self.layout.controls]

    def sketches(self, start: Array, number: int) -> Sketches | None:
        """Return a start's variations with plateaus on the `held` controls, for most starts.

        Screening favours the quickest gate, and no descent lengthens a plateau from a sweet spot.
        So on every second lap of the kinds, the plateaus fill the whole duration.
        """
        if not self.held.any() or (flips := _FLIPS[number % len(_FLIPS)]) is None:
            return None
        ranges, (amplitudes, duration) = (
            self._ranges[:, self.held],
            self.layout.split(self.controllers(start[None])),
        )
        flips *= bool((ranges.prod(axis=0) < 0).any())
        count, is_full = TIMING + int(self.held.sum()), number // len(_FLIPS) % 2

        def variables(unit: Array) -> Array:
            pulses, durations = amplitudes.repeat(len(unit), axis=0), duration.repeat(len(unit))
            if is_full:
                unit = np.c_[np.ones(len(unit)), unit[:, 1:]]
            pulses[..., self.held] = plateaus(unit[:, :count], ranges, self.layout.slices, flips)
            if self.ends_in_time:
                durations = self.lower[-1] + unit[:, -1] * (self.upper[-1] - self.lower[-1])
            return self.fitted(self.layout.joined(pulses, durations))

        return Sketches(count + self.ends_in_time, variables)

    def varied(self, variables: Array, rng: np.random.Generator) -> Array:
        """Return new starts, by adding noise in proportion to each control's own size."""
        amplitudes, durations = self.layout.split(variables)
        return self.layout.joined(kicked(amplitudes, self.layout.slices, rng), durations)

    def mirrored(self, point: Array) -> Array:
        """Return the variables of one pulse played backwards, with each choice of two signs.

        One sign is that of every second control, and the other that of the rest.
        """
        amplitudes, duration = self.layout.split(self.controllers(point[None]))
        signs = np.unique([np.resize(pair, self.layout.controls) for pair in _SIGNS], axis=0)[::-1]
        images = amplitudes[:, ::-1] * signs[:, None]
        return self.fitted(self.layout.joined(images, duration.repeat(len(images))))

    def chirps(self, errors: Array, stretch: float) -> Array:
        """Return a start (1, dimension) that sweeps across the resonances, or no row if none does.

        The chirp is as strong as a start may be, and takes the longest duration.
        """
        duration = self.layout.duration or self.upper[-1]
        amplitudes = chirp(self.dynamics, self.strongest_start, duration, errors, stretch)
        if not amplitudes.any():
            return super().chirps(errors, stretch)
        return self.fitted(self.layout.joined(amplitudes[None], np.array([duration])))

    def retimed(self, variables: Array, rng: np.random.Generator) -> Array:
        """Return new starts, by warping each pulse's time smoothly and at random.

        No descent moves a jump past a slice's edge, but a warp does.
        """
        amplitudes, durations = self.layout.split(self.controllers(variables).copy())
        slices = np.arange(self.layout.slices)
        for pulse, size in zip(amplitudes, _log_uniform(rng, _WARP, len(amplitudes)), strict=True):
            waves = np.cos(np.pi * np.outer(slices + 0.5, range(rng.integers(2, 8))) / len(slices))
            shifts = waves @ rng.standard_normal(waves.shape[1])
            moved = slices + shifts * size.item() / np.sqrt(np.mean(shifts**2))
            pulse.T[:] = [np.interp(moved, slices, control) for control in pulse.T]
        return self.fitted(self.layout.joined(amplitudes, durations))
