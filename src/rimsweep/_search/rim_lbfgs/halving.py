"""Successive halving: which pulse has the next leg of descent, and how many calls it gets.

A heat has a few rounds of equal cost, after each of which the best third go on. Its winner then
has a last leg to itself.
"""

import math

import numpy as np

from rimsweep._search.session import State
from rimsweep._systems.protocol import Array

MOST_ROUNDS = 4
_THINNING = 3
_MOST_ENTRANTS = 128
_WINNERS_SHARE = 0.15


def longest(leg: int) -> int:
    """The calls of the largest heat whose first legs have `leg` calls."""
    return math.ceil(_MOST_ENTRANTS * MOST_ROUNDS * leg / (1 - _WINNERS_SHARE))


def shape(calls: int, leg: int) -> tuple[int, int]:
    """The entrants and rounds that so many calls pay for, with first legs of about `leg`."""
    legs = int((1 - _WINNERS_SHARE) * calls / leg)
    affordable = [r for r in range(1, MOST_ROUNDS + 1) if r * _THINNING ** (r - 1) <= legs]
    rounds = max(affordable, default=1)
    return max(legs // rounds, 1), rounds


class Heat:
    def __init__(self, points: Array, rounds: int, calls: int, least_leg: int) -> None:
        self.points = points.copy()
        self.values = np.full(len(points), np.inf)
        self.harms = np.full(len(points), np.nan)
        """What each entrant's widened noise did in its last leg, if that leg helped."""
        self.turn = 0
        self._round, self._rounds, self._calls, self._least_leg = 0, rounds, calls, least_leg

    @property
    def is_first_round(self) -> bool:
        return self._round == 0

    @property
    def is_last_leg(self) -> bool:
        return self._round == self._rounds

    @property
    def is_over(self) -> bool:
        return self._round > self._rounds

    @property
    def leg_calls(self) -> int:
        share = _WINNERS_SHARE if self.is_last_leg else (1 - _WINNERS_SHARE) / self._rounds
        return max(int(share * self._calls / len(self.points)), self._least_leg)

    def record(self, point: Array, value: float) -> None:
        """The entrant whose turn it is moves only for the better."""
        if value < self.values[self.turn]:
            self.points[self.turn], self.values[self.turn] = point, value

    def end_leg(self, harm: float, before: float) -> None:
        """It keeps this harm for its next leg, if it is now better than `before`."""
        self.harms[self.turn] = harm if self.values[self.turn] < before else np.nan
        self.turn += 1
        if self.turn == len(self.points):
            self._end_round()

    def _end_round(self) -> None:
        self._round, self.turn = self._round + 1, 0
        count = 1 if self.is_last_leg else math.ceil(len(self.points) / _THINNING)
        best = np.argsort(self.values, kind="stable")[:count]
        self.points, self.values = self.points[best], self.values[best]
        self.harms = self.harms[best]

    def state(self) -> State:
        return {
            "heat_entrants": np.column_stack([self.points, self.values, self.harms]),
            "heat_counts": np.array([self.turn, self._round, self._rounds, self._calls]),
        }

    def restore(self, state: State) -> None:
        entrants = state["heat_entrants"].copy()
        self.points, self.values, self.harms = entrants[:, :-2], entrants[:, -2], entrants[:, -1]
        self.turn, self._round, self._rounds, self._calls = state["heat_counts"].tolist()
