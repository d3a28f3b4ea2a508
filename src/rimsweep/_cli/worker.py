"""The private verb `rimsweep worker`, which loads what a run's jobs need and then forks them."""

import json
import logging
import socket
from argparse import Namespace
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from rimsweep._worker.handle import Need
from rimsweep._worker.server import Server

if TYPE_CHECKING:
    from rimsweep._systems.protocol import System

_TRIAL_BUDGET = 700
"""The calls of a trial search, which are enough for every algorithm to reach all its kernels."""
_MODULES = {
    "libraries": ("scipy.optimize", "rimsweep._stages.search", "rimsweep._stages.sample"),
    "sample": ("rimsweep._stages.sample",),
    "choose": ("rimsweep._stages.sweep",),
    "rehearse": ("rimsweep._stages.rehearsal", "rimsweep._calibration.rehearsal"),
    "summary": ("rimsweep._stages.aggregate", "rimsweep._stages.report"),
}


def _system(need: Need) -> "System":
    from rimsweep._study.model import Study
    from rimsweep._systems.registry import system_of

    return system_of(need.system) if need.system else Study().problems[0].expand()[0]


def _try_search(algorithm: str, system: "System") -> None:
    from rimsweep._point import Point
    from rimsweep._search.runner import Search
    from rimsweep._study import grid
    from rimsweep._study.model import Study

    study = Study.model_validate({"search": {"budget": _TRIAL_BUDGET}})
    job = grid.search_job(study, Point(system, algorithm, 0.0 if algorithm == "lbfgs" else 0.01))
    Search(type(job).model_validate_json(job.canonical())).finish()


def _try_sampling(system: "System") -> None:
    import numpy as np

    from rimsweep._sampling.monte_carlo import rescore
    from rimsweep._study import grid
    from rimsweep._study.model import Study

    space = system.parametrisation(Study().bounds)
    point = space.controllers(np.array([0.4 * space.lower + 0.6 * space.upper]))
    rescore(grid.sample_job(Study(), system), system, point, 1000, "")


def _load(needs: list[Need]) -> None:
    """Load the modules and kernels that jobs will need, by tiny trials that say nothing."""
    logging.disable()
    for need in needs:
        with suppress(Exception):  # the job that needs it will fail too, and say why
            for module in _MODULES.get(need.name, ["rimsweep._stages.search"]):
                import_module(module)
            if need.name == "summary":
                import_module("rimsweep._figures.general").preload()
            elif need.name in ("sample", "choose"):
                _try_sampling(_system(need))
            elif need.name not in _MODULES:
                _try_search(need.name, _system(need))
    logging.disable(logging.NOTSET)


def main(options: Namespace) -> None:
    from rimsweep._cli.main import main as run
    from rimsweep._files import functions
    from rimsweep._storage.hdf5 import versions

    listener = socket.socket(fileno=options.listener)
    server = Server(listener, options.parent, run, is_clean=lambda: not functions.LOADED)
    needs = [*map(Need._make, json.loads(options.needs.read_bytes()))]
    _load(needs[:1])
    import_module("rimsweep._cli.stage")
    versions()
    logging.getLogger("rimsweep").handlers.clear()  # each job adds its own
    server.serve(meanwhile=lambda: _load(needs[1:]))
