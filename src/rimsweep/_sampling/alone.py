"""The infidelity that each noise term adds when it is the only one, and that all add together.

Any fixed quadrature nodes can fall where the state has rotated by a multiple of 2π, and see no
noise at all. So each mean is taken by several randomised quadrature rules, which grow until they
agree.
"""

import logging
from collections.abc import Iterator

import numpy as np

from rimsweep._sampling.settings import SampleJob
from rimsweep._seeds import stream
from rimsweep._systems.distributions import Rows, Values, perturbations
from rimsweep._systems.protocol import Array, Simulator, System

_log = logging.getLogger(__name__)

_RULES = 8
_PRECISION = 0.0025
"""The standard error, as a share of the mean, at which the mean is right to 1%."""
_ROUNDING = 1e-15
_REACH = 6.4
"""The number of standard deviations that a grid spans to either side."""
_FIRST_GRID = {1: 128, 2: 512}
"""The nodes in the first grid, for one normal variable and for two.

On a grid that resolves the fidelity's oscillations, a mean is exact to many digits.
"""
_FEWEST_PAIRS, _MOST_PAIRS = 256, 1024
_MOST_NODES = 2**19
_MOST_SECONDS = 60.0
"""The time allowed for one term and one controller, by the system's model of its cost."""
_DRAW_SECONDS = 4e-8
"""The time that each normal of a node adds, to be drawn and turned into the steps' errors."""

Rule = Iterator[tuple[Array, Array]]
"""A quadrature rule for the mean over `width` standard normals.

It comes in parts, each with nodes (k, width) and weights (k,).
"""


def _grid(width: int, growth: int, rng: np.random.Generator) -> Rule:
    """Yield a trapezoid rule over `width` standard normals, with a random step and shift."""
    steps = 2 * _REACH / (growth * _FIRST_GRID[width]) ** (1 / width) * rng.uniform(0.8, 1, width)
    axes = [np.arange(step * rng.random() - _REACH, _REACH, step) for step in steps]
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, width)
    for part in np.array_split(nodes, len(nodes) // _MOST_PAIRS + 1):
        yield part, np.exp(-0.5 * (part**2).sum(axis=1))


def _draws(width: int, growth: int, rng: np.random.Generator) -> Rule:
    """Yield random draws of `width` standard normals, in opposite pairs with exact covariance.

    The mean of a cost of third order then has no error. Where many draws are needed, the exact
    covariance gains less than it costs, and is imposed only within narrower blocks of columns.
    """
    pairs = min(max(width, _FEWEST_PAIRS), _MOST_PAIRS)
    blocks = -(-width // max(pairs // growth, 16))
    for _ in range(growth):
        normals = np.array_split(rng.standard_normal((pairs, width)), blocks, axis=1)
        draws = np.sqrt(pairs) * np.hstack([np.linalg.qr(block)[0] for block in normals])
        draws *= rng.choice([-1.0, 1.0], width)
        yield np.concatenate([draws, -draws]), np.ones(2 * pairs)


def _mean_fidelities(
    simulator: Simulator, points: Array, columns: list[int], draws: int, rule: Rule
) -> tuple[Array, int]:
    """Return each controller's mean fidelity by a quadrature rule, and the number of nodes used.

    The nodes fill these `columns` of the perturbation, and its other errors are zero.
    """
    sums, weight, count = np.zeros(len(points)), 0.0, 0
    for nodes, weights in rule:
        errors = np.zeros((len(nodes), draws))
        errors[:, columns] = nodes
        sums += (simulator.fidelities(points, errors, len(nodes)) * weights).sum(axis=1)
        weight, count = weight + weights.sum(), count + len(nodes)
    return sums / weight, count


def _cost_of(name: str, system: System, points: Array, job: SampleJob, is_rough: bool) -> Array:
    """Return the mean infidelity that the noise term `name` alone adds to each controller.

    With `is_rough`, one rule of the first size is used, and its error is not checked.
    """
    simulator = system.simulator(job.noise, max(job.sigma_sim))
    nominal, term = simulator.fidelities(points)[:, 0], system.noise_terms(job.noise)[name]
    draws, distribution = simulator.draws_for(points), term.distribution
    columns = [column for column in term.columns if column < draws]
    if isinstance(distribution, Values | Rows) and len(columns) == distribution.values[0].size:
        exact = iter([(distribution.values.reshape(-1, len(columns)), distribution.weights)])
        return nominal - _mean_fidelities(simulator, points, columns, draws, exact)[0]
    rule, rng = _grid if len(columns) in _FIRST_GRID else _draws, stream(job.seed, "alone", name)
    node_seconds = system.fidelity_seconds + _DRAW_SECONDS * draws
    most_nodes = min(_MOST_SECONDS / (_RULES * node_seconds), _MOST_NODES)
    costs, unsettled, growth = np.empty(len(points)), np.arange(len(points)), 1
    while len(unsettled):
        rules = (
            (
                (distribution.of(nodes), weights)
                for nodes, weights in rule(len(columns), growth, rng)
            )
            for _ in range(1 if is_rough else _RULES)
        )
        means, counts = zip(
            *(_mean_fidelities(simulator, points[unsettled], columns, draws, one) for one in rules),
            strict=True,
        )
        costs[unsettled] = nominal[unsettled] - np.mean(means, axis=0)
        if is_rough:
            break
        errors = np.std(means, axis=0, ddof=1) / np.sqrt(_RULES)
        unsettled = unsettled[errors > _PRECISION * np.abs(costs[unsettled]) + _ROUNDING]
        if len(unsettled) and 2 * counts[0] > most_nodes:
            _log.warning(
                "%s: rim_alone of %s has a standard error of up to %.1g; 1%% would take too long",
                *(system.label.title, name, errors.max()),
            )
            break
        growth *= 2
    return costs


def cost_of_each_term(
    system: System, points: Array, job: SampleJob, is_rough: bool = False
) -> Array:
    """Return the infidelity that each noise term alone adds to each controller, as (n, terms).

    That is the RIM under the term at the job's highest σ, less the noiseless infidelity.
    """
    if not max(job.sigma_sim):
        return np.zeros((len(points), len(system.noise_terms(job.noise))))
    costs = [
        _cost_of(name, system, points, job, is_rough) for name in system.noise_terms(job.noise)
    ]
    return np.reshape(costs, (-1, len(points))).T


def cost_of_all_terms(system: System, point: Array, job: SampleJob) -> tuple[float, float]:
    """Return the infidelity that all the noise adds to one controller, and its standard error.

    That is the RIM at the job's highest σ, less the noiseless infidelity. The quadrature rules keep
    their first size, so the error is small only where the cost is smooth.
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
