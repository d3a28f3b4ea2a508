"""Successive halving: which pulse has the next turn to descend, and how many calls it gets.

A bracket has a few rounds of equal cost, after each of which the best third go on. Its winner then
has a last turn to itself.
"""

import math
from typing import NamedTuple

import numpy as np

from rimsweep._search.session import State
from rimsweep._systems.protocol import Array

_THINNING = 3
_WINNERS_SHARE = 0.15
_STORED = "heat_entrants", "heat_counts"
"""The names that the format of checkpoints gives a bracket."""


class Plan(NamedTuple):
    rounds: int
    """The most in a bracket."""
    candidates: tuple[int, int]
    """The most in the first bracket, and in a later one."""
    varied: float
    """The share of a later bracket's candidates that vary the leaders."""
    haste: int
    """A first turn is so many times shorter than the settings say."""

    def most_calls(self, turn: int, is_later: bool) -> int:
        """Of the largest bracket whose first turns have so many."""
        return math.ceil(self.candidates[is_later] * self.rounds * turn / (1 - _WINNERS_SHARE))

    def shape(self, calls: int, turn: int) -> tuple[int, int]:
        """The candidates and rounds that so many calls pay for, at about `turn` for a first."""
        turns = int((1 - _WINNERS_SHARE) * calls / turn)
        affordable = [r for r in range(1, self.rounds + 1) if r * _THINNING ** (r - 1) <= turns]
        rounds = max(affordable, default=1)
        return max(turns // rounds, 1), rounds


NARROW = Plan(rounds=4, candidates=(128, 128), varied=0.5, haste=1)
WIDE = Plan(rounds=2, candidates=(190, 20), varied=0.9, haste=3)
"""Under wide noise a descent soon ends at the limits, in one of very many optima."""


class Bracket:
    def __init__(self, points: Array, rounds: int, calls: int, least_calls: int) -> None:
        self.points = points.copy()
        self.values = np.full(len(points), np.inf)
        self.losses = np.full(len(points), np.nan)
        """What widened noise added to each one's infidelity in its last turn, if that helped."""
        self.current = 0
        self._round, self._rounds, self._calls, self._least_calls = 0, rounds, calls, least_calls

    @property
    def is_first_round(self) -> bool:
        return self._round == 0

    @property
    def is_last_turn(self) -> bool:
        return self._round == self._rounds

    @property
    def is_over(self) -> bool:
        return self._round > self._rounds

    @property
    def turn_calls(self) -> int:
        share = _WINNERS_SHARE if self.is_last_turn else (1 - _WINNERS_SHARE) / self._rounds
        return max(int(share * self._calls / len(self.points)), self._least_calls)

    def record(self, point: Array, value: float) -> None:
        """The current candidate moves only for the better."""
        if value < self.values[self.current]:
            self.points[self.current], self.values[self.current] = point, value

    def end_turn(self, loss: float, before: float) -> None:
        """It keeps this loss for its next turn, if it is now better than `before`."""
        self.losses[self.current] = loss if self.values[self.current] < before else np.nan
        self.current += 1
        if self.current == len(self.points):
            self._end_round()

    def _end_round(self) -> None:
        self._round, self.current = self._round + 1, 0
        count = 1 if self.is_last_turn else math.ceil(len(self.points) / _THINNING)
        best = np.argsort(self.values, kind="stable")[:count]
        self.points, self.values = self.points[best], self.values[best]
        self.losses = self.losses[best]

    def state(self) -> State:
        rows = np.column_stack([self.points, self.values, self.losses])
        counts = np.array([self.current, self._round, self._rounds, self._calls])
        return dict(zip(_STORED, (rows, counts), strict=True))

    def restore(self, state: State) -> None:
        rows, counts = (state[name].copy() for name in _STORED)
        self.points, self.values, self.losses = rows[:, :-2], rows[:, -2], rows[:, -1]
        self.current, self._round, self._rounds, self._calls = counts.tolist()
