"""L-BFGS-B with restarts: on analytic gradients or on forward differences."""

import numpy as np

from rimsweep._search.descent import Descent
from rimsweep._search.session import Algorithm
from rimsweep._systems.protocol import Array

_STEP = 1e-8
_WAVE = 256
_UNTIL_CONVERGED = 15_000
_TYPICAL_DESCENT = 200


class Lbfgs(Algorithm):
    def step(self) -> None:
        session = self.session
        objective, settings = session.objective, session.job.settings.lbfgs
        differences = session.job.takes_differences
        function = self.forward_differences if differences else objective.gradients
        cost = session.dimension + 1 if differences else 1
        if objective.kind == "noiseless":
            starts, _ = session.wave(_TYPICAL_DESCENT * cost, _WAVE)
            each, total = _UNTIL_CONVERGED // cost, objective.remaining // cost
        else:
            starts, allowed = session.wave(settings.values_per_restart, _WAVE)
            each = allowed // cost
            total = each * len(starts)
        if not total:
            return
        box, last = (session.lower, session.upper), bool(session.job.fresh_values)
        descent = Descent(function, *box, each, total, last_iterate=last)
        session.offer_restarts(*descent.run(starts, settings.engine))

    def forward_differences(self, points: Array) -> tuple[Array, Array]:
        """n + 1 values a point, all in one batch. A step turns back at the upper bound."""
        count, n = points.shape
        moved = points + np.where(points + _STEP > self.session.upper, -_STEP, _STEP)
        stencil = np.repeat(points[:, None], n + 1, axis=1)
        stencil[:, np.arange(1, n + 1), np.arange(n)] = moved
        values = self.session.objective.values(stencil.reshape(-1, n)).reshape(count, n + 1)
        return values[:, 0], (values[:, 1:] - values[:, :1]) / (moved - points)
