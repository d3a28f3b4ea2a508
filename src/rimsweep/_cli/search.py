"""`rimsweep search`."""

import logging
from argparse import Namespace
from typing import Any

from rimsweep._cli.options import check_writable, given, load_study
from rimsweep._errors import InputError
from rimsweep._study import grid

_log = logging.getLogger(__name__)


def _problem(options: Namespace) -> dict[str, Any]:
    network = ("spins", "source", "target")
    if options.system is not None:
        for name in given(**{n: getattr(options, n) for n in (*network, "topology", "noise")}):
            raise InputError(f"--{name} is for chains and rings; a system file says it all")
        return {"system": str(options.system.absolute())}
    if missing := [f"--{name}" for name in network if getattr(options, name) is None]:
        raise InputError(f"a search needs {', '.join(missing)}, or else --system FILE")
    transition = [[options.source, options.target]]
    return given(spins=options.spins, transitions=transition, topology=options.topology)


def main(options: Namespace) -> None:
    search = given(
        algorithms=[options.algorithm],
        sigma_train=[options.sigma_train],
        budget=options.budget,
        checkpoint_seconds=options.checkpoint_seconds,
    )
    changes = given(
        seed=options.seed,
        problems=[_problem(options)],
        search=search,
        noise=given(train=options.noise),
    )
    study = load_study(options.study, changes)
    if options.algorithm == "lbfgs" and any(study.search.sigma_train):
        _log.warning("lbfgs runs without noise, so --sigma-train is taken as 0; rim-lbfgs uses it")
    job = grid.search_job(study, grid.sweep(study)[0])
    check_writable(options.out, folder=False)

    from rimsweep._stages.search import run_search

    saved = options.out.with_name(f"{options.out.name}.checkpoint")
    run_search(job, options.out, saved, study.search.checkpoint_seconds)
    saved.unlink(missing_ok=True)
