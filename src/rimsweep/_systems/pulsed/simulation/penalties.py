"""The two costs that a search may add to its objective: leakage during a pulse, and its power."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from rimsweep._systems.protocol import Array, Simulator
from rimsweep._systems.pulsed.device import Device


class Penalties:
    """The leakage and the power of a system's pulses, and their sum by the system's `penalties`."""

    def __init__(self, system: Device, simulator_of: Callable[[Device], Simulator]) -> None:
        self._system, self._simulator_of = system, simulator_of
        weights = system.keys.get("penalties", {})
        self._on_leakage, self._on_power = weights.get("leakage", 0.0), weights.get("power", 0.0)

    @cached_property
    def _staying(self) -> Simulator:
        return self._simulator_of(self._system.staying)

    def leakage(self, controllers: Array) -> Array:
        """Return the population outside the subspace, as a mean over its states and the whole time.

        It is that of the closed system without noise.
        """
        return np.maximum(1 - self._staying.fidelities(controllers)[:, 0], 0.0)

    def power(self, controllers: Array) -> Array:
        """Return the sum of the controls' squared amplitudes, as a mean over the duration."""
        amplitudes, lengths = self._system.layout.steps(controllers)
        shares = np.where(lengths.any(axis=1, keepdims=True), lengths, 1.0)
        return np.average((amplitudes**2).sum(axis=2), axis=1, weights=shares)

    def values(self, controllers: Array) -> Array:
        costs = self._on_power * self.power(controllers)
        return costs + self._on_leakage * self.leakage(controllers) if self._on_leakage else costs

    def gradients(self, controllers: Array) -> tuple[Array, Array]:
        layout = self._system.layout
        amplitudes, durations = layout.split(controllers)
        costs = self._on_power * self.power(controllers)
        slopes = layout.joined(2 * self._on_power / layout.slices * amplitudes, 0 * durations)
        if not self._on_leakage:
            return costs, slopes
        inside, rises = self._staying.gradients(controllers)
        return costs + self._on_leakage * (1 - inside), slopes - self._on_leakage * rises
