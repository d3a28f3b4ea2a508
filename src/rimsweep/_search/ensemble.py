"""A weighted list of perturbations, and the RIM of any order over it. Nothing here compiles."""

from typing import NamedTuple

import numpy as np

from rimsweep._systems.protocol import Array

_LEAST = 1e-300


class Ensemble(NamedTuple):
    """A fixed list of perturbations, its *members*, with their weights."""

    errors: Array
    """The errors ξ, with a row for each member."""
    weights: Array | None = None
    """The members' weights, which add up to 1. None stands for equal weights."""

    @property
    def shares(self) -> Array:
        return (
            np.full(len(self.errors), 1 / len(self.errors))
            if self.weights is None
            else self.weights
        )

    def rims(self, infidelities: Array, order: float) -> Array:
        """Return RIM_p for each row of infidelities (n, members). For p = ∞ it is the worst."""
        worst = np.maximum(infidelities.max(axis=1), _LEAST)
        if order == np.inf:
            return worst
        return worst * ((infidelities / worst[:, None]) ** order @ self.shares) ** (1 / order)

    def slopes(self, infidelities: Array, order: float) -> Array:
        """Return the derivative of RIM_p with respect to each member's infidelity."""
        return self.shares * (infidelities / self.rims(infidelities, order)[:, None]) ** (order - 1)
