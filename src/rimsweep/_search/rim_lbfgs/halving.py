"""Successive halving: which pulse descends next, and how many calls it gets.

A *bracket* is one contest among candidate pulses. It has a few rounds of equal cost, in each of
which every candidate gets one *leg* of descent, and after which the best third go on. The winner
then has a last leg to itself.

A high order p sees only the few highest peaks of the infidelity, and needs a fine grid to find
them, so it is a costly and rugged guide for fresh starts. Their bracket therefore *climbs*: its
rounds minimise the mean, and its winner then minimises a *ladder* of rising orders.
"""

import math
from typing import NamedTuple

import numpy as np

from rimsweep._search.session import State
from rimsweep._systems.protocol import Array

_THINNING = 3
_ORDERS = 16.0, 64.0, 256.0
"""The highest order p that is minimised in a first round, a later one and the winner's last leg.

They are finite because the worst case, p = ∞, is not smooth.
"""
_LADDER = 4.0, 16.0, 64.0, 256.0
_STORED = "heat_entrants", "heat_counts"
"""The names under which a checkpoint stores a bracket."""


class Plan(NamedTuple):
    """The limits and proportions of a search's brackets of successive halving."""

    rounds: int
    """The most rounds in a bracket."""
    candidates: tuple[int, int]
    """The most candidates in the first bracket, and in a later one."""
    varied: float
    """The share of a later bracket's candidates that are variations of the best pulses so far."""
    haste: int
    """The factor by which a first leg of descent is shorter than `values_per_leg` says."""
    openings: int
    """The number of starts that an `opening` optimises without noise, if the search has one."""
    climbs: bool = False
    """Whether the rounds minimise the mean, and leave the search's own order to the winner."""

    @property
    def winners_share(self) -> float:
        """The share of a bracket's calls that is kept for the winner's last leg of descent."""
        return 0.4 if self.climbs else 0.15

    def most_calls(self, leg_calls: int, is_later: bool) -> int:
        """Return the calls of the largest bracket, if a first leg of descent takes `leg_calls`."""
        return math.ceil(
            self.candidates[is_later] * self.rounds * leg_calls / (1 - self.winners_share)
        )

    def shape(self, calls: int, leg_calls: int) -> tuple[int, int]:
        """Return the numbers of candidates and of rounds that `calls` calls pay for.

        A candidate's first leg of descent takes about `leg_calls`.
        """
        legs = int((1 - self.winners_share) * calls / leg_calls)
        affordable = [r for r in range(1, self.rounds + 1) if r * _THINNING ** (r - 1) <= legs]
        rounds = max(affordable, default=1)
        return max(legs // rounds, 1), rounds


NARROW = Plan(rounds=4, candidates=(128, 128), varied=0.5, haste=1, openings=32)
WIDE = Plan(rounds=2, candidates=(190, 20), varied=0.9, haste=3, openings=3)
"""The plan for wide noise, where a descent soon ends at the bounds, in one of very many optima."""


class Bracket:
    """One contest of successive halving: its candidate pulses, their values and its progress."""

    def __init__(
        self, plan: Plan, points: Array, rounds: int, calls: int, least_calls: int
    ) -> None:
        self.plan, self.points = plan, points.copy()
        self.values = np.full(len(points), np.inf)
        self.losses = np.full(len(points), np.nan)
        """The infidelity that widened noise added in each candidate's last leg, if that helped."""
        self.current = 0
        self._round, self._rounds, self._calls, self._least_calls = 0, rounds, calls, least_calls

    @property
    def is_first_round(self) -> bool:
        return self._round == 0

    @property
    def is_last_leg(self) -> bool:
        """Whether the rounds are over, and the winner is on its last leg of descent."""
        return self._round == self._rounds

    @property
    def is_over(self) -> bool:
        return self._round > self._rounds

    @property
    def leg_calls(self) -> int:
        """The calls that each candidate gets for its leg of descent in the current round."""
        winners = self.plan.winners_share
        share = winners if self.is_last_leg else (1 - winners) / self._rounds
        return max(int(share * self._calls / len(self.points)), self._least_calls)

    @property
    def seeks_mean(self) -> bool:
        """Whether this round minimises the mean infidelity, although the search's order is higher.

        If so, `values` are means too.
        """
        return self.plan.climbs and not self.is_last_leg

    def ladder(self, highest: float) -> list[float]:
        """Return the orders of RIM that the current candidate minimises, one after another.

        `highest` is the search's own order, which none of them exceeds.
        """
        if self.plan.climbs:
            return [1.0] if self.seeks_mean else sorted({min(p, highest) for p in _LADDER})
        return [min(_ORDERS[2 if self.is_last_leg else 0 if self.is_first_round else 1], highest)]

    def record(self, point: Array, value: float) -> None:
        """Replace the current candidate by this point, if the point's value is lower."""
        if value < self.values[self.current]:
            self.points[self.current], self.values[self.current] = point, value

    def end_leg(self, loss: float, before: float) -> None:
        """End the current candidate's leg of descent, and move on to the next candidate or round.

        If its value is now below `before`, the candidate keeps `loss`, the infidelity that widened
        noise added, for its next leg.
        """
        self.losses[self.current] = loss if self.values[self.current] < before else np.nan
        self.current += 1
        if self.current == len(self.points):
            self._end_round()

    def _end_round(self) -> None:
        self._round, self.current = self._round + 1, 0
        count = 1 if self.is_last_leg else math.ceil(len(self.points) / _THINNING)
        best = np.argsort(self.values, kind="stable")[:count]
        self.points, self.values = self.points[best], self.values[best]
        self.losses = self.losses[best]
        if self.plan.climbs and self.is_last_leg:
            self.values[:] = np.inf  # the old values were means, not the search's own order

    def state(self) -> State:
        rows = np.column_stack([self.points, self.values, self.losses])
        counts = np.array([self.current, self._round, self._rounds, self._calls])
        return dict(zip(_STORED, (rows, counts), strict=True))

    def restore(self, state: State) -> None:
        rows, counts = (state[name].copy() for name in _STORED)
        self.points, self.values, self.losses = rows[:, :-2], rows[:, -2], rows[:, -1]
        self.current, self._round, self._rounds, self._calls = counts.tolist()
