"""The default searches from end to end of long chains, with each result scored by NumPy alone."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from benchmarks.jobs import print_table
from benchmarks.trial import sized, some
from rimsweep._search.runner import Search
from rimsweep._study import grid
from rimsweep._study.model import Study
from rimsweep._systems.protocol import Array

_SIGMA = 0.02
_WANTED = {20: (0.96, 0.079), 30: (0.94, 0.093)}
"""The least fidelity of `lbfgs`, and the highest RIM of `rim-lbfgs`, by the number of spins."""


def _infidelity(point: Array, sigma: float, pairs: int) -> float:
    """Return a controller's mean infidelity under additive noise, drawn in opposite pairs."""
    spins, rng, means = len(point) - 1, np.random.default_rng(0), []
    for _ in range(pairs // 500):
        errors = np.kron([[1], [-1]], sigma * rng.standard_normal((500, 2 * spins - 1)))
        matrices = (point[:-1] + errors[:, :spins])[:, None] * np.eye(spins)
        matrices[:, range(1, spins), range(spins - 1)] = 1 + errors[:, spins:]
        energies, vectors = np.linalg.eigh(matrices)
        parts = vectors[:, 0] * vectors[:, -1] * np.exp(-1j * energies * point[-1])
        means.append(1 - np.mean(np.abs(parts.sum(axis=1)) ** 2))
    return float(np.mean(means))


def _row(spins: int, is_graph: bool) -> list[Any]:
    keys = {"edges": [[k, k + 1] for k in range(1, spins)]} if is_graph else {"spins": spins}
    search = {
        "algorithms": ["lbfgs", "rim-lbfgs"],
        "sigma_train": _SIGMA,
        "budget": sized(1e5, 500),
    }
    study = Study.model_validate(
        {"problems": keys | {"transitions": "end"}, "search": search, "replicates": sized(3, 1)}
    )
    found = [
        Search(grid.search_job(study, point)).finish().points[0] for point in grid.sweep(study)
    ]
    fidelities = [1 - _infidelity(point, 0, 500) for point in found[: study.replicates]]
    rims = [_infidelity(point, _SIGMA, sized(20_000, 500)) for point in found[study.replicates :]]
    is_met = np.median(fidelities) >= _WANTED[spins][0] and np.median(rims) <= _WANTED[spins][1]
    ranges = (f"{min(own):.4f} to {max(own):.4f}" for own in (fidelities, rims))
    return [spins, "as `edges`" if is_graph else "built in", *ranges, "met" if is_met else "MISSED"]


def long_chains(pool: Executor) -> int:
    """Print the table, and return the number of targets missed."""
    futures = [pool.submit(_row, n, is_graph) for n in some(_WANTED) for is_graph in (False, True)]
    rows = [future.result() for future in futures]
    heads = ["spins", "chain", "fidelity by `lbfgs`", "RIM by `rim-lbfgs`", "target"]
    print_table("long chains, three seeds", heads, rows)
    return sum(row[-1] != "met" for row in rows)
