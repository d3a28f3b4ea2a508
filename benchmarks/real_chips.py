"""The default search on models of real chips, with each pulse scored by other code."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

import rimsweep
from benchmarks import true_chips
from benchmarks.jobs import print_table
from benchmarks.trial import sized, some

_ROOT = Path(__file__).parents[1]
_CALLS, _COUPLER_CALLS = 100_000, 20_000
_MOST_MISREPORTED = 0.25

Row = tuple[list[Any], bool]


class Case(NamedTuple):
    """An example system, the RIM wanted of it, and the independent code that scores a pulse."""

    system: str
    wanted: float
    score: Callable[[np.ndarray], float]


CASES = [
    Case("flux-cz", 2.1e-4, true_chips.flux_cz_rim),
    Case("real-transmon", 6e-6, true_chips.transmon_rim),
    Case("crosstalk", 6e-6, true_chips.crosstalk_rim),
]


def _loaded(name: str, may_decay: bool = False, **parameters: float) -> rimsweep.System:
    keys = yaml.safe_load((_ROOT / f"examples/systems/{name}.yaml").read_text())
    keys["parameters"] |= parameters
    return rimsweep.System(**keys if may_decay else keys | {"dissipation": None})


def _reported(system: rimsweep.System, pulse: np.ndarray) -> float:
    return float(rimsweep.rim(system.sample(pulse, samples=sized(4096, 16), method="sobol")))


def _searched(case: Case) -> Row:
    system, started = _loaded(case.system), time.process_time()
    pulse = rimsweep.optimise(system, budget=sized(_CALLS, 200)).best
    seconds, true, own = time.process_time() - started, case.score(pulse), _reported(system, pulse)
    cells = [case.system, f"{true:.3g}", f"{own:.3g}", f"{seconds:.0f}", f"at most {case.wanted:g}"]
    return cells, true <= case.wanted and abs(own / true - 1) <= _MOST_MISREPORTED


def _net_zero() -> Row:
    """Check the RIM of a known pulse of two opposite plateaus on the flux CZ."""
    pulse = np.loadtxt(_ROOT / "tests/inputs/net-zero.csv", skiprows=1)[:, None]
    true, own = true_chips.flux_cz_rim(pulse), _reported(_loaded("flux-cz"), pulse)
    return ["net-zero.csv", f"{true:.3g}", f"{own:.3g}", "", "2.06e-4, to 2%"], abs(
        own / 2.06e-4 - 1
    ) < 0.02


def _coupler(duration: int) -> Row:
    """Search the coupler's CZ, and compare its weak dissipation with the master equation.

    Only a good gate is held to 1%, since the first-order formula assumes one.
    """
    system = _loaded("coupler", may_decay=True, T=duration)
    pulse = rimsweep.optimise(system, budget=sized(_COUPLER_CALLS, 50)).best
    closed, damped = true_chips.coupler_infidelities(pulse)
    noiseless, rim = 1 - system.fidelity(pulse), _reported(system, pulse)
    decay = noiseless - (1 - _loaded("coupler", T=duration).fidelity(pulse))
    cells = [
        duration,
        *(f"{x:.3e}" for x in (decay, damped - closed)),
        f"{rim - decay:.2e}",
        f"{rim:.2e}",
    ]
    return cells, bool(closed > 0.01 or abs(decay / (damped - closed) - 1) < 0.01)


def chips(pool: Executor) -> int:
    """Print both tables, and return the number of targets missed."""
    searches = [pool.submit(_searched, case) for case in some(CASES)] + [pool.submit(_net_zero)]
    durations = [pool.submit(_coupler, duration) for duration in some((15, 20, 25, 30, 40, 60))]
    missed = 0
    for title, heads, futures in (
        ("real chips", ["system", "RIM", "as reported", "CPU seconds", "wanted"], searches),
        ("coupler", ["ns", "weak decay", "QuTiP's", "error and noise", "RIM"], durations),
    ):
        results = [future.result() for future in futures]
        print_table(
            title,
            [*heads, "target"],
            [[*cells, "met" if met else "MISSED"] for cells, met in results],
        )
        missed += sum(not met for _, met in results)
    return missed
