"""The objective that every algorithm minimises, which counts the calls and enforces the budget."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.normals import draw_normals
from rimsweep._point import ObjectiveKind
from rimsweep._search.ensemble import Ensemble
from rimsweep._systems.distributions import NoiseTerm, perturbations
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Simulator

_MOST_NORMALS = 2_000_000
"""The most normal variates drawn at once. Noise in each slice takes thousands for every value."""


class BudgetSpent(BaseException):
    """The signal that stops an optimiser when it asks for more calls than the budget has left.

    It is not an `Exception`, because optimisers catch those and carry on.
    """


class InVariables:
    """A simulator that takes a parametrisation's variables in place of controllers."""

    def __init__(self, simulator: Simulator, parametrisation: Parametrisation) -> None:
        self._simulator, self._parametrisation = simulator, parametrisation
        self._controllers, self.draws = parametrisation.controllers, simulator.draws
        self.global_phases, self.coherent_share = simulator.global_phases, simulator.coherent_share
        self._penalty = simulator.penalty

    def penalised(self, points: Array, values: Array) -> Array:
        """Add the system's penalty, if it has one, to these points' infidelities."""
        if self._penalty is None:
            return values
        return values + self._penalty.values(self._controllers(points))

    def floors(self, points: Array) -> Array:
        """Return what would be left of each point's value if its pulse were exact and noiseless."""
        return self.penalised(points, self._simulator.weak_losses(self._controllers(points)))

    def with_penalty(self, points: Array, slopes: Array, *values: Array) -> tuple[Array, ...]:
        """Add any penalty to some values at these points, and its gradient to their `slopes`.

        The values are returned first.
        """
        if self._penalty is None:
            return *values, slopes
        costs, rises = self._penalty.gradients(self._controllers(points))
        rises = self._parametrisation.pull_back(points, rises)
        return *(own + costs for own in values), slopes + rises

    def fidelities(self, points: Array, errors: Array | None = None, each: int = 1) -> Array:
        return self._simulator.fidelities(self._controllers(points), errors, each)

    def gradients(
        self,
        points: Array,
        errors: Array | None = None,
        each: int = 1,
        weights: Array | None = None,
    ) -> tuple[Array, Array]:
        means, slopes = self._simulator.gradients(self._controllers(points), errors, each, weights)
        return means, self._parametrisation.pull_back(points, slopes)

    def coherent_gradients(
        self, point: Array, ensemble: Ensemble, phase: float | None
    ) -> tuple[Array, Array]:
        mean, slopes = self._simulator.coherent_gradients(
            self._controllers(point), ensemble.errors, ensemble.shares, phase
        )
        return mean, self._parametrisation.pull_back(point, slopes)

    def amplitudes(self, points: Array, errors: Array) -> NDArray[np.complex128]:
        return self._simulator.amplitudes(self._controllers(points), errors)


class Objective:
    """The infidelity of points (n, dimension), as a search sees it, charged against a budget.

    Simulating one Hamiltonian costs one call, and so does that with its gradient, unless the system
    says otherwise. Every value includes the system's penalty, if it has one.
    """

    def __init__(
        self,
        simulator: InVariables,
        kind: ObjectiveKind,
        budget: int,
        rng: np.random.Generator,
        ensemble: int = 1,
        terms: Collection[NoiseTerm] = (),
        order: float = 1.0,
        gradient_calls: int = 1,
    ) -> None:
        self.simulator = simulator
        self.kind = kind
        self.budget = budget
        self.calls = 0
        self.cost = 1
        self.observer: Callable[[Array, Array], None] | None = None
        """A callback that gets the points and values whenever `values` or `gradients` runs."""
        self._rng, self._terms, self._order = rng, terms, order
        self.gradient_calls = gradient_calls
        self._shots: tuple[int, np.random.Generator] | None = None
        self._ensemble: Ensemble | None = None
        if kind == "ensemble":
            self.fix(Ensemble(self._drawn(ensemble)))

    @property
    def remaining(self) -> int:
        """The number of objective values that the rest of the budget pays for."""
        return (self.budget - self.calls) // self.cost

    def fix(self, ensemble: Ensemble) -> None:
        """Make every later value the RIM over these perturbations, at one call for each."""
        self.kind, self._ensemble, self.cost = "ensemble", ensemble, len(ensemble.errors)

    @property
    def ensemble(self) -> Ensemble:
        assert self._ensemble is not None
        return self._ensemble

    def count_shots(self, shots: int, rng: np.random.Generator) -> None:
        """Make every later value the share of failures among `shots` simulated measurements."""
        self._shots = shots, rng

    def values(self, points: Array) -> Array:
        self._pay(len(points) * self.cost)
        values = self._infidelities(points)
        if self._shots:
            shots, rng = self._shots
            values = rng.binomial(shots, values.clip(0.0, 1.0)) / shots
        values = self.simulator.penalised(points, values)
        if self.observer:
            self.observer(points, values)
        return values

    def _infidelities(self, points: Array) -> Array:
        if self.kind == "stochastic" and len(points) * self.simulator.draws > _MOST_NORMALS:
            return np.concatenate([self._infidelities(half) for half in np.array_split(points, 2)])
        if self._ensemble:
            return self._rims(self._ensemble, points, self._order)
        return 1.0 - self.simulator.fidelities(points, self._fresh(len(points)))[:, 0]

    def _rims(self, ensemble: Ensemble, points: Array, order: float) -> Array:
        fidelities = self.simulator.fidelities(points, ensemble.errors, len(ensemble.errors))
        if order == 1 and ensemble.weights is None:
            return 1.0 - fidelities.mean(axis=1)
        return ensemble.rims(1.0 - fidelities, order)

    def coherent_values(self, points: Array) -> Array:
        """Return 1 − |mean transition amplitude|² over the ensemble, for each point.

        Unlike the mean infidelity, this also penalises a spread of the amplitudes' phases.
        """
        self._pay(len(points) * self.cost)
        mean = self.simulator.amplitudes(points, self.ensemble.errors).mean(axis=1)
        return np.maximum(1.0 - np.abs(mean) ** 2, 0.0)

    def gradients(self, points: Array) -> tuple[Array, Array]:
        """Return the objective's values at the points, and their analytic gradients."""
        if self._ensemble:
            _, values, slopes = self.rim_gradients(self._ensemble, points, self._order)
        else:
            self._pay(len(points) * self.gradient_calls)
            fidelities, rises = self.simulator.gradients(points, self._fresh(len(points)))
            values, slopes = self.simulator.with_penalty(points, -rises, 1.0 - fidelities)
        if self.observer:
            self.observer(points, values)
        return values, slopes

    def rim_gradients(
        self, ensemble: Ensemble, points: Array, order: float
    ) -> tuple[Array, Array, Array]:
        """Return the RIM of the objective's own order, the RIM of `order`, and its gradient.

        A descent can thus follow a lower, smoother order while its points are ranked by the
        objective's own.
        """
        if self._order == 1:
            values, slopes = self.gradients_under(ensemble, points)
            return values, values, slopes
        self._pay(len(points) * (each := len(ensemble.errors)) * self.gradient_calls)
        infidelities = 1.0 - self.simulator.fidelities(points, ensemble.errors, each)
        weights = ensemble.slopes(infidelities, order)
        rises = self.simulator.gradients(points, ensemble.errors, each, weights)[1]
        rims = ensemble.rims(infidelities, self._order), ensemble.rims(infidelities, order)
        own, values, slopes = self.simulator.with_penalty(points, -rises, *rims)
        return own, values, slopes

    def values_under(self, ensemble: Ensemble, points: Array) -> Array:
        """Return each point's mean infidelity over these perturbations, at one call for each."""
        self._pay(len(points) * len(ensemble.errors))
        return self.simulator.penalised(points, self._rims(ensemble, points, 1))

    def gradients_under(self, ensemble: Ensemble | None, points: Array) -> tuple[Array, Array]:
        """Return each point's mean infidelity over these perturbations, and its gradient.

        Without an ensemble both are noiseless, and a point costs one call.
        """
        errors, weights = ensemble or (None, None)
        each = 1 if errors is None else len(errors)
        self._pay(len(points) * each * self.gradient_calls)
        fidelity, slope = self.simulator.gradients(points, errors, each, weights)
        values, slopes = self.simulator.with_penalty(points, -slope, 1.0 - fidelity)
        return values, slopes

    def coherent_gradients_under(
        self, ensemble: Ensemble, phase: float | None, point: Array
    ) -> tuple[Array, Array]:
        """Return one point's phase-sensitive infidelity over an ensemble, and its gradient.

        A spread of the global phase among the perturbations counts as an error too.
        """
        self._pay(len(ensemble.errors) * self.gradient_calls)
        fidelity, slope = self.simulator.coherent_gradients(point, ensemble, phase)
        values, slopes = self.simulator.with_penalty(point, -slope, 1.0 - fidelity)
        return values, slopes

    def nominal(self, points: Array) -> Array:
        """Return the points' noiseless infidelities, at one call each."""
        self._pay(len(points))
        return self.simulator.penalised(points, 1.0 - self.simulator.fidelities(points)[:, 0])

    def _pay(self, calls: int) -> None:
        if self.calls + calls > self.budget:
            raise BudgetSpent(
                f"{calls} calls were asked for, and {self.budget - self.calls} remain"
            )
        self.calls += calls

    def _drawn(self, count: int) -> Array:
        return perturbations(self._terms, draw_normals(self._rng, count, self.simulator.draws))

    def _fresh(self, count: int) -> Array | None:
        return self._drawn(count) if self.kind == "stochastic" else None
