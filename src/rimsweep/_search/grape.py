"""GRAPE: L-BFGS-B on a pulse's variables, with one long descent after another."""

import numpy as np

from rimsweep._search import pace
from rimsweep._search.descent import UNTIL_CONVERGED
from rimsweep._search.differences import gradients_of
from rimsweep._search.long_descent import LongDescent
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._search.settings import Lbfgs


class Grape(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._gradients = gradients_of(session)
        # Without noise `rim-lbfgs` runs here too, and takes the default settings of `lbfgs`.
        is_lbfgs = session.job.algorithm == "lbfgs"
        self._settings = session.job.settings.lbfgs if is_lbfgs else Lbfgs()
        self._descent = LongDescent(session, self._settings.engine)
        session.keep_spares()

    def step(self) -> None:
        session, descent, job = self.session, self._descent, self.session.job
        before = session.objective.calls
        values = pace.values_in_a_step(job, session.objective.cost)
        while session.objective.calls == before:
            if descent.is_over:
                if not (allowed := self._allowance()):
                    return
                start = session.first_points(1)[0]  # which may cost calls
                left = (session.objective.remaining - job.fresh_values) // job.values_per_gradient
                descent.begin(start, min(allowed, left))
            descent.advance(self._gradients, max(values // job.values_per_gradient, 1))
            if descent.is_over:
                session.offer_restarts(descent.point[None], np.array([descent.value]))

    def _allowance(self) -> int:
        """Return how many gradients the next descent may evaluate.

        Any given pulses that have yet to be tried share the remaining budget evenly.
        """
        session, job = self.session, self.session.job
        waiting = max(len(session.initial) - session.starts.taken, 1)
        values = session.objective.remaining // waiting - job.fresh_values
        if job.is_random:
            limit = pace.lengthened(job, self._settings.values_per_restart)
            values = min(values, max(limit, job.values_per_gradient))
        return min(max(values, 0) // job.values_per_gradient, UNTIL_CONVERGED)

    def state(self) -> State:
        return self._descent.state()

    def restore(self, state: State) -> None:
        self._descent.restore(state)
