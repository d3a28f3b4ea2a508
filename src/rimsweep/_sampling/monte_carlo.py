"""Monte Carlo samples of fidelities, drawn in blocks that each have their own random stream.

The blocks depend on the sample count alone, so the ranks that share them cannot change a result.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rimsweep._compiling.normals import draw_normals
from rimsweep._sampling.settings import SampleJob, net_slices
from rimsweep._seeds import stream
from rimsweep._systems.distributions import perturbations
from rimsweep._systems.protocol import Array, System

_BLOCK = 16_384
_DRAWS = 4096
"""The most perturbations drawn at a time: few enough to stay in the CPU's cache."""
_MOST_NORMALS = 2**20
"""The most normals drawn at a time, which matters where each of many slices has its own."""

Draw = Callable[[int, int], Array]
"""A source of standard normals, called with the first sample's index and the number of samples.

It returns the rows of one controller after another.
"""


class Block(NamedTuple):
    """A unit of sampling work: some rows of a set of controllers, at one noise level."""

    rows: slice
    level: int


def blocks(controllers: int, job: SampleJob) -> Sequence[Block]:
    step = max(_BLOCK // job.samples, 1)
    return [
        Block(slice(first, min(first + step, controllers)), level)
        for first in range(0, controllers, step)
        for level in range(len(job.sigma_sim))
    ]


def _independent(rng: np.random.Generator, controllers: int, draws: int) -> Draw:
    return lambda _, each: draw_normals(rng, controllers * each, draws)


def one_net_each(rng: np.random.Generator, controllers: int, draws: int) -> Draw:
    """Return a source of normals that gives each controller a scrambled Sobol net of its own."""
    from rimsweep._sampling.kernels.sobol import net_normals, new_scrambles

    scrambles = new_scrambles(rng, controllers, draws)
    return lambda first, each: net_normals(scrambles, first, each).reshape(
        controllers * each, draws
    )


def sample_block(problem: System, name: str, points: Array, job: SampleJob, block: Block) -> Array:
    """Sample the fidelities (rows, samples) of one block of the controller set called `name`."""
    sigma, points = job.sigma_sim[block.level], points[block.rows]
    simulator = problem.simulator(job.noise, sigma)
    if sigma == 0:
        return np.repeat(simulator.fidelities(points), job.samples, axis=1)
    rng = stream(job.seed, "sample", name, sigma, block.rows.start)
    fidelities = np.empty((len(points), job.samples))
    draws, terms = simulator.draws_for(points), problem.noise_terms(job.noise).values()
    at_a_time = min(_DRAWS, max(_MOST_NORMALS // max(draws, 1), 1))
    is_sobol = job.method == "sobol"
    for span in net_slices(job.samples) if is_sobol else [slice(0, job.samples)]:
        size = span.stop - span.start
        together = max(at_a_time // size, 1)
        for row in range(0, len(points), together):
            group = points[row : row + together]
            draw = (one_net_each if is_sobol else _independent)(rng, len(group), draws)
            for first in range(0, size, at_a_time):
                each, start = min(at_a_time, size - first), span.start + first
                found = simulator.fidelities(group, perturbations(terms, draw(first, each)), each)
                fidelities[row : row + together, start : start + each] = found
    return fidelities


def rescore_by_level(
    job: SampleJob, problem: System, points: Array, samples: int, name: str
) -> Iterator[Array]:
    """Yield fresh samples of the infidelity (n, samples) for each of the job's noise levels.

    Their random streams are separate from those that scored any set.
    """
    job = job.model_copy(update={"samples": samples})
    fresh, every = f"rescoring/{problem.label.path}/{name}", blocks(len(points), job)
    for level in range(len(job.sigma_sim)):
        own = (block for block in every if block.level == level)
        yield 1.0 - np.vstack([sample_block(problem, fresh, points, job, block) for block in own])


def rescore(job: SampleJob, problem: System, points: Array, samples: int, name: str) -> Array:
    """Return fresh samples of the infidelity (n, samples), averaged over the job's noise levels."""
    return np.divide(sum(rescore_by_level(job, problem, points, samples, name)), len(job.sigma_sim))
