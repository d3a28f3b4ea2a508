"""L-BFGS-B on the RIM of a long network, where a value is dear and a descent must be long.

Each step is a *funnel*. Many starts descend without noise, at one call a value. The best are ranked
on the ensemble, and only the best few of those descend on it.
"""

from functools import partial

import numpy as np

from rimsweep._search.descent import Descent
from rimsweep._search.rim_lbfgs.restarts import Restarts

_STARTS, _NOISELESS_VALUES = 64, 200
_NOISELESS_SHARE, _RANKING_SHARE = 0.2, 0.15
"""The largest shares of the remaining calls for a funnel's first two stages."""
_FINALISTS = 3
_LENGTHENING = 5
"""A finalist's most values, as a multiple of `values_per_restart`."""


class Funnel(Restarts):
    _TOLERANCE = 1e-8

    def step(self) -> None:
        session, objective = self.session, self.session.objective
        left = objective.budget - objective.calls - objective.cost
        count = min(int(_NOISELESS_SHARE * left) // _NOISELESS_VALUES, _STARTS)
        if not count or (len(session.initial) and not objective.calls):
            super().step()
            return
        varied = self._leaders.variations(count // 2 * bool(len(self._leaders.rows)))
        starts = np.concatenate([session.fresh_points(count - len(varied)), varied])
        noiseless, box = partial(objective.gradients_under, None), (session.lower, session.upper)
        points, values = Descent(noiseless, *box, _NOISELESS_VALUES, left).run(starts)
        points = points[np.argsort(values)[: int(_RANKING_SHARE * objective.remaining) or 1]]
        session.offer(points, values := objective.values(points))
        self._leaders.admit(points, values)
        each, ranked = _LENGTHENING * self._settings.values_per_restart, points[np.argsort(values)]
        finalists = session.job.point.problem.distinct_rows(ranked)
        self._descend(
            ranked[finalists[: np.clip(objective.remaining // each, 1, _FINALISTS)]], each
        )
