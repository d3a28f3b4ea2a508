"""The best pulse of `rim-lbfgs` against the best of each published set, by RIM."""

import time
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from benchmarks.jobs import print_table
from benchmarks.published import DATA
from benchmarks.trial import sized, some
from rimsweep._point import Point
from rimsweep._search.runner import Search
from rimsweep._study import grid
from rimsweep._study.model import Study
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.model import Pulsed, read_system

_FOLDER = DATA / "pulses"
_SIGMA = 0.01
_BUDGET = 10**6
_CHOOSING_SAMPLES = 500
_FINALISTS = 5
_SCORING_SAMPLES = 10_000
_FIRST_AMPLITUDE = 5
"""The column of a published table at which the pulse begins."""


class Case(NamedTuple):
    """A published set of pulses, and the target for ours on the same problem."""

    problem: int
    duration: int
    slices: int
    bound: int
    """The limit on our amplitudes: the median published pulse's peak, rounded up."""
    factor: float
    """The factor by which our RIM should be below that of the best published pulse."""

    @property
    def name(self) -> str:
        return f"problem{self.problem}_tf{self.duration}_K{self.slices}"


CASES = [Case(1, 4, 40, 5, 3.0), Case(5, 8, 64, 6, 1.5), Case(9, 15, 32, 3, 1.0)]


def system_of(case: Case) -> Pulsed:
    file = f"problem{case.problem}.mat"
    count = len(loadmat(_FOLDER / file, simplify_cells=True)["problem"]["H"])
    drift, *controls = ({"file": file, "key": f"problem.H_{n + 1}"} for n in range(count))
    keys = {
        "name": case.name,
        "drift": {"drift": drift},
        "controls": {f"control_{n}": control for n, control in enumerate(controls, 1)},
        "bounds": [-case.bound, case.bound],
        "duration": case.duration,
        "slices": case.slices,
        "target": {"gate": {"file": file, "key": "problem.UT"}},
    }
    return Pulsed.of(read_system(keys, _FOLDER))


def rims(system: Pulsed, points: Array, samples: int, seed: int) -> Array:
    normals = np.random.default_rng(seed).standard_normal((samples, system.draws()))
    return 1 - system.simulator(sigma=_SIGMA).fidelities(points, normals, samples).mean(axis=1)


def published_best(case: Case, system: Pulsed) -> float:
    """Return the lowest RIM among a published set's best few, on the samples that score ours."""
    columns = range(_FIRST_AMPLITUDE, _FIRST_AMPLITUDE + system.dimension)
    points = np.loadtxt(_FOLDER / f"{case.name}.csv", delimiter=",", usecols=columns)
    leaders = np.argsort(rims(system, points, _CHOOSING_SAMPLES, seed=1))[:_FINALISTS]
    return float(rims(system, points[leaders], _SCORING_SAMPLES, seed=2).min())


def measured(case: Case) -> tuple[list[Any], bool]:
    """Search one case, and return its table row and whether its target is met.

    Our pulse is the first of the set that the search finds.
    """
    system, study = (
        system_of(case),
        Study.model_validate({"search": {"budget": sized(_BUDGET, 600)}}),
    )
    started = time.process_time()
    found = Search(grid.search_job(study, Point(system, "rim-lbfgs", _SIGMA))).finish()
    seconds = time.process_time() - started
    ours = rims(system, found.points[:1], _SCORING_SAMPLES, seed=2)[0]
    theirs = published_best(case, system)
    figures = [f"{ours:.2e}", f"{theirs:.2e}", f"{theirs / ours:.2f}", f"{seconds:.0f}"]
    return [case.name, *figures, f"{case.factor:g}"], theirs > case.factor * ours


def pulses(pool: Executor) -> int:
    """Print the table, and return the number of targets missed."""
    if not _FOLDER.is_dir():
        print(f"\npulses: skipped, because the published pulses are not in {_FOLDER}")
        return 0
    results = list(pool.map(measured, some(CASES)))
    heads = ["set", "our RIM", "its best", "ratio", "CPU seconds", "least ratio", "target"]
    print_table("pulses", heads, [[*cells, "met" if met else "MISSED"] for cells, met in results])
    return sum(not met for _, met in results)
