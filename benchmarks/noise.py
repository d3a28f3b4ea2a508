"""The default search under wide noise, and for the worst case, scored by plain NumPy."""

import time
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from scipy.optimize import brentq

import rimsweep
from benchmarks.jobs import print_table
from benchmarks.published import DATA
from benchmarks.trial import sized, some

Reals = NDArray[np.float64]
Matrices = NDArray[np.complex128]
Row = tuple[list[Any], bool]

_X, _Y, _Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_CALLS = 10**6
_SEEDS = 5
_THRESHOLD = 0.999


class Wide(NamedTuple):
    sigma: float
    turns: int
    """The duration over π."""
    slices: int
    wanted: float


class Margin(NamedTuple):
    term: str
    sigma: float
    """The range to train on."""
    wanted: float


WIDE = [Wide(0.5, 6, 60, 8e-4), Wide(1, 12, 120, 2.9e-3)]
MARGINS = [
    Margin("drift", 0.0072, 0.0072),
    Margin("u1", 0.0205, 0.0205),
    Margin("u2", 0.0189, 0.0189),
]


def _traces(strengths: Reals, terms: Matrices, duration: float, gate: Matrices) -> Reals:
    """|Tr G†U|/d, for the terms' strengths as (slices, ..., terms)."""
    total = np.eye(len(gate))
    for energies, states in map(np.linalg.eigh, np.tensordot(strengths, terms, 1)):
        phases = np.exp(-1j * energies * duration / len(strengths))[..., None, :]
        total = states * phases @ states.conj().mT @ total
    return np.abs(np.trace(gate.conj().T @ total, 0, -2, -1)) / len(gate)


def _wide_rim(case: Wide, seed: int) -> tuple[float, float]:
    """And the CPU seconds."""
    duration, started = case.turns * np.pi, time.process_time()
    system = rimsweep.System(
        controls=["X/2", "Y/2"],
        bounds=[-1, 1],
        duration=duration,
        slices=case.slices,
        target="SX",
        noise={"operator": "Z/2"},
    )
    pulse = rimsweep.optimise(system, sigma=case.sigma, budget=sized(_CALLS, 100), seed=seed).best
    seconds, normals = time.process_time() - started, np.linspace(-7, 7, 2001)
    strengths = np.stack(np.broadcast_arrays(*pulse.T[..., None], case.sigma * normals), axis=-1)
    traces = _traces(
        strengths, np.array([_X, _Y, _Z]) / 2, duration, (np.eye(2) - 1j * _X) / 2**0.5
    )
    return float(np.average(1 - traces**2, weights=np.exp(-(normals**2) / 2))), seconds


def _margin(case: Margin) -> Row:
    """From the five published pulses that have the widest."""
    problem = loadmat(DATA / "pulses/problem9.mat", simplify_cells=True)["problem"]
    terms, gate, place = np.array(list(problem["H"])), problem["UT"], MARGINS.index(case)
    published = np.loadtxt(DATA / "pulses/problem9_tf15_K32.csv", delimiter=",")[:, 5:69]

    def margin(pulse: Reals) -> float:
        def excess(error: float) -> float:
            strengths = np.c_[np.ones(32), pulse] * (1 + error * np.eye(3)[place])
            return float(_traces(strengths, terms, 15, gate)) - _THRESHOLD

        for error in np.arange(0, 0.1, 0.002):
            if past := [side for side in (-1, 1) if excess(side * error) < 0]:
                return error and min(abs(brentq(excess, 0, side * error)) for side in past)
        return 0.1

    system = rimsweep.System(
        drift=terms[0],
        controls=terms[1:],
        bounds=[-3, 3],
        duration=15,
        slices=32,
        target=gate,
        fidelity="trace",
        noise={"terms": case.term, "distribution": "uniform"},
    )
    pulses = published.reshape(-1, 32, 2)[: sized(None, 5)]
    theirs, started = np.array([*map(margin, pulses)]), time.process_time()
    starts = pulses[np.argsort(-theirs)[:5]]
    found = rimsweep.optimise(
        system, sigma=case.sigma, order="inf", start=starts, budget=sized(_CALLS, 100)
    )
    seconds, ours = time.process_time() - started, margin(found.best)
    return [
        case.term,
        case.sigma,
        f"{ours:.5f}",
        f"{theirs.max():.5f}",
        f"{seconds:.0f}",
        case.wanted,
    ], ours >= case.wanted


def _printed(title: str, heads: list[str], results: list[Row]) -> int:
    rows = [[*cells, "met" if met else "MISSED"] for cells, met in results]
    print_table(title, [*heads, "target"], rows)
    return sum(not met for _, met in results)


def wide(pool: Executor) -> int:
    """Print the table, and return the number of targets missed."""
    results, seeds = [], some(range(_SEEDS))
    for case in some(WIDE):
        rims, seconds = np.transpose(list(pool.map(_wide_rim, [case] * len(seeds), seeds)))
        cells = [*case[:3], f"{np.median(rims):.3g}", f"{rims.min():.3g} to {rims.max():.3g}"]
        results.append(
            ([*cells, f"{seconds.mean():.0f}", case.wanted], np.median(rims) <= case.wanted)
        )
    heads = ["σ", "duration/π", "slices", "median RIM", f"{_SEEDS} seeds", "CPU seconds", "at most"]
    return _printed("wide", heads, results)


def margins(pool: Executor) -> int:
    if not (DATA / "pulses").is_dir():
        print(f"\nmargins: skipped, because the published pulses are not in {DATA}")
        return 0
    heads = ["error", "trained on ±", "our margin", "the best published", "CPU seconds", "at least"]
    return _printed("margins", heads, list(pool.map(_margin, some(MARGINS))))
