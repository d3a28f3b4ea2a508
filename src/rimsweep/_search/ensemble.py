"""Perturbations with weights, and the RIM of any order over them. Nothing here compiles."""

from typing import NamedTuple

import numpy as np

from rimsweep._systems.protocol import Array

_LEAST = 1e-300


class Ensemble(NamedTuple):
    errors: Array
    """A row of ξ for each member."""
    weights: Array | None = None
    """They add up to 1, and are equal if None."""

    @property
    def shares(self) -> Array:
        return (
            np.full(len(self.errors), 1 / len(self.errors))
            if self.weights is None
            else self.weights
        )

    def rims(self, infidelities: Array, order: float) -> Array:
        """RIM_p of each row of (n, members). For p = ∞ it is the worst case."""
        worst = np.maximum(infidelities.max(axis=1), _LEAST)
        if order == np.inf:
            return worst
        return worst * ((infidelities / worst[:, None]) ** order @ self.shares) ** (1 / order)

    def slopes(self, infidelities: Array, order: float) -> Array:
        """Those of RIM_p by the infidelities."""
        return self.shares * (infidelities / self.rims(infidelities, order)[:, None]) ** (order - 1)
