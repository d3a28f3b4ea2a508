"""The time to reach a given error in the RIM, with Sobol samples and with random ones."""

import time
from pathlib import Path

import numpy as np

from benchmarks.jobs import paper_study, print_table
from benchmarks.trial import some
from rimsweep._point import Point
from rimsweep._sampling.monte_carlo import blocks, sample_block
from rimsweep._sampling.settings import Method, SampleJob
from rimsweep._search.runner import Search
from rimsweep._study import grid
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import Array, System
from rimsweep._systems.pulsed.model import Pulsed, read_system

_RELATIVE_ERROR = 0.01
_CONTROLLERS, _REPEATS = 10, 40


def _good_controllers(system: System) -> Array:
    """Return controllers spread evenly through an L-BFGS set, robust and fragile ones alike."""
    study = paper_study(search={"budget": 20_000})
    points = Search(grid.search_job(study, Point(system, "lbfgs", 0.0))).finish().points
    return points[:: max(len(points) // _CONTROLLERS, 1)][:_CONTROLLERS]


def _needed(system: System, points: Array, sigma: float, method: Method) -> tuple[int, float]:
    """Return the samples and seconds that one RIM needs for a small enough relative error.

    The samples double until then. With random samples the error falls as the square root of their
    number, so it is extrapolated from 512.
    """
    repeated, samples = np.repeat(points, _REPEATS, axis=0), 64
    keys = {"seed": 0, "noise": "additive-complex", "store_samples": False, "orders": []}
    while True:
        job = SampleJob.model_validate(
            keys | {"sigma_sim": sigma, "samples": samples, "method": method}
        )
        parts, start = blocks(len(repeated), job), time.perf_counter()
        found = np.concatenate([sample_block(system, "", repeated, job, part) for part in parts])
        seconds = (time.perf_counter() - start) / len(repeated)
        rims = 1 - found.mean(axis=1).reshape(len(points), _REPEATS)
        error = np.sqrt(np.mean(rims.var(axis=1, ddof=1) / rims.mean(axis=1) ** 2))
        if method == "random" and samples >= 512:
            factor = (error / _RELATIVE_ERROR) ** 2
            return round(samples * factor), seconds * factor
        if error <= _RELATIVE_ERROR:
            return samples, seconds
        samples *= 2


def report() -> None:
    cnot = Pulsed.of(read_system("examples/systems/cnot.yaml", Path(__file__).parents[1]))
    cases: list[tuple[System, float]] = [
        (Network(5, 1, 3), 0.02),
        (Network(5, 1, 3), 0.05),
        (cnot, 0.01),
    ]
    rows = []
    for system, sigma in some(cases):
        points = _good_controllers(system)
        random, sobol = (_needed(system, points, sigma, method) for method in ("random", "sobol"))
        cells = (f"{samples:,}, {seconds * 1e3:.3g} ms" for samples, seconds in (random, sobol))
        rows.append([system.label.title, sigma, *cells, f"{random[1] / sobol[1]:.1f}×", "5×"])
    heads = ["system", "σ", "random", "Sobol", "ratio", "target"]
    print_table(f"Samples and time for a RIM to within {_RELATIVE_ERROR:.0%}", heads, rows)
