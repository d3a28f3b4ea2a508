"""Expanding a study into its searches, and into the settings of each search and sampling job."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable
from functools import cache
from importlib.util import find_spec
from itertools import product
from typing import Any

from rimsweep._errors import InputError
from rimsweep._point import ObjectiveKind, Point
from rimsweep._sampling.settings import SampleJob
from rimsweep._schema import Settings
from rimsweep._search import plugins, refusals
from rimsweep._search.settings import Algorithms, SearchJob, Shots, settings_key
from rimsweep._search.variants import Variant
from rimsweep._study.loading import validated
from rimsweep._study.model import MAX_SETS, MAX_STORED_SAMPLES, Study
from rimsweep._study.sweeps import sweeps_of
from rimsweep._systems.protocol import Entry, System

SNAPSHOT_KEYS = (
    "long_runs.snapshot_every",
    "long_runs.ensemble",
    "long_runs.algorithms",
    "search.lbfgs",
)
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
        (name, sigma, None)
        for name, variant in study.search.variants.items()
        for sigma in ([0.0] if variant.use == "lbfgs" else study.search.sigma_train)
    ]
    return _points(study, study.problems, runs)


def long_runs(study: Study) -> list[Point]:
    """List a study's long runs: every problem, algorithm, objective, σ_train and replicate.

    Noiseless L-BFGS is added as the baseline.
    """
    long = study.long_runs
    runs: list[Run] = list(product(long.variants, long.sigma_train, long.objectives))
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


class _Shots(Settings):
    shots: Shots | None


def _of_the_algorithm(study: Study, name: str, long_run: str | None) -> dict[str, Any]:
    """Return the settings of a search that follow from its algorithm, or from its variant."""
    search, long = study.search, study.long_runs
    variant = (long if long_run else search).variants.get(name) or Variant(use=name)
    settings = {key: getattr(search, key) for key in Algorithms.model_fields}
    if long_run and long.simplex:
        settings["nelder_mead"] = search.nelder_mead.model_copy(update={"simplex": long.simplex})
    options, shots, where = dict(variant.options), search.shots, f"algorithm {name!r}"
    if "shots" in options:
        shots = validated(_Shots, {"shots": options.pop("shots")}, where).shots
    if (digest := _plugin_digest(variant.use)) is None and options:
        own = settings[key := settings_key(variant.use)]
        settings[key], options = validated(type(own), dict(own) | options, where), {}
    return {
        "use": None if variant.use == name else variant.use,
        "settings": Algorithms(**settings),
        "options": options,
        "shots": shots,
        "plugin_digest": digest,
    }


def _after_surcharge(study: Study, calls: int, algorithm: str, long_run: str | None) -> int:
    """Return how many of `calls` are really made, once L-BFGS has paid its surcharge.

    The surcharge is a number of extra calls billed for each objective value. Other algorithms pay
    none.
    """
    variant = (study.long_runs if long_run else study.search).variants.get(algorithm)
    if (variant.use if variant else algorithm) != "lbfgs":
        return calls
    cost = study.long_runs.ensemble if long_run == "ensemble" else 1
    surcharge = _of_the_algorithm(study, algorithm, long_run)["settings"].lbfgs.surcharge
    return max(calls * cost // (cost + surcharge), 1)


def snapshot_interval(study: Study, algorithm: str, objective: str) -> int:
    """Return the number of calls that a long run makes between two snapshots."""
    return _after_surcharge(study, study.long_runs.snapshot_every, algorithm, objective)


def unchecked_job(study: Study, point: Point) -> SearchJob:
    """Return the settings of the study's search at `point`, without checking that it can run."""
    search, long = study.search, study.long_runs
    model = _model_for(study, point.problem)
    budget = long.budget if point.long_run else search.budget
    every = snapshot_interval(study, point.algorithm, point.long_run) if point.long_run else None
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
        ensemble=long.ensemble if point.long_run == "ensemble" else 1,
        snapshot_every=every,
        ensemble_sigma=long.ensemble_sigma if point.long_run == "ensemble" else None,
        selection=search.selection,
        snapshots=None if point.long_run else search.snapshots,
        **_of_the_algorithm(study, point.algorithm, point.long_run),
    )


def search_job(study: Study, point: Point) -> SearchJob:
    """Return the settings of the study's search at `point`, or refuse one that cannot run."""
    job = unchecked_job(study, point)
    refusals.check(job)
    if job.options:
        plugins.load(job.algorithm, job.options)
    reference = job.algorithm == "snobfit" and job.settings.snobfit.engine == "scikit-quant"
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
        if system in searched and not system.traits.is_self_contained:
            own += [
                f"In {system.label.title}, {s}"
                for s in system.parametrisation(study.bounds).cautions
            ]
        speaker, wordings = sweeps.get(system.label.path, system.label.path), defaultdict(list)
        for caution in own:
            wordings[speaker, _NUMBER.sub("", caution)].append(caution)
        for wording, alike in wordings.items():
            said.setdefault(wording, alike)
    return [caution for alike in said.values() for caution in alike] + _flattering(study)


def _flattering(study: Study) -> list[str]:
    """Return a warning if shots stand for an experiment, but the exact fidelity chooses."""
    search = study.search
    shots = (variant.options.get("shots", search.shots) for variant in search.variants.values())
    said = (
        "The searches see only shots, but their controllers are then picked by the exact fidelity, "
        "which no experiment has. That flatters an algorithm that passes a good point by luck. "
        "For a fair comparison, set search.selection to measured."
    )
    return [said] if study.problems and search.selection == "exact" and any(shots) else []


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
