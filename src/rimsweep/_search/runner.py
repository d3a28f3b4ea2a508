"""Running one search from start to finish, in steps between which it can be saved."""

from importlib import import_module
from typing import NamedTuple

from rimsweep._search import refusals
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._search.settings import SearchJob
from rimsweep._systems.protocol import Array

# Imported on demand: PPO alone needs torch, and the others need not wait for it.
_CLASSES = {
    "lbfgs": ("lbfgs", "Lbfgs"),
    "nelder_mead": ("nelder_mead", "NelderMead"),
    "snobfit": ("snobfit.algorithm", "Snobfit"),
    "ppo": ("ppo.algorithm", "Ppo"),
    "rim_lbfgs": ("rim_lbfgs.restarts", "Restarts"),
    "cma_es": ("cma_es", "CmaEs"),
    "spsa": ("spsa", "Spsa"),
    "custom": ("custom", "Custom"),
}


def _class_of(job: SearchJob) -> tuple[str, str]:
    """Return the names of the module and the class that implement the job's algorithm."""
    if job.runs_in_rounds:
        return "rim_lbfgs.rounds", "Rounds"
    if job.has_long_descents and job.algorithm in ("lbfgs", "rim-lbfgs"):
        return "grape", "Grape"
    if job.algorithm == "rim-lbfgs" and job.parametrisation.is_long:
        return "rim_lbfgs.funnel", "Funnel"
    return _CLASSES[job.key]


class Found(NamedTuple):
    """The controllers that a search found, best first, with values and noiseless fidelities."""

    points: Array
    values: Array
    fidelities: Array


class Search:
    def __init__(self, job: SearchJob) -> None:
        refusals.check(job)
        module, name = _class_of(job)
        self.session = Session(job)
        self.algorithm: Algorithm = getattr(import_module(f"rimsweep._search.{module}"), name)(
            self.session
        )
        if job.snapshots:
            self.session.snapshot = self.algorithm.standing

    @property
    def calls(self) -> int:
        return self.session.objective.calls

    def advance(self) -> bool:
        """Run one step of the algorithm if the budget allows, and return whether it spent calls."""
        before = self.calls
        if self.session.objective.remaining > self.session.job.fresh_values:
            self.algorithm.step()
        return self.calls > before

    def finish(self) -> Found:
        while self.advance():
            pass
        return self._found(*self.algorithm.select())

    def _found(self, points: Array, values: Array) -> Found:
        controllers = self.session.parametrisation.controllers(points)
        if not len(points):
            return Found(controllers, values, values)
        fidelities = self.session.job.point.problem.simulator().fidelities(controllers)
        return Found(controllers, values, fidelities[:, 0])

    def snapshots(self) -> list[Found]:
        """Return the set at each of the job's `snapshot_calls`. Call this after `finish`."""
        if self.session.job.snapshots:
            self.session.snapshot = self.algorithm.select
        self.session.snapshot_until(self.session.job.budget)
        return [self._found(rows[:, :-1], rows[:, -1]) for rows in self.session.snapshots]

    def state(self) -> State:
        return self.session.state() | self.algorithm.state()

    def restore(self, state: State) -> None:
        self.session.restore(state)
        self.algorithm.restore(state)
