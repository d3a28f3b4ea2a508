"""Which transition a chain's controllers serve, by their own merit or by a file's fidelities."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from rimsweep._intake.tables.candidates import probes
from rimsweep._intake.tables.cells import Array
from rimsweep._systems.network.dense import transfer_matrices
from rimsweep._systems.network.model import Network
from rimsweep._systems.network.transfer import MAX_SPINS, TOPOLOGIES

ROUNDING = 0.01
"""Biases written with three decimals can move a fidelity this far."""

CHANCE = 2.5
"""For a `Candidate`. Of many transitions and orders of columns, one is good by luck."""


def flags(problem: Network) -> str:
    return f"--source {problem.source} --target {problem.target} --topology {problem.topology}"


def every(points: Array, source: int) -> Iterator[tuple[Network, Array]]:
    """Each problem, from `source` if there is a choice, and these controllers' fidelities in it."""
    spins = points.shape[1] - 1
    for topology in TOPOLOGIES[: 2 if spins > 2 else 1] if spins <= MAX_SPINS else ():
        transfers = transfer_matrices(points, topology)
        for pair in combinations(range(1, spins + 1), 2):
            a, b = pair[::-1] if pair[1] == source else pair
            yield Network(spins, a, b, topology), transfers[:, a - 1, b - 1]


def fitting_problem(points: Array, stated: Array, source: int) -> Network | None:
    """The problem whose fidelities are the stated ones."""
    best = np.argsort(-stated)[: len(probes(len(stated)))]
    misses = {
        problem: max(np.quantile(np.abs(ours - stated[best]), 0.75), 1e-9)
        for problem, ours in every(points[best], source)
    }
    fits = (problem for problem, miss in misses.items() if miss < ROUNDING * stated.max())
    return min(fits, key=lambda problem: (misses[problem], problem.source != source), default=None)
