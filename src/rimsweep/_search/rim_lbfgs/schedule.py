"""Deciding which brackets of successive halving a search runs: their candidates, rounds and calls.

`halving` explains brackets, legs and climbing.
"""

import numpy as np

from rimsweep._search.rim_lbfgs import halving
from rimsweep._search.rim_lbfgs.ensembles import Ensembles
from rimsweep._search.rim_lbfgs.halving import Bracket, Plan
from rimsweep._search.rim_lbfgs.leaders import Leaders
from rimsweep._search.session import Session

HIGHEST_GENTLE_ORDER = 2
"""The highest order of RIM that is smooth enough for fresh starts to minimise directly.

Above it, their bracket climbs: it minimises the mean first, and then rising orders.
"""
_FEWEST_VALUES_TO_CLIMB = 100
"""The fewest values of the search's own order that a bracket must be able to pay for, to climb."""
_FEWEST_CANDIDATES = 6
"""The fewest candidates in a first bracket with which a search does without an `opening`."""
_GIVEN_SHARE = 0.5
"""The share of the budget that goes first to the pulses that were given."""


class Schedule:
    """The planner that divides a search's budget into brackets of successive halving.

    `own` are the ensembles for the search's order of RIM, and `for_mean` those for order 1.
    """

    def __init__(
        self, session: Session, leaders: Leaders, own: Ensembles, for_mean: Ensembles
    ) -> None:
        self._session, self._objective, self._leaders = session, session.objective, leaders
        self._own, self._for_mean = own, for_mean
        self.plan = halving.WIDE if own.is_wide else halving.NARROW

    @property
    def needs_opening(self) -> bool:
        calls = self._objective.budget
        count, _ = self._shape(self._first_plan(calls), calls)
        return not len(self._session.initial) and count < _FEWEST_CANDIDATES

    def first_bracket(self) -> Bracket:
        """Return the first bracket of successive halving, with its candidate pulses and calls.

        The candidates are the given pulses, or else an opening's best ones and fresh starts.
        """
        session, objective = self._session, self._objective
        if len(session.initial):
            calls = int(_GIVEN_SHARE * objective.budget)
            _, rounds = self._shape(self.plan, calls)
            return Bracket(self.plan, session.initial, rounds, calls, objective.cost)
        plan = self._first_plan(calls := objective.budget - objective.calls)
        calls = min(calls, plan.most_calls(self._first_leg_calls(plan), is_later=False))
        count, rounds = self._shape(plan, calls)
        points = self._leaders.rows[:count, :-1]
        if len(points) < count:
            points = np.concatenate([points, session.fresh_points(count - len(points))])
        return Bracket(plan, points, rounds, calls, objective.cost)

    def later_bracket(self) -> Bracket:
        """Return a further bracket, of fresh starts and variations of the best pulses so far.

        If too few calls remain for that, they all go to the best pulse.
        """
        objective, plan, leg_calls = self._objective, self.plan, self._first_leg_calls(self.plan)
        calls = min(objective.budget - objective.calls, plan.most_calls(leg_calls, is_later=True))
        if calls < leg_calls:
            return Bracket(plan, self._leaders.rows[:1, :-1], 1, calls, objective.cost)
        count, rounds = plan.shape(calls, leg_calls)
        varied = self._leaders.variations(int(plan.varied * count), self._own.is_wide)
        points = np.concatenate([self._session.fresh_points(count - len(varied)), varied])
        return Bracket(plan, points, rounds, calls, objective.cost)

    def _first_plan(self, calls: int) -> Plan:
        """Return the plan for a first bracket of fresh starts that may spend `calls` calls."""
        is_steep = self._session.job.order > HIGHEST_GENTLE_ORDER
        can_pay = calls >= _FEWEST_VALUES_TO_CLIMB * self._objective.cost
        return self.plan._replace(climbs=is_steep and can_pay)

    def _first_leg_calls(self, plan: Plan) -> int:
        """Return the calls that a candidate gets for its first leg of descent.

        A leg that minimises the mean must also pay for rankings by both the mean and the search's
        own order.
        """
        values = self._session.job.settings.rim_lbfgs.values_per_leg
        values *= self._objective.gradient_calls
        if not plan.climbs:
            return values * self._own.training // plan.haste
        rankings = self._for_mean.validation + self._own.validation
        return max(values * self._for_mean.training // plan.haste, 2 * rankings)

    def _shape(self, plan: Plan, calls: int) -> tuple[int, int]:
        return plan.shape(calls, self._first_leg_calls(plan))
