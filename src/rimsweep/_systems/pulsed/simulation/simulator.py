"""A pulsed system's fidelities and gradients, from its steps and each step's errors."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from rimsweep._systems import protocol
from rimsweep._systems.protocol import Array, Penalty, Sensitivities
from rimsweep._systems.pulsed.definition.arrays import scope_in
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.engine.kernels.linear_form import kraus_blocks
from rimsweep._systems.pulsed.engine.propagator import Propagator
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.simulation.evolvers import Coherent, Evolver, Linear, Tabulated
from rimsweep._systems.pulsed.simulation.penalties import Penalties
from rimsweep._systems.pulsed.simulation.stepping import Stepper
from rimsweep._systems.pulsed.steps.noise import single_errors
from rimsweep._systems.pulsed.steps.timeline import Steps

_NUDGE = 1e-4
"""The step of the central difference by a free duration, as a share of that duration."""


def _nominal_value(error: Keys, keys: Keys) -> float:
    """Return the γ that is a relative error of 1 in what an error moves, or else NaN."""
    if error["kind"] == "relative" or {*error.get("terms", [None])} <= {*keys["drift"]}:
        return 1.0  # a drift term's nominal strength is 1
    return scope_in(keys).parameters.get(error.get("parameter", ""), 0j).real or np.nan


class Simulator(protocol.Simulator):
    """The calculator of fidelities and gradients on one pulsed system, at one σ."""

    def __init__(self, system: Device, sigma: float) -> None:
        self._system, self._layout, self._draws = system, system.layout, system.draws()
        self._evolver: Evolver = (Tabulated if system.is_tabulated else Linear)(system, sigma)
        self._dynamics, self._local_z = self._evolver.dynamics, self._evolver.local_z
        self._stepper = Stepper(system, sigma, self._evolver)
        self._is_plain = not (system.line or system.sources.spectra or self._local_z)
        self.steps = self._stepper.steps

    @property
    def draws(self) -> int:
        return self._draws

    def draws_for(self, controllers: Array) -> int:
        if not self._stepper.has_processes:
            return self._draws
        return max(map(self._stepper.draws_for, controllers))

    def _shared_out(
        self, controllers: Array, errors: Array | None, each: int
    ) -> Iterator[tuple[slice, Steps, Array | None]]:
        """Yield each group of controllers that share steps: its rows, its steps and its errors."""
        for rows, steps in self.steps(controllers):
            if errors is None or len(errors) == each:
                yield rows, steps, errors
            else:
                yield rows, steps, errors[rows.start * each : rows.stop * each]

    def fidelities(self, controllers: Array, errors: Array | None = None, each: int = 1) -> Array:
        parts = self._shared_out(controllers, errors, each)
        fidelities = self._evolver.fidelities
        return np.concatenate([fidelities(steps, own, each) for _, steps, own in parts])

    def _pulled_back(
        self,
        controllers: Array,
        errors: Array | None,
        each: int,
        weights: Array | None,
        coherent: Coherent | None,
    ) -> tuple[Array, Array]:
        """Return the mean fidelities, with their gradients taken back to the controllers."""
        means, slopes = [], []
        for rows, steps, own in self._shared_out(controllers, errors, each):
            shares = weights[rows] if weights is not None and weights.ndim == 2 else weights
            mean, *by_parts = self._evolver.gradients(steps, own, each, shares, coherent)
            means.append(mean)
            slopes.append(self._layout.joined(*by_parts))
        return np.concatenate(means), np.concatenate(slopes)

    def _gradients(
        self,
        controllers: Array,
        errors: Array | None,
        each: int,
        weights: Array | None,
        coherent: Coherent | None = None,
    ) -> tuple[Array, Array]:
        """Return each controller's mean fidelity and its gradient.

        A free duration also stretches a process's modes, so its slope is then a central difference.
        """
        at = partial(
            self._pulled_back, errors=errors, each=each, weights=weights, coherent=coherent
        )
        means, slopes = at(controllers)
        if errors is not None and self._stepper.has_processes and self._layout.duration is None:
            nudges = np.zeros_like(controllers)
            nudges[:, -1] = _NUDGE * controllers[:, -1]
            rise = at(controllers + nudges)[0] - at(controllers - nudges)[0]
            np.divide(rise, 2 * nudges[:, -1], slopes[:, -1], where=nudges[:, -1] > 0)
        return means, slopes

    def gradients(
        self,
        controllers: Array,
        errors: Array | None = None,
        each: int = 1,
        weights: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return each controller's mean fidelity (n,) and its gradient (n, dimension).

        The pulses must be on the system's own slices.
        """
        if self._is_plain and isinstance(self._evolver, Linear):
            # The general path's overhead would cost as much as a small gradient.
            steps = self._layout.steps(controllers)
            means, *slopes = self._evolver.propagator.gradients(*steps, errors, each, weights)
            return means, self._layout.joined(*slopes)
        return self._gradients(controllers, errors, each, weights)

    def by_amplitudes(self, controllers: Array, errors: Array | None) -> Array:
        """Return the fidelities' gradients by the amplitudes of pulses on any slices.

        `errors` has a perturbation for each pulse.
        """
        parts = self._shared_out(controllers, errors, 1)
        found = np.zeros(self._layout.steps(controllers)[0].shape)
        for rows, steps, own in parts:
            slopes = self._evolver.gradients(steps, own, 1, None, None)[1]
            found[rows, : slopes.shape[1]] = slopes
        return found

    def weak_losses(self, controllers: Array) -> Array:
        if not self._dynamics.is_weak:
            return super().weak_losses(controllers)
        closed = (
            self._evolver.closed_fidelities(own, None, 1) for _, own in self.steps(controllers)
        )
        return (np.concatenate([*closed]) - self.fidelities(controllers))[:, 0]

    @cached_property
    def penalties(self) -> Penalties:
        return Penalties(self._system, lambda own: Simulator(own, 0.0))

    @property
    def penalty(self) -> Penalty | None:
        return self.penalties if "penalties" in self._system.keys else None

    @property
    def _is_gate(self) -> bool:
        return "gate" in self._system.keys["target"]

    @cached_property
    def global_phases(self) -> list[float | None]:
        """The global phases φ with which the gate can be made, or [None] for whichever fits best.

        With traceless terms, U = e^(iφ)·G on all d levels needs e^(idφ)·det G = 1.
        """
        initial, final = self._dynamics.initial, self._dynamics.final
        if self._local_z or len(initial) != len(initial.T):
            return [None]
        own = np.angle(np.linalg.det(initial.conj().T @ final))
        return [(2 * np.pi * sheet - own) / len(initial) for sheet in range(len(initial))]

    @property
    def coherent_share(self) -> float:
        """The factor on the angles of `System.angles` for the fidelity of `coherent_gradients`.

        For a gate that fidelity is an amplitude, whose frequencies are half those of its square.
        """
        return 0.5 if self._is_gate else 1.0

    def coherent_gradients(
        self, controller: Array, errors: Array, weights: Array, phase: float | None = None
    ) -> tuple[Array, Array]:
        """Return one controller's mean phase-sensitive fidelity, and its gradient.

        This fidelity asks for the same global phase under all errors. State transfer uses the
        ordinary fidelity, since no opposite signs trap its descents.
        """
        coherent = Coherent(phase) if self._is_gate else None
        return self._gradients(controller, errors, len(errors), weights, coherent)

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """Return the infidelity's exact slope by each error, at 0.

        One that varies in time is held constant.
        """
        keys = self._system.keys
        nominal = [_nominal_value(error, keys) for _, error in single_errors(keys["noise"])]
        slopes = np.zeros((len(controllers), len(nominal)))
        for rows, steps in self.steps(controllers):
            slopes[rows] = -self._evolver.by_errors(steps)
        return Sensitivities(slopes, slopes * nominal)

    def _noiseless(self, controllers: Array) -> Iterator[tuple[Array, Array]]:
        return (self._evolver.noiseless(steps) for _, steps in self.steps(controllers))

    def leakage(self, controllers: Array) -> Array:
        """Return the mean population that leaves the gate's subspace without noise, as (n,)."""
        dynamics = self._dynamics.closed() if self._dynamics.is_weak else self._dynamics
        states = [
            Propagator(dynamics).states(values[..., : dynamics.controls], lengths)
            for values, lengths in self._noiseless(controllers)
        ]
        kept = (np.abs(kraus_blocks(dynamics, np.concatenate(states))) ** 2).sum(axis=(1, 2, 3))
        return np.maximum(1 - kept / dynamics.initial.shape[1], 0.0)

    def z_angles(self, controllers: Array) -> tuple[Array, Array]:
        """Return the angles (n, qubits) of the free Z rotations before the gate, and after it."""
        assert self._local_z is not None
        angles = [self._local_z.fit(*own)[0] for own in self._noiseless(controllers)]
        return self._local_z.rotations(np.concatenate(angles))
