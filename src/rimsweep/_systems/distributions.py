"""The distributions of a noise term's random draw ξ, and quadrature rules for them.

`angle` is the most radians by which a ξ of 1 can rotate the state. As a function of ξ, a fidelity
holds no frequency above that, so `angle` decides how many nodes a rule needs. A few `spare` nodes
are added, which serve a weak error.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rimsweep._systems.parametrisation import Array

Rule = tuple[Array, Array]
"""A quadrature rule: its nodes, and weights that add up to 1."""


def _gauss_nodes(angle: float, spare: int) -> int:
    """Count the nodes that a Gauss rule on ±1 needs for frequencies up to `angle`."""
    return spare + int(angle / 2 + angle ** (1 / 3))


def _lobatto(low: float, high: float, angle: float, spare: int) -> Array:
    """Return Chebyshev-Lobatto nodes from `low` to `high`, with both ends.

    From one node to the next, the state's rotation changes by under 4/spare radians.
    """
    count = spare + int(np.pi / 8 * spare * angle * (high - low))
    return (high + low) / 2 - (high - low) / 2 * np.cos(np.linspace(0, np.pi, count))


class Distribution:
    """The distribution of a noise term's draw ξ."""

    mean: Array | float = 0.0
    deviation: Array | float = 1.0
    reach = math.inf
    """The largest value that |ξ| can take."""

    def of(self, normals: Array) -> Array:
        """Return the values of ξ at the same quantiles as these standard normals."""
        raise NotImplementedError

    def count(self, angle: float, spare: int) -> int:
        """Count the nodes that `rule` would return."""
        raise NotImplementedError

    def rule(self, angle: float, spare: int) -> Rule:
        """Return the quadrature nodes and weights that give a fidelity's mean over ξ."""
        raise NotImplementedError

    def extremes(self, angle: float, spare: int) -> Array:
        """Return the values of ξ at which to look for the worst case, if ξ is bounded."""
        raise NotImplementedError


class Normal(Distribution):
    """The standard normal distribution.

    Its quadrature is the Gauss-Hermite rule, or the trapezoid rule where that has fewer nodes.
    """

    def of(self, normals: Array) -> Array:
        return normals

    def _counts(self, angle: float, spare: int) -> tuple[int, int]:
        """Count the nodes that the Gauss-Hermite rule needs, and that the trapezoid rule needs."""
        reach = 2 * math.sqrt(spare)
        return spare + round(angle + angle**2 / 3), 1 + math.ceil(reach * (angle + reach) / np.pi)

    def count(self, angle: float, spare: int) -> int:
        return min(self._counts(angle, spare))

    def rule(self, angle: float, spare: int) -> Rule:
        gauss, even = self._counts(angle, spare)
        if gauss <= even:
            nodes, weights = np.polynomial.hermite_e.hermegauss(gauss)
        else:
            nodes = 2 * math.sqrt(spare) * np.linspace(-1, 1, even)
            weights = np.exp(-0.5 * nodes**2)
        return nodes, weights / weights.sum()


class Uniform(Distribution):
    """The uniform distribution from −1 to 1."""

    deviation, reach = 3**-0.5, 1.0

    def of(self, normals: Array) -> Array:
        from scipy.special import erf

        return erf(normals * 0.5**0.5)

    def count(self, angle: float, spare: int) -> int:
        return _gauss_nodes(angle, spare)

    def rule(self, angle: float, spare: int) -> Rule:
        nodes, weights = np.polynomial.legendre.leggauss(self.count(angle, spare))
        return nodes, weights / 2

    def extremes(self, angle: float, spare: int) -> Array:
        return _lobatto(-1, 1, angle, spare)


def _picked(values: Array, weights: Array, normals: Array) -> Array:
    """Return the values of a discrete distribution at the quantiles of these standard normals."""
    from scipy.special import ndtri

    return values[np.searchsorted(ndtri(weights[:-1].cumsum().clip(0, 1)), normals)]


class Values(Distribution):
    """A discrete distribution, given as a histogram of values and their weights.

    If it has more values than a rule needs, the rule is the Gauss quadrature for those weights.
    """

    def __init__(self, values: Sequence[float], weights: Sequence[float]) -> None:
        distinct, places = np.unique(values, return_inverse=True)
        shares = np.bincount(places, weights) / np.sum(weights)
        self.values, self.weights = distinct[shares > 0], shares[shares > 0]
        self.mean, self.reach = float(self.weights @ self.values), float(np.abs(self.values).max())
        self.deviation = math.sqrt(self.weights @ (self.values - self.mean) ** 2)

    def of(self, normals: Array) -> Array:
        return _picked(self.values, self.weights, normals)

    def count(self, angle: float, spare: int) -> int:
        return min(_gauss_nodes(angle * np.ptp(self.values) / 2, spare), len(self.values))

    def rule(self, angle: float, spare: int) -> Rule:
        if (count := self.count(angle, spare)) == len(self.values):
            return self.values, self.weights
        basis = np.sqrt(self.weights)[None]  # Lanczos's vectors
        while len(basis) < count:
            following = (self.values - self.mean) * basis[-1]
            for _ in range(2):
                following -= basis @ following @ basis
            basis = np.vstack([basis, following / np.linalg.norm(following)])
        nodes, vectors = np.linalg.eigh(basis * self.values @ basis.T)
        return nodes, vectors[0] ** 2

    def extremes(self, angle: float, spare: int) -> Array:
        wanted = _lobatto(self.values[0], self.values[-1], angle, spare)
        if len(wanted) >= len(self.values):
            return self.values
        places = np.interp(wanted, self.values, np.arange(len(self.values)))
        return self.values[np.unique(places.round().astype(int))]


class Rows(Distribution):
    """A discrete distribution of several draws together, given as rows of `values` and weights.

    A rule has all the rows, and a sample's first normal picks its row.
    """

    def __init__(self, values: Array, weights: Array) -> None:
        kept = np.argsort(values[:, 0], kind="stable")
        kept = kept[weights[kept] > 0]
        self.values, self.weights = values[kept], weights[kept] / weights.sum()
        self.mean, self.reach = self.weights @ self.values, float(np.abs(self.values).max())
        self.deviation = np.sqrt(self.weights @ (self.values - self.mean) ** 2)

    def of(self, normals: Array) -> Array:
        return _picked(self.values, self.weights, normals[..., 0])

    def count(self, angle: float, spare: int) -> int:
        return len(self.values)

    def rule(self, angle: float, spare: int) -> Rule:
        return self.values, self.weights

    def extremes(self, angle: float, spare: int) -> Array:
        return self.values


NORMAL = Normal()


class Unit(NamedTuple):
    """The unit in which an error is shown: its name, and the γ that it stands for."""

    name: str = ""
    value: float = math.nan


class NoiseTerm(NamedTuple):
    """One independent source of noise, whose error is γ = scale·σ·ξ."""

    columns: Sequence[int]
    """The columns of a perturbation that belong to this term. Each holds a ξ of its own."""
    scale: float = 1.0
    distribution: Distribution = NORMAL
    parts: tuple[tuple[str, float], ...] = ()
    """The errors of a term that moves several together: each one's name, and its size at σ = 1."""
    unit: Unit = Unit()


def perturbations(terms: Iterable[NoiseTerm], normals: Array) -> Array:
    """Convert rows of standard normals, in place, to rows of ξ with each term's distribution."""
    for columns, _, distribution, *_ in terms:
        if distribution is not NORMAL:
            normals[:, columns] = distribution.of(normals[:, columns])
    return normals


def by_part(terms: Iterable[NoiseTerm], values: Array) -> Array:
    """Repeat each noise term's value, on the last axis, for each of its `parts` if it has any."""
    return np.repeat(values, np.array([len(term.parts) or 1 for term in terms], int), axis=-1)
