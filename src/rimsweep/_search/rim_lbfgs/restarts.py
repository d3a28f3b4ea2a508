"""L-BFGS-B on the RIM of a chain or ring, whose gradient is the mean of the analytic gradients.

Each step screens cheap noiseless points for good starts, adds variations of the best distinct
controllers so far, and descends from all of them on one fixed set of perturbations.
"""

import numpy as np

from rimsweep._search.descent import Descent
from rimsweep._search.ensemble import Ensemble
from rimsweep._search.rim_lbfgs.ensembles import Ensembles
from rimsweep._search.rim_lbfgs.leaders import Leaders
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._systems.protocol import Array

_WAVE = 16
_EXPLORATION = 0.25
"""The share of the budget that is spent before any start is a variation of a good controller."""
_GIVEN_SHARE = 0.5
"""The largest share of the budget that the descents from the given controllers may take."""


def antithetic_frame(rng: np.random.Generator, size: int) -> Array:
    """Return the 2·size perturbations ±√size·q, for the vectors q of a random orthonormal basis.

    They have the normal distribution's moments up to the third, so unlike a small random ensemble
    they leave no direction in which a controller could be sensitive unpunished.
    """
    basis = np.sqrt(size) * np.linalg.qr(rng.standard_normal((size, size)))[0]
    return np.concatenate([basis, -basis])


class Restarts(Algorithm):
    _TOLERANCE = 1e-5

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._settings = session.job.settings.rim_lbfgs
        self._leaders = Leaders(session)
        objective, rng = session.objective, session.rng
        if objective.kind == "stochastic" and session.job.order != 1:
            objective.fix(Ensembles(session.job).for_validation(rng))
        elif objective.kind == "stochastic":
            frame = antithetic_frame(rng, objective.simulator.draws)
            objective.fix(Ensemble(self._settings.widen * frame))

    def step(self) -> None:
        session, objective = self.session, self.session.objective
        if len(session.initial) and not objective.calls:
            share = int(_GIVEN_SHARE * objective.remaining) // len(session.initial)
            self._descend(session.initial, max(share, 1))
            return
        each = self._settings.values_per_restart
        room = session.room if session.job.snapshots else objective.remaining
        count = min(max(room // each, 1), _WAVE)
        varied = 3 * count // 4 if objective.calls > _EXPLORATION * objective.budget else 0
        starts = self._screened(count - varied), self._leaders.variations(varied)
        self._descend(np.concatenate(starts), each)

    def _descend(self, starts: Array, each: int) -> None:
        session, objective = self.session, self.session.objective
        box = session.lower, session.upper
        descent = Descent(objective.gradients, *box, each, objective.remaining, self._TOLERANCE)
        points, values = descent.run(starts)
        session.offer(points, values)
        self._leaders.admit(points, values)

    def _screened(self, count: int) -> Array:
        """Return `count` starts, each the best of `screen` points by noiseless fidelity."""
        session, rng, objective = self.session, self.session.rng, self.session.objective
        spare = objective.budget - objective.calls - objective.cost
        size = min(self._settings.screen, spare // (2 * count))
        unit = session.starts.take(count * max(size, 1)).reshape(count, -1, session.dimension)
        points = session.in_box(session.parametrisation.robust_starts(unit, rng))
        if not size:
            return points[:, 0]
        values = objective.nominal(points.reshape(-1, session.dimension)).reshape(count, size)
        return points[np.arange(count), values.argmin(axis=1)]

    def select(self) -> tuple[Array, Array]:
        return self._leaders.within_mean(self._settings.margin)

    def state(self) -> State:
        return {"leaders": self._leaders.rows}

    def restore(self, state: State) -> None:
        self._leaders.rows = state["leaders"]
