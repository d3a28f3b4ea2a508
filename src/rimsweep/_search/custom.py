"""Running a user's optimiser, `function(objective, bounds, rng)`, until the budget is spent."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rimsweep._errors import InputError
from rimsweep._search import plugins
from rimsweep._search.objective import BudgetSpent
from rimsweep._search.session import Algorithm, Session
from rimsweep._search.tracker import Tracker
from rimsweep._systems.protocol import Array


class BudgetedObjective:
    """The objective function that a user's optimiser receives. It clips points to the box."""

    def __init__(self, session: Session, tracker: Tracker) -> None:
        self._session, self._tracker = session, tracker

    @property
    def remaining(self) -> int:
        """The number of points that the rest of the budget pays for."""
        return self._tracker.remaining

    def __call__(self, x: ArrayLike) -> Any:
        """Return the infidelity of one controller (n,), or an array of them for (count, n)."""
        session, given = self._session, np.asarray(x, dtype=float)
        if given.ndim not in (1, 2) or given.shape[-1] != session.dimension:
            raise InputError(
                f"the objective takes shape ({session.dimension},) or (n, {session.dimension}), "
                f"got {given.shape}; pass a number for each row of `bounds`"
            )
        if not np.isfinite(given).all():
            raise InputError("the objective was given NaN or infinity; pass finite numbers")
        asked = np.atleast_2d(given).clip(session.lower, session.upper)
        points = asked[: self.remaining]
        values = self._tracker.values(points) if len(points) else np.empty(0)
        if session.job.settings.custom.candidates == "all":
            session.offer(points, values)
        if len(points) < len(asked):
            raise BudgetSpent
        return values if given.ndim == 2 else float(values[0])


class Custom(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._function = plugins.load(session.job.point.algorithm)

    def step(self) -> None:
        session = self.session
        allowed = session.objective.remaining
        has_ties = bool(session.job.shots)
        tracker = Tracker(session.objective.values, allowed, session.dimension, has_ties)
        bounds: Array = np.column_stack([session.lower, session.upper])
        rng = np.random.default_rng(session.rng.integers(2**63, size=2))
        with suppress(BudgetSpent):
            self._function(BudgetedObjective(session, tracker), bounds, rng)
        if tracker.remaining == allowed:
            raise InputError(
                f"algorithm {session.job.point.algorithm!r} returned without calling the "
                "objective; it must evaluate at least one point"
            )
        if session.job.settings.custom.candidates == "best":
            session.offer(tracker.point, tracker.value)
