"""The region of times and amplitudes that a system's pulses can reach, and points within it."""

import numpy as np

from rimsweep._systems.pulsed.definition.arrays import scope_in
from rimsweep._systems.pulsed.definition.filter_keys import padding_in
from rimsweep._systems.pulsed.definition.instrument import ranges_of, reach_of
from rimsweep._systems.pulsed.definition.parameters import TIME
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.formulas import Value
from rimsweep._systems.pulsed.notation.keys import Keys

_PROBES = 1024
_BEYOND = 0.03
"""The share of a range by which probes are drawn beyond either end, and then moved onto it."""


class Region:
    """The times and the amplitudes within a system's bounds, or within some other `ranges`.

    A point is a column of the time and each control. A control without a range is taken within ±1.
    """

    def __init__(self, keys: Keys, ranges: dict[str, list[float]] | None = None) -> None:
        self._keys, self.names = keys, [TIME, *keys["controls"]]
        self._drives = keys.get("drives", []) if ranges is None else []
        ranges, (before, after) = ranges or ranges_of(keys), padding_in(keys)
        times = [-before, np.max(keys["duration"]) + after]
        self.unbounded = {*keys["controls"]} - {*ranges}
        ends = np.array([times, *(ranges.get(name, [-1, 1]) for name in keys["controls"])])
        if "filter" in keys:  # every control is 0 in the padding
            ends = np.c_[np.minimum(ends[:, 0], 0), np.maximum(ends[:, 1], 0)]
        self.low, self.high = ends.T[..., None]

    def within(self, points: Reals) -> Reals:
        """Move points to the nearest ones that the bounds and the drives allow."""
        points = points.clip(self.low, self.high)
        for drive in filter(reach_of, self._drives):
            rows = [self.names.index(name, 1) for name in drive["controls"]]
            points[rows] /= np.maximum(np.hypot(*points[rows]) / reach_of(drive), 1)
        return points

    def points(self) -> Reals:
        """Return points all over the region and on its edges. The first is nearest to 0."""
        unit = np.random.default_rng(0).uniform(-_BEYOND, 1 + _BEYOND, (len(self.names), _PROBES))
        points = self.low + unit * (self.high - self.low)
        points[:, 0] = 0
        return self.within(points)

    def values(self, points: Reals) -> dict[str, Value]:
        """Return the noiseless value at these points of every name that a coefficient may use."""
        return dict(zip(self.names, points, strict=True)) | scope_in(self._keys).plain_parameters
