"""A gate up to a Z rotation of each qubit before and after it, which labs make in software.

The rotations are two instantaneous steps, on controls of their own. Their angles θ are fitted to
the noiseless pulse's unitary U: with W = G†U for the gate G, they maximise |Tr W|², which is |Σ_e
w_e·exp(−i·x_e·θ)|² over the non-zero entries e = (a, b) of G. There w_e = conj(G_ab)·U_ab, and x_e
holds the Z/2 of each qubit in a and in b. An open system has one such sum for each Kraus operator.
"""

from dataclasses import replace

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Reals
from rimsweep._systems.pulsed.engine.kernels.linear_form import kraus_blocks
from rimsweep._systems.pulsed.engine.kernels.sizes import INSTANT
from rimsweep._systems.pulsed.engine.kernels.z_angles import fit_angles
from rimsweep._systems.pulsed.engine.propagator import Propagator

_ZERO = 1e-12
_STARTS = 12
_NUDGE = 1e-5
"""The step, in radians, of a central difference by the angles. It is then exact to 1e-10."""


class LocalZ:
    """The fit of a gate's free Z rotations to pulses, and the gradients that allow for it."""

    def __init__(self, dynamics: Dynamics) -> None:
        """Prepare the fit. Weak dissipation has no part in it, as no Z angle changes it."""
        self._plain, basis = dynamics, dynamics.initial
        self._gate, self._qubits = basis.conj().T @ dynamics.final, basis.shape[1].bit_length() - 1
        spins = 0.5 - np.indices((2,) * self._qubits).reshape(self._qubits, -1).T
        self._entries = np.nonzero(np.abs(self._gate) > _ZERO)
        after, before = (spins[index] for index in self._entries)
        every = np.hstack([after, before])
        ranks = [
            np.linalg.matrix_rank((every - every[0])[:, : j + 1]) for j in range(every.shape[1])
        ]
        self._free = np.flatnonzero(np.diff([0, *ranks]))
        """The indices of the angles that are fitted, among those after and then before the pulse.

        Each of the others has no effect that earlier angles cannot have too.
        """
        self._spins = np.ascontiguousarray(every[:, self._free])
        starts = np.random.default_rng(0).uniform(-np.pi, np.pi, (_STARTS, len(self._free)))
        starts[0] = 0
        self._starts = np.exp(1j * starts)

        self._own = slice(dynamics.driven, dynamics.driven + self._qubits)
        """The columns of the rotations among the controls of `self.dynamics`."""
        at, rotations = [dynamics.driven] * self._qubits, basis * spins.T[:, None] @ basis.conj().T
        self.dynamics = replace(
            dynamics,
            terms=np.insert(dynamics.terms, at, rotations, axis=0),
            controls=dynamics.controls + self._qubits,
            instant_controls=dynamics.instant_controls + self._qubits,
            strengths=np.insert(dynamics.strengths, at, 0),
            relative=np.insert(dynamics.relative, at, 0, axis=1),
            additive=np.insert(dynamics.additive, at, 0, axis=1),
        )
        self._fitting, self._rotated = (
            Propagator(own.closed() if own.is_weak else own) for own in (dynamics, self.dynamics)
        )

    def _driving(self, values: Reals) -> Reals:
        """Return the values without the rates of any weak dissipation."""
        return values[..., : -len(self._plain.jumps)] if self._plain.is_weak else values

    def _weights(self, values: Reals, lengths: Reals) -> Complexes:
        blocks = kraus_blocks(self._plain, self._fitting.states(self._driving(values), lengths))
        return np.ascontiguousarray(
            (self._gate.conj() * blocks)[..., self._entries[0], self._entries[1]]
        )

    def fit(self, values: Reals, lengths: Reals) -> tuple[Reals, Reals]:
        """Return the free Z angles that maximise each pulse's noiseless fidelity F.

        The second result is −Hessian⁻¹ of F, which says how the angles follow a change in ∂F/∂θ.
        """
        weights = self._weights(values, lengths)
        angles = np.zeros((len(values), len(self._free)))
        inverse = np.empty((*angles.shape, len(self._free)))
        square = fit_angles(weights, self._spins, self._starts, angles, inverse)
        levels, fidelity = len(self._gate), self._plain.fidelity
        per_square: Reals | int = levels * (levels + (fidelity == "average"))
        if fidelity == "trace":
            per_square = 2 * levels * np.sqrt(square)[:, None, None]
        return angles, inverse * per_square

    def rotations(self, angles: Reals) -> tuple[Reals, Reals]:
        """Return each qubit's Z angle before the pulse and after it, within ±π."""
        every = np.zeros((len(angles), 2 * self._qubits))
        every[:, self._free] = np.arctan2(np.sin(angles), np.cos(angles))
        return every[:, self._qubits :], every[:, : self._qubits]

    def framed(self, values: Reals, lengths: Reals, angles: Reals) -> tuple[Reals, Reals]:
        """Return the pulses' amplitudes and step lengths with the two Z rotations added as steps.

        The result is for `self.dynamics`, which has the rotations' controls. One row of `angles`
        may serve all.
        """
        (count, steps, controls), own = values.shape, self._own
        framed = np.zeros((count, steps + 2, controls + self._qubits))
        framed[:, 1:-1, : own.start] = values[..., : own.start]
        framed[:, 1:-1, own.stop :] = values[..., own.start :]
        framed[:, 0, own], framed[:, -1, own] = np.divide(self.rotations(angles), INSTANT)
        all_lengths = np.full((count, steps + 2), INSTANT)
        all_lengths[:, 1:-1] = lengths
        return framed, all_lengths

    def unframed(self, slopes: Reals) -> tuple[Reals, Reals]:
        """Split gradients by the values of `framed` into those by the pulses' and by the angles."""
        by_angle = slopes[:, [-1, 0], self._own].reshape(len(slopes), -1)[:, self._free] / INSTANT
        own = slopes[:, 1:-1, : self._own.start], slopes[:, 1:-1, self._own.stop :]
        return np.dstack(own) if own[1].size else own[0], by_angle

    def through_angles(
        self, values: Reals, lengths: Reals, fit: tuple[Reals, Reals], by_angle: Reals
    ) -> tuple[Reals, Reals]:
        """Convert gradients by the fitted angles into those by the amplitudes and by the duration.

        The angles move with the pulse to keep the noiseless ∂F/∂θ at 0. So the result is the change
        of the noiseless gradient along −Hessian⁻¹·`by_angle`.
        """
        angles, following = fit
        direction = (following @ by_angle[..., None])[..., 0]
        size = np.abs(direction).max(axis=1, keepdims=True) / _NUDGE + INSTANT
        nudged = np.vstack([angles + direction / size, angles - direction / size])
        twice = self._driving(np.vstack([values, values])), np.vstack([lengths, lengths])
        _, slopes, slope = self._rotated.gradients(*self.framed(*twice, nudged))
        by_value = size[..., None] / 2 * np.subtract(*np.split(slopes, 2))
        return self.unframed(by_value)[0], size[:, 0] / 2 * np.subtract(*np.split(slope, 2))
