"""Running a user's optimiser, `function(objective, bounds, rng)`, until the budget is spent."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rimsweep._errors import InputError
from rimsweep._search import plugins
from rimsweep._search.differences import under_noise
from rimsweep._search.objective import BudgetSpent
from rimsweep._search.session import Algorithm, Session
from rimsweep._search.tracker import Tracker
from rimsweep._systems.protocol import Array


def _points(session: Session, x: ArrayLike, what: str) -> Array:
    """Check one point or several from a user's optimiser, and return them as rows in the box."""
    given = np.asarray(x, dtype=float)
    if given.ndim not in (1, 2) or given.shape[-1] != session.dimension:
        raise InputError(
            f"{what} takes shape ({session.dimension},) or (n, {session.dimension}), "
            f"got {given.shape}; pass a number for each row of `bounds`"
        )
    if not np.isfinite(given).all():
        raise InputError(f"{what} was given NaN or infinity; pass finite numbers")
    return np.atleast_2d(given).clip(session.lower, session.upper)


class BudgetedObjective:
    """The objective function that a user's optimiser receives. It clips points to the box."""

    def __init__(self, session: Session, tracker: Tracker) -> None:
        self._session, self._tracker = session, tracker
        job = session.job
        self._gradients = under_noise(session) if job.shots else session.objective.gradients
        self.gradient_cost = 2 * session.dimension + 1 if job.shots else job.system.gradient_calls
        """The number of points that one gradient counts as."""

    @property
    def remaining(self) -> int:
        """The number of points that the rest of the budget pays for."""
        return self._session.objective.remaining

    def _evaluated(self, x: ArrayLike, with_gradients: bool) -> tuple[Array, Array]:
        """Evaluate the points, or as many as are paid for and then end the optimiser's call."""
        session, asked = self._session, _points(self._session, x, "the objective")
        points = asked[: self.remaining // (self.gradient_cost if with_gradients else 1)]
        values, slopes = np.empty(0), points
        if len(points):
            if with_gradients:
                values, slopes = self._gradients(points)
            else:
                values = session.objective.values(points)
            self._tracker.note(points, values)
        if session.job.settings.custom.candidates == "all":
            session.offer(points, values)
        if len(points) < len(asked):
            raise BudgetSpent
        return values, slopes

    def __call__(self, x: ArrayLike) -> Any:
        """Return the infidelity of one controller (n,), or an array of them for (count, n)."""
        values, _ = self._evaluated(x, with_gradients=False)
        return values if np.ndim(x) == 2 else float(values[0])

    def gradient(self, x: ArrayLike) -> tuple[Any, Array]:
        """Return the infidelity as a call does, and its gradient in the shape of `x`."""
        values, slopes = self._evaluated(x, with_gradients=True)
        return (values, slopes) if np.ndim(x) == 2 else (float(values[0]), slopes[0])


class Custom(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._function = plugins.load(session.job.algorithm, session.job.options)

    def step(self) -> None:
        session, job, objective = self.session, self.session.job, self.session.objective
        before, returned = objective.calls, None
        tracker = Tracker(objective.values, objective.remaining, session.dimension, bool(job.shots))
        bounds: Array = np.column_stack([session.lower, session.upper])
        rng = np.random.default_rng(session.rng.integers(2**63, size=2))
        with suppress(BudgetSpent):
            returned = self._function(
                BudgetedObjective(session, tracker), bounds, rng, **job.options
            )
        if not objective.calls:
            raise InputError(
                f"algorithm {job.point.algorithm!r} returned without calling the "
                "objective; it must evaluate at least one point"
            )
        if objective.calls == before:  # what is left of the budget is too little for it
            return
        if job.selection == "measured" and returned is not None:
            self._offer_returned(getattr(returned, "x", returned), tracker.latest)
        elif job.settings.custom.candidates == "best":
            session.offer(tracker.point, tracker.value)

    def _offer_returned(self, x: Any, latest: float) -> None:
        """Offer the point that the optimiser returned, with a fresh value if one is paid for.

        Otherwise the `latest` value that it saw stands in.
        """
        session = self.session
        try:
            [point] = _points(session, x, "")
        except (ValueError, TypeError):
            raise InputError(
                f"algorithm {session.job.point.algorithm!r} returned no point, which `selection: "
                f"measured` would take; return {session.dimension} finite numbers, or None"
            ) from None
        objective = session.objective
        values = objective.values(point[None]) if objective.remaining else np.array([latest])
        session.offer(point[None], values)
