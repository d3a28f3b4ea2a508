"""How a noise term's ξ is distributed, and the nodes on which a function of it is resolved.

A fidelity holds no frequency in ξ above `turn`, the radians by which a unit of ξ can turn the
state. So that decides how many nodes it takes, and a few `spare` ones serve a weak error.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rimsweep._systems.parametrisation import Array

Rule = tuple[Array, Array]
"""Nodes, and weights that add up to 1."""


def _gauss_nodes(turn: float, spare: int) -> int:
    return spare + int(turn / 2 + turn ** (1 / 3))


def _lobatto(low: float, high: float, turn: float, spare: int) -> Array:
    """Both ends, and between them a turn of under 4/spare radians from one to the next."""
    count = spare + int(np.pi / 8 * spare * turn * (high - low))
    return (high + low) / 2 - (high - low) / 2 * np.cos(np.linspace(0, np.pi, count))


class Distribution:
    mean, deviation = 0.0, 1.0
    reach = math.inf
    """The largest |ξ|."""

    def of(self, normals: Array) -> Array:
        """The values at the same quantiles as these standard normals."""
        raise NotImplementedError

    def count(self, turn: float, spare: int) -> int:
        """How many nodes `rule` has."""
        raise NotImplementedError

    def rule(self, turn: float, spare: int) -> Rule:
        """For the mean."""
        raise NotImplementedError

    def extremes(self, turn: float, spare: int) -> Array:
        """The nodes for the worst case, if there is one."""
        raise NotImplementedError


class Normal(Distribution):
    """Gauss and Hermite's rule or, where it is smaller, the trapezoid rule."""

    def of(self, normals: Array) -> Array:
        return normals

    def _counts(self, turn: float, spare: int) -> tuple[int, int]:
        reach = 2 * math.sqrt(spare)
        return spare + round(turn + turn**2 / 3), 1 + math.ceil(reach * (turn + reach) / np.pi)

    def count(self, turn: float, spare: int) -> int:
        return min(self._counts(turn, spare))

    def rule(self, turn: float, spare: int) -> Rule:
        gauss, even = self._counts(turn, spare)
        if gauss <= even:
            nodes, weights = np.polynomial.hermite_e.hermegauss(gauss)
        else:
            nodes = 2 * math.sqrt(spare) * np.linspace(-1, 1, even)
            weights = np.exp(-0.5 * nodes**2)
        return nodes, weights / weights.sum()


class Uniform(Distribution):
    deviation, reach = 3**-0.5, 1.0

    def of(self, normals: Array) -> Array:
        from scipy.special import erf

        return erf(normals * 0.5**0.5)

    def count(self, turn: float, spare: int) -> int:
        return _gauss_nodes(turn, spare)

    def rule(self, turn: float, spare: int) -> Rule:
        nodes, weights = np.polynomial.legendre.leggauss(self.count(turn, spare))
        return nodes, weights / 2

    def extremes(self, turn: float, spare: int) -> Array:
        return _lobatto(-1, 1, turn, spare)


class Values(Distribution):
    """A histogram. One of more values than a rule needs gets Gauss's nodes for it."""

    def __init__(self, values: Sequence[float], weights: Sequence[float]) -> None:
        distinct, places = np.unique(values, return_inverse=True)
        shares = np.bincount(places, weights) / np.sum(weights)
        self.values, self.weights = distinct[shares > 0], shares[shares > 0]
        self.mean, self.reach = float(self.weights @ self.values), float(np.abs(self.values).max())
        self.deviation = math.sqrt(self.weights @ (self.values - self.mean) ** 2)

    def of(self, normals: Array) -> Array:
        from scipy.special import ndtri

        return self.values[np.searchsorted(ndtri(self.weights[:-1].cumsum().clip(0, 1)), normals)]

    def count(self, turn: float, spare: int) -> int:
        return min(_gauss_nodes(turn * np.ptp(self.values) / 2, spare), len(self.values))

    def rule(self, turn: float, spare: int) -> Rule:
        if (count := self.count(turn, spare)) == len(self.values):
            return self.values, self.weights
        basis = np.sqrt(self.weights)[None]  # Lanczos's vectors
        while len(basis) < count:
            following = (self.values - self.mean) * basis[-1]
            for _ in range(2):
                following -= basis @ following @ basis
            basis = np.vstack([basis, following / np.linalg.norm(following)])
        nodes, vectors = np.linalg.eigh(basis * self.values @ basis.T)
        return nodes, vectors[0] ** 2

    def extremes(self, turn: float, spare: int) -> Array:
        wanted = _lobatto(self.values[0], self.values[-1], turn, spare)
        if len(wanted) >= len(self.values):
            return self.values
        places = np.interp(wanted, self.values, np.arange(len(self.values)))
        return self.values[np.unique(places.round().astype(int))]


NORMAL = Normal()


class NoiseTerm(NamedTuple):
    """One thing that can be wrong, by γ = scale·σ·ξ."""

    columns: Sequence[int]
    """Of a perturbation. Each holds an independent ξ."""
    scale: float = 1.0
    distribution: Distribution = NORMAL


def perturbations(terms: Iterable[NoiseTerm], normals: Array) -> Array:
    """Turns rows of standard normals into rows of ξ, in place."""
    for columns, _, distribution in terms:
        if distribution is not NORMAL:
            normals[:, columns] = distribution.of(normals[:, columns])
    return normals
