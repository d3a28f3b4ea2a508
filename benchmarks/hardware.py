"""Playable pulses from the default search, each scored on a finer model by other code."""

import resource
import runpy
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rimsweep
from benchmarks import continuous
from benchmarks.jobs import print_table
from benchmarks.trial import sized, some

_EXAMPLES = Path(__file__).parents[1] / "examples"


class Case(NamedTuple):
    """An example system to search, with the RIM wanted and the independent code that scores it.

    `plain` names the conventional pulse to compare with, if there is one.
    """

    system: str
    sigma: float
    calls: int
    wanted: float
    score: Callable[[np.ndarray], float]
    plain: str = ""


CASES = [
    Case("rydberg", 0, 50_000, 1e-9, partial(continuous.rydberg_infidelity, duration=7.62)),
    Case(
        "playable-transmon",
        0.01,
        200_000,
        5e-7,
        partial(continuous.transmon_rim, sigma=0.01),
        "DRAG",
    ),
    Case("playable-cnot", 0.01, 10**6, 1.1e-4, partial(continuous.cnot_rim, sigma=0.01), "GRAPE"),
]


def _plain(case: Case, system: rimsweep.System) -> np.ndarray:
    """Return the conventional pulse, by DRAG or GRAPE, that has the lowest RIM at the case's σ.

    GRAPE's is chosen from all that its search keeps.
    """
    if case.plain == "DRAG":
        return runpy.run_path(str(_EXAMPLES / "pulses/drag.py"))["best_drag"](system, case.sigma)
    pulses = rimsweep.optimise(system, algorithm="lbfgs", budget=case.calls // 10).amplitudes
    samples = system.sample(pulses, sigma=case.sigma, samples=64, method="sobol")
    return pulses[np.argmin(rimsweep.rim(samples))]


def measured(case: Case) -> tuple[list[Any], bool]:
    """Search one case, and return its table row and whether its target is met."""
    system = rimsweep.System.load(_EXAMPLES / f"systems/{case.system}.yaml")
    started = time.process_time()
    pulse = rimsweep.optimise(system, sigma=case.sigma, budget=sized(case.calls, 100)).best
    seconds, peak = (
        time.process_time() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    own = rimsweep.rim(system.sample(pulse, sigma=case.sigma, samples=4096, method="sobol"))
    ours = case.score(pulse)
    plain = case.plain and f"{case.score(_plain(case, system)):.2e}, {case.plain}"
    cells = [case.system, f"{case.calls:,}", f"{ours:.3g}", f"{own:.3g}", plain, f"{seconds:.0f}"]
    return [*cells, peak // 1024, f"{case.wanted:g}"], ours <= case.wanted


def hardware(pool: Executor) -> int:
    """Print the table, and return the number of targets missed."""
    results = list(pool.map(measured, some(CASES)))
    heads = [
        "system",
        "calls",
        "RIM",
        "as reported",
        "a plain pulse",
        "CPU seconds",
        "MB",
        "at most",
    ]
    rows = [[*cells, "met" if met else "MISSED"] for cells, met in results]
    print_table("hardware", [*heads, "target"], rows)
    return sum(not met for _, met in results)
