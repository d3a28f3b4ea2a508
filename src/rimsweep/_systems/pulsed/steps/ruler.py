"""The ruler along which a pulse is cut, for a filter and for noise processes alike.

Every slice, and any padding, is a whole number of *units* long, and no unit is longer than the
mean slice. A *place* is a time in units. Cutting the units into halves, quarters and so on keeps
every slice's edges, and places stay exact where times would round a very short slice away.
"""

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Reals

_GRAIN = 2.0**-24
"""The share of a unit to which a time is rounded, so that one meant to be on an edge is on it."""
_WHOLE = 1e-7
"""A time counts as a whole number of mean slices if it is within this share of one."""
_FEWEST_HALVINGS = -30
_SLICES = slice(2, -2)


def edges_of(lengths: Reals) -> Reals:
    """Return the times at which slices of these lengths start, and the last one's end."""
    return np.r_[0.0, np.cumsum(lengths)]


class Ruler:
    """The scale of units along a pulse with slices of these `lengths`, and its padding.

    Time 0 is the first slice's start.
    """

    def __init__(self, lengths: Reals, padding: tuple[float, float]) -> None:
        self.mean_length = float(lengths.mean())
        usual = self.mean_length or 1.0
        # The padding keeps to the slices' grid, so what is left over lies at its far end.
        rests = np.divide(padding, usual) % 1
        rests = usual * rests * (np.abs(rests - 0.5) < 0.5 - _WHOLE)
        before, after = np.subtract(padding, rests)
        self.spans = np.r_[rests[0], before, lengths, after, rests[1]]
        """The lengths of the first padding's two parts, of each slice, and of the last one's."""
        counts = np.ceil(self.spans / usual - _WHOLE).clip(self.spans > 0)
        counts[_SLICES] = counts[_SLICES].clip(1)
        self._unit_lengths = self.spans / counts.clip(1)
        self.span_places = edges_of(counts)
        self.slice_places = self.span_places[_SLICES]
        """The places of the slices' edges, from the first one's start to the last one's end."""
        self.span_times = np.r_[-padding[0], -before, edges_of(self.spans[2:])]
        self.units = int(self.span_places[-1])
        self.whole_time = float(self.spans.sum())

    def halvings_for(self, rates: Reals, angle: float) -> int:
        """Count the halvings of a unit after which no part rotates the state by over `angle`.

        `rates` are each slice's, in radians per time. A negative count joins units.
        """
        fastest = np.max(rates * self._unit_lengths[_SLICES])
        return int(np.ceil(np.log2(max(fastest / angle, 2.0**_FEWEST_HALVINGS)) - 1e-9))

    def cuts(self, halvings: int) -> Reals:
        """Return the places that cut each unit into 2^halvings parts, with both ends."""
        return np.r_[np.arange(0, self.units, 2.0**-halvings), self.units]

    def times_at(self, places: Reals) -> Reals:
        return np.interp(places, self.span_places, self.span_times)

    def places_at(self, times: Reals) -> Reals:
        return np.round(np.interp(times, self.span_times, self.span_places) / _GRAIN) * _GRAIN

    def spans_after(self, places: Reals) -> NDArray[np.intp]:
        """Return the index in `spans` of the slice or padding that follows each place."""
        return np.searchsorted(self.span_places[1:-1], places, "right")

    def widths(self, places: Reals) -> Reals:
        """Return the times between rising places, which include both ends, to full precision."""
        every = np.union1d(places, self.span_places)
        pieces = np.diff(every) * self._unit_lengths[self.spans_after(every[:-1])]
        return np.add.reduceat(pieces, np.searchsorted(every, places[:-1]))
