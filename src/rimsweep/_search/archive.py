"""The best candidates so far, in constant memory."""

import numpy as np

from rimsweep._systems.protocol import Array


class Archive:
    """The `size` lowest values offered; among equals, the earliest."""

    def __init__(self, size: int, dimension: int) -> None:
        self._size = size
        self._points = [np.empty((0, dimension))]
        self._values = [np.empty(0)]
        self._unsorted = 0
        self._threshold = np.inf

    def offer(self, points: Array, values: Array) -> None:
        better = values < self._threshold
        count = int(np.count_nonzero(better))
        if count:
            self._points.append(points[better])
            self._values.append(values[better])
            self._unsorted += count
            if self._unsorted >= self._size:
                self.best()

    def best(self) -> tuple[Array, Array]:
        """The points and their values, best first."""
        points, values = np.concatenate(self._points), np.concatenate(self._values)
        order = np.argsort(values, kind="stable")[: self._size]
        self._points, self._values, self._unsorted = [points[order]], [values[order]], 0
        if len(order) == self._size:
            self._threshold = self._values[0][-1]
        return self._points[0], self._values[0]
