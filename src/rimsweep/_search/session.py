"""What an algorithm works with: the objective, the box, the starts and the archive."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._search.archive import Archive
from rimsweep._search.objective import Objective
from rimsweep._search.settings import SearchJob
from rimsweep._search.starts import Starts
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array

State = dict[str, NDArray[Any]]
Function = Callable[[Array], Array]
"""Points (count, n) in, values (count,) out."""

_TYPICAL_RESTART = 300


class Session:
    def __init__(self, job: SearchJob) -> None:
        problem, name = job.point.problem, job.point.path
        self.job = job
        self.rng = stream(job.seed, "search", name)
        sigma, noise_rng = job.point.sigma_train or 0.0, self.rng
        if job.ensemble_sigma is not None:
            sigma = job.ensemble_sigma
            noise_rng = stream(job.seed, "ensemble", problem.label.path, job.point.replicate)
        simulator = problem.simulator(job.noise, sigma)
        self.objective = Objective(simulator, job.objective, job.budget, noise_rng, job.ensemble)
        self.lower, self.upper = problem.box(job.bounds)
        self.dimension = problem.dimension
        self.archive = Archive(job.shortlist, self.dimension)
        expected = self.objective.remaining // _TYPICAL_RESTART + 1
        self.starts = Starts(job.starts, self.dimension, expected, job.seed, name)
        self.snapshots: list[Array] = []
        """The best `keep` at each multiple of `snapshot_every` calls: points, then values."""

    def in_box(self, unit: Array) -> Array:
        return np.minimum(self.lower + unit * (self.upper - self.lower), self.upper)

    def wave(self, values_per_restart: int, most: int) -> tuple[Array, int]:
        """Starting points for restarts to run side by side, and the values that each may use.

        The wave ends before the next snapshot if it can, so that few restarts straddle one.
        """
        objective, every = self.objective, self.job.snapshot_every
        room = objective.remaining
        if every:
            room = min(room, (every - objective.calls % every) // objective.cost)
        spare = self.job.fresh_values
        count = min(max(room // (values_per_restart + spare), 1), most)
        each = min(values_per_restart, objective.remaining - spare)
        return self.in_box(self.starts.take(count)), each

    def offer_restarts(self, points: Array, values: Array) -> None:
        """Hand in each restart's candidate, with a fresh value if the algorithm ranks by one."""
        self.offer(points, self.objective.values(points) if self.job.fresh_values else values)

    def offer(self, points: Array, values: Array) -> None:
        """Hand in candidates. They count towards no snapshot that was due before now."""
        self.snapshot_until(self.objective.calls - 1)
        self.archive.offer(points, values)

    def snapshot_until(self, calls: int) -> None:
        every = self.job.snapshot_every
        while every and (len(self.snapshots) + 1) * every <= calls:
            self.snapshots.append(np.column_stack(self.archive.best())[: self.job.keep])

    def state(self) -> State:
        rng = json.dumps(self.rng.bit_generator.state, default=np.ndarray.tolist)
        return {
            "rng": np.array(rng),
            "counts": np.array([self.objective.calls, self.starts.taken]),
            "archive": np.column_stack(self.archive.best()),
            "snapshots": np.concatenate([np.empty((0, self.dimension + 1)), *self.snapshots]),
            "snapshot_ends": np.cumsum([len(rows) for rows in self.snapshots], dtype=np.int64),
        }

    def restore(self, state: State) -> None:
        self.rng.bit_generator.state = json.loads(str(state["rng"]))
        self.objective.calls, self.starts.taken = state["counts"].tolist()
        self.archive.offer(state["archive"][:, :-1], state["archive"][:, -1])
        self.snapshots = np.split(state["snapshots"], state["snapshot_ends"])[:-1]


class Algorithm:
    """A search, cut into short steps between which it can be saved."""

    def __init__(self, session: Session) -> None:
        self.session = session

    def step(self) -> None:
        """Spend some calls and offer candidates. A step that spends none ends the search."""
        raise NotImplementedError

    def select(self) -> tuple[Array, Array]:
        """The controllers to keep, best first, and their values: by noiseless fidelity."""
        points, values = self.session.archive.best()
        fidelities = self.session.objective.simulator.fidelities(points)[:, 0]
        kept = np.argsort(-fidelities, kind="stable")[: self.session.job.keep]
        return points[kept], values[kept]

    def status(self) -> str:
        """Diagnostics for the log."""
        return ""

    def state(self) -> State:
        """What a checkpoint needs beyond the session's own state."""
        return {}

    def restore(self, state: State) -> None:
        """Take up from `state`."""
