"""Fidelities of spin chains, rings and other networks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rimsweep._api.arguments import Array, numbers, whole
from rimsweep._errors import InputError
from rimsweep._sampling.settings import Method
from rimsweep._study.loading import validated
from rimsweep._systems.graph.model import network_of
from rimsweep._systems.graph.wiring import Wiring
from rimsweep._systems.network.model import Network
from rimsweep._systems.network.transfer import Topology
from rimsweep._systems.protocol import MAX_MAGNITUDE, Noise

_PLAIN = Wiring.model_construct()


def _controllers(
    biases: ArrayLike, time: ArrayLike, source: int, target: int, topology: Topology, keys: Any
) -> tuple[Network, Array, tuple[int, ...]]:
    """Check a caller's biases, times and transition, and convert them to controllers.

    Return the network, the controllers (n, spins + 1), and the leading shape they came in.
    """
    energies = numbers("biases", biases, -MAX_MAGNITUDE, MAX_MAGNITUDE, range(1, 33))
    times = numbers("time", time, 0, MAX_MAGNITUDE, range(33))
    transition = whole("source", source), whole("target", target)
    plain = {key: own.tolist() if isinstance(own, np.ndarray) else own for key, own in keys.items()}
    wiring = validated(Wiring, plain, "network") if keys else _PLAIN
    try:
        problem = network_of(energies.shape[-1], *transition, topology, wiring)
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
    biases: ArrayLike,
    time: ArrayLike,
    source: int,
    target: int,
    *,
    topology: Topology = "chain",
    **network: Any,
) -> Array:
    """The noiseless fidelity of moving one excitation along a spin chain or ring.

        F = |⟨target| exp(−iHt) |source⟩|²

    H has the biases on its diagonal, and a coupling of 1 between neighbours. For pulses, see
    `System.fidelity`.

    Args:
        biases: (..., M), in units of the coupling J.
        time: (...), in 1/J. It broadcasts against the biases' leading axes.
        source, target: spins, counted from 1.
        topology: "chain" or "ring".
        network: for another network, any of a study's `edges`, `couplings`, `anisotropy`,
            `window` and `jitter`.

    Returns:
        The fidelities (...).

    >>> round(float(fidelity([0, 0, 0], np.pi / 2**0.5, 1, 3)), 12)
    1.0
    """
    problem, points, shape = _controllers(biases, time, source, target, topology, network)
    return problem.simulator().fidelities(points).reshape(shape)[()]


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
    method: Method = "random",
    **network: Any,
) -> Array:
    """Fidelities of a spin chain or ring under random perturbations.

        F = |⟨target| exp(−i(H + δH)t) |source⟩|²

    δH gives each bias and each coupling an error of its own from N(0, σ²). For pulses, see
    `System.sample`.

    Args:
        biases, time, source, target, topology, network: as for `fidelity`.
        sigma: σ, from 0 to 100.
        samples: how many perturbations each controller meets.
        noise: "relative" multiplies a term by 1 + its error, "additive" adds the error, and
            "additive-complex" also gives each coupling an imaginary one.
        seed: the same seed gives the same samples.
        method: "random" draws independently. "sobol" gives a far smaller error in the RIM, best
            with a power of two of samples, which are then not independent of each other.

    Returns:
        The fidelities (..., samples).

    >>> sample([[0, 0, 0], [1, 0, 1]], 2.2, 1, 3, sigma=0.05, samples=500).shape
    (2, 500)
    """
    from rimsweep._api.sampling import sampled

    problem, points, shape = _controllers(biases, time, source, target, topology, network)
    return sampled(problem, points, sigma, samples, seed, method, noise).reshape(*shape, -1)
