"""The speed and the memory of systems with coefficients, and with weak dissipation."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import jax
import numpy as np
import yaml

import rimsweep
from benchmarks import flux_by_hand
from benchmarks.jobs import print_table
from benchmarks.timing import race, timed
from benchmarks.trial import sized, some
from rimsweep._api.system import model_of

_ROOT = Path(__file__).parents[1]
_FORMS = (2, 64), (4, 128), (16, 64)
"""The ways to run the peer: the terms of its series that are unrolled, and samples at a time."""
_PEAK = """
import re, sys, numpy as np, yaml, rimsweep
keys, (slices, samples) = yaml.safe_load(open(sys.argv[1])), map(int, sys.argv[2:])
system = rimsweep.System(**keys | {"duration": slices, "slices": slices})
pulse = np.full((slices, len(system.controls)), 0.1)
system.sample(pulse, samples=samples), system.gradient(pulse)
print(int(re.search("VmHWM:(.*) kB", open("/proc/self/status").read())[1]) // 1024)
"""


def _keys(name: str) -> dict[str, Any]:
    return yaml.safe_load((_ROOT / f"examples/systems/{name}.yaml").read_text())


def _mean(function: Callable[..., Any], *given: Any) -> Any:
    return function(*given).mean()


def _fetched(function: Callable[..., Any], *given: Any) -> Any:
    return np.asarray(function(*given))


def _flux_rows() -> list[list[Any]]:
    """Time the flux CZ on a search's steps. Only the peers are handed each step's error."""
    model = model_of(rimsweep.System(**_keys("flux-cz"))).for_search
    pulse, count = np.loadtxt(_ROOT / "tests/inputs/net-zero.csv", skiprows=1), sized(512, 64)
    simulator = model.simulator(sigma=1.0)
    draws = np.random.default_rng(0).standard_normal((count, model.draws()))
    [(_, steps)] = simulator.steps(pulse[None])
    errors = np.add(*model.sources.gammas(draws, steps.timeline, 1.0))
    rows = []
    for work, ours in (
        ("fidelity", lambda: simulator.fidelities(pulse[None], draws, count)[0]),
        ("gradient", lambda: simulator.gradients(pulse[None], draws, count)[1][0]),
    ):
        calls: list[Callable[[], Any]] = []
        for in_blocks, form in product(sized((False, True), (True, True)), some(_FORMS)):
            peer = flux_by_hand.fidelities(errors.shape[1] // 2, *form, in_blocks)
            peer = jax.jit(peer if work == "fidelity" else jax.grad(partial(_mean, peer)))
            calls.append(partial(_fetched, peer, pulse, errors))
        gap = max(np.abs(call() - ours()).max() for call in calls)
        seconds = race(*(timed(call, count) for call in [ours, *calls]))
        own, *others = np.multiply(1e6, seconds)
        peers = (f"{best:.0f} ({best / own:.1f}×)" for best in np.reshape(others, (2, -1)).min(1))
        rows.append([work, errors.shape[1], f"{own:.0f}", *peers, f"{gap:.0e}"])
    return rows


def _weak_row(name: str) -> list[Any]:
    """Time a system with weak dissipation beside the same one closed, each on its own steps."""
    keys, count = _keys(name), sized(64, 8)
    if "dissipation" not in keys:
        keys["dissipation"] = [
            {"operator": f"{q}.{op}", "rate": 1e-5} for q in keys["subsystems"] for op in "an"
        ]
    weak, closed = (
        model_of(rimsweep.System(**keys | own))
        for own in ({"weak_dissipation": True}, {"dissipation": None})
    )
    space, rng = weak.parametrisation(), np.random.default_rng(0)
    point = space.controllers(rng.uniform(space.lower, space.upper, (1, space.dimension)) / 2)
    cells = [name, weak.dynamics.levels]
    for method in ("fidelities", "gradients"):
        models = [own if method == "fidelities" else own.for_search for own in (weak, closed)]
        draws = rng.standard_normal((count, models[0].draws()))
        calls = [
            partial(getattr(own.simulator(sigma=0.01), method), point, draws, count)
            for own in models
        ]
        calls[0](), calls[1]()
        ours, theirs = race(*(timed(call, count) for call in calls))
        cells += [f"{1e6 * ours:.0f}", f"{1e6 * theirs:.0f}", f"{ours / theirs:.1f}×"]
    return cells


def _megabytes(name: str, slices: int, samples: int) -> int:
    words = [sys.executable, "-c", _PEAK, str(_ROOT / f"examples/systems/{name}.yaml")]
    return int(
        subprocess.run([*words, str(slices), str(samples)], capture_output=True, check=True).stdout
    )


def report() -> None:
    print_table(
        "flux CZ, µs for a sample",
        ["work", "steps", "ours", "JAX by hand", "in blocks", "largest gap"],
        _flux_rows(),
    )
    heads = ["system", "levels", "fidelity", "closed", "ratio", "gradient", "closed", "ratio"]
    systems = some(("coupler", "real-transmon", "playable-transmon", "spectator"))
    print_table("weak dissipation, µs for a sample", heads, [*map(_weak_row, systems)])
    sizes = some([(40, sized(400, 4)), (400, 400), (40, 4000)])
    rows = [
        [name, *(_megabytes(name, *size) for size in sizes)]
        for name in some(("flux-cz", "coupler", "real-transmon"))
    ]
    print_table(
        "peak MB, by slices and samples", ["system", *(f"{a}, {b:,}" for a, b in sizes)], rows
    )
