"""The private verb `rimsweep worker`, which loads what a run's jobs need and then forks them."""

import logging
import socket
from argparse import Namespace
from contextlib import suppress
from importlib import import_module

from rimsweep._worker.server import Server

_TRIAL_BUDGET = 700
"""The calls of a trial search, which are enough for every algorithm to reach all its kernels."""


def _try_search(algorithm: str) -> None:
    """Run a tiny search on a chain, to load this algorithm's modules and kernels."""
    from rimsweep._point import Point
    from rimsweep._search.runner import Search
    from rimsweep._study import grid
    from rimsweep._study.model import Study

    study = Study.model_validate({"search": {"budget": _TRIAL_BUDGET}})
    point = Point(study.problems[0].expand()[0], algorithm, 0.0 if algorithm == "lbfgs" else 0.01)
    job = grid.search_job(study, point)
    Search(type(job).model_validate_json(job.canonical())).finish()
    import_module("rimsweep._stages.search")


def _try_sampling() -> None:
    import numpy as np

    from rimsweep._sampling.monte_carlo import rescore
    from rimsweep._study import grid
    from rimsweep._study.model import Study

    study = Study()
    system = study.problems[0].expand()[0]
    rescore(grid.sample_job(study, system), system, np.ones((1, system.dimension)), 1000, "")
    import_module("rimsweep._stages.sample")


def _try_summaries() -> None:
    from rimsweep._figures.general import preload

    preload()
    import_module("rimsweep._stages.aggregate")
    import_module("rimsweep._stages.report")


def _load(needs: list[str]) -> None:
    """Load the modules and kernels that jobs will need.

    A need is "summary", "sample", "rehearse", or an algorithm that searches a chain or ring.
    """
    for need in needs:
        with suppress(Exception):  # the job that needs it will fail too, and say why
            if need == "summary":
                _try_summaries()
            elif need == "sample":
                _try_sampling()
            elif need == "rehearse":
                import_module("rimsweep._stages.rehearsal")
                import_module("rimsweep._calibration.rehearsal")
            else:
                _try_search(need)


def main(options: Namespace) -> None:
    from rimsweep._cli.main import main as run
    from rimsweep._storage.hdf5 import versions

    server = Server(socket.socket(fileno=options.listener), options.parent, run)
    _load(options.needs[:1])
    import_module("rimsweep._cli.stage")
    versions()
    logging.getLogger("rimsweep").handlers.clear()  # each job adds its own
    server.serve(meanwhile=lambda: _load(options.needs[1:]))
