"""Ensembles that resolve the whole distribution, not just its first moments."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from rimsweep._search.ensemble import Ensemble
from rimsweep._systems.distributions import Distribution, NoiseTerm, Rule, perturbations
from rimsweep._systems.protocol import Array

_NEGLIGIBLE = 1e-6
"""A member's weight, as a share of the largest. The corners of a grid of normals have less."""
_MOST_HARMONICS = 2
"""The p-th power of an infidelity holds p times its frequencies, but the higher ones weakly."""
_END = 40.0
"""A normal of this size stands for the end of a bounded distribution."""
_SMOOTH_TURN = 8.0
"""A term that turns the state by so many radians has half of its scattered points at its ends."""


def _rule(distribution: Distribution, turn: float, order: float, spare: int) -> Rule:
    if not turn:
        return np.array([distribution.mean]), np.ones(1)
    if order < np.inf:
        return distribution.rule(turn, spare)
    nodes = distribution.extremes(turn, spare)
    return nodes, np.full(len(nodes), 1 / len(nodes))


def product(
    terms: Sequence[NoiseTerm], turns: Iterable[float], order: float, spares: range, most: int
) -> Ensemble | None:
    """The finest grid of at most so many members, if there is one, for terms that turn so far."""
    axes = sorted(
        (column, term.distribution, turn * (min(order, _MOST_HARMONICS) if order < np.inf else 1))
        for term, turn in zip(terms, turns, strict=True)
        for column in term.columns
    )
    for spare in spares:
        if math.prod(own.count(turn, spare) for _, own, turn in axes if turn) > 2 * most:
            continue
        rules = (_rule(own, turn, order, spare) for _, own, turn in axes)
        nodes, weights = zip(*rules, strict=True)
        if math.prod(map(len, nodes)) > 2 * most:
            continue
        shares = reduce(np.kron, weights)
        kept = np.flatnonzero(shares > _NEGLIGIBLE * shares.max())
        if len(kept) <= most:
            strides = len(shares) // np.cumprod([*map(len, nodes)])
            errors = [
                own[kept // stride % len(own)] for own, stride in zip(nodes, strides, strict=True)
            ]
            return Ensemble(np.column_stack(errors), shares[kept] / shares[kept].sum())
    return None


def _sobol(rng: np.random.Generator, terms: Sequence[NoiseTerm], rows: int) -> Array:
    from scipy.stats import qmc

    draws = sum(len(term.columns) for term in terms)
    return qmc.Sobol(draws, rng=rng).random_base2((rows - 1).bit_length())[:rows]


def scattered(
    rng: np.random.Generator, terms: Sequence[NoiseTerm], order: float, rows: int
) -> Ensemble:
    """Sobol points, where a grid would be too large. For the worst case, half are corners."""
    from scipy.special import ndtri

    normals = ndtri(_sobol(rng, terms, rows).clip(2.0**-32))
    if order == np.inf:
        normals[: rows // 2] = np.copysign(_END, normals[: rows // 2])
    return Ensemble(perturbations(terms, normals))


def along_widest(
    rng: np.random.Generator, terms: Sequence[NoiseTerm], turns: Array, rows: int
) -> Ensemble:
    """Points for the worst case under wide noise, where a grid would be too large.

    The widest term is evenly spaced, since a descent would hide peaks in any gap. The others have
    Sobol points, which lie at their ends the more often the less they turn the state. The first
    few points are the corners.
    """
    from scipy.special import ndtri

    unit = _sobol(rng, terms, rows)
    corners = min(2 ** unit.shape[1], rows // 8)
    for term, turn in zip(terms, turns, strict=True):
        stretch = 1 + _SMOOTH_TURN / max(turn, 1.0)
        unit[:, term.columns] = 0.5 + stretch * (unit[:, term.columns] - 0.5)
    unit[:corners] = unit[:corners] > 0.5
    evenly = np.linspace(0, 1, rows - corners + 2)[1:-1]
    unit[corners:, terms[int(turns.argmax())].columns[0]] = evenly
    return Ensemble(perturbations(terms, ndtri(unit.clip(0, 1)).clip(-_END, _END)))
