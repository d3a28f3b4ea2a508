"""The steps that the kernels take, and the linear map to them from the slices that are played."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.steps.convolution import Convolution, Stretches, filtered_at
from rimsweep._systems.pulsed.steps.filters import Response, response_of
from rimsweep._systems.pulsed.steps.process import Cells
from rimsweep._systems.pulsed.steps.ruler import Ruler, edges_of

MOST_NUMBERS = 2**21
"""The most numbers in one array of a batch's steps."""
_MOST_KEPT = 2**22
"""The most numbers that the convolutions of one timeline keep, beyond the newest one."""


class Branch(NamedTuple):
    """The controls that pass the same stages of a filter, and the response of those."""

    response: Response
    controls: list[int]
    stages: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Line:
    """The line from the generator to the system: each filtered control's response, and padding."""

    branches: list[Branch]
    controls: int
    padding: tuple[float, float] = (0.0, 0.0)
    holds_ends: bool = False
    """Whether the first and last slices go on beyond the pulse's ends, in place of silence."""

    @classmethod
    def of(cls, stages: list[Keys], controls: list[str], duration: float) -> Self:
        """Return the line of a canonical filter's stages, which have numbers for their settings."""
        groups, padding = defaultdict(list), tuple(stages[0]["padding"])
        for place, name in enumerate(controls):
            groups[tuple(k for k, own in enumerate(stages) if name in own["controls"])].append(
                place
            )
        branches = [
            Branch(response_of([stages[k] for k in own], duration + sum(padding)), places, own)
            for own, places in groups.items()
            if own
        ]
        return cls(branches, len(controls), padding)

    @cached_property
    def is_filtered(self) -> NDArray[np.bool_]:
        """Whether a filter acts on each control."""
        return np.isin(range(self.controls), [k for own in self.branches for k in own.controls])

    @cached_property
    def is_continuous(self) -> bool:
        """Whether no control jumps where a slice ends."""
        return bool(self.is_filtered.all()) and not any(own.response.jump for own in self.branches)


def padding_of(line: Line | None) -> tuple[float, float]:
    return line.padding if line else (0.0, 0.0)


class Resolution(NamedTuple):
    """The fineness with which a pulse is cut, for its filter and for its noise processes."""

    halvings: int = 0
    """The number of times that each unit of the `Ruler` is halved, into 2^halvings intervals."""
    level: int | None = None
    """The level of the noise processes' `Cells`, or None if there are no processes."""
    at_nodes: bool = False
    """Whether an interval's two values are those at its Gauss nodes, and not yet its steps'."""


def _played(lengths: Reals, line: Line) -> tuple[Stretches, int]:
    """Return the slices that enter the filter, and how many of them each held end adds."""
    held = 0
    if line.holds_ends:
        reach = np.abs([own.response.reach for own in line.branches]).max()
        held = int(np.ceil(reach / lengths.mean()))
    lengths = np.pad(lengths, held, constant_values=lengths.mean())
    edges = edges_of(lengths) - lengths[:held].sum()
    return Stretches(edges[:-1], edges[1:], lengths), held


class Timeline:
    """The constant steps of pulses with slices of these `lengths`, from the padding's start on.

    Noise that is `per_slice` is drawn on `drawn_slices` equal parts of the duration. An interval
    is one step, or two behind a filter or `at_nodes`.
    """

    def __init__(
        self, lengths: Reals, line: Line | None, resolution: Resolution, drawn_slices: int = 1
    ) -> None:
        self._line, self._slices, self.resolution = line, len(lengths), resolution
        ruler = Ruler(lengths, padding_of(line))
        self.cells = None if resolution.level is None else Cells(ruler, resolution.level)
        cells = self.cells.places if self.cells else ruler.span_places[[0, -1]]
        draws = ruler.places_at(np.linspace(0, lengths.sum(), drawn_slices + 1)[1:-1])
        jumps = ruler.slice_places[[0, -1]] if line and line.is_continuous else ruler.slice_places
        self.places = places = np.unique(
            np.r_[ruler.cuts(resolution.halvings), jumps, cells, draws]
        )
        """The intervals' edges on the ruler."""
        times, widths = ruler.times_at(places), ruler.widths(places)
        self.intervals = Stretches(times[:-1], times[1:], widths)
        starts, self.lengths = places[:-1], widths
        if line or resolution.at_nodes:
            starts, self.lengths = starts.repeat(2), widths.repeat(2) / 2
        self._played, self._held = _played(lengths, line) if line else (self.intervals, 0)
        self._convolutions: dict[Response, Convolution] = {}
        self.draw_of_step = np.searchsorted(draws, starts, "right")
        """The index of the `per_slice` draw that each step takes; in padding, the first or last."""
        self.cell_of_step = np.searchsorted(cells[1:-1], starts, "right")
        self._slice_of_step = np.searchsorted(ruler.slice_places, starts, "right") - 1
        """The index of each step's slice: −1 in the first padding, and past the end in the last."""

    def _convolution(self, response: Response) -> Convolution:
        if response not in self._convolutions:
            if sum(own.entries for own in self._convolutions.values()) > _MOST_KEPT:
                self._convolutions.clear()
            self._convolutions[response] = Convolution(
                response, self._played, self.intervals, self.resolution.at_nodes
            )
        return self._convolutions[response]

    def passed(self, response: Response | None, amplitudes: Reals) -> Reals:
        """Map amplitudes (n, slices, controls) to steps, through one response or through none."""
        if response is None:
            idle = np.zeros_like(amplitudes[:, :1])
            return np.hstack([amplitudes, idle])[:, self._slice_of_step]
        held = ((0, 0), (self._held, self._held), (0, 0))
        values = self._convolution(response).apply(
            np.pad(amplitudes, held, "edge") if self._held else amplitudes
        )
        return values + response.jump * self.passed(None, amplitudes) if response.jump else values

    def passed_back(self, response: Response | None, slopes: Reals) -> Reals:
        """Apply the transpose of `passed`, on a line that does not hold the pulse's ends."""
        if response is None:
            direct = np.zeros((len(slopes), self._slices + 1, slopes.shape[2]))
            np.add.at(direct.swapaxes(0, 1), self._slice_of_step, slopes.swapaxes(0, 1))
            return direct[:, :-1]
        own = self._convolution(response).transposed(slopes)
        return own + response.jump * self.passed_back(None, slopes) if response.jump else own

    def values(self, amplitudes: Reals) -> Reals:
        """Map amplitudes (n, slices, controls) to each step's controls (n, steps, controls)."""
        return _by_branch(self._line, self.passed, amplitudes)

    def pull_back(self, slopes: Reals) -> Reals:
        """Convert gradients by the steps' controls into gradients by the slices' amplitudes."""
        return _by_branch(self._line, self.passed_back, slopes)


class Steps(NamedTuple):
    """Some pulses as constant steps for the kernels. Without a timeline, a step is a slice."""

    values: Reals
    lengths: Reals
    timeline: Timeline | None
    amplitudes: Reals

    @classmethod
    def along(cls, timeline: Timeline, amplitudes: Reals) -> Self:
        lengths = np.tile(timeline.lengths, (len(amplitudes), 1))
        return cls(timeline.values(amplitudes), lengths, timeline, amplitudes)

    def take(self, rows: slice) -> "Steps":
        return Steps(self.values[rows], self.lengths[rows], self.timeline, self.amplitudes[rows])


def _by_branch(
    line: Line | None, through: Callable[[Response | None, Reals], Reals], signals: Reals
) -> Reals:
    """Apply a map to each control, on the last axis, with its branch's response or with None."""
    branches = line.branches if line else []
    if branches and len(branches[0].controls) == signals.shape[-1]:
        return through(branches[0].response, signals)
    passed = through(None, signals)
    for response, controls, _ in branches:
        passed[..., controls] = through(response, signals[..., controls])
    return passed


def arriving(amplitudes: Reals, lengths: Reals, line: Line, times: Reals) -> Reals:
    """Return one pulse's controls (times, controls) as they reach the system, at rising times.

    Time 0 is the first slice's start.
    """
    slices, held = _played(lengths, line)
    places = np.searchsorted(edges_of(lengths), times, "right")

    def through(response: Response | None, own: Reals) -> Reals:
        direct = np.pad(own, ((1, 1), (0, 0)))[places]
        if response is None:
            return direct
        played = np.pad(own, ((held, held), (0, 0)), "edge")
        return filtered_at(response, slices, played, times) + response.jump * direct

    return _by_branch(line, through, amplitudes)
