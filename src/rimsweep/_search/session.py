"""What an algorithm works with: the objective, the box, the starts and the archive.

Here and in the algorithms, *points* are a parametrisation's variables. `Search` hands out the
controllers that they give.
"""

import json
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._search import pace
from rimsweep._search.archive import Archive, Spares, first_occurrences
from rimsweep._search.objective import InVariables, Objective
from rimsweep._search.screening import MOST_TRIES, screened
from rimsweep._search.settings import MOST_HELD_NUMBERS, SearchJob
from rimsweep._search.starts import Starts
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array

State = dict[str, NDArray[Any]]
Function = Callable[[Array], Array]
"""A batched objective, which maps points (count, n) to values (count,)."""

_SCREENING_SHARE = 0.1
"""The share of the remaining calls that one batch of starts may spend on being screened."""
_TYPICAL_RESTART = 300
_FEWEST_PER_VARIABLE = 3
"""The fewest objective values that a restart is cut to, for each variable.

A simplex or a fit uses up one for each variable before it can take its first step.
"""


class Session:
    """The state that every algorithm needs in one search: objective, box, starts and archive."""

    def __init__(self, job: SearchJob) -> None:
        problem, name = job.point.problem, job.result.path
        self.job = job
        self.rng = stream(job.seed, "search", name)
        sigma, noise_rng = job.point.sigma_train or 0.0, self.rng
        if job.ensemble_sigma is not None:
            sigma = job.ensemble_sigma
            noise_rng = stream(job.seed, "ensemble", problem.label.path, job.point.replicate)
        simulator = job.system.simulator(job.noise, sigma)
        self.parametrisation = space = job.parametrisation
        self.objective = Objective(
            InVariables(simulator, space),
            job.objective,
            job.budget,
            noise_rng,
            job.ensemble,
            job.system.noise_terms(job.noise).values(),
            job.order,
            problem.gradient_calls,
        )
        if job.shots:
            self.objective.count_shots(job.shots, self.rng)
        self.lower, self.upper, self.dimension = space.lower, space.upper, space.dimension
        self.initial = (
            space.fitted(np.array(job.initial)) if job.initial else np.empty((0, self.dimension))
        )
        shortlist = job.shortlist
        if job.has_long_descents:
            shortlist = min(shortlist, MOST_HELD_NUMBERS // self.dimension)
        # Values from shots often tie, and an optimiser's later points are less likely to be luck.
        self.archive = Archive(shortlist, self.dimension, favours_latest=bool(job.shots))
        self._spares: Archive | None = None
        self._is_filled_up = False
        expected = self.objective.remaining // _TYPICAL_RESTART + 1
        self.starts = Starts(job.starts, self.dimension, expected, job.seed, name)
        self.snapshots: list[Array] = []
        """The set at each of the job's `snapshot_calls` so far: points, each with its value."""
        self.snapshot: Callable[[], tuple[Array, Array]] = self.candidates
        """The function that gives a snapshot's points and values, of which `keep` are taken."""
        self._snapshot_calls = job.snapshot_calls
        if job.snapshots:
            self._observe()

    def in_box(self, unit: Array) -> Array:
        """Map points of the unit cube into the search's box."""
        return np.minimum(self.lower + unit * (self.upper - self.lower), self.upper)

    def fresh_points(self, count: int) -> Array:
        """Return new starts. Those that are screened among sketches cost calls."""
        space, objective, first = self.parametrisation, self.objective, self.starts.taken
        points = self.in_box(space.starts(self.starts.take(count)[:, None], self.rng)[:, 0])
        # An experiment cannot screen on the exact fidelity.
        spare = (
            0 if self.job.shots else int(_SCREENING_SHARE * (objective.budget - objective.calls))
        )
        for number, point in enumerate(points, first):
            if number >= len(self.initial) and (sketches := space.sketches(point, number)):
                tries = min(spare // count, MOST_TRIES)
                point[:] = screened(sketches, objective.nominal, tries, self.rng)
        return points

    def first_points(self, count: int) -> Array:
        """Return the next `count` starting points: any given controllers first, then fresh ones."""
        given = self.initial[self.starts.taken :][:count]
        points = self.fresh_points(count)
        points[: len(given)] = given
        return points

    def paced(self, values_per_restart: int, most: int) -> tuple[int, int]:
        """Cut the length of a restart, and the number run side by side, to fit in one step.

        Both are returned, and are cut only for systems that need long descents. A restart always
        keeps enough values to get under way.
        """
        if not self.job.has_long_descents:
            return values_per_restart, most
        room = pace.values_in_a_step(self.job, self.objective.cost)
        values = min(values_per_restart, max(room, _FEWEST_PER_VARIABLE * (self.dimension + 1)))
        in_memory = MOST_HELD_NUMBERS // self.dimension**2
        return values, max(min(most, room // values, in_memory), 1)

    @property
    def room(self) -> int:
        """The number of objective values until the next snapshot, or the end of the budget."""
        objective, due = self.objective, self._snapshot_calls
        end = next(iter(due[bisect_right(due, objective.calls) :]), objective.budget)
        return (end - objective.calls) // objective.cost

    def evenly(self, values_per_restart: int) -> int:
        """Return about so many values, such that the rest of the budget ends in no stub."""
        remaining = self.objective.remaining
        return remaining // max(round(remaining / values_per_restart), 1)

    def wave(self, values_per_restart: int, most: int) -> tuple[Array, int]:
        """Return the starts of a batch of restarts, and how many objective values each may use.

        The batch, a *wave*, runs side by side. It ends before the next snapshot if it can, so that
        few restarts straddle one.
        """
        objective, spare = self.objective, self.job.fresh_values
        count = min(max(self.room // (values_per_restart + spare), 1), most)
        each = min(values_per_restart, objective.remaining - spare)
        if (waiting := len(self.initial) - self.starts.taken) > count:
            # Leave enough of the budget to try every given controller.
            count = min(waiting, most)
            each = min(each, objective.remaining // waiting - spare)
        before, points = objective.calls, self.first_points(count)
        if objective.calls > before:
            each = min(each, objective.remaining // count - spare)
        return points, each

    def offer_restarts(self, points: Array, values: Array) -> None:
        """Submit each restart's result to the archive, measured again if `ranking` is `fresh`."""
        self.offer(points, self.objective.values(points) if self.job.fresh_values else values)

    def offer(self, points: Array, values: Array) -> None:
        """Submit candidates to the archive, after taking any snapshot that was already due."""
        self.snapshot_until(self.objective.calls - 1)
        self.archive.offer(points, values)

    def keep_spares(self) -> None:
        """Start recording the best points evaluated along the way, to fill up the final set.

        These *spares* are kept only where restarts are long, and so may be fewer than `keep`.
        """
        self._is_filled_up = self.job.has_long_descents
        if self._is_filled_up:
            self._observe()

    def _observe(self) -> None:
        self._spares = Spares(self.job.keep, self.dimension)
        self.objective.observer = self._note

    def _note(self, points: Array, values: Array) -> None:
        self.snapshot_until(self.objective.calls - 1)
        if self._spares is not None and len(self.archive) < self.job.keep:
            self._spares.offer(points, values)

    def candidates(self, unfinished: Array | None = None) -> tuple[Array, Array]:
        """Return the archive's points and values, best first, with spares if it has too few.

        A snapshot also gives the rows of any `unfinished` restarts. With nothing else to show, it
        takes spares on any system.
        """
        points, values = self.archive.best()
        if unfinished is None and not self._is_filled_up:
            return points, values
        rows = np.column_stack([points, values])
        rows = rows if unfinished is None else np.r_[rows, unfinished[unfinished[:, -1] < np.inf]]
        has_room = len(rows) < self.job.keep and (self._is_filled_up or not len(rows))
        if self._spares is not None and has_room:
            rows = np.r_[rows, np.column_stack(self._spares.best())]
            rows = rows[first_occurrences(rows[:, :-1])[: self.job.keep]]
        rows = rows[np.argsort(rows[:, -1], kind="stable")]
        return rows[:, :-1], rows[:, -1]

    def snapshot_until(self, calls: int) -> None:
        """Take every snapshot that is due at or before this count of calls."""
        while len(self.snapshots) < bisect_right(self._snapshot_calls, calls):
            self.snapshots.append(np.column_stack(self.snapshot())[: self.job.keep].copy())

    def state(self) -> State:
        rng = json.dumps(self.rng.bit_generator.state, default=np.ndarray.tolist)
        spares = {} if self._spares is None else {"spares": np.column_stack(self._spares.best())}
        return spares | {
            "rng": np.array(rng),
            "counts": np.array([self.objective.calls, self.starts.taken]),
            "archive": np.column_stack(self.archive.best()),
            "snapshots": np.concatenate([np.empty((0, self.dimension + 1)), *self.snapshots]),
            "snapshot_ends": np.cumsum([len(rows) for rows in self.snapshots], dtype=np.int64),
        }

    def restore(self, state: State) -> None:
        self.rng.bit_generator.state = json.loads(str(state["rng"]))
        self.objective.calls, self.starts.taken = state["counts"].tolist()
        self.archive.restore(state["archive"])
        if self._spares is not None:
            self._spares.restore(state["spares"])
        self.snapshots = np.split(state["snapshots"], state["snapshot_ends"])[:-1]


class Algorithm:
    """The base class of the search algorithms, which run in short steps so as to be saved."""

    def __init__(self, session: Session) -> None:
        self.session = session

    def step(self) -> None:
        """Spend some calls and offer candidates. A step that spends none ends the search."""
        raise NotImplementedError

    def select(self) -> tuple[Array, Array]:
        """Return the search's final set, as points with their values."""
        return self._chosen(*self.session.candidates())

    def unfinished(self) -> Array:
        """Return what the running restarts would offer now, as points that end in their values."""
        return np.empty((0, self.session.dimension + 1))

    def standing(self) -> tuple[Array, Array]:
        """Return the set that the search would give if it had to stop now."""
        return self._chosen(*self.session.candidates(self.unfinished()))

    def _chosen(self, points: Array, values: Array) -> tuple[Array, Array]:
        """Return the best `keep` of these candidates, which come in the order of their values.

        An `exact` selection ranks them anew, by noiseless fidelity less any penalty.
        """
        job, simulator = self.session.job, self.session.objective.simulator
        costs, seeks_rim = values, job.algorithm == "rim-lbfgs" and job.objective != "noiseless"
        if job.selection == "exact" and len(points) and not seeks_rim:
            costs = simulator.penalised(points, -simulator.fidelities(points)[:, 0])
        kept = np.argsort(costs, kind="stable")[: job.keep]
        return points[kept], values[kept]

    def status(self) -> str:
        """Return the algorithm's diagnostics for the log, if it has any."""
        return ""

    def state(self) -> State:
        """Return the arrays that a checkpoint needs beyond the session's own state."""
        return {}

    def restore(self, state: State) -> None:
        """Resume from a checkpoint that holds the arrays which `state` returned."""
