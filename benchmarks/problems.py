"""The speed of other problems than the paper's: any spin network, and a user's own simulator."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.jobs import print_table
from benchmarks.timing import race, timed
from benchmarks.trial import sized, some
from rimsweep._point import Point
from rimsweep._sampling.monte_carlo import blocks, sample_block
from rimsweep._sampling.ranks import world
from rimsweep._stages.sample import score_set
from rimsweep._storage.controllers import Controllers
from rimsweep._study import grid
from rimsweep._study.model import Study
from rimsweep._systems.protocol import Array, Noise

_FAR = {"couplings": {"power_law": 3}}
_NETWORKS: dict[str, dict[str, Any]] = {
    "star": {"edges": [[1, 2], [1, 3, 0.5], [1, 4], [1, 5]], "transitions": [2, 3]},
    "XXZ chain, with a window": {"spins": 9, "anisotropy": 1, "window": 0.1},
    "power law": {"spins": 20} | _FAR,
    "power law, with a window": {"spins": 20, "window": 0.1} | _FAR,
    "power law, largest": {"spins": 64} | _FAR,
}
_NOISES: tuple[Noise, ...] = "additive", "additive-complex"


def _by_eigh(network: Any, matrices: Array, times: Array) -> Array:
    """Return the fidelities of finished Hamiltonians, by NumPy's batched `eigh`."""
    energies, vectors = np.linalg.eigh(matrices)
    parts = vectors[:, network.target - 1] * vectors[:, network.source - 1].conj()
    parts = parts * np.exp(-1j * energies * times[:, None])
    if not network.window:
        return np.abs(parts.sum(axis=1)) ** 2
    means = np.sinc((energies[:, :, None] - energies[:, None]) * network.window / (2 * np.pi))
    return np.einsum("nm,nmk,nk->n", parts, means, parts.conj()).real


def _network_row(name: str, noise: Noise) -> list[Any]:
    [entry] = Study.model_validate({"problems": {"transitions": "end"} | _NETWORKS[name]}).problems
    network: Any = entry.expand()[0]
    rng, spins, edges = np.random.default_rng(0), network.spins, network.couplings
    count, simulator = sized(2**20 // spins**2 // 32 * 32, 32), network.simulator(noise, 0.05)
    points = np.c_[rng.uniform(-2, 2, (count, spins)), rng.uniform(0, 30, count)]
    errors = rng.standard_normal((count, simulator.draws))
    biases, real, imaginary = np.split(0.05 * errors, [spins, spins + edges], axis=1)
    couplings = network.strengths + real + (1j * imaginary if imaginary.size else 0)
    matrices = np.zeros((count, spins, spins), couplings.dtype)
    matrices[:, *network.ends.T], matrices[:, *network.ends.T[::-1]] = couplings, couplings.conj()
    diagonal = points[:, :-1] + biases - network.anisotropy * matrices.real.sum(axis=2)
    matrices += diagonal[:, None] * np.eye(spins)
    ours = partial(simulator.fidelities, points, errors)
    peer = partial(_by_eigh, network, matrices, points[:, -1])
    gap = np.abs(ours()[:, 0] - peer()).max()
    own, theirs = race(timed(ours, count), timed(peer, count))
    cells = f"{1e6 * own:.3g}", f"{1e6 * theirs:.3g}", f"{theirs / own:.0f}×", f"{gap:.0e}"
    return [name, spins, noise, *cells]


def trivial(x: Array, errors: Array) -> Array:
    """A user's simulator that does next to nothing."""
    return np.sin(x[:, 0] * (1 + errors[:, 0]) / 2 + x[:, 1] * errors[:, 1]) ** 2


def _simulator_row(samples: int) -> list[Any]:
    """Time the sampling of a set beside a loop that draws the errors and calls the function."""
    keys = {"simulator": f"{__name__}:trivial", "bounds": [[0, 4], [-1, 1]], "errors": ["a", "b"]}
    sampling = {"sigma_sim": [0.05, 0.1], "samples": samples, "store_samples": False}
    study = Study.model_validate({"problems": keys, "sampling": sampling})
    [system], rng = study.problems[0].expand(), np.random.default_rng(0)
    job, points = grid.sample_job(study, system), rng.random((100, 2))
    controllers = Controllers(points, points[:, 0], points[:, 0], np.arange(len(points)))

    def directly() -> None:
        for block in blocks(len(points), job):
            x = points[block.rows].repeat(samples, axis=0)
            trivial(x, job.sigma_sim[block.level] * rng.standard_normal((len(x), 2)))

    def sampled() -> None:
        for block in blocks(len(points), job):
            sample_block(system, "set", points, job, block)

    with world(1) as alone:
        measured = partial(score_set, Point(system, "set", 0.0), controllers, job, alone)
        works = (timed(work, 2 * len(points) * samples) for work in (directly, sampled, measured))
        direct, *own = race(*works)
    return [
        f"{samples:,}",
        f"{1e9 * direct:.1f}",
        *(f"{1e9 * x:.1f} ({x / direct:.2f}×)" for x in own),
    ]


def report() -> None:
    print_table(
        "networks, µs for a fidelity",
        ["network", "spins", "noise", "ours", "NumPy `eigh`", "ratio", "largest gap"],
        [_network_row(name, noise) for name in some(_NETWORKS) for noise in some(_NOISES)],
    )
    print_table(
        "a trivial simulator, ns for a sample",
        ["samples", "called directly", "sampled", "with all measures"],
        [_simulator_row(samples) for samples in some((100, 10_000))],
    )
