"""The objective that every algorithm minimises, which counts the calls and enforces the budget."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.normals import draw_normals
from rimsweep._point import ObjectiveKind
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Simulator

_MOST_NORMALS = 2_000_000
"""That are drawn at once. Noise in each slice takes thousands for every value."""


class BudgetSpent(BaseException):
    """Unwinds an optimiser that asks for more than the budget pays for.

    It is no `Exception`, because optimisers catch those and carry on.
    """


class InVariables:
    """A simulator that takes a parametrisation's variables in place of controllers."""

    def __init__(self, simulator: Simulator, parametrisation: Parametrisation) -> None:
        self._simulator, self._parametrisation = simulator, parametrisation
        self._controllers, self.draws = parametrisation.controllers, simulator.draws

    def fidelities(self, points: Array, normals: Array | None = None, each: int = 1) -> Array:
        return self._simulator.fidelities(self._controllers(points), normals, each)

    def gradients(
        self, points: Array, normals: Array | None = None, each: int = 1
    ) -> tuple[Array, Array]:
        fidelities, slopes = self._simulator.gradients(self._controllers(points), normals, each)
        return fidelities, self._parametrisation.pull_back(points, slopes)

    def amplitudes(self, points: Array, normals: Array) -> NDArray[np.complex128]:
        return self._simulator.amplitudes(self._controllers(points), normals)


class Objective:
    """Infidelity of points (n, dimension). One Hamiltonian is one call, gradient or not."""

    def __init__(
        self,
        simulator: InVariables,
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
        self.observer: Callable[[Array, Array], None] | None = None
        """Is told of the points and values that `values` and `gradients` return."""
        self._rng = rng
        self._shots: tuple[int, np.random.Generator] | None = None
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

    @property
    def ensemble(self) -> Array:
        assert self._ensemble is not None
        return self._ensemble

    def count_shots(self, shots: int, rng: np.random.Generator) -> None:
        """From now on a value is the share of failures among so many shots."""
        self._shots = shots, rng

    def values(self, points: Array) -> Array:
        self._pay(len(points) * self.cost)
        values = self._infidelities(points)
        if self._shots:
            shots, rng = self._shots
            values = rng.binomial(shots, values.clip(0.0, 1.0)) / shots
        if self.observer:
            self.observer(points, values)
        return values

    def _infidelities(self, points: Array) -> Array:
        if self.kind == "stochastic" and len(points) * self.simulator.draws > _MOST_NORMALS:
            return np.concatenate([self._infidelities(half) for half in np.array_split(points, 2)])
        fidelities = self.simulator.fidelities(points, self._normals(len(points)), self.cost)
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
        if self.observer:
            self.observer(points, 1.0 - fidelity)
        return 1.0 - fidelity, -slope

    def values_under(self, normals: Array, points: Array) -> Array:
        """The mean infidelities under these perturbations, at a call for each."""
        self._pay(len(points) * len(normals))
        return 1.0 - self.simulator.fidelities(points, normals, len(normals)).mean(axis=1)

    def gradients_under(self, normals: Array | None, points: Array) -> tuple[Array, Array]:
        """The same with their gradients. Without perturbations, a point costs one call."""
        each = 1 if normals is None else len(normals)
        self._pay(len(points) * each)
        fidelity, slope = self.simulator.gradients(points, normals, each)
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
        return self._normals(count)

    def _normals(self, count: int) -> Array | None:
        if self.kind == "stochastic":
            return draw_normals(self._rng, count, self.simulator.draws)
        return self._ensemble
