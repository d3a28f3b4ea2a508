"""The packing of a pulse into a controller, which is one row of numbers.

A controller holds the amplitudes of the system's equal slices, slice by slice, and then any free
duration. A pulse with slices of its own holds their amplitudes and then their lengths. The row's
width tells which.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rimsweep._systems.protocol import Array

_EQUAL = 1e-12


@dataclass(frozen=True)
class Layout:
    """The arrangement of a system's amplitudes and times in a controller's row of numbers."""

    slices: int
    controls: int
    duration: float | None
    """The pulse's fixed duration, or None if it is free."""

    @property
    def dimension(self) -> int:
        return self.slices * self.controls + (self.duration is None)

    def has_own_slices(self, points: Array) -> bool:
        """Whether these controllers hold their slices' lengths, in place of the system's slices."""
        return points.shape[1] != self.dimension

    def split(self, points: Array) -> tuple[Array, Array]:
        """Unpack controllers into amplitudes (n, slices, controls) and durations (n,)."""
        if self.has_own_slices(points):
            amplitudes, lengths = self.steps(points)
            return amplitudes, lengths.sum(axis=1)
        amplitudes = points[:, : self.slices * self.controls]
        amplitudes = amplitudes.reshape(len(points), self.slices, self.controls)
        if self.duration is None:
            return amplitudes, points[:, -1]
        return amplitudes, np.full(len(points), self.duration)

    def joined(self, amplitudes: Array, durations: Array) -> Array:
        """Pack amplitudes on any number of equal slices, and durations, into controllers.

        This is the inverse of `split`.
        """
        count, slices, _ = amplitudes.shape
        if slices != self.slices:
            return self.of_steps(amplitudes, (durations[:, None] / slices).repeat(slices, axis=1))
        flat = amplitudes.reshape(count, self.slices * self.controls)
        return np.column_stack([flat, durations]) if self.duration is None else flat

    def steps(self, points: Array) -> tuple[Array, Array]:
        """Unpack controllers into amplitudes (n, slices, controls) and lengths (n, slices).

        A slice's length may be 0.
        """
        if self.has_own_slices(points):
            slices = points.shape[1] // (self.controls + 1)
            amplitudes, lengths = np.split(points, [slices * self.controls], axis=1)
            return amplitudes.reshape(len(points), slices, self.controls), lengths
        amplitudes, durations = self.split(points)
        return amplitudes, (durations[:, None] / self.slices).repeat(self.slices, axis=1)

    def of_steps(self, amplitudes: Array, lengths: Array) -> Array:
        """Pack amplitudes and the slices' lengths into controllers, as the inverse of `steps`."""
        are_equal = np.allclose(lengths, lengths[:, :1], _EQUAL, 0)
        if lengths.shape[1] == self.slices and are_equal:
            return self.joined(amplitudes, lengths.sum(axis=1))
        return self._padded(amplitudes, lengths, lengths.shape[1])

    def _padded(self, amplitudes: Array, lengths: Array, slices: int) -> Array:
        """Pack pulses with their own lengths into controllers, padded to `slices` with empty ones.

        One more is added if the row would else have the width of the system's own controllers.
        """
        slices += slices * (self.controls + 1) == self.dimension
        empty = ((0, 0), (0, slices - lengths.shape[1]))
        flat = np.pad(amplitudes, (*empty, (0, 0))).reshape(len(lengths), slices * self.controls)
        return np.hstack([flat, np.pad(lengths, empty)])

    def stacked(self, parts: Sequence[Array]) -> Array:
        """Join arrays of controllers into one, padded with empty slices if their widths differ."""
        if len({part.shape[1] for part in parts}) == 1:
            return np.concatenate(parts)
        pulses = [self.steps(part) for part in parts]
        slices = max(lengths.shape[1] for _, lengths in pulses)
        return np.concatenate([self._padded(*pulse, slices) for pulse in pulses])

    def pulse(self, point: Array) -> tuple[Array, Array]:
        """Return one controller's amplitudes and lengths, without the empty slices that pad it."""
        [amplitudes], [lengths] = self.steps(point[None])
        count = len(np.trim_zeros(lengths, "b")) or len(lengths)
        return amplitudes[:count], lengths[:count]

    def on_equal_slices(self, points: Array) -> Array:
        """Resample controllers to the system's equal slices, each the mean of what it covers."""
        if not self.has_own_slices(points):
            return points
        rows = [averaged(*self.pulse(point), self.slices) for point in points]
        return self.joined(np.array(rows), self.split(points)[1])

    def refitted(self, amplitudes: Array, lengths: Array) -> Array:
        """Fit a pulse to the system's slices and duration, in each way that could keep its effect.

        It is stretched as it is, stretched with its area kept, or followed by idle time.
        """
        own = lengths.sum()
        duration = self.duration or own
        pulses = [averaged(amplitudes, lengths, self.slices)]
        if abs(duration - own) > _EQUAL * own:
            pulses.append(pulses[0] * own / duration)
        if duration - own > _EQUAL * own:
            idling = np.pad(amplitudes, ((0, 1), (0, 0))), np.append(lengths, duration - own)
            pulses.append(averaged(*idling, self.slices))
        return self.joined(np.array(pulses), np.full(len(pulses), duration))


def averaged(amplitudes: Array, lengths: Array, slices: int) -> Array:
    """Return one pulse's mean amplitudes (slices, controls) on so many equal slices."""
    edges = np.r_[0, np.cumsum(lengths)] / (lengths.sum() or 1.0)
    areas = np.cumsum(np.diff(edges, prepend=0)[:, None] * np.pad(amplitudes, ((1, 0), (0, 0))), 0)
    new = np.linspace(0, 1, slices + 1)
    return np.diff([np.interp(new, edges, column) for column in areas.T]).T * slices
