"""Our pulses beside published records: found by the public interface, and scored by NumPy.

A shortest duration is found by bisection. Robustness to order n asks for no infidelity at n + 1
errors within ±ε. As ε shrinks, that becomes an infidelity which goes as ε^(2n + 2).
"""

import itertools
import time
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from numpy.typing import NDArray

import rimsweep
from benchmarks.jobs import print_table
from benchmarks.trial import sized, some

Reals = NDArray[np.float64]
Row = list[Any]

_RYDBERG = Path(__file__).parents[1] / "examples/systems/rydberg.yaml"
_QUBIT: dict[str, Any] = {
    "controls": {"x": "X/2", "y": "Y/2"},
    "drives": [{"controls": ["x", "y"], "max": 1}],
}
_ERRORS: dict[str, dict[str, Any]] = {
    "offset": {"operator": "Z/2"},
    "amplitude": {"terms": ["x", "y"]},
}
_THRESHOLD = 1e-11
_PRECISION = 1.5e-3
_NEAR = 0.01
_BURBOP = 7.9e-4, 7.1e-3


class Record(NamedTuple):
    """A published shortest duration, for a pulse robust to an order within errors of ±ε."""

    problem: str
    order: int
    epsilon: float
    duration: float


_RECORDS = [
    *(Record("offset", *own) for own in ((1, 0.02, 2), (2, 0.05, 2.44), (3, 0.1, 3.54))),
    *(Record("amplitude", *own) for own in ((1, 0.02, 1.86), (2, 0.05, 2.71), (3, 0.1, 3.56))),
    Record("Rydberg CZ", 0, 0, 7.612),
    Record("Rydberg CZ", 1, 0.01, 14.32),
]


def _final_state(pulse: Reals, duration: float, gains: Any, offsets: Any) -> tuple[Any, Any]:
    """Return the two amplitudes of a qubit's final state U|0⟩, for each gain and offset."""
    up, down, half = 1 + 0j * (gains + offsets), 0j, duration / len(pulse) / 2
    for drive in pulse @ [1, 1j]:
        angle = half * np.hypot(gains * abs(drive), offsets)
        cosine, sine = np.cos(angle), -1j * half * np.sinc(angle / np.pi)
        up, down = (
            cosine * up + sine * (offsets * up + gains * np.conj(drive) * down),
            cosine * down + sine * (gains * drive * up - offsets * down),
        )
    return up, down


def _errors(record: Record) -> Reals:
    """Return the errors at which a record is tested: Chebyshev's nodes, from −ε to ε."""
    nodes = np.cos(np.pi * (np.arange(record.order + 1) + 0.5) / (record.order + 1))
    return record.epsilon * (-nodes / nodes[0]).round(12)


def _infidelity(record: Record, pulse: Reals, duration: float) -> float:
    """Return a pulse's largest infidelity over the record's errors.

    A gate must have the same Z angles at all of them.
    """
    errors = _errors(record)
    if record.problem in _ERRORS:
        wrong = (1, errors) if record.problem == "offset" else (1 + errors, 0)
        return float(np.max(abs(_final_state(pulse, duration, *wrong)[0]) ** 2))
    # Under a perfect blockade, 01 and 11 are qubits that are driven at 1 and at √2.
    single, both = (
        _final_state(pulse, duration, rate * (1 + errors), 0)[0] for rate in (1, 2**0.5)
    )
    phase = np.exp(-1j * np.angle(single[0]))
    phase *= np.exp(-1j * np.angle(-both[0] * phase**2) / 2)  # the best angle, to first order
    kept = np.array([1 + 0 * single, single * phase, single * phase, -both * phase**2])
    return float(np.max(1 - (abs(kept.sum(axis=0)) ** 2 + (abs(kept) ** 2).sum(axis=0)) / 20))


def _system(record: Record, duration: float) -> rimsweep.System:
    """Return the system to search for a record, with its errors as the noise.

    A gate's Z angles are fitted without noise, so its weakest amplitude is made the noiseless one.
    """
    keys, errors = _QUBIT | {"slices": 120, "target": {"from": 0, "to": 1}}, _errors(record)
    if record.problem not in _ERRORS:
        keys = yaml.safe_load(_RYDBERG.read_text()) | {"slices": 100}
        duration, errors = duration * (1 + errors[0]), (1 + errors) / (1 + errors[0]) - 1
    acts_on = _ERRORS.get(record.problem, _ERRORS["amplitude"])
    keys["noise"] = acts_on | {"distribution": {"values": errors.tolist()}}
    return rimsweep.System(**keys | {"duration": duration, "sigma": 1})  # type: ignore[arg-type]


def _shortest(record: Record) -> Row:
    """Find our shortest duration for a record by bisection, and return its table row.

    Each search also starts from the shortest pulse so far. One that fails proves nothing, so the
    bisection is repeated just below its result, until that gains no more.
    """
    is_qubit, started, seeds = record.problem in _ERRORS, time.process_time(), itertools.count()
    unit, budget = np.pi if is_qubit else 1.0, sized(2500 * (record.order + 1) ** 2, 100)
    low, high = np.pi, np.pi * (record.order + 2 if is_qubit else 3 * record.order + 3)
    best, reached, before = None, np.inf, np.inf
    while high < (1 - sized(_PRECISION, 0.5)) * before:
        before = high
        while high - low > sized(_PRECISION, 0.5) * high:
            duration = (low + high) / 2
            system, sigma = _system(record, duration), float(record.order > 0)
            found = rimsweep.optimise(
                system, sigma=sigma, budget=budget, start=best, seed=next(seeds), keep=1
            )
            if (infidelity := _infidelity(record, found.best, duration)) < _THRESHOLD:
                best, reached, high = found.best, infidelity, duration
            else:
                low = duration
        low = (1 - _NEAR) * high
    excess = high / unit / record.duration - 1 if best is not None else np.inf
    ours = f"{high / unit:.3f}", f"{max(reached, 0):.0e}", record.duration, f"{excess:+.2%}"
    seconds = f"{time.process_time() - started:.0f}"
    return [*record[:3], *ours, seconds, "met" if excess <= _NEAR else "MISSED"]


def _broadband(seed: int) -> Row:
    """Search for a broadband 90° rotation, and return its table row beside the BURBOP pulse.

    In units of the 20 kHz Rabi frequency, the 600 µs are 24π, and offsets of 60 kHz are 3.
    """
    started, duration = time.process_time(), 24 * np.pi
    noise = [
        _ERRORS[name] | {"scale": scale, "distribution": "uniform"}
        for name, scale in (("offset", 3), ("amplitude", 0.05))
    ]
    system = rimsweep.System(
        **_QUBIT,
        duration=duration,
        slices=300,
        target="RX(pi/2)",
        fidelity="trace",
        noise=noise,
        sigma=1,
    )
    pulse = rimsweep.optimise(system, order=2, budget=sized(3_000_000, 100), seed=seed).best
    assert np.hypot(*pulse.T).max() <= 1
    offsets, gains = np.meshgrid(np.arange(-2.995, 3, 0.01), np.arange(0.955, 1.05, 0.01))
    up, down = _final_state(pulse, duration, gains, offsets)
    errors = 1 - abs(up.real - down.imag) / 2**0.5
    is_won = errors.mean() < _BURBOP[0] and errors.max() < _BURBOP[1]
    figures = (f"{value:.2e}" for value in (errors.mean(), errors.max(), *_BURBOP))
    return [seed, *figures, f"{time.process_time() - started:.0f}", "met" if is_won else "MISSED"]


def records(pool: Executor) -> int:
    """Print the tables, and return the number of targets missed."""
    durations, rotations = pool.map(_shortest, some(_RECORDS)), pool.map(_broadband, some(range(3)))
    tables = {
        f"records: the shortest duration, a qubit's over π, for an infidelity of {_THRESHOLD:g}": (
            ["robust to", "order", "ε", "ours", "infidelity", "record", "longer by"],
            list(durations),
        ),
        "records: a broadband 90° rotation, 1 − |Tr|/2": (
            ["seed", "our mean", "our worst", "BURBOP's mean", "its worst"],
            list(rotations),
        ),
    }
    for title, (heads, rows) in tables.items():
        print_table(title, [*heads, "CPU seconds", "target"], rows)
    return sum(row[-1] != "met" for _, rows in tables.values() for row in rows)
