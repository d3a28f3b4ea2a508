"""The two ways from pulses' steps and perturbations to the kernels, and back to gradients.

A `Linear` system hands its controls and its errors to a kernel as they are. A `Tabulated` one first
works out every strength in each sample. Both put any free Z rotations around the pulse.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.engine.cost import step_seconds
from rimsweep._systems.pulsed.engine.propagator import Propagator
from rimsweep._systems.pulsed.simulation.tabulation import Table
from rimsweep._systems.pulsed.steps.timeline import MOST_NUMBERS, Steps

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.engine.local_z import LocalZ
    from rimsweep._systems.pulsed.engine.readouts import Readout

_log = logging.getLogger(__name__)

_TABLE_STEPS, _LANES = 2**15, 8
"""The usual number of steps in a table, over all its samples, and their usual least number."""
_CALL_SECONDS = 10.0
"""The longest estimated call of a kernel, during which Ctrl-C and lines of progress must wait."""
_PLAUSIBLE = 5.0
"""The largest draw ξ that a search can have met other than by widening its noise."""

Slopes = tuple[Array, Array, Array]
"""Pulses' mean fidelities, and their gradients by the amplitudes and by the duration."""


class Coherent(NamedTuple):
    """A request for the fidelity that wants one global phase: this one, or with None the best."""

    phase: float | None


_step_seconds = lru_cache(maxsize=8)(step_seconds)


@lru_cache(maxsize=8)
def _local_z(dynamics: Dynamics) -> "LocalZ":
    from rimsweep._systems.pulsed.engine.local_z import LocalZ

    return LocalZ(dynamics)


@lru_cache(maxsize=8)
def _closed(dynamics: Dynamics, is_phased: bool = False) -> Dynamics:
    return replace(dynamics.closed(), is_phased=is_phased)


class Evolver:
    """The evolution of one system's pulses, once they are cut into steps, at one σ."""

    def __init__(self, system: Device, sigma: float, dynamics: Dynamics) -> None:
        self._system, self._sources, self._sigma = system, system.sources, sigma
        self.dynamics = dynamics
        self.local_z = _local_z(dynamics) if dynamics.up_to_local_z else None
        self.framed_dynamics = self.local_z.dynamics if self.local_z else dynamics

    @cached_property
    def _phased(self) -> Propagator:
        """The propagator for the fidelity that is sensitive to the global phase.

        It leaves out any dissipation, since an open system has no amplitude.
        """
        return Propagator(_closed(self.framed_dynamics, is_phased=True), self._sigma)

    def noiseless(self, steps: Steps) -> tuple[Array, Array]:
        """Return the values and lengths that `dynamics` takes for these steps, without noise."""
        raise NotImplementedError

    def fidelities(self, steps: Steps, errors: Array | None, each: int) -> Array:
        """Return the fidelities (n, each), in batches that bound the memory."""
        raise NotImplementedError

    def closed_fidelities(self, steps: Steps, errors: Array | None, each: int) -> Array:
        """Return the fidelities without any running cost, such as weak dissipation."""
        return self.fidelities(steps, errors, each)

    def gradients(
        self,
        steps: Steps,
        errors: Array | None,
        each: int,
        weights: Array | None,
        coherent: Coherent | None,
    ) -> Slopes:
        raise NotImplementedError

    def by_errors(self, steps: Steps) -> Array:
        """Return the fidelities' slopes by each error, held constant, at 0: (n, errors)."""
        raise NotImplementedError


class Linear(Evolver):
    """The evolver for an H that is linear in the controls and the errors."""

    def __init__(self, system: Device, sigma: float) -> None:
        super().__init__(system, sigma, system.dynamics)
        self.propagator = Propagator(self.framed_dynamics, sigma)
        self._step_seconds = _step_seconds(self.dynamics)

    def noiseless(self, steps: Steps) -> tuple[Array, Array]:
        return steps.values, steps.lengths

    def _framed(self, steps: Steps) -> tuple[Array, Array]:
        """Return the steps' values and lengths, with any free Z rotations added at both ends."""
        plain = self.noiseless(steps)
        return self.local_z.framed(*plain, self.local_z.fit(*plain)[0]) if self.local_z else plain

    def _by_step(self, steps: Steps, errors: Array | None) -> Array | None:
        """Convert perturbations to the kernels' layout for these steps, or to None for no noise."""
        if errors is None or (self._sources.spectra and not self._sigma):
            return None
        return self._sources.by_step(errors, steps.timeline, bool(self.local_z))

    def fidelities(self, steps: Steps, errors: Array | None, each: int) -> Array:
        framed, fidelities = self._framed(steps), self.propagator.fidelities
        if errors is None:
            return fidelities(*framed, None, each)
        varying = int(self.dynamics.per_slice.sum()) * bool(steps.timeline)
        by_memory = len(errors) * varying * steps.lengths.shape[1] // MOST_NUMBERS
        by_time = int(steps.lengths.size * each * self._step_seconds / _CALL_SECONDS)
        if (count := min(max(by_memory, by_time) + 1, each)) == 1:
            return fidelities(*framed, self._by_step(steps, errors), each)
        parts = np.array_split(errors.reshape(-1, each, errors.shape[1]), count, 1)
        return np.hstack(
            [fidelities(*framed, self._by_step(steps, np.vstack([*p])), p.shape[1]) for p in parts]
        )

    def gradients(
        self,
        steps: Steps,
        errors: Array | None,
        each: int,
        weights: Array | None,
        coherent: Coherent | None,
    ) -> Slopes:
        kernel = self.propagator.gradients
        if coherent:
            kernel = partial(self._phased.coherent_gradients, phase=coherent.phase)
        noisy = partial(kernel, normals=self._by_step(steps, errors), each=each, weights=weights)
        plain = self.noiseless(steps)
        if self.local_z is None:
            mean, by_value, by_duration = noisy(*plain)
        else:
            fit = self.local_z.fit(*plain)
            own = self.propagator.gradients if errors is None else noisy
            mean, by_framed, by_duration = own(*self.local_z.framed(*plain, fit[0]))
            by_value, by_angle = self.local_z.unframed(by_framed)
            if errors is not None:
                further = self.local_z.through_angles(*plain, fit, by_angle)
                by_value, by_duration = by_value + further[0], by_duration + further[1]
        return mean, steps.timeline.pull_back(by_value) if steps.timeline else by_value, by_duration

    def by_errors(self, steps: Steps) -> Array:
        values, lengths = self._framed(steps)
        by_draw = self.propagator.noise_gradients(values, lengths)
        ends = np.cumsum(np.where(self.dynamics.per_slice, lengths.shape[1], 1))
        sums = [own.sum(axis=1) for own in np.split(by_draw, ends, axis=1)[:-1]]
        return np.reshape(sums, (-1, len(lengths))).T


class Tabulated(Evolver):
    """The evolver for any system, by a `Table` of its strengths.

    A sample whose coefficients are not finite has the fidelity 0, with a warning. In a scan it has
    NaN, since a scan goes that far on purpose.
    """

    def __init__(self, system: Device, sigma: float) -> None:
        super().__init__(system, sigma, system.tabulated_dynamics)
        self._has_warned = False

    def readout(self, dynamics: Dynamics | None = None) -> "Readout":
        from rimsweep._systems.pulsed.engine.readouts import readout_of

        is_paired = bool(self._system.line or self._system.at_nodes)
        return readout_of(dynamics or self.framed_dynamics, 1 + is_paired)

    def noiseless(self, steps: Steps) -> tuple[Array, Array]:
        table = Table(self._system, steps)
        return table.values, table.lengths

    def _warn_if_lost(self, table: Table, errors: Array | None) -> None:
        if self._has_warned or self._system.purpose == "scan" or not table.is_lost.any():
            return
        if self._system.purpose == "search":
            draws = np.zeros((1, 1, 1)) if errors is None else np.abs(errors)
            largest = np.resize(draws.max(axis=2, initial=0), table.is_lost.shape)
            if errors is None or largest[table.is_lost].min() > _PLAUSIBLE:
                return
        self._has_warned = True
        _log.warning(
            "In %s, %s %s. Such samples count with the fidelity 0. %s",
            self._system.keys["name"],
            table.cause,
            "in a pulse as it arrives" if errors is None else "in some samples of the noise",
            "Narrow the bounds."
            if errors is None
            else "Lower that noise, or give it a bounded `distribution`.",
        )

    def tables(
        self, steps: Steps, errors: Array | None, each: int
    ) -> Iterator[tuple[slice, slice, Table]]:
        """Yield the samples in parts that bound the memory: their pulses, their perturbations, and
        their table."""
        count, length = steps.lengths.shape
        size = max(_TABLE_STEPS // length // _LANES, 1) * _LANES if length < _TABLE_STEPS else 1
        shaped = (
            None
            if errors is None or not self._sigma
            else errors.reshape(len(errors) // each, each, -1)
        )
        for first in range(0, count, together := max(size // each, 1)):
            rows = slice(first, first + together)
            for start in range(0, each, size):
                samples, own, gammas = slice(start, min(start + size, each)), None, None
                if shaped is not None:
                    own = shaped[rows if len(shaped) > 1 else slice(None), samples]
                    flat = self._sources.gammas(np.vstack([*own]), steps.timeline, self._sigma)
                    gammas = [gamma.reshape(*own.shape[:2], -1) for gamma in flat]
                table = Table(self._system, steps.take(rows), gammas, samples.stop - start)
                self._warn_if_lost(table, own)
                yield rows, samples, table

    def angles(self, steps: Steps) -> Array:
        """Return the free Z angles of each pulse, if the target has any."""
        if self.local_z is None:
            return np.empty((len(steps.lengths), 0))
        parts = (self.local_z.fit(t.values, t.lengths)[0] for *_, t in self.tables(steps, None, 1))
        return np.concatenate([*parts])

    def framed(self, table: Table, angles: Array) -> tuple[Array, Array]:
        """Return a table's values and lengths, with any free Z rotations added at both ends."""
        if self.local_z is None:
            return table.values, table.lengths
        return self.local_z.framed(table.values, table.lengths, angles.repeat(table.each, axis=0))

    def _fidelities(
        self, dynamics: Dynamics, steps: Steps, errors: Array | None, each: int
    ) -> Array:
        found, angles = np.empty((len(steps.lengths), each)), self.angles(steps)
        for rows, samples, table in self.tables(steps, errors, each):
            values, lengths = self.framed(table, angles[rows])
            own = self.readout(dynamics).fidelities(values[..., : dynamics.controls], lengths)
            own[table.is_lost] = np.nan if self._system.purpose == "scan" else 0.0
            found[rows, samples] = own.reshape(-1, table.each)
        return found

    def fidelities(self, steps: Steps, errors: Array | None, each: int) -> Array:
        return self._fidelities(self.framed_dynamics, steps, errors, each)

    def closed_fidelities(self, steps: Steps, errors: Array | None, each: int) -> Array:
        if self.dynamics.fidelity == "inside":
            return np.ones((len(steps.lengths), each))
        own = self.framed_dynamics
        return self._fidelities(_closed(own) if own.is_weak else own, steps, errors, each)

    def _best_phase(
        self, steps: Steps, errors: Array | None, shares: Array, angles: Array
    ) -> float:
        """Return the global phase with which one pulse best makes its gate, over all samples."""
        trace = 0j
        for _, samples, table in self.tables(steps, errors, len(shares)):
            values, lengths = self.framed(table, angles)
            own = self._phased.traces(values[..., : self._phased.dynamics.controls], lengths)
            trace += (shares[samples] * ~table.is_lost) @ own
        return float(np.angle(trace))

    def gradients(
        self,
        steps: Steps,
        errors: Array | None,
        each: int,
        weights: Array | None,
        coherent: Coherent | None,
    ) -> Slopes:
        count, local_z = len(steps.lengths), self.local_z
        shares = np.broadcast_to(1 / each if weights is None else weights, (count, each))
        angles, kernel = np.empty((count, 0)), self.readout().gradients
        if local_z:
            nominal = Table(self._system, steps)
            angles, _ = fit = local_z.fit(nominal.values, nominal.lengths)
        if coherent:
            phase = coherent.phase
            phase = self._best_phase(steps, errors, shares[0], angles) if phase is None else phase
            kernel = partial(self._coherent_gradients, phase)
        sums = np.zeros(count), np.zeros(steps.amplitudes.shape), np.zeros(count)
        by_angle = np.zeros(angles.shape)
        for rows, samples, table in self.tables(steps, errors, each):
            own = shares[rows, samples].ravel() * ~table.is_lost
            found, by_value = kernel(*self.framed(table, angles[rows]), own)
            if local_z:
                by_value, by_own = local_z.unframed(by_value)
                by_angle[rows] += by_own.reshape(-1, table.each, by_own.shape[1]).sum(axis=1)
            parts = (
                found.reshape(len(table.steps.lengths), -1).sum(axis=1),
                *table.pull_back(by_value),
            )
            for total, part in zip(sums, parts, strict=True):
                total[rows] += part
        if not local_z or errors is None:
            return sums
        further, _ = local_z.through_angles(nominal.values, nominal.lengths, fit, by_angle)
        by_amplitude, by_duration = nominal.pull_back(further)
        return sums[0], sums[1] + by_amplitude, sums[2] + by_duration

    def _coherent_gradients(
        self, phase: float, values: Array, lengths: Array, shares: Array
    ) -> tuple[Array, Array]:
        driving = values[..., : self._phased.dynamics.controls]
        return self._phased.coherent_gradients(driving, lengths, None, 1, shares, phase)[:2]

    def by_errors(self, steps: Steps) -> Array:
        angles, parts = self.angles(steps), []
        for rows, _, table in self.tables(steps, None, 1):
            framed = self.framed(table, angles[rows])
            by_value = self.readout().gradients(*framed, np.ones(len(table.lengths)))[1]
            by_value = self.local_z.unframed(by_value)[0] if self.local_z else by_value
            parts.append(table.by_errors(by_value).sum(axis=2).T)
        return np.concatenate(parts)
