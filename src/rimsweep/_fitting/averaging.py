"""The quadrature by which an experiment's populations are averaged over the system's noise.

Most errors hardly move a given experiment, and one or two wash its fringes out. So each error gets
the coarsest rule that agrees with one fine enough for its fastest possible effect. Strong errors
are then taken together, and the effects of weak ones are added.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rimsweep._systems.distributions import Distribution, NoiseTerm, Rows, perturbations
from rimsweep._systems.protocol import Array

_SPARE, _FINEST_SPARE = 3, 5
_WIDEST_ANGLE = 120.0
"""The largest angle that a rule resolves, in radians for one standard deviation."""
_MOST_WEAK_NODES = 2
_SOBOL_NODES = [2**power for power in range(5, 12)]


class Rule(NamedTuple):
    """A quadrature rule: its perturbations ξ (nodes, draws), and their weights."""

    nodes: Array
    weights: Array
    is_resolved: bool = True


Means = Callable[[list[Rule]], Array]
"""A function that gives the mean populations of some points by each rule, as (rules, points)."""


def centre_of(terms: list[NoiseTerm], draws: int) -> Rule:
    """Return the rule of one node, at every error's mean."""
    nodes = np.zeros((1, draws))
    for term in terms:
        nodes[0, term.columns] = term.distribution.mean
    return Rule(nodes, np.ones(1))


def _axes(terms: list[NoiseTerm], angles: Array) -> Iterator[tuple[list[int], Distribution, float]]:
    """Yield the columns that are drawn together, with their distribution and their angle."""
    for term, angle in zip(terms, angles, strict=True):
        is_joint = isinstance(term.distribution, Rows)
        for columns in [[*term.columns]] if is_joint else ([k] for k in term.columns):
            yield columns, term.distribution, min(angle, _WIDEST_ANGLE)


def _ladder(centre: Rule, columns: list[int], own: Distribution, angle: float) -> list[Rule]:
    """Return ever finer rules for one axis, up to one that resolves this angle with ease."""
    rungs = [(0.0, 2), (0.0, _SPARE), *((x, _SPARE + 1) for x in 2.0 ** np.arange(8) if x < angle)]
    rules = {1: centre}
    for nodes, weights in (own.rule(*rung) for rung in (*rungs, (angle, _FINEST_SPARE))):
        placed = centre.nodes.repeat(len(weights), axis=0)
        placed[:, columns] = nodes.reshape(len(weights), -1)
        rules.setdefault(len(weights), Rule(placed, weights))
    return [rules[count] for count in sorted(rules)]


def _sobol(terms: list[NoiseTerm], draws: int, count: int, seed: int) -> Rule:
    """Return so many quasi-random perturbations, in opposite pairs and of the right variance."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    normals = ndtri(qmc.Sobol(draws, rng=seed).random(count // 2).clip(1e-12, 1 - 1e-12))
    normals /= np.sqrt((normals**2).mean(axis=0))
    return Rule(perturbations(terms, np.vstack([normals, -normals])), np.full(count, 1 / count))


def sampled_rule(
    means: Means, terms: list[NoiseTerm], draws: int, tolerance: float, most: int
) -> Rule:
    """Return the smallest Sobol rule that agrees with an independent one of twice its size."""
    rules = [
        _sobol(terms, draws, count, k) for k, count in enumerate(_SOBOL_NODES) if count <= most
    ]
    for coarser, finer in pairwise(rules):
        if np.std(np.subtract(*means([coarser, finer]))) < 4 * tolerance:
            return finer
    return rules[-1]._replace(is_resolved=False)


def quadrature_rule(
    means: Means, terms: list[NoiseTerm], angles: Array, draws: int, tolerance: float, most: int
) -> Rule:
    """Return a rule for quasi-static errors, of which each rotates by at most one of the `angles`.

    Where the strong errors together need over `most` nodes, the rule is a sampled one.
    """
    centre = whole = centre_of(terms, draws)
    weak = []
    for columns, distribution, angle in _axes(terms, angles):
        if (angle * np.max(distribution.deviation)) ** 2 / 4 < tolerance / 2:
            continue
        found = means(ladder := _ladder(centre, columns, distribution, angle))
        is_off = np.abs(found - found[-1]).max(axis=1) > tolerance
        own = ladder[np.flatnonzero(np.r_[True, is_off])[-1]]
        if len(own.weights) * len(whole.weights) > most:
            return sampled_rule(means, terms, draws, tolerance, most)
        if len(own.weights) > _MOST_WEAK_NODES:
            nodes = whole.nodes[:, None] + own.nodes - centre.nodes
            whole = Rule(nodes.reshape(-1, draws), np.outer(whole.weights, own.weights).ravel())
        elif own is not centre:
            weak += [own, Rule(centre.nodes, -centre.weights)]
    nodes, places = np.unique(
        np.vstack([own.nodes for own in (whole, *weak)]), axis=0, return_inverse=True
    )
    weights = np.bincount(places, np.concatenate([own.weights for own in (whole, *weak)]))
    return Rule(nodes[weights != 0], weights[weights != 0])
