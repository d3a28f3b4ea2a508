"""L-BFGS-B with many short restarts side by side, on analytic gradients or finite differences."""

from rimsweep._search.descent import UNTIL_CONVERGED, Descent
from rimsweep._search.differences import gradients_of
from rimsweep._search.session import Algorithm

_WAVE = 256
_TYPICAL_DESCENT = 200


class Lbfgs(Algorithm):
    def step(self) -> None:
        session, job = self.session, self.session.job
        objective, settings = session.objective, job.settings.lbfgs
        cost = job.values_per_gradient
        if objective.kind == "noiseless" and not job.shots:
            starts, _ = session.wave(_TYPICAL_DESCENT * cost, _WAVE)
            each, total = UNTIL_CONVERGED // cost, objective.remaining // cost
        else:
            starts, allowed = session.wave(max(settings.values_per_restart, cost), _WAVE)
            each = allowed // cost
            total = each * len(starts)
        if not total:
            return
        box, last = (session.lower, session.upper), bool(job.fresh_values)
        descent = Descent(gradients_of(session), *box, each, total, last_iterate=last)
        session.offer_restarts(*descent.run(starts, settings.engine))
