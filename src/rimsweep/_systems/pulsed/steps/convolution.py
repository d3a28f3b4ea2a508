"""A filter as a linear map, from the amplitudes of slices to the steps of some intervals.

Each interval becomes two constant steps with the area and the first moment of the filtered pulse
on it, which is the commutator-free Magnus step of fourth order. An interval meets only the slices
within the filter's reach, and many equal slices go through an FFT. So the cost is linear in the
slices, unless they are unequal and the filter reaches across most of them.

A Hamiltonian that is not linear in the pulse needs the pulse's own values instead, at the two
Gauss *nodes* of each interval.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.steps.filters import Response

_SHORTEST = 1e-4
"""The least width of a slice or an interval, as a share of the response's `detail`.

A shorter one is widened, and keeps its area. The filter cannot tell the difference, and the
response's change over less would be rounding.
"""
_SMALL_ENTRIES = 2**14
"""The usual number of entries in a block of the map. Where the filter reaches far, it has more."""
_BLOCK_ENTRIES = 2**18
_KEPT_ENTRIES = 2**22
"""The most entries of all blocks together that are kept. More are worked out anew at each use."""
_FEWEST_ALIKE = 32
"""The fewest slices in which intervals must have the same position and width to share an FFT."""
_TICK_BITS = 26
NODES = 0.5 + np.array([-1, 1]) / np.sqrt(12)
"""The Gauss nodes of an interval, as shares of its length."""

Rows = NDArray[np.intp]


class Stretches(NamedTuple):
    """A sequence of slices or of intervals, in the order of time."""

    starts: Reals
    ends: Reals
    lengths: Reals
    """The stretches' lengths, which keep the digits that a very short one's ends lose."""

    def take(self, chosen: Rows | slice) -> "Stretches":
        return Stretches(*(column[chosen] for column in self))

    @property
    def nodes(self) -> Reals:
        """The times of each stretch's two Gauss nodes, one after another."""
        return (self.starts[:, None] + self.lengths[:, None] * NODES).ravel()

    def widened(self, least: float) -> tuple[Reals, Reals]:
        """Return the starts and the ends, moved apart where they are closer than `least`."""
        margins = np.maximum(least - self.lengths, 0) / 2
        return self.starts - margins, self.ends + margins

    def within_reach(self, response: Response, first: float, last: float) -> slice:
        """Find the slices that come out of the filter, at least in part, between these times."""
        return slice(
            np.searchsorted(self.ends, first - response.reach[1]),
            np.searchsorted(self.starts, last - response.reach[0], "right"),
        )


def _at_corners(
    response: Response, times: Reals, slices: Stretches, orders: Sequence[int]
) -> Iterator[Reals]:
    """Yield the filter's output for each slice at an amplitude of 1, as (times, slices).

    There is one array for each of the `orders` of antiderivative, where 0 is the output itself.
    """
    # Plain values lose fewer digits than their integrals, and so need less widening.
    starts, ends = slices.widened(response.detail * (_SHORTEST if any(orders) else _SHORTEST**2))
    edges, places = np.unique(np.r_[starts, ends], return_inverse=True)
    rises, falls = np.split(places, 2)
    for order in orders:
        steps = response(times[:, None] - edges, order)
        yield (steps[:, rises] - steps[:, falls]) * (slices.lengths / (ends - starts))


def _shares(response: Response, intervals: Stretches, slices: Stretches) -> Reals:
    """Return what each slice adds to each interval's two steps, as (intervals, 2, slices)."""
    starts, ends = intervals.widened(_SHORTEST * response.detail)
    times, places = np.unique(np.r_[starts, ends], return_inverse=True)
    (first, last), widths = np.split(places, 2), (ends - starts)[:, None]
    once, twice = _at_corners(response, times, slices, (1, 2))
    mean = (once[last] - once[first]) / widths
    tilt = 4 * ((once[first] + once[last]) / 2 - (twice[last] - twice[first]) / widths) / widths
    # Out of reach, the differences above are nothing but rounding.
    arrives = starts[:, None] - slices.ends <= response.reach[1]
    return np.stack([mean - tilt, mean + tilt], axis=1) * arrives[:, None]


def _node_shares(response: Response, intervals: Stretches, slices: Stretches) -> Reals:
    """Return what each slice adds at each interval's two nodes, as (intervals, 2, slices)."""
    [shares] = _at_corners(response, intervals.nodes, slices, [0])
    return shares.reshape(len(intervals.starts), 2, len(slices.starts))


_Shares = Callable[[Stretches, Stretches], Reals]


def filtered_at(response: Response, slices: Stretches, amplitudes: Reals, times: Reals) -> Reals:
    """Return one pulse's values after the filter, at rising times, as (times, controls)."""
    count = int(np.sqrt(len(times) * len(amplitudes) / _SMALL_ENTRIES)) + 1
    count = max(count, len(times) * len(amplitudes) // (16 * _BLOCK_ENTRIES))
    parts = []
    for part in np.array_split(times, min(count, len(times))):
        near = slices.within_reach(response, part[0], part[-1])
        [shares] = _at_corners(response, part, slices.take(near), [0])
        parts.append(shares @ amplitudes[near])
    return np.concatenate(parts)


class _Repeated:
    """The part of a filter's map that repeats in many equal slices, applied by FFT.

    It serves the intervals that have the same position and width in each, as plain convolutions.
    """

    def __init__(
        self, response: Response, shares: _Shares, slices: Stretches, intervals: Stretches
    ) -> None:
        self._count, length = len(slices.lengths), slices.lengths[0]
        ticks, widths = (
            np.round(times / length * 2**_TICK_BITS).astype(np.int64)
            for times in (intervals.starts - slices.starts[0], intervals.lengths)
        )
        homes, phases = np.divmod(ticks, 2**_TICK_BITS)
        _, examples, kinds, counts = np.unique(widths * 2**_TICK_BITS + phases, True, True, True)
        is_common = counts >= _FEWEST_ALIKE
        earliest = (response.reach[0] - intervals.lengths.max()) // length - 1
        latest = response.reach[1] // length + 2
        # An interval's home is the slice it starts in. A lag counts from a played slice to a home.
        first = int(np.clip(earliest, homes.min() - self._count, homes.max()))
        lags = np.arange(int(np.clip(latest, first, homes.max())), first - 1, -1)
        is_reached = (homes >= first) & (homes < first + len(lags) + self._count - 1)
        self.rows = np.flatnonzero(is_common[kinds] & is_reached)
        self._kinds, self._homes = (
            (is_common.cumsum() - 1)[kinds[self.rows]],
            homes[self.rows] - first,
        )

        examples = examples[is_common]
        starts = intervals.starts[examples] - slices.starts[0] - homes[examples] * length
        alike = Stretches(starts, starts + intervals.lengths[examples], intervals.lengths[examples])
        before = Stretches(-lags * length, (1 - lags) * length, np.full(len(lags), length))
        self._size = 1 << (self._count + len(lags)).bit_length()
        self._spectra = np.fft.rfft(shares(alike, before)[..., ::-1], self._size)

    def apply(self, amplitudes: Reals) -> Reals:
        """Filter amplitudes (n, slices, controls) into this part's steps (n, rows, 2, controls)."""
        played = np.fft.rfft(amplitudes.swapaxes(1, 2), self._size)
        arrived = np.fft.irfft(played[:, :, None, None] * self._spectra, self._size)
        return arrived[:, :, self._kinds, :, self._homes].transpose(1, 0, 3, 2)

    def transposed(self, slopes: Reals) -> Reals:
        """Map gradients by the steps (n, rows, 2, controls) to the slices (n, slices, controls)."""
        spread = np.zeros((len(slopes), slopes.shape[3], *self._spectra.shape[:2], self._size))
        spread[:, :, self._kinds, :, self._homes] = slopes.transpose(1, 0, 3, 2)
        summed = (np.fft.rfft(spread) * self._spectra.conj()).sum(axis=(2, 3))
        return np.fft.irfft(summed, self._size)[..., : self._count].swapaxes(1, 2)


class _Block(NamedTuple):
    """A dense part of a filter's map: some steps, the slices within reach, and their matrix."""

    steps: Rows | slice
    slices: slice
    shares: Reals


def _steps_of(rows: Rows) -> Rows | slice:
    """Return the indices of these intervals' steps, as a Python slice where that is possible."""
    if rows[-1] - rows[0] == len(rows) - 1:
        return slice(2 * rows[0], 2 * rows[-1] + 2)
    return np.c_[2 * rows, 2 * rows + 1].ravel()


class Convolution:
    """A filter's linear map from the slices' amplitudes to the steps' values, and its transpose.

    It maps (n, slices, controls) to (n, 2·intervals, controls). It leaves out the response's jump.
    """

    def __init__(
        self, response: Response, slices: Stretches, intervals: Stretches, at_nodes: bool = False
    ) -> None:
        self._response, self._slices, self._intervals = response, slices, intervals
        self._shares = partial(_node_shares if at_nodes else _shares, response)
        rows, count = np.arange(len(intervals.lengths)), len(slices.lengths)
        self._repeated = None
        are_equal = np.ptp(slices.lengths) * count <= 1e-9 * slices.lengths[0]
        if are_equal and count >= 2 * _FEWEST_ALIKE and len(rows) * count > _SMALL_ENTRIES:
            self._repeated = _Repeated(response, self._shares, slices, intervals)
            rows = np.setdiff1d(rows, self._repeated.rows, assume_unique=True)
        self._parts = list(self._split(rows))
        entries = sum(2 * len(part) * (near.stop - near.start) for part, near in self._parts)
        self._kept = list(self._blocks()) if entries <= _KEPT_ENTRIES else []
        self.entries = entries * bool(self._kept) + 4 * len(intervals.lengths)
        """About how many numbers the map keeps."""

    def _split(self, rows: Rows) -> Iterator[tuple[Rows, slice]]:
        """Yield groups of these intervals, each with the slices that reach it through the filter.

        A group is halved until its block is small, or mostly within reach.
        """
        if not len(rows):
            return
        starts, ends = self._intervals.starts[rows], self._intervals.ends[rows]
        near = self._slices.within_reach(self._response, starts[0], ends[-1])
        entries = len(rows) * (near.stop - near.start)
        is_full = ends[-1] - starts[0] < np.ptp(self._response.reach) / 2
        if len(rows) == 1 or entries <= (_BLOCK_ENTRIES if is_full else _SMALL_ENTRIES):
            yield rows, near
        else:
            for half in np.array_split(rows, 2):
                yield from self._split(half)

    def _blocks(self) -> Iterator[_Block]:
        for rows, near in self._parts:
            shares = self._shares(self._intervals.take(rows), self._slices.take(near))
            yield _Block(_steps_of(rows), near, shares.reshape(2 * len(rows), -1))

    def apply(self, amplitudes: Reals) -> Reals:
        count, _, controls = amplitudes.shape
        paired = np.empty((count, len(self._intervals.lengths), 2, controls))
        if self._repeated:
            paired[:, self._repeated.rows] = self._repeated.apply(amplitudes)
        values = paired.reshape(count, 2 * paired.shape[1], controls)
        for steps, near, shares in self._kept or self._blocks():
            values[:, steps] = shares @ amplitudes[:, near]
        return values

    def transposed(self, slopes: Reals) -> Reals:
        count, _, controls = slopes.shape
        by_slice = np.zeros((count, len(self._slices.lengths), controls))
        if self._repeated:
            paired = slopes.reshape(count, -1, 2, controls)
            by_slice += self._repeated.transposed(paired[:, self._repeated.rows])
        for steps, near, shares in self._kept or self._blocks():
            by_slice[:, near] += shares.T @ slopes[:, steps]
        return by_slice
