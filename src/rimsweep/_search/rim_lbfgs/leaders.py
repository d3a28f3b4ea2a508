"""The best distinct controllers of a search for a low RIM, and the set that it keeps."""

import numpy as np
from numpy.typing import NDArray

from rimsweep._search.session import Session
from rimsweep._systems.protocol import Array


class Leaders:
    """The best `keep` distinct controllers that a search has found so far."""

    def __init__(self, session: Session) -> None:
        self._session, self._system = session, session.job.point.problem
        self._keep = session.job.keep
        self.rows = np.empty((0, session.dimension + 1))
        """The leaders' points, best first, each followed by its objective value."""

    def admit(self, points: Array, values: Array) -> None:
        pool = self._ranked(points, values)
        self.rows = pool[self._distinct(pool)]

    def rank(self, point: Array) -> float:
        """Evaluate a point, offer it to the leaders and the archive, and return its value."""
        values = self._session.objective.values(point[None])
        self._session.offer(point[None], values)
        self.admit(point[None], values)
        return float(values[0])

    def _distinct(self, pool: Array) -> NDArray[np.intp]:
        controllers = self._session.parametrisation.controllers(pool[:, :-1])
        return self._system.distinct_rows(controllers)[: self._keep]

    def _ranked(self, points: Array, values: Array) -> Array:
        """Merge these candidates with the leaders into rows without repeats, best first."""
        rows = np.column_stack([points, values])[np.isfinite(values)]
        rows = np.unique(np.concatenate([self.rows, rows]), axis=0)
        return rows[np.argsort(rows[:, -1], kind="stable")]

    def variations(self, count: int, in_time: bool = False) -> Array:
        """Return `count` random variations of the leaders, picking the better ones more often."""
        session, rng = self._session, self._session.rng
        picks = (len(self.rows) + 1) ** rng.random(count) - 1
        vary = session.parametrisation.retimed if in_time else session.parametrisation.varied
        points = vary(self.rows[picks.astype(int), :-1], rng)
        return points.clip(session.lower, session.upper)

    def within_mean(self, margin: float) -> tuple[Array, Array]:
        """Return the final set, as varied as it can be at a cost of `margin` in its mean value.

        It takes as many distinct controllers as that allows, and fills up with the best others.
        """
        pool, leaders = self._pool()
        allowed = pool[: self._keep, -1].mean() + margin
        for count in range(len(leaders), 0, -1):
            points, values = self._filled(pool, leaders[:count])
            if values.mean() <= allowed:
                break
        return points, values

    def within_share(self, share: float) -> tuple[Array, Array]:
        """Return the final set, favouring distinct controllers within `share` of the best value.

        Their values are at most (1 + share) times the best. The best others fill up the set.
        """
        pool, leaders = self._pool()
        return self._filled(pool, leaders[pool[leaders, -1] <= (1 + share) * pool[0, -1]])

    def _pool(self) -> tuple[Array, NDArray[np.intp]]:
        """Return all candidates as rows, best first, and the indices of the best distinct ones."""
        pool = self._ranked(*self._session.archive.best())
        return pool, self._distinct(pool)

    def _filled(self, pool: Array, chosen: NDArray[np.intp]) -> tuple[Array, Array]:
        """Return the points and values of the `chosen` rows, filled up to `keep` with the best."""
        others = np.setdiff1d(np.arange(len(pool)), chosen)[: self._keep - len(chosen)]
        kept = pool[np.union1d(chosen, others)]
        return kept[:, :-1], kept[:, -1]
