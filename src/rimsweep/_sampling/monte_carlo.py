"""Fidelity samples in blocks, each with a random stream of its own.

The blocks depend on the sample count alone, so the ranks that share them cannot change a result.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rimsweep._physics.normals import draw_normals
from rimsweep._sampling.settings import SampleJob
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array, System

_BLOCK = 16_384
_DRAWS = 4096
"""Perturbations drawn at a time: few enough to stay in the CPU's cache."""
_MOST_NORMALS = 2**20
"""Fewer where a perturbation has a normal for each of many slices."""


class Block(NamedTuple):
    rows: slice
    level: int


def blocks(controllers: int, job: SampleJob) -> Sequence[Block]:
    step = max(_BLOCK // job.samples, 1)
    return [
        Block(slice(first, min(first + step, controllers)), level)
        for first in range(0, controllers, step)
        for level in range(len(job.sigma_sim))
    ]


def sample_block(problem: System, name: str, points: Array, job: SampleJob, block: Block) -> Array:
    """The fidelities (rows, samples) of one block of the set called `name`."""
    sigma, points = job.sigma_sim[block.level], points[block.rows]
    simulator = problem.simulator(job.noise, sigma)
    if sigma == 0:
        return np.repeat(simulator.fidelities(points), job.samples, axis=1)
    rng = stream(job.seed, "sample", name, sigma, block.rows.start)
    fidelities = np.empty((len(points), job.samples))
    at_a_time = min(_DRAWS, max(_MOST_NORMALS // max(simulator.draws, 1), 1))
    together = max(at_a_time // job.samples, 1)
    for row in range(0, len(points), together):
        group = points[row : row + together]
        for first in range(0, job.samples, at_a_time):
            each = min(at_a_time, job.samples - first)
            fidelities[row : row + together, first : first + each] = simulator.fidelities(
                group, draw_normals(rng, len(group) * each, simulator.draws), each
            )
    return fidelities


def rescore(job: SampleJob, problem: System, points: Array, samples: int, name: str) -> Array:
    """Infidelities (n, samples) that no set has met, each averaged over the job's noise levels."""
    job = job.model_copy(update={"samples": samples})
    total = np.zeros((len(points), samples))
    for block in blocks(len(points), job):
        fresh = f"rescoring/{problem.label.path}/{name}"
        total[block.rows] += 1.0 - sample_block(problem, fresh, points, job, block)
    return total / len(job.sigma_sim)
