"""How often the intervals hold the exact RIM of composite pulses, and the exact ARIM of sets."""

from functools import reduce

import numpy as np
from scipy import stats
from scipy.linalg import expm

from benchmarks.jobs import print_table
from rimsweep._api.system import System, model_of
from rimsweep._measures.arim import arims
from rimsweep._measures.small import FEW_EFFECTIVE
from rimsweep._point import Point
from rimsweep._sampling.ranks import World
from rimsweep._sampling.settings import SampleJob
from rimsweep._stages.sample import score_set
from rimsweep._storage.controllers import Controllers
from rimsweep._systems.protocol import Array

_PHI = np.arccos(-1 / 4)
PULSES = {
    "plain": (np.pi / 5, np.zeros(5)),
    "SK1": (np.pi, _PHI * np.array([0, -1, -1, 1, 1])),
    "BB1": (np.pi, _PHI * np.array([0, 1, 3, 3, 1])),
}
"""Three π rotations in five slices: the angle of one slice, and the phase of each."""
SIGMAS = (0.01, 0.05, 0.2)
SAMPLES = (32, 100, 128, 1024, 4096)
SETS = {
    "Beta(2, 18)": stats.beta(2, 18),
    "Beta(0.7, 10)": stats.beta(0.7, 10),
    "Beta(8, 2)": stats.beta(8, 2),
    "log-normal, 3×": stats.lognorm(np.log(3), scale=1e-6),
    "log-normal, 10×": stats.lognorm(np.log(10), scale=1e-6),
}
"""The distributions from which the RIMs of a set's controllers are drawn."""

_X, _Y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])


def _exact_rim(angle: float, phases: Array, sigma: float) -> float:
    errors, weights = np.polynomial.hermite_e.hermegauss(80)
    exponents = -0.5j * angle * (1 + sigma * errors[:, None, None])
    steps = [expm(exponents * (np.cos(phase) * _X + np.sin(phase) * _Y)) for phase in phases]
    overlaps = np.trace(_X @ reduce(np.matmul, steps[::-1]), axis1=1, axis2=2) / 2
    return float(np.average(1 - np.abs(overlaps) ** 2, weights=weights))


def rim_coverage(pulse: str, method: str, samples: int, trials: int) -> tuple[Array, Array]:
    """Return, at each σ, the shares of intervals that hold the RIM, and that miss it unwarned."""
    angle, phases = PULSES[pulse]
    keys = {"controls": {"x": "X/2", "y": "Y/2"}, "noise": {"terms": ["x", "y"]}, "target": "X"}
    system = model_of(System(**keys, duration=5 * angle, slices=5))  # type: ignore[arg-type]
    points = np.tile(np.column_stack([np.cos(phases), np.sin(phases)]).ravel(), (trials, 1))
    copies = Controllers(points, np.zeros(trials), np.ones(trials), np.arange(trials))
    asked = {"sigma_sim": SIGMAS, "samples": samples, "method": method}
    job = SampleJob.model_validate(
        asked | {"seed": 0, "noise": "additive", "store_samples": False, "orders": []}
    )
    found = score_set(Point(system, pulse, 0.0), copies, job, World()).measures
    exact = np.array([_exact_rim(angle, phases, sigma) for sigma in SIGMAS])
    holds = (found["approx_low"] <= exact) & (exact <= found["approx_high"])
    return holds.mean(axis=0), (~holds & (found["effective_samples"] >= FEW_EFFECTIVE)).mean(axis=0)


def arim_coverage(name: str, controllers: int, trials: int) -> float:
    """Return the share of intervals that hold the exact ARIM, for sets drawn from `SETS[name]`."""
    rng, exact = np.random.default_rng(0), SETS[name].mean()
    _, low, high = np.transpose(arims(SETS[name].rvs((controllers, trials), rng), rng))
    return float(np.mean((low <= exact) & (exact <= high)))


def report(trials: int = 4000) -> None:
    rows = []
    for method in ("random", "sobol"):
        for samples in SAMPLES:
            found = (rim_coverage(pulse, method, samples, trials) for pulse in PULSES)
            cells = (f"{holds.min():.1%} ({unwarned.max():.1%})" for holds, unwarned in found)
            rows.append([method, f"{samples:,}", *cells])
    title = f"RIM: coverage in {trials:,} trials (and misses without a caution), at the worst σ"
    print_table(title, ["method", "samples", *PULSES], rows)
    rows = [
        [str(count), *(f"{arim_coverage(name, count, trials):.1%}" for name in SETS)]
        for count in (5, 20, 100)
    ]
    print_table(f"ARIM: coverage in {trials:,} trials", ["controllers", *SETS], rows)
