"""Hansen's CMA-ES, from his package `cma`, with one restart after another.

That package saves its state only as a pickle. So a checkpoint holds a restart's start, its seed and
the values that it was told, and resuming tells them again, at no cost in calls.
"""

import cma
import numpy as np

from rimsweep._search import pace
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._systems.protocol import Array


class CmaEs(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._settings = session.job.settings.cma_es
        widths = session.upper - session.lower
        self._units = np.minimum(session.parametrisation.scales, widths / 4)
        self._begin(session.lower, 0, 0)
        session.keep_spares()

    def _begin(self, start: Array, seed: int, values: int) -> None:
        """Begin a restart that may take so many values, or with 0 leave none running."""
        session, rng = self.session, np.random.default_rng(seed)
        self._start, self._seed, self._allowed, self._told = start, seed, values, list[Array]()
        options = {
            # The package cannot search a line, so a lone variable gets an idle twin.
            "bounds": [self._inner(session.lower), self._inner(session.upper)],
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": np.nan,
            "verbose": -9,
            "signals_filename": "",
        } | ({"popsize": self._settings.population} if self._settings.population else {})
        self._strategy = cma.CMAEvolutionStrategy(self._inner(start), self._settings.step, options)

    def _inner(self, point: Array) -> Array:
        return np.resize(point / self._units, max(len(point), 2))

    def _outer(self, points: Array) -> Array:
        session = self.session
        own = np.atleast_2d(points)[:, : session.dimension]
        return (own * self._units).clip(session.lower, session.upper)

    @property
    def _is_over(self) -> bool:
        is_spent = (len(self._told) + 1) * self._strategy.popsize >= self._allowed
        return is_spent or bool(self._strategy.stop())

    def step(self) -> None:
        session, job, objective = self.session, self.session.job, self.session.objective
        if not self._allowed:
            if len(session.archive) and objective.remaining <= self._strategy.popsize:
                return
            values = session.evenly(pace.lengthened(job, self._settings.values_per_restart))
            [start], each = session.wave(values, 1)
            self._begin(start, int(session.rng.integers(2**63)), each)
        strategy = self._strategy
        for _ in range(pace.values_in_a_step(job, objective.cost) // strategy.popsize or 1):
            if self._is_over:
                point = self._outer(strategy.result.xfavorite)
                session.offer(point, objective.values(point))
                self._allowed = 0
                return
            asked = strategy.ask()
            self._tell(asked, objective.values(self._outer(asked)))

    def _tell(self, asked: list[Array], values: Array) -> None:
        self._strategy.tell(asked, values.tolist())
        self._told.append(values)

    def unfinished(self) -> Array:
        if not (self._allowed and self._told):
            return super().unfinished()
        return np.c_[self._outer(self._strategy.result.xfavorite), self._told[-1].mean()]

    def state(self) -> State:
        return {
            "start": self._start,
            "restart": np.array([self._seed, self._allowed]),
            "told": np.array(self._told if self._allowed else []),
        }

    def restore(self, state: State) -> None:
        self._begin(state["start"], *state["restart"].tolist())
        for values in state["told"]:
            self._strategy.stop()
            self._tell(self._strategy.ask(), values)
