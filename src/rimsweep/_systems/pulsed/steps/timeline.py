"""The steps that the kernels take, and the linear map to them from the slices that are played."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.steps.convolution import Convolution, Stretches, filtered_at
from rimsweep._systems.pulsed.steps.filters import Response
from rimsweep._systems.pulsed.steps.process import Cells
from rimsweep._systems.pulsed.steps.ruler import Ruler, edges_of


@dataclass(frozen=True, eq=False)
class Line:
    """The line from the generator to the system: a filter, the controls it acts on, and padding."""

    response: Response
    is_filtered: NDArray[np.bool_]
    """Whether the filter acts on each control."""
    padding: tuple[float, float] = (0.0, 0.0)
    holds_ends: bool = False
    """Whether the first and last slices go on beyond the pulse's ends, in place of silence."""


def padding_of(line: Line | None) -> tuple[float, float]:
    return line.padding if line else (0.0, 0.0)


class Resolution(NamedTuple):
    """The fineness with which a pulse is cut, for its filter and for its noise processes."""

    halvings: int = 0
    """The number of times that each unit of the `Ruler` is halved, into 2^halvings intervals."""
    level: int | None = None
    """The level of the noise processes' `Cells`, or None if there are no processes."""


def _played(lengths: Reals, line: Line) -> tuple[Stretches, int]:
    """Return the slices that enter the filter, and how many of them each held end adds."""
    held = int(np.ceil(np.abs(line.response.reach).max() / lengths.mean())) * line.holds_ends
    lengths = np.pad(lengths, held, constant_values=lengths.mean())
    edges = edges_of(lengths) - lengths[:held].sum()
    return Stretches(edges[:-1], edges[1:], lengths), held


class Timeline:
    """The constant steps of pulses with slices of these `lengths`, from the padding's start on.

    Noise that is `per_slice` is drawn on `drawn_slices` equal parts of the duration. An interval
    is one step, or two behind a filter.
    """

    def __init__(
        self, lengths: Reals, line: Line | None, resolution: Resolution, drawn_slices: int = 1
    ) -> None:
        self._line, self._slices, self.resolution = line, len(lengths), resolution
        ruler = Ruler(lengths, padding_of(line))
        self.cells = None if resolution.level is None else Cells(ruler, resolution.level)
        cells = self.cells.places if self.cells else ruler.span_places[[0, -1]]
        draws = ruler.places_at(np.linspace(0, lengths.sum(), drawn_slices + 1)[1:-1])
        self._is_all_filtered = line is not None and bool(line.is_filtered.all())
        jumps = ruler.slice_places[[0, -1]] if self._is_all_filtered else ruler.slice_places
        self.places = places = np.unique(
            np.r_[ruler.cuts(resolution.halvings), jumps, cells, draws]
        )
        """The intervals' edges on the ruler."""
        times, widths = ruler.times_at(places), ruler.widths(places)
        starts, self.lengths = places[:-1], widths
        if line:
            slices, self._held = _played(lengths, line)
            intervals = Stretches(times[:-1], times[1:], widths)
            self._convolution = Convolution(line.response, slices, intervals)
            starts, self.lengths = starts.repeat(2), widths.repeat(2) / 2
        self.draw_of_step = np.searchsorted(draws, starts, "right")
        """The index of the `per_slice` draw that each step takes; in padding, the first or last."""
        self.cell_of_step = np.searchsorted(cells[1:-1], starts, "right")
        self._slice_of_step = np.searchsorted(ruler.slice_places, starts, "right") - 1
        """The index of each step's slice: −1 in the first padding, and past the end in the last."""

    def values(self, amplitudes: Reals) -> Reals:
        """Map amplitudes (n, slices, controls) to each step's controls (n, steps, controls)."""
        filtered = amplitudes[:, :0]
        if line := self._line:
            held = ((0, 0), (self._held, self._held), (0, 0))
            filtered = self._convolution.apply(
                np.pad(amplitudes, held, "edge") if self._held else amplitudes
            )
            if self._is_all_filtered:
                return filtered
        idle = np.zeros_like(amplitudes[:, :1])
        direct = np.hstack([amplitudes, idle])[:, self._slice_of_step]
        return np.where(line.is_filtered, filtered, direct) if line else direct

    def pull_back(self, slopes: Reals) -> Reals:
        """Convert gradients by the steps' controls into gradients by the slices' amplitudes.

        This is the transpose of `values`, on a line that does not hold the pulse's ends.
        """
        filtered = slopes[:, :0]
        if line := self._line:
            filtered = self._convolution.transposed(slopes)
            if self._is_all_filtered:
                return filtered
        direct = np.zeros((len(slopes), self._slices + 1, slopes.shape[2]))
        np.add.at(direct.swapaxes(0, 1), self._slice_of_step, slopes.swapaxes(0, 1))
        return np.where(line.is_filtered, filtered, direct[:, :-1]) if line else direct[:, :-1]


def arriving(amplitudes: Reals, lengths: Reals, line: Line, times: Reals) -> Reals:
    """Return one pulse's controls (times, controls) as they reach the system, at rising times.

    Time 0 is the first slice's start.
    """
    slices, held = _played(lengths, line)
    played = np.pad(amplitudes, ((held, held), (0, 0)), "edge")
    direct = np.pad(amplitudes, ((1, 1), (0, 0)))[
        np.searchsorted(edges_of(lengths), times, "right")
    ]
    return np.where(line.is_filtered, filtered_at(line.response, slices, played, times), direct)
