"""Single chips: a system with each of its quasi-static errors held at one value.

A lab finds a chip's free Z angles on that chip, so here they are fitted under its errors. Near a
good gate the infidelity is |e|², where the *error vector* e holds the angles by which the gate is
off and the amplitudes that leak.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from rimsweep._systems.distributions import perturbations
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics
from rimsweep._systems.pulsed.engine.kernels.linear_form import weights_of
from rimsweep._systems.pulsed.engine.propagator import Propagator
from rimsweep._systems.pulsed.simulation.evolvers import Tabulated
from rimsweep._systems.pulsed.simulation.simulator import Simulator
from rimsweep._systems.pulsed.steps.timeline import Steps


def _of_a_gate(dynamics: Dynamics, states: Complexes) -> Complexes:
    """Return the error vectors of final states (n, m, levels), for a gate or a pure state."""
    final, (square, kept) = dynamics.final, weights_of(dynamics)
    overlaps = states @ final.conj()
    phases = np.exp(-1j * np.angle(np.einsum("nii->n", overlaps)))[:, None, None]
    angles = (phases * overlaps - (phases * overlaps).conj().swapaxes(1, 2)) / 2
    leaked, within = phases * (states - overlaps @ final.T), square * final.shape[1]
    both = np.dstack([np.sqrt(within) * angles, np.sqrt(within + kept) * leaked])
    return both * np.sqrt(0.5 if dynamics.fidelity == "trace" else 1.0)


def _of_an_observable(density: Complexes, observable: Complexes, states: Complexes) -> Complexes:
    """Return the error vectors of a density matrix's evolved eigenvectors (n, levels, levels).

    The best pulse takes each to the observable's eigenvector of the same rank. Any other amplitude
    costs what its two ranks' values say, up to terms that unitarity cancels.
    """
    weights, (values, wanted) = np.linalg.eigvalsh(density), np.linalg.eigh(observable)
    areas = np.r_[0, np.cumsum(np.diff(values) * (weights[1:] + weights[:-1]) / 2)]
    costs = areas - areas[:, None] - weights[:, None] * (values - values[:, None])
    return np.sqrt(costs.clip(0)) * (states @ wanted.conj())


class Chips:
    """The chips of a system at the noise level σ, for pulses near one (slices, controls).

    Noise that varies within a pulse is left out. A chip is a row of draws ξ, and None is the
    nominal one.
    """

    def __init__(self, system: Device, sigma: float, pulse: Array) -> None:
        slow = [e for e in system.keys["noise"] if not (e["per_slice"] or "spectrum" in e)]
        self._system = system = system.of(system.keys | {"noise": slow})
        self._sigma, self._pulse, self._evolver = (
            sigma,
            pulse,
            Tabulated(replace(system, purpose="scan"), sigma),
        )
        self.has_errors = bool(sigma and any(entry["scale"] for entry in slow))
        point = system.joined(pulse[None], np.array([system.keys["duration"]]))
        [(_, self._steps)] = Simulator(system, sigma * self.has_errors).steps(point)

    @cached_property
    def closed(self) -> "Chips":
        """The same chips without dissipation, which alone have error vectors."""
        keys = {k: own for k, own in self._system.keys.items() if k != "weak_dissipation"}
        if not keys["dissipation"]:
            return self
        silent = [jump | {"rate": 0.0} for jump in keys["dissipation"]]
        weak = keys | {"dissipation": silent, "weak_dissipation": True}
        return Chips(self._system.of(weak), self._sigma, self._pulse)

    def drawn(self, rng: np.random.Generator, count: int) -> Array:
        normals = rng.standard_normal((count, self._system.draws()))
        return perturbations(self._system.noise_terms().values(), normals)

    def _tables(self, pulses: Array, chips: Array | None) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the kernels' values and lengths in parts, and whether each pulse is lost.

        `chips` has one row for all pulses, or one for each.
        """
        evolver, timeline = self._evolver, self._steps.timeline
        lengths = self._steps.lengths.repeat(len(pulses), axis=0)
        steps = Steps.along(timeline, pulses) if timeline else Steps(pulses, lengths, None, pulses)
        for *_, table in evolver.tables(steps, chips if self.has_errors else None, 1):
            fit = evolver.local_z and evolver.local_z.fit(table.values, table.lengths)
            yield *evolver.framed(table, fit[0] if fit else np.empty(0)), table.is_lost

    def infidelities(self, pulses: Array, chips: Array | None = None) -> Array:
        read = self._evolver.readout().fidelities
        parts = [
            np.where(is_lost, 1, 1 - read(x, dt)) for x, dt, is_lost in self._tables(pulses, chips)
        ]
        return np.concatenate(parts)

    @cached_property
    def _followed(self) -> Dynamics:
        own = self._evolver.framed_dynamics.closed()
        if own.density is None:
            return own
        every = np.linalg.eigh(own.density)[1]
        return replace(own, initial=every, final=every, fidelity="process")

    def error_vectors(self, pulses: Array, chips: Array | None = None) -> Array:
        """Return each pulse's error vector, as real numbers. The chips must be `closed`."""
        own, tables = self._followed, self._tables(pulses, chips)
        evolved = Propagator(own).states
        states = np.concatenate([evolved(x[..., : own.controls], dt) for x, dt, _ in tables])
        if own.density is None or own.observable is None:
            found = _of_a_gate(own, states)
        else:
            found = _of_an_observable(own.density, own.observable, states)
        return np.ascontiguousarray(found).reshape(len(pulses), -1).view(float)
