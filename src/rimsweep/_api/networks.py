"""Fidelities of spin chains and rings."""

import numpy as np
from numpy.typing import ArrayLike

from rimsweep._api.arguments import Array, numbers, whole
from rimsweep._errors import InputError
from rimsweep._systems.network.model import Network, Topology
from rimsweep._systems.protocol import MAX_MAGNITUDE, Noise


def _controllers(
    biases: ArrayLike, time: ArrayLike, source: int, target: int, topology: Topology
) -> tuple[Network, Array, tuple[int, ...]]:
    energies = numbers("biases", biases, -MAX_MAGNITUDE, MAX_MAGNITUDE, range(1, 33))
    times = numbers("time", time, 0, MAX_MAGNITUDE, range(33))
    transition = whole("source", source), whole("target", target)
    try:
        problem = Network(energies.shape[-1], *transition, topology)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        shape = np.broadcast_shapes(energies.shape[:-1], times.shape)
    except ValueError:
        raise InputError(
            f"time must broadcast against biases (..., M), got {times.shape} and {energies.shape}"
        ) from None
    points = np.empty((*shape, problem.spins + 1))
    points[..., :-1], points[..., -1] = energies, times
    return problem, points.reshape(-1, problem.spins + 1), shape


def fidelity(
    biases: ArrayLike, time: ArrayLike, source: int, target: int, *, topology: Topology = "chain"
) -> Array:
    """F = |⟨target| exp(−iHt) |source⟩|², for biases (..., M) and times (...). Spins count from 1.

    >>> round(float(fidelity([0, 0, 0], np.pi / 2**0.5, 1, 3)), 12)
    1.0
    """
    from rimsweep._systems.network.simulator import Simulator

    problem, points, shape = _controllers(biases, time, source, target, topology)
    return Simulator(problem).fidelities(points).reshape(shape)[()]


def sample(
    biases: ArrayLike,
    time: ArrayLike,
    source: int,
    target: int,
    *,
    sigma: float,
    samples: int = 100,
    noise: Noise = "additive-complex",
    topology: Topology = "chain",
    seed: int = 0,
) -> Array:
    """Fidelities (..., samples) under independent perturbations of strength `sigma`.

    >>> sample([[0, 0, 0], [1, 0, 1]], 2.2, 1, 3, sigma=0.05, samples=500).shape
    (2, 500)
    """
    from rimsweep._sampling.monte_carlo import blocks, sample_block
    from rimsweep._sampling.settings import SampleJob
    from rimsweep._study.loading import validated

    problem, points, shape = _controllers(biases, time, source, target, topology)
    level = float(numbers("sigma", sigma, 0, 100, range(1)))
    keys = {"seed": seed, "noise": noise, "sigma_sim": [level], "samples": samples}
    job = validated(SampleJob, keys | {"store_samples": True, "orders": []}, "sample")
    parts = [sample_block(problem, "library", points, job, b) for b in blocks(len(points), job)]
    return np.concatenate(parts).reshape(*shape, job.samples)
