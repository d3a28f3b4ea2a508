"""How a controller holds a pulse: its amplitudes, slice by slice, and then any free duration."""

from dataclasses import dataclass

import numpy as np

from rimsweep._systems.protocol import Array


@dataclass(frozen=True)
class Layout:
    slices: int
    controls: int
    duration: float | None
    """None if it is free."""

    @property
    def dimension(self) -> int:
        return self.slices * self.controls + (self.duration is None)

    def split(self, points: Array) -> tuple[Array, Array]:
        """Amplitudes (n, slices, controls) and durations (n,)."""
        amplitudes = points[:, : self.slices * self.controls]
        amplitudes = amplitudes.reshape(len(points), self.slices, self.controls)
        if self.duration is None:
            return amplitudes, points[:, -1]
        return amplitudes, np.full(len(points), self.duration)

    def joined(self, amplitudes: Array, durations: Array) -> Array:
        """The inverse of `split`."""
        flat = amplitudes.reshape(len(amplitudes), self.slices * self.controls)
        return np.column_stack([flat, durations]) if self.duration is None else flat

    def steps(self, points: Array) -> tuple[Array, Array]:
        """Amplitudes (n, slices, controls) and each slice's length (n, slices)."""
        amplitudes, durations = self.split(points)
        return amplitudes, (durations[:, None] / self.slices).repeat(self.slices, axis=1)
