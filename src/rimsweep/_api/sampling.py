"""The library's fidelities under random or stated errors, for any kind of system."""

from collections.abc import Mapping

import numpy as np

from rimsweep._api.arguments import Array, numbers
from rimsweep._errors import InputError, suggestion
from rimsweep._sampling.monte_carlo import blocks, sample_block
from rimsweep._sampling.scans import Scanner
from rimsweep._sampling.settings import Method, SampleJob
from rimsweep._study.loading import validated
from rimsweep._systems.protocol import Noise, System
from rimsweep._systems.pulsed.definition.canonical import MAX_NOISE_PHASE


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
    level = float(numbers("sigma", sigma, 0, 100, range(1)))
    keys = {
        "seed": seed,
        "noise": noise,
        "sigma_sim": [level],
        "samples": samples,
        "method": method,
    }
    job = validated(SampleJob, keys | {"store_samples": True, "orders": []}, "sample")
    parts = [sample_block(problem, "library", points, job, b) for b in blocks(len(points), job)]
    return np.concatenate(parts)


def under_errors(problem: System, points: Array, shape: tuple[int, ...], errors: object) -> Array:
    """Return the controllers' fidelities under constant `errors`, a mapping of γ by noise term.

    The errors broadcast against each other and `shape`, the leading shape of the caller's pulses.
    """
    names = list(problem.noise_terms("relative"))
    if not isinstance(errors, Mapping):
        raise InputError(f"errors must be γ by name, such as {{{(names or ['x'])[0]!r}: 0.01}}")
    if unknown := [name for name in errors if name not in names]:
        name = unknown[0]
        raise InputError(f"errors: the system has no noise {name!r}; {suggestion(name, names)}")
    scanner = Scanner(problem, "relative", points)
    limits = dict(zip(names, MAX_NOISE_PHASE / scanner.angles.max(axis=0).clip(1e-51), strict=True))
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
    return scanner.fidelities(rows.ravel(), every).reshape(rows.shape)[()]
