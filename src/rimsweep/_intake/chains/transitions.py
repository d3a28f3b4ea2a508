"""Finding the transition that a chain's controllers were made for, by trying every one."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from rimsweep._intake.tables.candidates import probes
from rimsweep._intake.tables.cells import Array
from rimsweep._systems.network.dense import transfer_matrices
from rimsweep._systems.network.model import Network
from rimsweep._systems.network.transfer import MAX_SPINS, TOPOLOGIES

ROUNDING = 0.01
"""The change in a fidelity that writing the biases with three decimals can cause."""

CHANCE = 2.5
"""The `Candidate.chance` for chains: the nines of fidelity that a reading needs to convince.

Of many transitions and orders of columns, one is good by luck.
"""


def flags(problem: Network) -> str:
    return f"--source {problem.source} --target {problem.target} --topology {problem.topology}"


def every(points: Array, source: int) -> Iterator[tuple[Network, Array]]:
    """Yield each transition on a chain or ring of this size, with the controllers' fidelities.

    A pair of spins comes once, and starts from `source` if that is one of them.
    """
    spins = points.shape[1] - 1
    for topology in TOPOLOGIES[: 2 if spins > 2 else 1] if spins <= MAX_SPINS else ():
        transfers = transfer_matrices(points, topology)
        for pair in combinations(range(1, spins + 1), 2):
            a, b = pair[::-1] if pair[1] == source else pair
            yield Network(spins, a, b, topology), transfers[:, a - 1, b - 1]


def fitting_problem(points: Array, stated: Array, source: int) -> Network | None:
    """Return the transition and topology that give the `stated` fidelities, or None."""
    best = np.argsort(-stated)[: len(probes(len(stated)))]
    misses = {
        problem: max(np.quantile(np.abs(ours - stated[best]), 0.75), 1e-9)
        for problem, ours in every(points[best], source)
    }
    fits = (problem for problem, miss in misses.items() if miss < ROUNDING * stated.max())
    return min(fits, key=lambda problem: (misses[problem], problem.source != source), default=None)
