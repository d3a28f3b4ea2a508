"""Keeping a search's best candidates so far, in constant memory."""

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.protocol import Array


class Archive:
    """A store of the `size` points with the lowest values of all that were offered.

    Among equal values it keeps the earliest, or with `favours_latest` the latest.
    """

    def __init__(self, size: int, dimension: int, favours_latest: bool = False) -> None:
        self._size, self._favours_latest = size, favours_latest
        self._points = [np.empty((0, dimension))]
        self._values = [np.empty(0)]
        self._unsorted = 0
        self._threshold = np.inf

    def __len__(self) -> int:
        return min(len(self._values[0]) + self._unsorted, self._size)

    def restore(self, rows: Array) -> None:
        """Refill the archive from saved rows: the points of `best`, each followed by its value."""
        ordered = rows[::-1] if self._favours_latest else rows
        self.offer(ordered[:, :-1], ordered[:, -1])

    def offer(self, points: Array, values: Array) -> None:
        better = values < self._threshold
        if self._favours_latest:
            better |= np.isfinite(values) & (values == self._threshold)
        count = int(np.count_nonzero(better))
        if count:
            order = -1 if self._favours_latest else 1
            self._points.append(points[better][::order])
            self._values.append(values[better][::order])
            self._unsorted += count
            if self._unsorted >= self._size:
                self.best()

    def best(self) -> tuple[Array, Array]:
        """Return the stored points and their values, best first."""
        first = -1 if self._favours_latest else 1
        points, values = (
            np.concatenate(self._points[::first]),
            np.concatenate(self._values[::first]),
        )
        order = self._ranking(points, values)[: self._size]
        self._points, self._values, self._unsorted = [points[order]], [values[order]], 0
        if len(order) == self._size:
            self._threshold = self._values[0][-1]
        return self._points[0], self._values[0]

    def _ranking(self, points: Array, values: Array) -> NDArray[np.intp]:
        return np.argsort(values, kind="stable")


class Spares(Archive):
    """An archive in which a point that was offered again counts once, at its lowest value."""

    def _ranking(self, points: Array, values: Array) -> NDArray[np.intp]:
        order = super()._ranking(points, values)
        return order[first_occurrences(points[order])]


def first_occurrences(points: Array) -> list[int]:
    """Return the indices of the rows that repeat no earlier row."""
    firsts: dict[bytes, int] = {}
    for row, point in enumerate(points):
        firsts.setdefault(point.tobytes(), row)
    return list(firsts.values())
