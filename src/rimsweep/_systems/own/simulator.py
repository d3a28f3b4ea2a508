"""Fidelities, gradients and sensitivities from a user's own functions."""

import numpy as np

from rimsweep._errors import InputError
from rimsweep._systems import protocol
from rimsweep._systems.own.calling import MOST_ROWS, Function
from rimsweep._systems.own.definition import Definition
from rimsweep._systems.protocol import Array, Sensitivities

_STEP = 2e-4
"""The step of a central difference, as a share of a variable's range, or of an error of 1.

It is wide enough for a simulator in single precision, or behind an ODE solver's tolerance.
"""
_MISMATCH = 0.05
"""The share by which a user's gradient may differ from central differences."""


class Simulator(protocol.Simulator):
    def __init__(self, definition: Definition, sigma: float) -> None:
        self._definition, self._sigma = definition, sigma
        self._lower, self._upper = np.transpose(definition.bounds)
        options, own = definition.options, definition.gradient
        self._fidelity = Function(definition.simulator, options)
        self._gradient = Function(own, options, len(self._lower)) if own else None

    @property
    def draws(self) -> int:
        return len(self._definition.errors)

    def _rows(self, controllers: Array, errors: Array | None, each: int) -> tuple[Array, Array]:
        """Return a row of variables and a row of errors σ·ξ for every sample."""
        x = controllers.repeat(each, axis=0)
        if errors is None or not errors.size:
            return x, np.zeros((len(x), self.draws))
        gammas = self._sigma * errors
        return x, gammas if len(gammas) == len(x) else np.tile(gammas, (len(controllers), 1))

    def fidelities(self, controllers: Array, errors: Array | None = None, each: int = 1) -> Array:
        return self._fidelity(*self._rows(controllers, errors, each)).reshape(-1, each)

    def _differences(self, x: Array, gammas: Array) -> Array:
        """Return the fidelities' slopes by central differences, which are cut at the bounds."""
        count, steps = x.shape[1], np.diag(_STEP * (self._upper - self._lower))
        slopes, together = np.empty(x.shape), MOST_ROWS // (2 * count) or 1
        for rows in (slice(first, first + together) for first in range(0, len(x), together)):
            sides = (x[rows, None, None] + [steps, -steps]).clip(self._lower, self._upper)
            found = self._fidelity(sides.reshape(-1, count), gammas[rows].repeat(2 * count, axis=0))
            above, below = found.reshape(-1, 2, count).swapaxes(0, 1)
            slopes[rows] = (above - below) / (sides[:, 0] - sides[:, 1]).diagonal(0, 1, 2)
        return slopes

    def gradients(
        self,
        controllers: Array,
        errors: Array | None = None,
        each: int = 1,
        weights: Array | None = None,
    ) -> tuple[Array, Array]:
        rows = self._rows(controllers, errors, each)
        found = np.c_[self._fidelity(*rows), (self._gradient or self._differences)(*rows)]
        shares = 1 / each if weights is None else weights[..., None]
        means = (found.reshape(len(controllers), each, -1) * shares).sum(axis=1)
        return means[:, 0], means[:, 1:]

    def around(self, controllers: Array, step: float = _STEP) -> tuple[Array, Array]:
        """Return the fidelities (n, errors) with each error alone at +step, and at −step."""
        gammas = np.tile(
            step * np.r_[np.eye(self.draws), -np.eye(self.draws)], (len(controllers), 1)
        )
        found = self._fidelity(controllers.repeat(2 * self.draws, axis=0), gammas)
        found = found.reshape(len(controllers), 2, self.draws)
        return found[:, 0], found[:, 1]

    def sensitivities(self, controllers: Array) -> Sensitivities:
        above, below = self.around(controllers)
        return Sensitivities((below - above) / (2 * _STEP), np.full(above.shape, np.nan))

    def try_out(self) -> None:
        """Call the user's functions on a few points, and refuse them if they answer wrongly.

        The points are not as many as the variables or the errors, so a transposed answer shows.
        """
        rng, size = np.random.default_rng(0), len(self._lower)
        count = min({3, 4, 5} - {size, self.draws})
        x = self._lower + rng.uniform(0.05, 0.95, (count, size)) * (self._upper - self._lower)
        gammas = self._sigma * rng.standard_normal((count, self.draws))
        gammas[0] = 0.0
        self._fidelity.check_options()
        self._fidelity(x, gammas)
        if self._gradient is None:
            return
        self._gradient.check_options()
        step = (
            _STEP * (self._upper - self._lower) * rng.choice([-1.0, 1.0], x.shape) / np.sqrt(size)
        )
        stated = 2 * (self._gradient(x, gammas) * step).sum(axis=1)
        rises = self._fidelity(x + step, gammas) - self._fidelity(x - step, gammas)
        if np.abs(stated - rises).max() > _MISMATCH * np.abs([stated, rises]).max() + 1e-6:
            worst = np.abs(stated - rises).argmax()
            raise InputError(
                f"the gradient {self._definition.gradient!r} is not that of the fidelity: over a "
                f"short step it gives {stated[worst]:.3g}, where the fidelity "
                f"changes by {rises[worst]:.3g}; return ∂F/∂x, or drop `gradient`"
            )
