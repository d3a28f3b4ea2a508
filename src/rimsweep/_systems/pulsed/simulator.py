"""The pulse kernels behind the protocol."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.protocol import Array, Sensitivities
from rimsweep._systems.pulsed.propagator import Propagator

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.model import Pulsed


class Simulator:
    def __init__(self, system: "Pulsed", sigma: float) -> None:
        self._system, self._propagator = system, Propagator(system.dynamics, sigma)

    @property
    def draws(self) -> int:
        return self._system.dynamics.draws

    def fidelities(self, controllers: Array, normals: Array | None = None, each: int = 1) -> Array:
        return self._propagator.fidelities(*self._system.split(controllers), normals, each)

    def gradients(
        self, controllers: Array, normals: Array | None = None, each: int = 1
    ) -> tuple[Array, Array]:
        pulses = self._system.split(controllers)
        fidelities, *slopes = self._propagator.gradients(*pulses, normals, each)
        return fidelities, self._system.joined(*slopes)

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """An entry that is drawn in each slice counts with the same γ in all of them."""
        system = self._system
        by_draw = -self._propagator.noise_gradients(*system.split(controllers))
        slopes = np.zeros((len(controllers), len(system.keys["noise"])))
        for number, columns in enumerate(system.noise_terms().values()):
            slopes[:, number] = by_draw[:, columns].sum(axis=1)
        # An offset of a drift term is a relative error too, as its nominal strength is 1.
        drift = set(system.keys["drift"])
        is_relative = [
            entry["kind"] == "relative" or set(entry.get("terms", [None])) <= drift
            for entry in system.keys["noise"]
        ]
        return Sensitivities(slopes, np.where(is_relative, slopes, np.nan))

    def amplitudes(self, controllers: Array, normals: Array) -> NDArray[np.complex128]:
        raise TypeError("a pulsed system has no single transition amplitude")
