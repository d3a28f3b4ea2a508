"""L-BFGS-B on the RIM itself, whose gradient is the mean of the analytic gradients.

Each step screens cheap noiseless points for good starts, adds variations of the best distinct
controllers so far, and descends from all of them on one fixed set of perturbations.
"""

import numpy as np

from rimsweep._search.descent import Descent
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._systems.protocol import Array

_WAVE = 16
_EXPLORATION = 0.25
"""The share of the budget that passes before any start is a variation."""
_TOLERANCE = 1e-5


def antithetic_frame(rng: np.random.Generator, size: int) -> Array:
    """2·size draws ±√size·q for a random orthonormal basis q.

    They have the normal distribution's moments up to the third, so unlike a small random
    ensemble they leave no direction in which a controller could be sensitive unpunished.
    """
    basis = np.sqrt(size) * np.linalg.qr(rng.standard_normal((size, size)))[0]
    return np.concatenate([basis, -basis])


class RimLbfgs(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._settings = session.job.settings.rim_lbfgs
        self._system = session.job.point.problem
        self._leaders = np.empty((0, session.dimension + 1))
        """The best distinct controllers, best first, each followed by its value."""
        if session.objective.kind == "stochastic":
            size = session.objective.simulator.draws
            session.objective.fix(self._settings.widen * antithetic_frame(session.rng, size))

    def step(self) -> None:
        session, objective = self.session, self.session.objective
        each = self._settings.values_per_restart
        count = min(max(objective.remaining // each, 1), _WAVE)
        varied = 3 * count // 4 if objective.calls > _EXPLORATION * objective.budget else 0
        starts = np.concatenate([self._screened(count - varied), self._variations(varied)])
        box = session.lower, session.upper
        descent = Descent(objective.gradients, *box, each, objective.remaining, _TOLERANCE)
        points, values = descent.run(starts)
        session.offer(points, values)
        pool = self._ranked(points, values)
        self._leaders = pool[self._system.distinct_rows(pool[:, :-1])[: session.job.keep]]

    def _ranked(self, points: Array, values: Array) -> Array:
        """These candidates and the leaders, each once, best first."""
        rows = np.column_stack([points, values])[np.isfinite(values)]
        rows = np.unique(np.concatenate([self._leaders, rows]), axis=0)
        return rows[np.argsort(rows[:, -1], kind="stable")]

    def _screened(self, count: int) -> Array:
        """The best of `screen` points for each start, by noiseless fidelity."""
        session, rng, objective = self.session, self.session.rng, self.session.objective
        spare = objective.budget - objective.calls - objective.cost
        size = min(self._settings.screen, spare // (2 * count))
        unit = session.starts.take(count * max(size, 1)).reshape(count, -1, session.dimension)
        points = session.in_box(self._system.promising(unit, rng))
        if not size:
            return points[:, 0]
        values = objective.nominal(points.reshape(-1, session.dimension)).reshape(count, size)
        return points[np.arange(count), values.argmin(axis=1)]

    def _variations(self, count: int) -> Array:
        """Of leaders, the better ones more often."""
        session, rng = self.session, self.session.rng
        picks = (len(self._leaders) + 1) ** rng.random(count) - 1
        points = self._system.varied(self._leaders[picks.astype(int), :-1], session.job.bounds, rng)
        return points.clip(session.lower, session.upper)

    def select(self) -> tuple[Array, Array]:
        """By value, with as many distinct controllers as the margin pays for.

        The margin is how far the set's mean value may exceed that of the plain best `keep`.
        """
        pool, keep = self._ranked(*self.session.archive.best()), self.session.job.keep
        leaders = self._system.distinct_rows(pool[:, :-1])[:keep]
        allowed = pool[:keep, -1].mean() + self._settings.margin
        for count in range(len(leaders), 0, -1):
            others = np.setdiff1d(np.arange(len(pool)), leaders[:count])[: keep - count]
            kept = pool[np.union1d(leaders[:count], others)]
            if kept[:, -1].mean() <= allowed:
                break
        return kept[:, :-1], kept[:, -1]

    def state(self) -> State:
        return {"leaders": self._leaders}

    def restore(self, state: State) -> None:
        self._leaders = state["leaders"]
