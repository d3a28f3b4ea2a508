"""From controllers to the kernels' steps, and back for gradients."""

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.protocol import Array, Sensitivities
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.layout import Layout
from rimsweep._systems.pulsed.propagator import Propagator


class Simulator:
    def __init__(self, dynamics: Dynamics, layout: Layout, sigma: float) -> None:
        self._dynamics, self._layout = dynamics, layout
        self._propagator, self.draws = Propagator(dynamics, sigma), dynamics.draws

    def fidelities(self, controllers: Array, normals: Array | None = None, each: int = 1) -> Array:
        return self._propagator.fidelities(*self._layout.steps(controllers), normals, each)

    def gradients(
        self, controllers: Array, normals: Array | None = None, each: int = 1
    ) -> tuple[Array, Array]:
        steps = self._layout.steps(controllers)
        fidelities, *slopes = self._propagator.gradients(*steps, normals, each)
        return fidelities, self._layout.joined(*slopes)

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """An entry that is drawn in each slice counts with the same γ in all of them."""
        dynamics = self._dynamics
        by_draw = -self._propagator.noise_gradients(*self._layout.steps(controllers))
        slopes = np.zeros((len(controllers), len(dynamics.scales)))
        for number, columns in enumerate(dynamics.columns):
            slopes[:, number] = by_draw[:, columns].sum(axis=1)
        # An offset of a drift term is a relative error too, as its nominal strength is 1.
        is_drift = dynamics.strengths == 1
        is_drift[: dynamics.controls] = is_drift[len(dynamics.terms) :] = False
        is_relative = ~dynamics.additive[:, ~is_drift].any(axis=1)
        return Sensitivities(slopes, np.where(is_relative, slopes, np.nan))

    def amplitudes(self, controllers: Array, normals: Array) -> NDArray[np.complex128]:
        raise TypeError("a pulsed system has no single transition amplitude")
