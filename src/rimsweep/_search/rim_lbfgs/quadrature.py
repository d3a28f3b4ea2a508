"""Ensembles that resolve the noise's whole distribution, not just its first moments.

A noise term's *angle* is the most radians by which an error of 1 can rotate the state. It bounds
the frequencies in the fidelity, and so sets how many nodes the term needs.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from rimsweep._search.ensemble import Ensemble
from rimsweep._systems.distributions import Distribution, NoiseTerm, Rows, Rule, perturbations
from rimsweep._systems.protocol import Array

_NEGLIGIBLE = 1e-6
"""The weight, as a share of the largest, below which a member is dropped from a grid.

The corners of a grid of normals weigh less than this.
"""
_MOST_HARMONICS = 2
"""The highest multiple of the infidelity's frequencies that a grid resolves.

The p-th power of an infidelity holds p times its frequencies, but the higher ones weakly.
"""
_END = 40.0
"""The value of a standard normal that stands for the end of a bounded distribution."""
_SMOOTH_ANGLE = 8.0
"""The angle, in radians, of a term that has half of its scattered points at its two ends."""


def _rule(distribution: Distribution, angle: float, order: float, spare: int) -> Rule:
    """Return nodes and weights for one error: for a mean, or at order ∞ for the worst case."""
    if not angle:
        return np.array([distribution.mean]), np.ones(1)
    if order < np.inf:
        return distribution.rule(angle, spare)
    nodes = distribution.extremes(angle, spare)
    return nodes, np.full(len(nodes), 1 / len(nodes))


def product(
    terms: Sequence[NoiseTerm], angles: Iterable[float], order: float, spares: range, most: int
) -> Ensemble | None:
    """Return the finest product grid over all errors with at most `most` members, or None.

    `angles` has each term's angle. `spares` lists the numbers of extra nodes to try on each axis,
    from most to fewest.
    """
    axes = sorted(
        (column, term.distribution, angle * (min(order, _MOST_HARMONICS) if order < np.inf else 1))
        for term, angle in zip(terms, angles, strict=True)
        for column in (term.columns[:1] if isinstance(term.distribution, Rows) else term.columns)
    )
    for spare in spares:
        if math.prod(own.count(angle, spare) for _, own, angle in axes if angle) > 2 * most:
            continue
        rules = (_rule(own, angle, order, spare) for _, own, angle in axes)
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
    """Return an ensemble of `rows` Sobol points, for noise whose grid would be too large.

    For the worst case, half of them are corners of the errors' range.
    """
    from scipy.special import ndtri

    normals = ndtri(_sobol(rng, terms, rows).clip(2.0**-32))
    if order == np.inf:
        normals[: rows // 2] = np.copysign(_END, normals[: rows // 2])
    return Ensemble(perturbations(terms, normals))


def along_widest(
    rng: np.random.Generator, terms: Sequence[NoiseTerm], angles: Array, rows: int
) -> Ensemble:
    """Return an ensemble for the worst case under wide noise, where a grid would be too large.

    The widest term is evenly spaced, since a descent would hide peaks in any gap. The others have
    Sobol points, which lie at the ends of their range the more often the less they rotate the
    state. The first few points are the corners.
    """
    from scipy.special import ndtri

    unit = _sobol(rng, terms, rows)
    corners = min(2 ** unit.shape[1], rows // 8)
    for term, angle in zip(terms, angles, strict=True):
        stretch = 1 + _SMOOTH_ANGLE / max(angle, 1.0)
        unit[:, term.columns] = 0.5 + stretch * (unit[:, term.columns] - 0.5)
    unit[:corners] = unit[:corners] > 0.5
    evenly = np.linspace(0, 1, rows - corners + 2)[1:-1]
    unit[corners:, terms[int(angles.argmax())].columns[0]] = evenly
    return Ensemble(perturbations(terms, ndtri(unit.clip(0, 1)).clip(-_END, _END)))
