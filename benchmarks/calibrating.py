"""How many shots and waveforms a calibration needs, on chips that share no code with rimsweep."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import cache, partial
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

import rimsweep
from benchmarks import lab_chips
from benchmarks.continuous import Reals, normal_nodes
from benchmarks.jobs import print_table
from benchmarks.lab_chips import Chip, Transmon
from benchmarks.trial import sized, some

_SYSTEMS = Path(__file__).parents[1] / "examples/systems"
_GOAL, _STARTS = 1e-4, (0.005, 0.02)
_RYDBERG_TIME = 9.0
_DRIFT = np.array([0.002, 0, 0, 5e-5, 0, 0, 0]) / 1e4
"""The change of a drifting transmon in one shot: its gain by 0.2% and 50 kHz in 1e4."""


@cache
def design(problem: str) -> tuple[rimsweep.System, Reals]:
    """Return a problem's model, and the pulse that is designed on it."""
    if problem == "flux CZ":
        system = rimsweep.System.load(_SYSTEMS / "flux-cz.yaml")
    elif problem == "Rydberg CZ":
        system = rimsweep.System.load(_SYSTEMS / "rydberg.yaml", T=_RYDBERG_TIME)
    else:
        keys = yaml.safe_load((_SYSTEMS / "playable-transmon.yaml").read_text())
        keys["parameters"]["T"], keys["sigma"] = 20, 0.01
        keys |= {"target": {"from": 0, "to": 2}} if problem == "transfer" else {}
        system = rimsweep.System(**keys)
    if problem in ("flux CZ", "robust X"):
        return system, rimsweep.optimise(system, budget=sized(3e4, 500), keep=1).best
    found = rimsweep.optimise(system, algorithm="lbfgs", sigma=0, budget=sized(2e4, 2000), keep=20)
    good = found.amplitudes[found.fidelity > found.fidelity.max() - 1e-7]
    return system, good[(np.diff(good, axis=1) ** 2).sum(axis=(1, 2)).argmin()]


def _chips(problem: str, first: int) -> Iterator[tuple[Chip, np.random.Generator]]:
    """Yield the chips on which the problem's pulse starts between 0.5% and 2%, from a seed on."""
    for rng in map(np.random.default_rng, count(first)):
        if problem == "flux CZ":
            chip = lab_chips.flux_pair(rng)
        elif problem == "Rydberg CZ":
            chip = lab_chips.rydberg_pair(rng, _RYDBERG_TIME)
        else:
            transmon = Transmon.drawn(rng)
            chip = transmon.transfer if problem == "transfer" else transmon.gate
        if sized(_STARTS[0] < chip(design(problem)[1][None])[0] < _STARTS[1], True):
            yield chip, rng


class Case(NamedTuple):
    problem: str
    settings: dict[str, Any] = {}  # noqa: RUF012
    shots: float = 1e5
    scale: float = 1.0
    drifts: bool = False
    chips: int = 40


class Course(NamedTuple):
    """One calibration: its shots, waveforms and true infidelity after each round, and its end."""

    shots: Reals
    waveforms: Reals
    infidelities: Reals
    expected: float
    rims: tuple[float, float]

    def to_stay_below(self, goal: float) -> tuple[float, float]:
        last = np.flatnonzero(np.r_[True, self.infidelities >= goal])[-1]
        is_reached = last < len(self.shots)
        return (self.shots[last], self.waveforms[last]) if is_reached else (np.inf, np.inf)


def _rim(chip: Transmon, pulse: Reals) -> float:
    """Return the mean infidelity as this chip's gain moves by 1% and its frequency by 0.5 MHz."""
    errors, weights = normal_nodes(3, 2)
    moved = (
        chip._replace(gain=chip.gain * (1 + 0.01 * x), frequency=chip.frequency + 0.0005 * y)
        for x, y in errors
    )
    return float(np.dot(weights, [own.gate(pulse[None])[0] for own in moved]))


def _course(case: Case, first: Any, rng: np.random.Generator) -> Course:
    system, pulse = design(case.problem)
    loop, chip, rows = rimsweep.Calibration(system, pulse, **case.settings), first, []

    def after(shots: float) -> Any:
        return Transmon(*np.array(first.__self__) + shots * _DRIFT).gate if case.drifts else first

    while loop.shots < sized(case.shots, 1000):
        pulses, shots = loop.ask()
        estimates, errors = lab_chips.measured(
            after(loop.shots + shots.sum() / 2)(pulses), shots, rng
        )
        loop.tell(case.scale * estimates, case.scale * errors)
        rows.append((loop.shots, loop.waveforms, loop.best, chip := after(loop.shots)))
    shots, waveforms, bests, chips = zip(*rows, strict=True)
    if case.drifts:
        infidelities = np.array(
            [own(best[None])[0] for own, best in zip(chips, bests, strict=True)]
        )
    else:
        infidelities = chip(np.array(bests))
    rims = (np.nan, np.nan)
    if case.problem.endswith("X"):
        rims = _rim(first.__self__, pulse), _rim(chip.__self__, loop.best)
    return Course(np.array(shots), np.array(waveforms), infidelities, loop.excess, rims)


def courses(case: Case, first: int = 1000) -> list[Course]:
    """Calibrate a case's chips. The settings were tuned on those from the seed 0 on."""
    chips = islice(_chips(case.problem, first), sized(case.chips, 1))
    return [_course(case, *own) for own in chips]


def row(case: Case, first: int = 1000) -> list[Any]:
    found = courses(case, first)
    median: Callable[[Any], Any] = partial(np.quantile, q=0.5, axis=0, method="higher")
    coarse, fine = (np.array([own.to_stay_below(x) for own in found]) for x in (1e-3, _GOAL))
    last, expected = median([(own.infidelities[-1], own.expected) for own in found])
    rims = " → ".join(f"{own:.1e}" for own in median([own.rims for own in found]))
    return [
        f"{np.isfinite(fine[:, 0]).sum()} of {len(found)}",
        median(coarse)[0],
        *median(fine),
        f"{last:.1e}",
        f"{expected:.1e}".replace("nan", ""),
        rims * ("nan" not in rims),
    ]


_CASES = {
    "X": Case("X"),
    "X, by SPSA": Case("X", {"algorithm": "spsa"}),
    "X, by CMA-ES": Case("X", {"algorithm": "cma-es"}, 5e5),
    "X, scale 2": Case("X", scale=2.0),
    "X, scale ½": Case("X", scale=0.5),
    "X, drifting": Case("X", shots=2e5, drifts=True),
    "robust X": Case("robust X"),
    "0 → 2": Case("transfer"),
    "flux CZ": Case("flux CZ", chips=20),
    "Rydberg CZ": Case("Rydberg CZ", chips=20),
}


def calibrating(pool: Executor) -> int:
    """Print the table, and return the number of targets missed."""
    futures = {name: pool.submit(row, _CASES[name]) for name in some(_CASES)}
    rows: list[list[Any]] = [[name, *future.result()] for name, future in futures.items()]
    heads = ["case", "chips below 1e-4", "shots to 1e-3", "to 1e-4", "waveforms"]
    print_table("calibrating, medians", [*heads, "last", "as it expects", "RIM on the chip"], rows)
    _, reached, _, shots, waveforms, *_ = rows[0]
    return int(reached != "40 of 40" or shots > 2e4 or waveforms > 60)
