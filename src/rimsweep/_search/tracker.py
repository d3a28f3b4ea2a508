"""Limiting and recording one run of an outside optimiser, such as SciPy's or a user's."""

import numpy as np

from rimsweep._search.objective import BudgetSpent
from rimsweep._search.session import Function
from rimsweep._systems.protocol import Array


class Tracker:
    """A wrapper of the objective that allows `limit` evaluations, and remembers the best point."""

    def __init__(
        self, function: Function, limit: int, dimension: int, favours_latest: bool = False
    ) -> None:
        self._function, self._favours_latest = function, favours_latest
        self.remaining = limit
        self.point = np.zeros((1, dimension))
        self.value, self.latest = np.full(1, np.inf), np.inf

    def values(self, points: Array) -> Array:
        if len(points) > self.remaining:
            raise BudgetSpent("this restart has used its share of the budget")
        self.remaining -= len(points)
        self.note(points, values := self._function(points))
        return values

    def note(self, points: Array, values: Array) -> None:
        """Remember the best of these points if it is the best so far, and their mean value."""
        self.latest = float(values.mean())
        best = len(values) - 1 - values[::-1].argmin() if self._favours_latest else values.argmin()
        if values[best] < self.value[0] or (self._favours_latest and values[best] == self.value[0]):
            self.point[0], self.value[0] = points[best], values[best]

    def __call__(self, point: Array) -> float:
        return float(self.values(point.reshape(1, -1))[0])
