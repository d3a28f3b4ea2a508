"""The steps of an experiment's pulses, whose slices may differ in length by many decades.

A `Timeline` cuts a pulse evenly, which a delay of a million slices' length would not bear. Here the
intervals are short where a filter's output changes, beside each slice's edges, and grow from there.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.steps.convolution import Convolution, Stretches
from rimsweep._systems.pulsed.steps.filters import Response
from rimsweep._systems.pulsed.steps.ruler import edges_of
from rimsweep._systems.pulsed.steps.spectra import Spectrum

_GROWTH = 2.5
"""The factor by which each cut lies farther from a slice's edge than the one before."""
_INNER = 0.4
"""The farthest that such a cut lies from the edge, as a share of the slice."""
_UNLIKE = 4.0
"""The ratio of lengths at which two neighbouring intervals share no cell of a noise process."""

Rows = NDArray[np.intp]


class Mesh(NamedTuple):
    """The rule by which an experiment's slices are cut into intervals."""

    padding: tuple[float, float]
    detail: float
    """The time in which the filter's output changes after an edge, or 0 without a filter."""
    reach: float
    """The time after an edge beyond which that output is constant."""
    at_nodes: bool
    halvings: int

    @property
    def is_paired(self) -> bool:
        """Whether H changes within a slice, so that each interval is two steps."""
        return bool(self.detail or self.at_nodes)

    def widths(self, length: float, pieces: int) -> Reals:
        """Cut one slice into intervals, of which none is longer than one of its equal `pieces`."""
        cuts = np.linspace(0, length, pieces + 1)
        if self.detail:
            near = self.detail * _GROWTH ** np.arange(1, 40)
            near = near[near < min(_INNER * cuts[1], _GROWTH * self.reach)]
            cuts = np.sort(np.r_[cuts, near, length - near])
        parts = 2 ** (self.halvings * self.is_paired)
        return np.diff(cuts).repeat(parts) / parts


class _Group(NamedTuple):
    """The points that have the same slices, and so the same intervals."""

    rows: Rows
    slices: Stretches
    intervals: Stretches
    slice_of_interval: Rows
    """The index of each interval's slice, with the padding as a first and a last one."""


def _stretches(lengths: Reals, start: float = 0.0) -> Stretches:
    edges = start + edges_of(lengths)
    return Stretches(edges[:-1], edges[1:], lengths)


class Sequences:
    """The pulses of an experiment's points, as steps that are padded to one number with empty ones.

    `amplitudes` are (points, slices, controls) and `lengths` (points, slices). `angles`, with the
    padding as two more slices, is the least number of intervals that each slice needs.
    """

    def __init__(self, amplitudes: Reals, lengths: Reals, angles: Reals, mesh: Mesh) -> None:
        self._amplitudes, self._mesh, self._angles = amplitudes, mesh, angles
        self._groups, kinds = [], np.unique(lengths, axis=0, return_inverse=True)[1]
        for rows in (np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)):
            spans = np.r_[mesh.padding[0], lengths[rows[0]], mesh.padding[1]]
            pieces = np.ceil(angles[rows].max(axis=0)).clip(1).astype(int)
            cut = {k: mesh.widths(spans[k], pieces[k]) for k in np.flatnonzero(spans)}
            widths = np.concatenate([*cut.values(), []])
            owners = np.repeat([*cut], [*map(len, cut.values())]).astype(np.intp)
            intervals = _stretches(widths, -mesh.padding[0])
            self._groups.append(_Group(rows, _stretches(spans[1:-1]), intervals, owners))
        self._each = 1 + mesh.is_paired
        self.counts = self._each * np.array([len(g.intervals.lengths) for g in self._groups])[kinds]
        """The number of each point's own steps."""
        shape = len(lengths), max(self.counts.max(), 2)
        self.lengths, self.times = np.zeros(shape), np.zeros(shape)
        for rows, _, intervals, _ in self._groups:
            own = slice(self.counts[rows[0]])
            self.lengths[rows, own] = intervals.lengths.repeat(self._each) / self._each
            self.times[rows, own] = intervals.nodes if mesh.is_paired else intervals.starts
        self.passed = lru_cache(maxsize=256)(self._passed)
        self.modes = lru_cache(maxsize=8)(self._modes)

    def _passed(self, response: Response | None) -> Reals:
        """Return every control in each step (points, steps, controls), behind this response."""
        values = np.zeros((*self.lengths.shape, self._amplitudes.shape[2]))
        for rows, slices, intervals, owners in (g for g in self._groups if len(g.intervals.ends)):
            pulses = self._amplitudes[rows]
            own = np.pad(pulses, ((0, 0), (1, 1), (0, 0)))[:, owners.repeat(self._each)]
            if response:
                convolution = Convolution(response, slices, intervals, self._mesh.at_nodes)
                own = response.jump * own + convolution.apply(pulses)
            values[rows, : own.shape[1]] = own
        return values

    def _cells(self, group: _Group) -> Rows:
        """Return the index of the cell, over which a noise process is averaged, of each interval.

        A cell ends with each unit of the `angles`, and where a pulse meets a delay.
        """
        widths, owners = group.intervals.lengths, group.slice_of_interval
        angles = self._angles[group.rows].max(axis=0)[owners]
        angles = angles * widths / np.bincount(owners, widths)[owners]
        is_new = np.diff(np.floor(angles.cumsum() - angles / 2)) > 0
        is_new |= np.diff(angles > 0) | (np.abs(np.diff(np.log(widths))) > np.log(_UNLIKE))
        return np.r_[0, is_new.cumsum()]

    def _modes(self, spectrum: Spectrum) -> Reals:
        """Return a process's independent modes, the strongest first, as (points, modes, steps)."""
        found = []
        for group in (own for own in self._groups if len(own.intervals.ends)):
            cells = self._cells(group)
            widths = np.bincount(cells, group.intervals.lengths).astype(float)
            edges = edges_of(widths)
            lags, places = np.unique(np.abs(edges[:, None] - edges), return_inverse=True)
            of_areas = -np.diff(np.diff(spectrum(lags)[places], axis=0), axis=1) / 2
            variances, axes = np.linalg.eigh(of_areas)
            means = (axes * np.sqrt(variances.clip(0))).T[::-1] / widths
            found.append((group.rows, means[:, cells.repeat(self._each)]))
        count = max((len(own) for _, own in found), default=1)
        modes = np.zeros((len(self.lengths), count, self.lengths.shape[1]))
        for rows, own in found:
            modes[rows, : own.shape[0], : own.shape[1]] = own
        return modes
