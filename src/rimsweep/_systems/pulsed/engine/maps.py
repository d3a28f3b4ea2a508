"""The linear maps of some steps, by which a transfer can be put together from its parts.

A map acts on rows from the right: kets of a closed system, or the real coordinates of an open
one's density matrix, as in `kernels.linear_form`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Dynamics, Reals
from rimsweep._systems.pulsed.engine.cost import step_seconds
from rimsweep._systems.pulsed.engine.propagator import Propagator


class Maps:
    """The maps of a system whose target is a state or an observable, and the rows at both ends."""

    def __init__(self, dynamics: Dynamics) -> None:
        every, self._is_open = np.eye(dynamics.levels, dtype=complex), dynamics.is_open
        self._whole = replace(dynamics, initial=every, final=every, fidelity="process")
        self.order, self.step_seconds = len(every) ** (1 + self._is_open), step_seconds(self._whole)
        density, observable = dynamics.density, dynamics.observable
        if density is None or observable is None:
            density, observable = (own @ own.conj().T for own in (dynamics.initial, dynamics.final))
        weights, states = np.linalg.eigh(density)
        self.start: NDArray[Any] = (states * np.sqrt(weights.clip(0))).T[weights > 1e-14]
        self._observable: NDArray[Any] = observable
        if self._is_open:
            self.start, self._observable = (
                (x.real + x.imag).reshape(1, -1) for x in (density, observable)
            )

    def __call__(self, values: Reals, lengths: Reals) -> NDArray[Any]:
        """Return the map (n, order, order) of each row of steps."""
        maps = Propagator(self._whole).states(values, lengths)
        return maps.real if self._is_open else maps

    def fidelities(self, rows: NDArray[Any]) -> Reals:
        """Return the fidelities (…) of what the `start` has become, which is (…, rows, order)."""
        if self._is_open:
            return rows[..., 0, :] @ self._observable[0]
        return (rows.conj() @ self._observable * rows).real.sum(axis=(-2, -1))
