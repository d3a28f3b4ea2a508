"""Sampling any kind of system for the library."""

import numpy as np

from rimsweep._api.arguments import Array, numbers
from rimsweep._sampling.monte_carlo import blocks, sample_block
from rimsweep._sampling.settings import Method, SampleJob
from rimsweep._study.loading import validated
from rimsweep._systems.protocol import Noise, System


def sampled(
    problem: System,
    points: Array,
    sigma: float,
    samples: int,
    seed: int,
    method: Method,
    noise: Noise = "relative",
) -> Array:
    """Fidelities (n, samples). `noise` counts only for a system that states none of its own."""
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
