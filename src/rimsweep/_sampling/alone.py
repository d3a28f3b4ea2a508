"""What each noise term costs when it is the only one."""

import numpy as np

from rimsweep._sampling.settings import SampleJob
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array, System

_NODES = np.linspace(-6.4, 6.4, 129)
"""Over one normal, the trapezoid rule is exact to many digits even where the fidelity swings."""
_PAIRS = 1024
"""Over several, so many random draws and their negatives."""


def _quadrature(width: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Nodes (k, width) and weights (k,) for the mean over `width` standard normals."""
    if width == 1:
        weights = np.exp(-0.5 * _NODES**2)
        return _NODES[:, None], weights / weights.sum()
    draws = rng.standard_normal((_PAIRS, width))
    draws /= np.sqrt((draws**2).mean(axis=0))  # each normal gets exactly its variance
    return np.concatenate([draws, -draws]), np.full(2 * _PAIRS, 0.5 / _PAIRS)


def cost_of_each_term(system: System, points: Array, job: SampleJob) -> Array:
    """The RIM at the job's highest σ under each term alone, less the infidelity: (n, terms)."""
    simulator, terms = (
        system.simulator(job.noise, max(job.sigma_sim)),
        system.noise_terms(job.noise),
    )
    nominal, costs = simulator.fidelities(points), np.empty((len(points), len(terms)))
    for number, (name, columns) in enumerate(terms.items()):
        nodes, weights = _quadrature(len(columns), stream(job.seed, "alone", name))
        normals = np.zeros((len(nodes), simulator.draws))
        normals[:, columns] = nodes
        costs[:, number] = (
            (nominal - simulator.fidelities(points, normals, len(nodes))) * weights
        ).sum(1)
    return costs
