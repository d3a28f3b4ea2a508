"""Judging fidelities: whether they are bad, and whether those that a file carries are ours."""

from itertools import combinations

import numpy as np

from rimsweep._intake.tables.cells import Array
from rimsweep._systems.network.dense import transfer_matrices
from rimsweep._systems.network.model import TOPOLOGIES, Network

ROUNDING = 0.01
"""Biases written with three decimals can move a fidelity this far."""

GOOD, BAD = 0.9, 0.5
"""Fidelities above which a controller looks optimised, and below which it does not."""

PROBES = 32
"""Controllers that are enough to judge a reading by."""

_NEARLY_ALL = 0.9


def are_bad(fidelities: Array) -> bool:
    return bool(fidelities.size and np.mean(fidelities < BAD) >= _NEARLY_ALL)


def noiseless(problem: Network, points: Array) -> Array:
    step = 1_000_000 // problem.spins**2
    source, target = problem.source - 1, problem.target - 1
    parts = (points[start : start + step] for start in range(0, len(points), step))
    return np.concatenate(
        [transfer_matrices(part, problem.topology)[:, source, target].clip(0, 1) for part in parts]
    )


def fitting_problem(points: Array, stated: Array, source: int) -> Network | None:
    """The problem whose fidelities are the stated ones, from `source` if there is a choice."""
    probes = np.argsort(-stated)[:PROBES]
    spins = points.shape[1] - 1
    fits: list[tuple[float, bool, int, Network]] = []
    for topology in TOPOLOGIES[: 2 if spins > 2 else 1]:
        misses = np.abs(transfer_matrices(points[probes], topology) - stated[probes, None, None])
        typical = np.quantile(misses, 0.75, axis=0)
        for pair in combinations(range(1, spins + 1), 2):
            a, b = pair[::-1] if pair[1] == source else pair
            if (miss := typical[a - 1, b - 1]) < ROUNDING * stated.max():
                fits.append(
                    (max(miss, 1e-9), a != source, len(fits), Network(spins, a, b, topology))
                )
    return min(fits)[-1] if fits else None
