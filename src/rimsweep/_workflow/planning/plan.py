"""A checked study as the rules see it: paths, each job's settings, and its resources."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from rimsweep._calibration.start import fidelity_seconds
from rimsweep._errors import InputError
from rimsweep._paper import plan as paper
from rimsweep._paper.folder import as_begun, check_folder
from rimsweep._point import Point
from rimsweep._search.settings import ALGORITHMS, SearchJob
from rimsweep._storage.controllers import Controllers
from rimsweep._study import grid
from rimsweep._study.model import OutsideFile, Study
from rimsweep._study.sweeps import Failed, sweeps_of, swept
from rimsweep._systems.protocol import System
from rimsweep._systems.registry import order
from rimsweep._workflow.planning import costs, plugin_digests, rehearsals, trials
from rimsweep._workflow.planning.polishing import polishes

Listing = Sequence[tuple[str, int]]
"""A list of the sets from users' files: each one's job as JSON, and its number of controllers."""


def digest_of(*parts: str) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]


def _order(point: Point) -> tuple[Any, ...]:
    """Return the key that sorts sets into one order, however the study lists them."""
    problem, name = point.problem, point.algorithm
    place = ALGORITHMS.index(name) if name in ALGORITHMS else len(ALGORITHMS)
    return (
        order(problem),
        point.long_run or "",
        place,
        name,
        point.sigma_train or 0,
        point.replicate,
    )


class Plan:
    """All the sets of a study, with the settings and resources of the jobs that make them.

    A *key* is a set's path, which the rules match. An *outside* set comes from a user's file.

    A `thorough` plan checks that every search can run, tries users' simulators, and compares the
    fidelities in outside files with ours. Once in a run will do. Given another plan's `listing`, it
    need not read those files to learn what they hold. Given the results folder `out`, it goes on
    with the long runs and users' optimisers as they were begun there.

    A sweep's point that has a file among the `failed` is left out of the tables.
    """

    def __init__(
        self,
        study: Study,
        thorough: bool = True,
        listing: Listing = (),
        out: Path | None = None,
        failed: Failed | None = None,
    ) -> None:
        study = rehearsals.with_pulse_read(study, thorough)
        self.study = study = as_begun(study, out) if out else study
        self.rehearsals = rehearsals.rehearsals(study)
        self.released = {f"released/{p.path}": s for p, s in paper.released_sets(study).items()}
        searched = [] if self.released else [*grid.sweep(study), *grid.long_runs(study)]
        job_of = grid.search_job if thorough else grid.unchecked_job
        self.searches: dict[str, SearchJob] = {p.path: job_of(study, p) for p in searched}
        if thorough:
            trials.try_simulators(study, out)
        if out:
            self.searches = plugin_digests.as_stored(self.searches, out, may_record=thorough)
        polished = polishes(sweeps := sweeps_of(study), self.searches, failed or {})
        self.sweeps = [sweep.without(failed or {}) for sweep in sweeps]
        self._failed = {point for sweep in self.sweeps for point in sweep.failed}
        self.searches |= {key: polish.job for key, polish in polished.items()}
        self.starts = {key: polish.sets for key, polish in polished.items()}
        """The sets that each search of a second round starts from."""
        self.outside: dict[str, OutsideFile] = {}
        self._sizes: dict[str, int] = {}
        self._read: dict[str, Callable[[], Controllers]] = {}
        self._digests: dict[str, str] = {}
        self._recipes: dict[str, str] = {}
        self.requests: dict[tuple[str, str], costs.Request] = {}
        """The estimates so far, by rule and key. Another process may take them over."""
        points = {key: job.result for key, job in self.searches.items()}
        for key, released in self.released.items():
            points[key], self._sizes[key] = released.point, released.keep
            self._read[key] = released.controllers
        if listing:
            points |= self._listed_points(listing)
        elif study.controllers:
            points |= self._outside_points(thorough)
        if not (points or self.rehearsals):
            raise InputError("the study has nothing to do; list problems, or files of controllers")
        self.points = dict(sorted(points.items(), key=lambda item: _order(item[1])))
        self._check_names()
        sampling = cache(partial(grid.sample_job, study))
        self._sampling = {k: sampling(p.problem, bool(p.long_run)) for k, p in self.points.items()}
        self.sweep = self._keys(lambda point: point.long_run is None)
        self.long = self._keys(lambda point: point.long_run is not None)
        self.with_snapshots = [k for k in self.sweep if k in self.searches] * bool(
            study.search.snapshots
        )
        self._own = {key: point for key, point in self.points.items() if key not in self.outside}
        self.paper = paper.figure_sets(study, self._own)

    def _listed_points(self, listing: Listing) -> dict[str, Point]:
        """Register the outside sets of another plan's listing, and return their points by key."""
        from rimsweep._workflow.planning.outside import AdoptJob

        points = {}
        for text, size in listing:
            job = AdoptJob.model_validate_json(text)
            key = f"outside/{job.point.path}"
            points[key], self.outside[key], self._sizes[key] = job.point, job.entry, size
            self._read[key] = job.controllers
        return points

    def _outside_points(self, thorough: bool) -> dict[str, Point]:
        """Read and register the sets in the study's files, and return their points by key."""
        from rimsweep._workflow.planning.outside import outside_sets

        points: dict[str, Point] = {}
        taken = *ALGORITHMS, *self.study.search.variants
        for entry in self.study.controllers:
            for point, found in outside_sets(entry, thorough).items():
                key = f"outside/{point.path}"
                if key in points or point.algorithm in taken:
                    raise InputError(
                        f"{entry.file}: the name {point.algorithm!r} is taken in this study; "
                        "give the file a `name` of its own"
                    )
                points[key], self.outside[key], self._sizes[key] = point, entry, len(found.points)
                self._read[key] = partial(found.controllers, entry.keep)
                if origin := found.origin(entry.keep):
                    self._digests[key] = origin
        return points

    def _check_names(self) -> None:
        """Refuse two different systems of one name, and two sweeps of such systems."""
        entries = *self.study.problems, *self.study.long_runs.problems
        systems = [system for entry in entries for system in entry.expand()]
        systems += [point.problem for point in self.points.values()]
        sweeps = [(e.varied.label, e.varied.digest) for e in self.study.problems if e.varied]
        for labelled in (sweeps, [(system.label, system) for system in systems]):
            named: dict[str, object] = {}
            for label, identity in labelled:
                if named.setdefault(label.title, identity) != identity:
                    raise InputError(
                        f"two different systems are both called {label.title!r}; "
                        "give each a `name` of its own"
                    )

    def _keys(self, wanted: Callable[[Point], bool]) -> list[str]:
        kept = (item for item in self.points.items() if item[0].split("/")[0] not in self._failed)
        return [key for key, point in kept if wanted(point)]

    def problems(self, long: bool = False) -> dict[str, System]:
        """Return the systems of the ordinary sets, or of the `long` runs, by their paths."""
        found = (self.points[key].problem for key in (self.long if long else self.sweep))
        return {problem.label.path: problem for problem in found}

    @cached_property
    def swept(self) -> dict[str, list[str]]:
        """The keys of the sets at each point of a sweep."""
        keys: dict[str, list[str]] = {point: [] for point in sorted(swept(self.sweeps))}
        for key in self.sweep:
            keys.get(self.points[key].problem.label.path, []).append(key)
        return keys

    @cached_property
    def keys_by_rule(self) -> dict[str, list[str]]:
        """The keys of the jobs of each rule that has one for every set, point or rehearsal."""
        return {
            "search": [key for key in self.searches if key not in self.starts],
            "polish": [*self.starts],
            "sample": [*self.points],
            "choose": [*self.swept],
            "rehearse": [*self.rehearsals],
        }

    @staticmethod
    def samples(keys: Iterable[str]) -> list[str]:
        return [f"samples/{key}.h5" for key in keys]

    @cached_property
    def sets(self) -> list[str]:
        keys = self._keys(lambda _: True)
        return [f"controllers/{key}.h5" for key in keys] + self.samples(keys)

    def outside_digest(self, key: str) -> str:
        """Return a digest of the controllers of a set that comes from a file, not a search."""
        if key not in self._digests:
            self._digests[key] = hashlib.sha256(self._read[key]().points.tobytes()).hexdigest()
        return self._digests[key]

    def recipe_of_set(self, key: str) -> str:
        """Return a digest of everything that decides a set."""
        if key not in self._recipes:
            job = self.searches.get(key)
            self._recipes[key] = digest_of(
                key, job.canonical() if job else self.outside_digest(key)
            )
        return self._recipes[key]

    def recipe_of_samples(self, key: str) -> str:
        return digest_of(self.recipe_of_set(key), self.sample_job(key))

    def sample_job(self, key: str) -> str:
        return self._sampling[key].stored()

    def adopt_job(self, key: str) -> str:
        from rimsweep._workflow.planning.outside import AdoptJob

        return AdoptJob(entry=self.outside[key], point=self.points[key]).model_dump_json()

    @property
    def listing(self) -> Listing:
        return [(self.adopt_job(key), self._sizes[key]) for key in self.outside]

    @property
    def notes(self) -> list[str]:
        """The warnings about what the study lacks of the paper, or does in an odd way."""
        systems = dict.fromkeys(point.problem for point in self.points.values())
        searched = {job.point.problem for job in self.searches.values()}
        of_sets = paper.notes(self.study, [*self._own.values()])
        return of_sets + grid.cautions(self.study, systems, searched) + rehearsals.notes(self.study)

    def check_folder(self, out: Path) -> None:
        """Stop if the study would replace sets that must not be replaced in passing."""
        check_folder(self.study, self.searches, out)

    def size(self, key: str) -> int:
        """Return the most controllers that a set can have."""
        if key in self._sizes:
            return self._sizes[key]
        job = self.searches[key]
        return job.keep * (len(job.snapshot_calls) if job.snapshot_every else 1)

    def sampled(self, key: str) -> int:
        """Return the most controllers that a set's sampling scores, with any snapshots'."""
        job = self.searches.get(key)
        return self.size(key) * (1 + (job.snapshots or 0) if job else 1)

    def request(self, rule: str, key: str) -> costs.Request:
        """Estimate the time and memory of the job that `rule` has for `key`.

        All of a problem's jobs are estimated together, while its matrices are at hand.
        """
        if rule == "rehearse":
            return costs.rehearsal_request(self.rehearsals[key], self._rehearsed_seconds)
        if (name := ("search" if rule == "polish" else rule, key)) not in self.requests:
            path = key if rule == "choose" else self.points[key].problem.label.path
            keys = self._keys_by_problem[path]
            names = [("search", k) for k in keys if k in self.searches]
            names += [("sample", k) for k in keys] + [("choose", path)]
            self.requests |= {own: self._request(*own) for own in names}
        return self.requests[name]

    @cached_property
    def _keys_by_problem(self) -> dict[str, list[str]]:
        keys = defaultdict(list)
        for key, point in self.points.items():
            keys[point.problem.label.path].append(key)
        return keys

    def _request(self, rule: str, key: str) -> costs.Request:
        if rule == "search":
            return costs.search_request(self.searches[key])
        if rule == "sample":
            return costs.sample_request(
                self._sampling[key], self.points[key].problem, self.sampled(key)
            )
        sets = self._keys_by_problem[key]
        entries = math.ceil(sum(own not in self.starts for own in sets) / self.study.replicates)
        entries = entries if key in self.swept else 1
        first = self._sampling[sets[0]], self.points[sets[0]].problem
        return costs.choice_request(*first, entries, [*map(self.size, sets)])

    @cached_property
    def _rehearsed_seconds(self) -> float:
        return fidelity_seconds(self.study.calibration)

    @cached_property
    def rows(self) -> int:
        """The number of pairs of controller and noise level in all sets but the long runs."""
        return sum(map(self.size, self.sweep)) * len(self.study.sampling.sigma_sim)
