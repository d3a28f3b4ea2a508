"""The default search under wide noise, for the worst case and on a small budget.

Plain NumPy scores every pulse.
"""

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
_MORE_SEEDS = 8
_WORST_INVERSION = 0.006


class Wide(NamedTuple):
    """A qubit's √X gate under a wide normal offset, with the largest RIM that meets the target."""

    sigma: float
    duration_over_pi: int
    slices: int
    wanted: float


class Margin(NamedTuple):
    """A term with an error, and the margin wanted: the error within which the fidelity holds."""

    term: str
    sigma: float
    """The half-width of the uniform range of errors to train on."""
    wanted: float


WIDE = [Wide(0.5, 6, 60, 8e-4), Wide(1, 12, 120, 2.9e-3)]
MARGINS = [
    Margin("drift", 0.0072, 0.0072),
    Margin("u1", 0.0205, 0.0205),
    Margin("u2", 0.0189, 0.0189),
]


def _propagators(strengths: Reals, terms: Matrices, duration: float) -> Matrices:
    """Return the whole pulse's propagators U, from the strengths as (slices, ..., terms)."""
    total = np.eye(terms.shape[1], dtype=complex)
    for energies, states in map(np.linalg.eigh, np.tensordot(strengths, terms, 1)):
        phases = np.exp(-1j * energies * duration / len(strengths))[..., None, :]
        total = states * phases @ states.conj().mT @ total
    return total


def _traces(strengths: Reals, terms: Matrices, duration: float, gate: Matrices) -> Reals:
    """Return the trace fidelities |Tr G†U|/d of the pulse's propagators U to the gate G."""
    total = _propagators(strengths, terms, duration)
    return np.abs(np.trace(gate.conj().T @ total, 0, -2, -1)) / len(gate)


def _wide_rim(case: Wide, seed: int) -> tuple[float, float]:
    """Search under wide noise, and return the best pulse's RIM and the search's CPU seconds."""
    duration, started = case.duration_over_pi * np.pi, time.process_time()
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


def _worst_inversions(seed: int) -> list[float]:
    """Return an inversion's worst infidelity over 401 offsets, from searches of orders ∞ and 1."""
    duration, width = 600e-6, 2 * np.pi * 50e3
    system = rimsweep.System(
        controls={"x": "X/2", "y": "Y/2"},
        drives=[{"controls": ["x", "y"], "max": 2 * np.pi * 10e3}],
        duration=duration,
        slices=300,
        target={"from": 0, "to": 1},
        noise={"operator": "Z/2", "scale": width, "distribution": "uniform"},
    )
    worst, offsets = [], np.linspace(-width, width, 401)
    for order in ("inf", 1):
        found = rimsweep.optimise(system, sigma=1, order=order, budget=sized(10**5, 100), seed=seed)
        strengths = np.stack(np.broadcast_arrays(*found.best.T[..., None], offsets), axis=-1)
        gates = _propagators(strengths, np.array([_X, _Y, _Z]) / 2, duration)
        worst.append(float(np.max(abs(gates[:, 0, 0]) ** 2)))
    return worst


def _small_budget_rims(is_process: bool, seed: int) -> list[float]:
    """Return the exact RIMs that the default search and GRAPE reach on a small budget.

    All terms commute, so the angle of rotation is normally distributed.
    """
    slices, sigma = 256, 0.03
    varying = {"spectrum": {"correlation_time": 0.5}} if is_process else {"per_slice": True}
    system = rimsweep.System(
        controls={"x": "X/2"},
        bounds=[-0.3, 0.3],
        duration=slices,
        slices=slices,
        target="X",
        noise={"terms": "x", **varying},
    )
    covariance = np.eye(slices)
    if is_process:  # of the slices' means, for the correlation exp(−2|t|)
        lags = abs(np.subtract.outer(range(slices), range(slices)))
        covariance = np.where(lags, np.sinh(1) ** 2 * np.exp(-2.0 * lags), (1 + np.exp(-2)) / 2)
    rims, budget = [], sized(3000, 100)
    for name, level in (("rim-lbfgs", sigma), ("lbfgs", 0)):
        found = rimsweep.optimise(system, algorithm=name, sigma=level, budget=budget, seed=seed)
        pulse = found.best[:, 0]
        variance = sigma**2 * pulse @ covariance @ pulse
        rims.append(float(1 + np.cos(pulse.sum()) * np.exp(-variance / 2)) / 2)
    return rims


def _margin(case: Margin) -> Row:
    """Return a table row that compares our margin with the published, and whether it is enough.

    Our search starts from the five published pulses that have the widest margins.
    """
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
    """Print a table with each row's verdict, and return the number of targets missed."""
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


def _spread(values: Reals) -> str:
    return f"{np.median(values):.3g} ({values.min():.3g} to {values.max():.3g})"


def broadband(pool: Executor) -> int:
    worst, mean = np.transpose(list(pool.map(_worst_inversions, some(range(_MORE_SEEDS)))))
    is_met = np.median(worst) <= _WORST_INVERSION and (worst <= mean).all()
    title = f"broadband: an inversion's worst infidelity, over {_MORE_SEEDS} seeds"
    cells = [_spread(worst), _spread(mean), _WORST_INVERSION]
    return _printed(title, ["order inf", "order 1", "at most"], [(cells, bool(is_met))])


def small_budget(pool: Executor) -> int:
    results, seeds = [], some(range(_MORE_SEEDS))
    for name, is_process in some({"a process": True, "in each slice": False}.items()):
        rims = pool.map(_small_budget_rims, [is_process] * len(seeds), seeds)
        ours, grape = np.transpose(list(rims))
        results.append(([name, _spread(ours), _spread(grape)], bool((ours <= grape).all())))
    title = f"small-budget: the RIM after 3,000 calls, over {_MORE_SEEDS} seeds"
    return _printed(title, ["noise", "rim-lbfgs", "GRAPE, which no seed may lose to"], results)


def margins(pool: Executor) -> int:
    if not (DATA / "pulses").is_dir():
        print(f"\nmargins: skipped, because the published pulses are not in {DATA}")
        return 0
    heads = ["error", "trained on ±", "our margin", "the best published", "CPU seconds", "at least"]
    return _printed("margins", heads, list(pool.map(_margin, some(MARGINS))))
