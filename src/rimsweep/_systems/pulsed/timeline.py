"""The linear map from the slices that are played to the steps that the kernels take.

A filtered pulse is continuous. Each interval of it becomes two constant steps with the same area
and first moment, which is the commutator-free Magnus step of fourth order.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.filters import Response, unfiltered
from rimsweep._systems.pulsed.process import Cells

MAX_STEPS = 2**17
TOO_MANY_STEPS = (
    f"a filtered pulse needs over {MAX_STEPS:,} steps to converge; "
    "use a rotating frame, fewer levels or less padding"
)

_SAME_TIME = 1e-10
"""Of the duration."""
_MOST_FIRST_INTERVALS = 128
_BLOCK_ENTRIES = 2**18
_KEPT_ENTRIES = 2**22
"""A larger map is worked out anew at each use, a block at a time."""


@dataclass(frozen=True, eq=False)
class Line:
    """All that lies between the generator and the system."""

    response: Response
    is_filtered: NDArray[np.bool_]
    """For each control."""
    padding: tuple[float, float] = (0.0, 0.0)
    holds_ends: bool = False
    """Whether the first and last slices go on beyond the ends, where else nothing is played."""

    def shares(self, edges: Reals, times: Reals, order: int) -> Reals:
        """What each slice adds to a filtered control, or its antiderivative, as (times, slices)."""
        steps = self.response(times[:, None] - edges, order)
        if self.holds_ends:
            steps[:, 0], steps[:, -1] = times**order / max(order, 1), 0.0
        return steps[:, :-1] - steps[:, 1:]


def padding_of(line: Line | None) -> tuple[float, float]:
    return line.padding if line else (0.0, 0.0)


def edges_of(lengths: Reals) -> Reals:
    return np.r_[0.0, np.cumsum(lengths)]


def _merged(*parts: Reals, duration: float) -> Reals:
    edges = np.sort(np.concatenate(parts))
    return edges[np.r_[True, np.diff(edges) > _SAME_TIME * duration]]


def _intervals(edges: Reals, fixed: Reals, line: Line, slices: int, halvings: int) -> Reals:
    """Their edges, which include the `fixed` ones, and the slices' where those are long enough."""
    duration = edges[-1]
    together = 2 ** max((slices - 1) // _MOST_FIRST_INTERVALS, 0).bit_length()
    longest = duration / slices * together / 2**halvings
    if line.is_filtered.all():
        edges = edges[np.unique(np.floor(edges / longest + _SAME_TIME**0.5), return_index=True)[1]]
    ends = np.array([-line.padding[0], duration, duration + line.padding[1]])
    edges = _merged(edges, fixed, ends, duration=duration)
    counts = np.ceil(np.diff(edges) / longest * (1 - _SAME_TIME**0.5)).astype(int)
    return np.interp(np.arange(counts.sum() + 1), edges_of(counts), edges)


class Timeline:
    """For pulses with slices of these `lengths`. Steps start at the padding's start.

    `slices` are the system's own, on which any noise that is `per_slice` is drawn. Each of the
    `halvings` doubles the steps of a filtered pulse. Any processes have cells of that `level`.
    """

    def __init__(
        self,
        lengths: Reals,
        line: Line | None,
        slices: int,
        per_slice: bool,
        halvings: int,
        level: int | None = None,
    ) -> None:
        self._line, self._edges = line, edges_of(lengths)
        duration = self._edges[-1]
        draws = np.linspace(0, duration, slices + 1) if per_slice else self._edges[:1]
        self.cells = None if level is None else Cells(lengths, padding_of(line), level)
        cells = self.cells.edges if self.cells else draws[:1]
        fixed = np.r_[draws, cells]
        if line is None:
            times = _merged(self._edges, fixed, duration=duration) if duration else np.zeros(2)
        else:
            self._intervals = _intervals(self._edges, fixed, line, slices, halvings)
            count = len(self._intervals)
            times = np.interp(np.arange(2 * count - 1) / 2, np.arange(count), self._intervals)
        self.lengths, middles = np.diff(times), (times[:-1] + times[1:]) / 2
        self.draw_of_step = np.searchsorted(draws[1:-1], middles)
        """In the padding, the first or the last."""
        self.cell_of_step = np.searchsorted(cells[1:-1], middles)
        self._played = np.searchsorted(self._edges[1:-1], middles)
        self._is_playing = (middles >= 0) & (middles <= duration)
        is_small = line is not None and len(middles) * len(lengths) <= _KEPT_ENTRIES
        self._kept = [(slice(None), np.vstack([b for _, b in self._blocks()]))] if is_small else []

    def _blocks(self) -> Iterator[tuple[slice, Reals]]:
        assert self._line is not None
        size = max(_BLOCK_ENTRIES // len(self._edges), 1)
        for first in range(0, len(self._intervals) - 1, size):
            times = self._intervals[first : first + size + 1]
            once, twice = (self._line.shares(self._edges, times, order) for order in (1, 2))
            widths = np.diff(times)[:, None]
            mean = np.diff(once, axis=0) / widths
            moment = (once[:-1] + once[1:]) / 2 - np.diff(twice, axis=0) / widths
            halves = np.stack([mean - 4 * moment / widths, mean + 4 * moment / widths], axis=1)
            yield slice(2 * first, 2 * (first + len(widths))), halves.reshape(2 * len(widths), -1)

    def _filtering(self) -> Iterable[tuple[slice, Reals]]:
        return () if self._line is None else self._kept or self._blocks()

    def values(self, amplitudes: Reals) -> Reals:
        """From (n, slices, controls) to (n, steps, controls)."""
        values = amplitudes[:, self._played] * self._is_playing[:, None]
        for rows, block in self._filtering():
            np.copyto(values[:, rows], block @ amplitudes, where=self._filtered)
        return values

    def pull_back(self, slopes: Reals) -> Reals:
        """The transpose of `values`."""
        by_slice = np.zeros((len(slopes), len(self._edges) - 1, slopes.shape[2]))
        if not np.all(self._filtered):
            direct = slopes * self._is_playing[:, None] * ~self._filtered
            np.add.at(by_slice.swapaxes(0, 1), self._played, direct.swapaxes(0, 1))
        for rows, block in self._filtering():
            by_slice += block.T @ slopes[:, rows] * self._filtered
        return by_slice

    @property
    def _filtered(self) -> NDArray[np.bool_]:
        return np.zeros(1, bool) if self._line is None else self._line.is_filtered


def arriving(amplitudes: Reals, lengths: Reals, line: Line, times: Reals) -> Reals:
    """One pulse's controls (times, controls) at the system. Time 0 is the first slice's start."""
    edges, direct = edges_of(lengths), Line(unfiltered, line.is_filtered)
    parts = np.array_split(times, len(times) * len(edges) // _BLOCK_ENTRIES + 1)
    filtered, played = (
        np.concatenate([way.shares(edges, part, 0) @ amplitudes for part in parts])
        for way in (line, direct)
    )
    return np.where(line.is_filtered, filtered, played)
