"""What all noise terms cost when they act at once, by the rules that measure each alone."""

from collections.abc import Iterator

import numpy as np

from rimsweep._sampling.alone import _FIRST_GRID, _RULES, _draws, _grid, _mean_fidelities
from rimsweep._sampling.settings import SampleJob
from rimsweep._seeds import stream
from rimsweep._systems.distributions import perturbations
from rimsweep._systems.protocol import Array, System


def cost_of_all_terms(system: System, point: Array, job: SampleJob) -> tuple[float, float]:
    """One controller's RIM at the job's highest σ less its infidelity, and the standard error.

    The rules keep their first size, so the error is small only where the cost is smooth.
    """
    simulator, points = system.simulator(job.noise, max(job.sigma_sim)), point[None]
    draws, terms = simulator.draws_for(points), system.noise_terms(job.noise).values()
    rule, rng = _grid if draws in _FIRST_GRID else _draws, stream(job.seed, "together")

    def nodes() -> Iterator[tuple[Array, Array]]:
        for normals, weights in rule(draws, 1, rng):
            yield perturbations(terms, normals), weights

    columns = list(range(draws))
    means = [_mean_fidelities(simulator, points, columns, draws, nodes())[0] for _ in range(_RULES)]
    cost = simulator.fidelities(points).item() - np.mean(means)
    return float(cost), float(np.std(means, ddof=1) / np.sqrt(_RULES))
