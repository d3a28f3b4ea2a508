"""A pulsed system's fidelities and gradients, from its steps and each step's errors."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from rimsweep._systems import protocol
from rimsweep._systems.protocol import Array, Sensitivities
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.engine.kernels.linear_form import kraus_blocks
from rimsweep._systems.pulsed.engine.propagator import Propagator
from rimsweep._systems.pulsed.simulation.stepping import MOST_NUMBERS, Stepper, Steps

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.engine.local_z import LocalZ

_NUDGE = 1e-4
"""The step of the central difference by a free duration, as a share of that duration."""

_Kernel = Callable[..., tuple[Array, Array, Array]]


@lru_cache(maxsize=8)
def _local_z(dynamics: Dynamics) -> "LocalZ":
    from rimsweep._systems.pulsed.engine.local_z import LocalZ

    return LocalZ(dynamics)


class Simulator(protocol.Simulator):
    """The calculator of fidelities and gradients on one pulsed system, at one σ."""

    def __init__(self, system: Device, sigma: float) -> None:
        self._dynamics = dynamics = system.dynamics
        self._layout, self._sources, self._draws = system.layout, system.sources, system.draws()
        self._local_z = _local_z(dynamics) if dynamics.up_to_local_z else None
        self._propagator = Propagator(self._local_z.dynamics if self._local_z else dynamics, sigma)
        self._stepper = Stepper(system, sigma, self._fidelities)
        self._is_plain = not (system.line or self._sources.spectra or self._local_z)
        self.steps = self._stepper.steps

    @property
    def draws(self) -> int:
        return self._draws

    def draws_for(self, controllers: Array) -> int:
        if not self._stepper.has_processes:
            return self._draws
        return max(map(self._stepper.draws_for, controllers))

    def _framed(self, steps: Steps) -> tuple[Array, Array]:
        """Return the steps' values and lengths, with any free Z rotations added at both ends."""
        if self._local_z is None:
            return steps[:2]
        return self._local_z.framed(*steps[:2], self._local_z.fit(*steps[:2])[0])

    def _by_step(self, steps: Steps, errors: Array | None) -> Array | None:
        """Convert perturbations to the kernels' layout for these steps, or to None for no noise."""
        if errors is None or (self._sources.spectra and not self._propagator.sigma):
            return None
        return self._sources.by_step(errors, steps.timeline, bool(self._local_z))

    def _fidelities(self, steps: Steps, errors: Array | None, each: int) -> Array:
        """Return the fidelities (n, each) on these steps, in batches that bound the memory."""
        framed, fidelities = self._framed(steps), self._propagator.fidelities
        varying = int(self._dynamics.per_slice.sum())
        if errors is None or not (varying and steps.timeline):
            return fidelities(*framed, self._by_step(steps, errors), each)
        count = min(len(errors) * varying * steps.lengths.shape[1] // MOST_NUMBERS + 1, each)
        parts = np.array_split(errors.reshape(-1, each, errors.shape[1]), count, 1)
        return np.hstack(
            [fidelities(*framed, self._by_step(steps, np.vstack([*p])), p.shape[1]) for p in parts]
        )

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
        return np.concatenate([self._fidelities(steps, own, each) for _, steps, own in parts])

    def _pulled_back(
        self,
        kernel: _Kernel,
        controllers: Array,
        errors: Array | None,
        each: int,
        weights: Array | None,
    ) -> tuple[Array, Array]:
        """Return the kernel's mean fidelities, with its gradients taken back to the controllers."""
        means, slopes = [], []
        for rows, steps, own in self._shared_out(controllers, errors, each):
            shares = weights[rows] if weights is not None and weights.ndim == 2 else weights
            noisy = partial(kernel, normals=self._by_step(steps, own), each=each, weights=shares)
            if self._local_z is None:
                mean, by_value, by_duration = noisy(*steps[:2])
            else:
                mean, by_value, by_duration = self._local_z.gradients(
                    self._propagator, None if own is None else noisy, *steps[:2]
                )
            by_amplitude = steps.timeline.pull_back(by_value) if steps.timeline else by_value
            means.append(mean)
            slopes.append(self._layout.joined(by_amplitude, by_duration))
        return np.concatenate(means), np.concatenate(slopes)

    def _gradients(
        self,
        kernel: _Kernel,
        controllers: Array,
        errors: Array | None,
        each: int,
        weights: Array | None,
    ) -> tuple[Array, Array]:
        """Return each controller's mean fidelity and its gradient, from this kernel.

        A free duration also stretches a process's modes, so its slope is then a central difference.
        """
        at = partial(self._pulled_back, kernel, errors=errors, each=each, weights=weights)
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
        if self._is_plain:  # the general path's overhead would cost as much as a small gradient
            steps = self._layout.steps(controllers)
            means, *slopes = self._propagator.gradients(*steps, errors, each, weights)
            return means, self._layout.joined(*slopes)
        return self._gradients(self._propagator.gradients, controllers, errors, each, weights)

    @cached_property
    def _phased(self) -> Propagator:
        """The propagator for the fidelity that is sensitive to the global phase.

        It leaves out any dissipation, since an open system has no amplitude.
        """
        closed = replace(self._propagator.dynamics.closed(), is_phased=True)
        return Propagator(closed, self._propagator.sigma)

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
        return 0.5 if self._dynamics.initial.shape[1] > 1 else 1.0

    def coherent_gradients(
        self, controller: Array, errors: Array, weights: Array, phase: float | None = None
    ) -> tuple[Array, Array]:
        """Return one controller's mean phase-sensitive fidelity, and its gradient.

        This fidelity asks for the same global phase under all errors. State transfer uses the
        ordinary fidelity, since no opposite signs trap its descents.
        """
        kernel: _Kernel = self._propagator.gradients
        if self._dynamics.initial.shape[1] > 1:
            kernel = partial(self._phased.coherent_gradients, phase=phase)
        return self._gradients(kernel, controller, errors, len(errors), weights)

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """Return the infidelity's exact slope by each noise entry's error, at 0.

        An entry that varies in time is held constant.
        """
        dynamics = self._dynamics
        slopes = np.zeros((len(controllers), len(dynamics.scales)))
        for rows, steps in self.steps(controllers):
            values, lengths = self._framed(steps)
            by_draw = -self._propagator.noise_gradients(values, lengths)
            ends = np.cumsum(np.where(dynamics.per_slice, lengths.shape[1], 1))
            for number, own in enumerate(np.split(by_draw, ends, axis=1)[:-1]):
                slopes[rows, number] = own.sum(axis=1)
        # An offset of a drift term is a relative error too, as its nominal strength is 1.
        is_drift = dynamics.strengths == 1
        is_drift[: dynamics.controls] = is_drift[len(dynamics.terms) :] = False
        is_relative = ~dynamics.additive[:, ~is_drift].any(axis=1)
        return Sensitivities(slopes, np.where(is_relative, slopes, np.nan))

    def leakage(self, controllers: Array) -> Array:
        """Return the mean population that leaves the gate's subspace without noise, as (n,)."""
        propagator, dynamics = Propagator(self._dynamics), self._dynamics
        states = np.concatenate(
            [propagator.states(*steps[:2]) for _, steps in self.steps(controllers)]
        )
        kept = (np.abs(kraus_blocks(dynamics, states)) ** 2).sum(axis=(1, 2, 3))
        return np.maximum(1 - kept / dynamics.initial.shape[1], 0.0)

    def z_angles(self, controllers: Array) -> tuple[Array, Array]:
        """Return the angles (n, qubits) of the free Z rotations before the gate, and after it."""
        assert self._local_z is not None
        angles = [self._local_z.fit(*steps[:2])[0] for _, steps in self.steps(controllers)]
        return self._local_z.rotations(np.concatenate(angles))
