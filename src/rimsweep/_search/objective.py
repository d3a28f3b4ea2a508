"""The objective that every algorithm minimises, which counts the calls and enforces the budget."""

import numpy as np

from rimsweep._physics.normals import draw_normals
from rimsweep._point import ObjectiveKind
from rimsweep._systems.protocol import Array, Simulator


class BudgetSpent(BaseException):
    """Unwinds an optimiser that asks for more than the budget pays for.

    It is no `Exception`, because optimisers catch those and carry on.
    """


class Objective:
    """Infidelity of controllers (n, dimension). One Hamiltonian is one call, gradient or not."""

    def __init__(
        self,
        simulator: Simulator,
        kind: ObjectiveKind,
        budget: int,
        rng: np.random.Generator,
        ensemble: int = 1,
    ) -> None:
        self.simulator = simulator
        self.kind = kind
        self.budget = budget
        self.calls = 0
        self.cost = 1
        self._rng = rng
        self._ensemble: Array | None = None
        if kind == "ensemble":
            self.fix(draw_normals(rng, ensemble, simulator.draws))

    @property
    def remaining(self) -> int:
        """How many more objective values the budget pays for."""
        return (self.budget - self.calls) // self.cost

    def fix(self, normals: Array) -> None:
        """From now on average over these perturbations, at a call for each."""
        self.kind, self._ensemble, self.cost = "ensemble", normals, len(normals)

    def values(self, points: Array) -> Array:
        fidelities = self.simulator.fidelities(points, self._charge(len(points)), self.cost)
        return 1.0 - (fidelities[:, 0] if self.cost == 1 else fidelities.mean(axis=1))

    def coherent_values(self, points: Array) -> Array:
        """1 − |mean amplitude|² over the ensemble, which a spread of phases lowers too."""
        normals = self._charge(len(points))
        assert normals is not None
        mean = self.simulator.amplitudes(points, normals).mean(axis=1)
        return np.maximum(1.0 - np.abs(mean) ** 2, 0.0)

    def gradients(self, points: Array) -> tuple[Array, Array]:
        """The values and their analytic gradients."""
        fidelity, slope = self.simulator.gradients(points, self._charge(len(points)), self.cost)
        return 1.0 - fidelity, -slope

    def nominal(self, points: Array) -> Array:
        """The noiseless infidelities, at one call each."""
        self._pay(len(points))
        return 1.0 - self.simulator.fidelities(points)[:, 0]

    def _pay(self, calls: int) -> None:
        if self.calls + calls > self.budget:
            raise BudgetSpent(
                f"{calls} calls were asked for, and {self.budget - self.calls} remain"
            )
        self.calls += calls

    def _charge(self, count: int) -> Array | None:
        """Pay for `count` values, and return the perturbations that they meet."""
        self._pay(count * self.cost)
        if self.kind == "stochastic":
            return draw_normals(self._rng, count, self.simulator.draws)
        return self._ensemble
