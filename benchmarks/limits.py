"""The time that `rimsweep score` takes on one pulse of a system at each of the stated limits."""

import tempfile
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


def report() -> None:
    """Print the times at one noise level.

    The pulses are random, so their means over the noise are slow to settle.
    """
    rows = []
    for title, keys in some(_systems().items()):
        with tempfile.TemporaryDirectory() as name:
            system, pulse = Path(name, "system.yaml"), Path(name, "pulse.csv")
            system.write_text(yaml.dump(keys, sort_keys=False))
            values = np.random.default_rng(0).uniform(
                -1, 1, (keys["slices"], len(keys["controls"]))
            )
            np.savetxt(pulse, values, delimiter=",", header=",".join(keys["controls"]), comments="")
            words = ["score", str(pulse), "--system", str(system), "--sigma", "0.1"]
            times = seconds_of(ROOT, words, Path(name, "out"), "Best to use")[:2]
            rows.append([title, *(f"{seconds:,.0f}" for seconds in times)])
    print_table("Seconds to score one pulse", ["system", "to its RIM", "to the report"], rows)
