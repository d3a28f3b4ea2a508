"""A line whose filter has other settings in each sample, such as an uncertain bandwidth.

To filter each sample anew would cost far more than to evolve it. So a pulse is filtered at the
points of a fixed *lattice* of settings, and each sample's is interpolated from those around it. A
bandwidth or a time has its lattice in the logarithm. The response is linear in a `size`.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.steps.filters import Response, response_of
from rimsweep._systems.pulsed.steps.timeline import Line, Timeline

_SPACING, _POINTS = 0.06, 6
"""The lattice's spacing in the logarithm, and the points of it that a sample is interpolated from.

The result errs by about 1e-8 of the pulse's jumps.
"""
_MOST_CORNERS = 72
"""The most points around a sample on all axes together. With more, each sample is filtered anew."""
_FARTHEST = 200.0
"""The largest coordinate. A filter so far from its nominal setting passes all or nothing."""
_NUDGE = 1e-3
_FILTERING_SECONDS = 4e-3

Setting = tuple[int, str]
"""A stage's number, and the key of one of its settings."""


def _around(coordinates: Reals, key: str) -> tuple[Reals, Reals]:
    """Return the lattice's points around each coordinate, and Lagrange's weights of them."""
    if key == "size":
        return np.tile([0.0, 1.0], (len(coordinates), 1)), np.c_[1 - coordinates, coordinates]
    offsets = np.arange(_POINTS) + 1.0 - _POINTS // 2
    points = np.floor(coordinates)[:, None] + offsets
    gaps, others = coordinates[:, None] - points, ~np.eye(_POINTS, dtype=bool)
    spans = np.where(others, offsets[:, None] - offsets, 1).prod(axis=1)
    return points, np.where(others, gaps[:, None], 1).prod(axis=2) / spans


class Blend(NamedTuple):
    """One branch's filter in each sample, as weights (pulses or 1, each, responses)."""

    controls: list[int]
    responses: list[Response]
    weights: Reals

    def passed(self, timeline: Timeline, amplitudes: Reals) -> Reals:
        """Map amplitudes (n, slices, controls) to this branch's (n, each, steps, its controls)."""
        own = amplitudes[..., self.controls]
        each = np.stack([timeline.passed(response, own) for response in self.responses], axis=1)
        blended = self.weights @ each.reshape(*each.shape[:2], -1)
        return blended.reshape(*blended.shape[:2], *each.shape[2:])

    def passed_back(self, timeline: Timeline, slopes: Reals) -> Reals:
        """Apply the transpose of `passed`, and return this branch's (n, slices, its controls)."""
        each = self.weights.swapaxes(1, 2) @ slopes.reshape(*slopes.shape[:2], -1)
        each = each.reshape(*each.shape[:2], *slopes.shape[2:]).swapaxes(0, 1)
        return reduce(np.add, map(timeline.passed_back, self.responses, each))


class UncertainLine:
    """A line of these nominal `stages`, in which some `settings` differ from sample to sample."""

    def __init__(
        self, line: Line, stages: list[Keys], settings: list[Setting], horizon: float
    ) -> None:
        self._stages, self._settings, self._horizon = stages, settings, horizon
        axes = ([k for k, own in enumerate(settings) if own[0] in b.stages] for b in line.branches)
        self._branches = [pair for pair in zip(line.branches, axes, strict=True) if pair[1]]
        self._response = lru_cache(maxsize=256)(self._response_at)

    def _has_lattice(self, axes: list[int]) -> bool:
        counts = (2 if self._settings[axis][1] == "size" else _POINTS for axis in axes)
        return math.prod(counts) <= _MOST_CORNERS

    @property
    def seconds(self) -> float:
        """A rough estimate of the seconds that filtering takes for one sample."""
        anew = (branch for branch, axes in self._branches if not self._has_lattice(axes))
        return _FILTERING_SECONDS * sum(len(branch.stages) for branch in anew)

    def _response_at(self, place: int, point: tuple[float, ...]) -> Response:
        (branch, axes), stages = self._branches[place], list(self._stages)
        for axis, x in zip(axes, point, strict=True):
            number, key = self._settings[axis]
            own = stages[number][key]
            moved = own + x if key == "size" else own * math.exp(_SPACING * x)
            stages[number] = stages[number] | {key: moved}
        return response_of([stages[number] for number in branch.stages], self._horizon)

    def coordinates(self, values: Reals) -> Reals:
        """Convert the settings' values (settings, …) to coordinates, or to NaN if not valid."""
        found = np.empty(values.shape)
        for (number, key), value, own in zip(self._settings, values, found, strict=True):
            nominal = self._stages[number][key]
            with np.errstate(all="ignore"):
                own[...] = value - nominal if key == "size" else np.log(value / nominal) / _SPACING
        return np.where(np.isfinite(found), found.clip(-_FARTHEST, _FARTHEST), np.nan)

    def blends(self, coordinates: Reals) -> Iterator[Blend]:
        """Yield each uncertain branch's filter, at coordinates (settings, pulses or 1, each)."""
        for place, (branch, axes) in enumerate(self._branches):
            flat = coordinates[axes].reshape(len(axes), -1)
            count, points, shares = flat.shape[1], flat.T[:, None], np.ones((flat.shape[1], 1))
            if self._has_lattice(axes):
                around = [_around(x, self._settings[k][1]) for k, x in zip(axes, flat, strict=True)]
                corners = np.indices([own.shape[1] for own, _ in around]).reshape(len(axes), -1)
                picked = np.array(
                    [np.array(own)[..., k] for own, k in zip(around, corners, strict=True)]
                )
                points, shares = np.moveaxis(picked[:, 0], 0, 2), picked[:, 1].prod(axis=0)
            rows, corner = shares.nonzero()
            used, columns = np.unique(points[rows, corner], axis=0, return_inverse=True)
            weights = np.zeros((count, len(used)))
            weights[rows, columns] = shares[rows, corner]
            responses = [self._response(place, tuple(point)) for point in used.tolist()]
            yield Blend(branch.controls, responses, weights.reshape(*coordinates.shape[1:], -1))

    def by_settings(self, timeline: Timeline, amplitudes: Reals, slopes: Reals) -> Reals:
        """Convert slopes by the nominal line's values (n, steps, controls) to (settings, n)."""
        found = np.zeros((len(self._settings), len(amplitudes)))
        for place, (branch, axes) in enumerate(self._branches):
            own = amplitudes[..., branch.controls]
            for axis, nudge in zip(axes, _NUDGE * np.eye(len(axes)), strict=True):
                above, below = (self._response(place, tuple(x)) for x in (nudge, -nudge))
                rise = timeline.passed(above, own) - timeline.passed(below, own)
                number, key = self._settings[axis]
                span = 2 * _NUDGE * (1 if key == "size" else _SPACING * self._stages[number][key])
                found[axis] += (rise * slopes[..., branch.controls]).sum(axis=(1, 2)) / span
        return found
