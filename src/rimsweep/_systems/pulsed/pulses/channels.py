"""The maps from a search's variables to amplitudes that keep to the instrument's limits.

A *channel* is one control, or the two controls of a drive. Its `values` (n, slices, columns) are
its variables, or their sum over a shape's basis.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from rimsweep._systems.protocol import Array

_INSIDE = 1 - 2.0**-49
"""A factor just below 1, which keeps an amplitude within its limit however the rounding goes."""
_SHARPNESS = 512
"""The order of the norm that stands for a shaped pulse's peak. Unlike the peak it is smooth."""
_LEAST = 1e-150
_PHASE_REACH = 8 * np.pi


class Channel(Protocol):
    """The map from values to the playable amplitudes of one control, or of one drive's two."""

    reach: Array
    """The lowest and the highest value that a search need try in each column, as (columns, 2)."""
    gain: float
    """The change of an amplitude for a unit change of a value."""

    def played(self, values: Array) -> Array:
        """Return the amplitudes (n, slices, controls) that these values give."""

    def pull_back(self, values: Array, slopes: Array) -> Array: ...

    def values_of(self, amplitudes: Array) -> Array:
        """Return the values whose amplitudes come nearest to these."""


class Bounded:
    """A channel whose values are its amplitudes, limited only by the search's box."""

    gain = 1.0

    def __init__(self, ranges: Array) -> None:
        self.reach = ranges

    def played(self, values: Array) -> Array:
        return values

    def pull_back(self, values: Array, slopes: Array) -> Array:
        return slopes

    def values_of(self, amplitudes: Array) -> Array:
        return amplitudes


class Disc:
    """The channel of a drive with a largest amplitude, which plays A = max·sin(|v|/max).

    The limit is then a smooth maximum in the values v, and not a plateau without a gradient.
    """

    gain = 1.0

    def __init__(self, ranges: Array, largest: float) -> None:
        self._ranges, self._largest = ranges, largest
        self._is_bounded = bool((np.abs(ranges) < largest).any())
        self.reach = np.tile([-2 * largest, 2 * largest], (2, 1))

    def _radii(self, values: Array) -> Array:
        x, y = values[..., :1], values[..., 1:]
        return np.sqrt(x * x + y * y) / self._largest + _LEAST

    def played(self, values: Array) -> Array:
        radii = self._radii(values)
        amplitudes = values * (_INSIDE * np.sin(radii) / radii)
        return amplitudes.clip(*self._ranges.T) if self._is_bounded else amplitudes

    def pull_back(self, values: Array, slopes: Array) -> Array:
        if self._is_bounded:
            played, (low, high) = self.played(values), self._ranges.T
            slopes = slopes * ((low < played) & (played < high) | (played == values))
        radii = self._radii(values)
        outward, ratios = values / (self._largest * radii), np.sin(radii) / radii
        along = slopes[..., :1] * outward[..., :1] + slopes[..., 1:] * outward[..., 1:]
        return ratios * slopes + (np.cos(radii) - ratios) * along * outward

    def values_of(self, amplitudes: Array) -> Array:
        radii = self._radii(amplitudes)
        return amplitudes * np.arcsin(np.minimum(radii, 1.0)) / radii


class Phase:
    """The channel of a drive of fixed amplitude, whose one value is its phase."""

    reach = np.array([[-_PHASE_REACH, _PHASE_REACH]])

    def __init__(self, amplitude: float, is_shaped: bool) -> None:
        self.gain, self._is_shaped = amplitude, is_shaped

    def played(self, values: Array) -> Array:
        return _INSIDE * self.gain * np.dstack([np.cos(values), np.sin(values)])

    def pull_back(self, values: Array, slopes: Array) -> Array:
        return self.gain * (slopes[..., 1:] * np.cos(values) - slopes[..., :1] * np.sin(values))

    def values_of(self, amplitudes: Array) -> Array:
        phases = np.arctan2(amplitudes[..., 1:], amplitudes[..., :1])
        if not self._is_shaped:
            return phases
        phases = np.unwrap(phases, axis=1)
        return phases - 2 * np.pi * np.round(phases.mean(axis=1, keepdims=True) / (2 * np.pi))


class Scaled:
    """The channel of shaped controls, which scales the whole pulse down to keep to its limits.

    A *load* is a slice's share of a limit, and the divisor is (1 + Σ load^p)^(1/p), which is above
    every load. Where a bound is 0, no scaling could keep to it, so there the pulse shrinks towards
    the middle of its range times `bump`, which has the same shape.
    """

    gain = 1.0

    def __init__(self, ranges: Array, largest: float | None, bump: Array) -> None:
        self._largest, (low, high) = largest, ranges.T
        self._centre = bump[:, None] * np.where(low * high == 0, (low + high) / 2, 0.0)
        if largest and self._centre.any():
            self._centre *= 0.5  # a drive's x and y together must stay well within its max
        self._below, self._above = low - self._centre, high - self._centre
        self._is_bounded = not largest or bool((np.abs(ranges) < largest).any())
        self.reach = 2 * np.abs(ranges).max(axis=1, keepdims=True) * [-1, 1]

    def _loads(self, offsets: Array) -> Iterator[tuple[Array, Array]]:
        """Yield each slice's share of each kind of limit, and its derivative by the `offsets`.

        The offsets are the values less the centre towards which the pulse shrinks.
        """
        if self._is_bounded:
            limits = np.where(offsets > 0, self._above, self._below)
            yield offsets / limits, 1 / limits
        if self._largest:
            room = self._largest - np.linalg.norm(self._centre, axis=1, keepdims=True)
            radii = np.linalg.norm(offsets, axis=2, keepdims=True)
            yield radii / room, offsets / (room * np.maximum(radii, 1e-300))

    def _divisors(self, offsets: Array) -> Array:
        """Return the factor (1 + Σ load^p)^(1/p) by which each pulse is scaled down."""
        loads = np.dstack([loads for loads, _ in self._loads(offsets)])
        peaks = loads.max(axis=(1, 2), keepdims=True, initial=1.0)
        powers = ((loads / peaks) ** _SHARPNESS).sum(axis=(1, 2), keepdims=True)
        return peaks * (powers + peaks**-_SHARPNESS) ** (1 / _SHARPNESS)

    def played(self, values: Array) -> Array:
        offsets = values - self._centre
        return self._centre + _INSIDE * offsets / self._divisors(offsets)

    def pull_back(self, values: Array, slopes: Array) -> Array:
        offsets = values - self._centre
        divisors = self._divisors(offsets)
        rising = sum(
            (loads / divisors) ** (_SHARPNESS - 1) * by for loads, by in self._loads(offsets)
        )
        along = (slopes * offsets).sum(axis=(1, 2), keepdims=True) / divisors
        return (slopes - along * rising) / divisors

    def values_of(self, amplitudes: Array) -> Array:
        """Return the values that play these amplitudes, which must lie in the span of the shape.

        A pulse at its limit or beyond comes within a thousandth of that limit.
        """
        offsets = amplitudes - self._centre
        loads = np.dstack([loads for loads, _ in self._loads(offsets)]).clip(0, 2)
        room = 1 - (loads**_SHARPNESS).sum(axis=(1, 2), keepdims=True)
        return self._centre + offsets * np.maximum(room, 1e-9) ** (-1 / _SHARPNESS)
