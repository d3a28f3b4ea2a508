"""Successive halving: which pulse has the next turn to descend, and how many calls it gets.

A bracket has a few rounds of equal cost, after each of which the best third go on. Its winner then
has a last turn to itself.

A high order p sees only the few highest peaks of the infidelity, and needs a fine grid to find
them, so it is a dear and rugged guide for fresh starts. Their bracket therefore *climbs*: its
rounds minimise the mean, and its winner then settles on a ladder of rising orders.
"""

import math
from typing import NamedTuple

import numpy as np

from rimsweep._search.session import State
from rimsweep._systems.protocol import Array

_THINNING = 3
_ORDERS = 16.0, 64.0, 256.0
"""The highest p of a descent in a first round, a later one and a last turn, as ∞ is not smooth."""
_LADDER = 4.0, 16.0, 64.0, 256.0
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
    openings: int
    """How many starts an `opening` makes exact, if the search has one."""
    climbs: bool = False
    """Whether the rounds minimise the mean, and leave the search's own order to the last turn."""

    @property
    def winners_share(self) -> float:
        """The share of a bracket's calls that its last turn gets."""
        return 0.4 if self.climbs else 0.15

    def most_calls(self, turn: int, is_later: bool) -> int:
        """Of the largest bracket whose first turns have so many."""
        return math.ceil(self.candidates[is_later] * self.rounds * turn / (1 - self.winners_share))

    def shape(self, calls: int, turn: int) -> tuple[int, int]:
        """The candidates and rounds that so many calls pay for, at about `turn` for a first."""
        turns = int((1 - self.winners_share) * calls / turn)
        affordable = [r for r in range(1, self.rounds + 1) if r * _THINNING ** (r - 1) <= turns]
        rounds = max(affordable, default=1)
        return max(turns // rounds, 1), rounds


NARROW = Plan(rounds=4, candidates=(128, 128), varied=0.5, haste=1, openings=32)
WIDE = Plan(rounds=2, candidates=(190, 20), varied=0.9, haste=3, openings=3)
"""Under wide noise a descent soon ends at the limits, in one of very many optima."""


class Bracket:
    def __init__(
        self, plan: Plan, points: Array, rounds: int, calls: int, least_calls: int
    ) -> None:
        self.plan, self.points = plan, points.copy()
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
        winners = self.plan.winners_share
        share = winners if self.is_last_turn else (1 - winners) / self._rounds
        return max(int(share * self._calls / len(self.points)), self._least_calls)

    @property
    def seeks_mean(self) -> bool:
        """Whether `values` are means, although the search is for a higher order."""
        return self.plan.climbs and not self.is_last_turn

    def ladder(self, highest: float) -> list[float]:
        """The orders that the current turn settles on in sequence, in a search for `highest`."""
        if self.plan.climbs:
            return [1.0] if self.seeks_mean else sorted({min(p, highest) for p in _LADDER})
        return [min(_ORDERS[2 if self.is_last_turn else 0 if self.is_first_round else 1], highest)]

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
        if self.plan.climbs and self.is_last_turn:
            self.values[:] = np.inf  # they were means

    def state(self) -> State:
        rows = np.column_stack([self.points, self.values, self.losses])
        counts = np.array([self.current, self._round, self._rounds, self._calls])
        return dict(zip(_STORED, (rows, counts), strict=True))

    def restore(self, state: State) -> None:
        rows, counts = (state[name].copy() for name in _STORED)
        self.points, self.values, self.losses = rows[:, :-2], rows[:, -2], rows[:, -1]
        self.current, self._round, self._rounds, self._calls = counts.tolist()
