"""Nelder-Mead with restarts, on our compiled engine or on SciPy's."""

from contextlib import suppress

import numpy as np

from rimsweep._search import pace
from rimsweep._search.kernels import simplex
from rimsweep._search.objective import BudgetSpent
from rimsweep._search.session import Algorithm, Session
from rimsweep._search.starts import Starts
from rimsweep._search.tracker import Tracker
from rimsweep._systems.protocol import Array

_WAVE = 256


class NelderMead(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._line = Starts("unscrambled-sobol", 1, 1, session.job.seed, "simplex")
        session.keep_spares()

    def step(self) -> None:
        session = self.session
        settings = session.job.settings.nelder_mead
        compiled = settings.engine == "compiled"
        values = pace.lengthened(session.job, settings.values_per_restart)
        starts, each = session.wave(*session.paced(values, _WAVE if compiled else 1))
        tolerance = settings.tolerance * session.parametrisation.scales.min()
        simplexes = self._simplexes(starts)
        if compiled:
            function, box = session.objective.values, (session.lower, session.upper)
            session.offer_restarts(*simplex.minimise(function, simplexes, *box, each, tolerance))
        else:
            session.offer_restarts(*self._scipy(simplexes[0], each, tolerance))

    def _simplexes(self, starts: Array) -> Array:
        """Return the first simplex for each start: the start itself and n more vertices.

        The setting `box` draws the vertices from the whole box. `early` does too, but no later than
        the start's own time. `scipy` takes SciPy's 5% steps, which stall under noise. `sobol-line`
        ignores the starts, and builds all n + 1 vertices.
        """
        session = self.session
        count, n = starts.shape
        shape = session.job.settings.nelder_mead.simplex
        if shape == "sobol-line":
            return self._from_the_line(count)
        if shape != "scipy":
            unit = session.parametrisation.starts(session.rng.random((count, n, n)), session.rng)
            if shape == "early" and session.parametrisation.ends_in_time:
                earliest, latest = session.lower[-1], session.upper[-1]
                unit[:, :, -1] *= (starts[:, -1:] - earliest) / (latest - earliest)
            others = session.in_box(unit)
        else:
            steps = np.where(starts == 0, 0.00025, 0.05 * starts)
            others = starts[:, None] + steps[:, None] * np.eye(n)
            others = np.where(others > session.upper, 2 * session.upper - others, others)
            others = np.maximum(others, session.lower)
        return np.concatenate([starts[:, None], others], axis=1)

    def _from_the_line(self, count: int) -> Array:
        """Return first simplexes for the latest `count` restarts, as the paper's code built them.

        Each takes the next (n + 1)·n numbers of the one-dimensional Sobol sequence as points of the
        box, and scales them entry by entry, so that vertex 0 is the origin and vertex j + 1 reaches
        far out along coordinate j.
        """
        session, n = self.session, self.session.dimension
        numbers = (n + 1) * n
        self._line.taken = (session.starts.taken - count) * numbers
        points = session.in_box(self._line.take(count * numbers).reshape(count, n + 1, n))
        along, across = np.sqrt(n + 1) + n - 1, np.sqrt(n + 1) - 1
        factors = np.vstack([np.zeros(n), np.where(np.eye(n, dtype=bool), along, across)])
        return (points * factors / np.sqrt(n)).clip(session.lower, session.upper)

    def _scipy(self, vertices: Array, each: int, tolerance: float) -> tuple[Array, Array]:
        """Run SciPy's Nelder-Mead from one simplex, and return its best point and value."""
        from scipy.optimize import Bounds, minimize

        session = self.session
        tracker = Tracker(session.objective.values, each, session.dimension)
        options = {
            "initial_simplex": vertices,
            "maxfev": each,
            "xatol": tolerance,
            "fatol": tolerance,
        }
        box = Bounds(session.lower, session.upper)
        with suppress(BudgetSpent):
            minimize(tracker, vertices[0], method="Nelder-Mead", bounds=box, options=options)
        return tracker.point, tracker.value
