"""The library's fidelities under random or stated errors, and a gate's channel."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rimsweep._api.arguments import Array, numbers
from rimsweep._errors import InputError, suggestion
from rimsweep._sampling.monte_carlo import blocks, one_net_each, sample_block
from rimsweep._sampling.scans import Scanner
from rimsweep._sampling.settings import Method, SampleJob
from rimsweep._seeds import stream
from rimsweep._study.loading import validated
from rimsweep._systems.distributions import perturbations
from rimsweep._systems.protocol import Noise, System
from rimsweep._systems.pulsed.definition.limits import MAX_NOISE_PHASE
from rimsweep._systems.pulsed.model import Pulsed

_AT_A_TIME = 256


def _job(sigma: float, samples: int, seed: int, method: Method, noise: Noise) -> SampleJob:
    level = float(numbers("sigma", sigma, 0, 100, range(1)))
    keys = {
        "seed": seed,
        "noise": noise,
        "sigma_sim": [level],
        "samples": samples,
        "method": method,
    }
    return validated(SampleJob, keys | {"store_samples": True, "orders": []}, "sample")


def sampled(
    problem: System,
    points: Array,
    sigma: float,
    samples: int,
    seed: int,
    method: Method,
    noise: Noise = "relative",
) -> Array:
    """Return the controllers' fidelities (n, samples) under random noise at the level `sigma`.

    The noise model `noise` counts only for a system that states none of its own.
    """
    job = _job(sigma, samples, seed, method, noise)
    parts = [sample_block(problem, "library", points, job, b) for b in blocks(len(points), job)]
    return np.concatenate(parts)


def stated_errors(
    problem: System, points: Array, shape: tuple[int, ...], errors: object
) -> tuple[NDArray[np.intp], Array]:
    """Check a caller's constant `errors`, a mapping of γ by name, for these controllers.

    They broadcast against each other and `shape`, the leading shape of the caller's pulses. Return
    each case's controller, in that broadcast shape, and its errors (cases, terms).
    """
    held = problem.for_scans
    names = list(held.noise_terms("relative"))
    if not isinstance(errors, Mapping):
        raise InputError(f"errors must be γ by name, such as {{{(names or ['x'])[0]!r}: 0.01}}")
    if unknown := [name for name in errors if name not in names]:
        name = unknown[0]
        raise InputError(f"errors: the system has no noise {name!r}; {suggestion(name, names)}")
    angles = held.angles("relative", points).max(axis=0, initial=1e-51)
    limits = dict(zip(names, MAX_NOISE_PHASE / angles, strict=True))
    given = [numbers(f"errors[{n!r}]", errors[n], -limits[n], limits[n], range(33)) for n in errors]
    try:
        rows, *given = np.broadcast_arrays(np.arange(len(points)).reshape(shape), *given)
    except ValueError:
        shapes = " and ".join(str(own.shape) for own in given)
        raise InputError(
            f"errors must broadcast against each other and the pulses {shape}, got {shapes}"
        ) from None
    every = np.zeros((rows.size, len(names)))
    for name, values in zip(errors, given, strict=True):
        every[:, names.index(name)] = values.ravel()
    return rows, every


def under_errors(problem: System, points: Array, shape: tuple[int, ...], errors: object) -> Array:
    """Return the controllers' fidelities under constant `errors`, as `stated_errors` takes them."""
    rows, every = stated_errors(problem, points, shape, errors)
    found = Scanner(problem, "relative", points).fidelities(rows.ravel(), every)
    if np.isnan(found).any():
        raise InputError(
            "errors: a coefficient is not finite there, or a filter's bandwidth or time is not "
            "above 0; give smaller ones"
        )
    return found.reshape(rows.shape)[()]


def sampled_channel(
    system: Pulsed, point: Array, sigma: float, samples: int, seed: int
) -> dict[str, float]:
    """Return one pulse's Pauli channel, as a mean over a scrambled Sobol net of perturbations."""
    from rimsweep._systems.pulsed.simulation.channel import MAX_QUBITS, pauli_channel

    size = len(system.keys["target"].get("subspace", []))
    if size not in [2**qubits for qubits in range(1, MAX_QUBITS + 1)]:
        raise InputError(f"channel is for a gate on 1 to {MAX_QUBITS} qubits; give such a target")
    job = _job(sigma, samples, seed, "sobol", "relative")
    simulator, [level] = system.simulator(sigma=job.sigma_sim[0]), job.sigma_sim
    [(_, steps)], draws = simulator.steps(point[None]), simulator.draws_for(point[None])
    if not (level and draws):
        return pauli_channel(system, 0.0, steps, [np.zeros((1, 0))])
    draw, terms = one_net_each(stream(seed, "channel"), 1, draws), system.noise_terms().values()
    firsts = range(0, job.samples, _AT_A_TIME)
    batches = (perturbations(terms, draw(k, min(_AT_A_TIME, job.samples - k))) for k in firsts)
    return pauli_channel(system, level, steps, batches)
