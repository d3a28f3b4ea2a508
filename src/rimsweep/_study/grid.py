"""Expanding a study into its searches, and into the settings of each search and sampling job."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable
from functools import cache
from importlib.util import find_spec
from itertools import product

from rimsweep._errors import InputError
from rimsweep._point import ObjectiveKind, Point
from rimsweep._sampling.settings import SampleJob
from rimsweep._search import plugins, refusals
from rimsweep._search.settings import ALGORITHMS, Algorithms, SearchJob
from rimsweep._study.model import MAX_SETS, MAX_STORED_SAMPLES, Study
from rimsweep._study.sweeps import sweeps_of
from rimsweep._systems.protocol import Entry, System

SNAPSHOT_KEYS = ("long_runs.snapshot_every", "long_runs.ensemble", "search.lbfgs")
"""The keys of a study on which `snapshot_interval` depends."""

_MAX_SNAPSHOT_ROWS = 1_000_000
_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]?\d+)?")
_default_study = cache(Study)
_plugin_digest = cache(plugins.digest)

Run = tuple[str, float, ObjectiveKind | None]


def _points(study: Study, groups: list[Entry], runs: list[Run]) -> list[Point]:
    problems = list(dict.fromkeys(p for group in groups for p in group.expand()))
    size = len(problems) * len(runs) * study.replicates
    if size > MAX_SETS:
        raise InputError(
            f"the grid has {size:,} controller sets, over the limit of {MAX_SETS:,}; "
            "split the study, or ask for fewer problems, noise levels or replicates"
        )
    return [
        Point(problem, algorithm, sigma, replicate, kind)
        for problem, (algorithm, sigma, kind), replicate in product(
            problems, runs, range(study.replicates)
        )
    ]


def sweep(study: Study) -> list[Point]:
    """List a study's ordinary searches: every problem, algorithm, σ_train and replicate.

    L-BFGS runs only without noise, whatever the σ_train.
    """
    runs: list[Run] = [
        (algorithm, sigma, None)
        for algorithm in study.search.algorithms
        for sigma in ([0.0] if algorithm == "lbfgs" else study.search.sigma_train)
    ]
    return _points(study, study.problems, runs)


def long_runs(study: Study) -> list[Point]:
    """List a study's long runs: every problem, algorithm, objective, σ_train and replicate.

    Noiseless L-BFGS is added as the baseline.
    """
    long = study.long_runs
    runs: list[Run] = list(product(long.algorithms, long.sigma_train, long.objectives))
    snapshots = long.budget // long.snapshot_every
    if long.problems and not 1 <= snapshots <= _MAX_SNAPSHOT_ROWS // study.search.keep:
        raise InputError(
            f"long_runs would take {snapshots:,} snapshots; set snapshot_every to give from 1 to "
            f"{_MAX_SNAPSHOT_ROWS // study.search.keep:,}"
        )
    return _points(study, long.problems, [("lbfgs", 0.0, "noiseless"), *runs])


def _model_for(study: Study, system: System) -> Study:
    """Return the study whose `noise` and `bounds` go into the jobs for this system.

    A system that states its own gets the defaults, so that changing those keys reruns nothing.
    """
    return _default_study() if system.traits.is_self_contained else study


def _after_surcharge(study: Study, calls: int, algorithm: str, long_run: str | None) -> int:
    """Return how many of `calls` are really made, once L-BFGS has paid its surcharge.

    The surcharge is a number of extra calls billed for each objective value. Other algorithms pay
    none.
    """
    if algorithm != "lbfgs":
        return calls
    cost = study.long_runs.ensemble if long_run == "ensemble" else 1
    return max(calls * cost // (cost + study.search.lbfgs.surcharge), 1)


def snapshot_interval(study: Study, algorithm: str, objective: str) -> int:
    """Return the number of calls that a long run makes between two snapshots."""
    return _after_surcharge(study, study.long_runs.snapshot_every, algorithm, objective)


def unchecked_job(study: Study, point: Point) -> SearchJob:
    """Return the settings of the study's search at `point`, without checking that it can run."""
    search, long = study.search, study.long_runs
    model = _model_for(study, point.problem)
    budget = long.budget if point.long_run else search.budget
    every = snapshot_interval(study, point.algorithm, point.long_run) if point.long_run else None
    settings = {name: getattr(search, name) for name in Algorithms.model_fields}
    if point.long_run and long.simplex:
        settings["nelder_mead"] = search.nelder_mead.model_copy(update={"simplex": long.simplex})
    return SearchJob(
        point=point,
        seed=study.seed,
        objective=point.long_run or ("stochastic" if point.sigma_train else "noiseless"),
        noise=model.noise.train,
        bounds=model.bounds,
        budget=_after_surcharge(study, budget, point.algorithm, point.long_run),
        shortlist=search.shortlist,
        keep=search.keep,
        starts=search.starts,
        settings=Algorithms(**settings),
        ensemble=long.ensemble if point.long_run == "ensemble" else 1,
        snapshot_every=every,
        ensemble_sigma=long.ensemble_sigma if point.long_run == "ensemble" else None,
        shots=search.shots,
        plugin_digest=None if point.algorithm in ALGORITHMS else _plugin_digest(point.algorithm),
    )


def search_job(study: Study, point: Point) -> SearchJob:
    """Return the settings of the study's search at `point`, or refuse one that cannot run."""
    job, search = unchecked_job(study, point), study.search
    refusals.check(job)
    reference = point.algorithm == "snobfit" and search.snobfit.engine == "scikit-quant"
    if reference and not find_spec("SQSnobFit"):
        raise InputError(
            "the scikit-quant engine needs that package; "
            "install rimsweep's skquant extra, or use the compiled engine"
        )
    if job.budget < job.least_budget:
        raise InputError(
            f"a budget of {job.budget} calls buys {point.path} no controller; "
            f"raise it, or --scale, to give at least {job.least_budget}"
        )
    return job


def has_margins(study: Study, system: System) -> bool:
    wanted = (
        system.traits.has_waveform if study.analysis.margins is None else study.analysis.margins
    )
    return wanted and bool(system.draws(study.noise.sim))


def cautions(study: Study, systems: Iterable[System], searched: Container[System]) -> list[str]:
    """Return the warnings about a study's systems: their own, and any about too little noise.

    A study has too little if its noise levels end below the one that a system calls the lab's own.
    Where a sweep's points have warnings that differ only in their numbers, the first is kept.
    """
    sweeps = {point: n for n, sweep in enumerate(sweeps_of(study)) for point in sweep.points}
    said: dict[tuple[int | str, str], list[str]] = {}
    for system in systems:
        levels = {"search.sigma_train": study.search.sigma_train} if system in searched else {}
        own = system.cautions + [
            f"The noise of {system.label.title} is the lab's at σ = {system.sigma:g}, but {key} "
            f"ends at {max(sigmas):g}. Add that noise level to it."
            for key, sigmas in (levels | {"sampling.sigma_sim": study.sampling.sigma_sim}).items()
            if system.sigma and max(sigmas) < system.sigma * (1 - 1e-9)
        ]
        speaker, wordings = sweeps.get(system.label.path, system.label.path), defaultdict(list)
        for caution in own:
            wordings[speaker, _NUMBER.sub("", caution)].append(caution)
        for wording, alike in wordings.items():
            said.setdefault(wording, alike)
    return [caution for alike in said.values() for caution in alike]


def sample_job(study: Study, system: System, long_run: bool = False) -> SampleJob:
    """Return the settings with which the study scores a set of controllers on this system.

    A long run's snapshots are scored too, but their samples are never stored.
    """
    sampling = study.sampling
    stored = sampling.store_samples and not long_run
    size = study.search.keep * len(sampling.sigma_sim) * sampling.samples
    if stored and size > MAX_STORED_SAMPLES:
        raise InputError(
            f"each set would store {size:,} samples, over the limit of {MAX_STORED_SAMPLES:,}; "
            "set sampling.store_samples to false"
        )
    # With the samples stored, any other order can be had later without sampling again.
    orders = {2.0, 3.0, *([] if stored or long_run else study.analysis.orders)} - {1.0}
    return SampleJob(
        seed=study.seed,
        noise=_model_for(study, system).noise.sim,
        sigma_sim=sampling.sigma_sim,
        samples=sampling.samples,
        store_samples=stored,
        method=sampling.method,
        orders=sorted(orders),
    )
