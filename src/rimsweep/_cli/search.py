"""The verb `rimsweep search`, which finds one set of controllers without the workflow."""

import logging
from argparse import Namespace
from typing import Any

import numpy as np

from rimsweep._cli.options import (
    announced,
    check_writable,
    given,
    load_study,
    parameters,
    reading_options,
)
from rimsweep._errors import InputError
from rimsweep._search.settings import SearchJob
from rimsweep._study import grid
from rimsweep._study.loading import validated
from rimsweep._study.model import Reading, Study

_log = logging.getLogger(__name__)

_OF_THE_PROBLEM = ("system", "spins", "source", "target", "topology", "network")


def _problems(options: Namespace, study: Study) -> list[dict[str, Any]] | None:
    """Return the entry of `problems` that the options describe, or None for the study's own."""
    network = ("spins", "source", "target")
    typed = [n for n in (*network, "topology", "network") if getattr(options, n) is not None]
    if options.system is not None:
        if stray := typed + ["noise"] * (options.noise is not None):
            raise InputError(f"--{stray[0]} is for chains and rings; a system file says it all")
        return [{"system": str(options.system.absolute())}]
    if not typed and sum(len(entry.expand()) for entry in study.problems) == 1:
        return None
    if missing := [f"--{name}" for name in network if name not in typed]:
        raise InputError(
            f"a search needs {', '.join(missing)}, or else --system FILE, "
            "or a --study of one problem"
        )
    wiring = validated(Reading, {"network": options.network}, "on the command line").network
    own = given(spins=options.spins, topology=options.topology)
    return [
        own
        | {"transitions": [[options.source, options.target]]}
        | (wiring.model_dump() if wiring else {})
    ]


def _started(job: SearchJob, options: Namespace) -> SearchJob:
    """Return the job with the controllers in any files of `--start` as its starts."""
    if not options.start:
        typed = given(**{name: getattr(options, name, None) for name in Reading.model_fields})
        if stray := [name for name in typed if name not in _OF_THE_PROBLEM]:
            raise InputError(f"--{stray[0]} is for the files of --start; drop it, or add them")
        return job
    from rimsweep._intake.controllers import read_controllers
    from rimsweep._intake.starts import started_from

    if options.out.resolve() in [path.resolve() for path in options.start]:
        raise InputError(f"the result would replace its start, {options.out}; change --out")
    topology = job.point.problem.label.columns.get("topology")
    topology = None if topology == "graph" else topology
    sets = read_controllers(options.start, reading_options(options, topology=topology))
    points = job.point.problem.stacked([found.points for found in sets])
    fidelities = np.concatenate([found.fidelity for found in sets])
    job = started_from(job, points, fidelities)
    announced(options.start, (found.account for found in sets))
    if job.point.problem.traits.has_waveform:
        from rimsweep._report.numbers import fidelity

        space = job.parametrisation
        fitted = space.controllers(space.fitted(points[[fidelities.argmax()]]))
        _log.info(
            "The best start has the fidelity %s as given, and %s once fitted to the system's "
            "slices, shape and limits.",
            fidelity(fidelities.max()),
            fidelity(job.point.problem.simulator().fidelities(fitted).item()),
        )
    return job


def main(options: Namespace) -> None:
    study = load_study(options.study, {})
    variant = study.search.variants.get(options.algorithm)
    algorithm = variant.use if variant else options.algorithm
    if options.order is not None and algorithm != "rim-lbfgs":
        raise InputError("--order is for rim-lbfgs, as the others minimise the mean; drop it")
    search = given(
        algorithms=[variant.model_dump() if variant else algorithm],
        sigma_train=[options.sigma_train or 0],
        budget=options.budget,
        shots=options.shots,
        checkpoint_seconds=options.checkpoint_seconds,
        rim_lbfgs=given(order=options.order),
    )
    changes = given(
        seed=options.seed,
        problems=_problems(options, study),
        search=search,
        noise=given(train=options.noise),
    )
    study = load_study(options.study, changes, parameters=parameters(options))
    if algorithm == "lbfgs" and any(study.search.sigma_train):
        _log.warning("lbfgs runs without noise, so --sigma-train is taken as 0; rim-lbfgs uses it")
    [point, *_] = grid.sweep(study)
    is_stated = options.sigma_train or algorithm == "lbfgs"
    job = grid.search_job(study, point if is_stated else point.at_own_sigma())
    job.point.problem.try_out(job.point.sigma_train or 0.0)
    if options.order is not None and not job.point.sigma_train:
        raise InputError("--order needs noise; give --sigma-train, or the system a `sigma`")
    check_writable(options.out, folder=False)
    job = _started(job, options)
    for caution in job.point.problem.cautions:
        _log.warning("%s", caution)

    from rimsweep._stages.search import run_search

    saved = options.out.with_name(f"{options.out.name}.checkpoint")
    run_search(job, options.out, saved, study.search.checkpoint_seconds)
    saved.unlink(missing_ok=True)
