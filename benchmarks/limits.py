"""The time that `rimsweep score` and `measure` take on input at the stated limits."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.commands import seconds_of
from benchmarks.history import ROOT
from benchmarks.jobs import print_table
from benchmarks.trial import sized, some

_QUBIT = {"controls": {"x": "X/2", "y": "Y/2"}, "target": "X", "duration": 400}


def _qubits(count: int) -> dict[str, Any]:
    """Return the keys of an Ising chain in which every qubit is driven."""

    def on(site: int, letters: str) -> str:
        return ("I" * site + letters).ljust(count, "I")

    return {
        "drift": " + ".join(f"{on(site, 'ZZ')}/4" for site in range(count - 1)),
        "controls": {f"{a}{n}".lower(): f"{on(n, a)}/2" for n in range(count) for a in "XY"},
        "target": "X" * count,
        "duration": 10,
        "slices": 40,
        "noise": [{"terms": ["x0"]}, {"operator": on(0, "Z")}],
    }


def _systems() -> dict[str, dict[str, Any]]:
    jitter = [{"terms": [name], "per_slice": True} for name in "xy"]
    processes = [
        {"name": f"p{n}", "operator": f"{axis}/20", "spectrum": {"correlation_time": 0.1 + n / 50}}
        for n, axis in enumerate("XYZXYZ")
    ]
    dephasing = [{"operator": own, "rate": 0.01} for own in ("ZIII", "IZII", "IIZI", "IIIZ")]
    return {
        "4,096 slices, with 8,192 draws": _QUBIT | {"slices": sized(4096, 4), "noise": jitter},
        "six processes of 2,048 modes": _QUBIT | {"slices": 1024, "noise": processes},
        "a gate on 8 qubits": _qubits(8),
        "a gate on 16 levels that decay": _qubits(4) | {"dissipation": dephasing},
    }


def _pulse(keys: dict[str, Any], folder: Path) -> list[str]:
    """Write a system and a random pulse, whose means over the noise are slow to settle."""
    system, pulse = folder / "system.yaml", folder / "pulse.csv"
    system.write_text(yaml.dump(keys, sort_keys=False))
    values = np.random.default_rng(0).uniform(-1, 1, (keys["slices"], len(keys["controls"])))
    np.savetxt(pulse, values, delimiter=",", header=",".join(keys["controls"]), comments="")
    return ["score", str(pulse), "--system", str(system), "--sigma", "0.1"]


def _controllers(folder: Path) -> list[str]:
    values = np.random.default_rng(0).uniform(1, 10, (100_000, 6))
    header, levels = (
        "bias_1,bias_2,bias_3,bias_4,bias_5,time",
        ",".join(str(n / 200) for n in range(20)),
    )
    np.savetxt(file := folder / "set.csv", values, "%.6f", ",", header=header, comments="")
    return ["score", str(file), "--source", "1", "--target", "3", "--sigma", levels]


def _fidelities(folder: Path) -> list[str]:
    values = np.random.default_rng(0).beta(50, 1, 29_999_000)
    np.savetxt(file := folder / "lab.csv", values, "%.6f", header="fidelity", comments="")
    return ["measure", str(file)]


def report() -> None:
    cases: dict[str, Callable[[Path], list[str]]]
    cases = {title: partial(_pulse, keys) for title, keys in _systems().items()}
    cases |= {"100,000 controllers at 20 levels": _controllers, "30,000,000 lines": _fidelities}
    rows = []
    for title, write in some(cases.items()):
        with tempfile.TemporaryDirectory() as name:
            times = seconds_of(ROOT, write(Path(name)), Path(name, "out"), "Best to use")[:2]
            rows.append([title, *(f"{seconds:,.0f}" for seconds in times)])
    print_table("Seconds at the limits", ["input", "to the best one's RIM", "to the report"], rows)
