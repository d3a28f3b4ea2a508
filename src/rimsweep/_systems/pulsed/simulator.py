"""From controllers to the kernels' steps, and back for gradients."""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._systems.protocol import Array, Sensitivities
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.engine.linear_form import kraus_blocks
from rimsweep._systems.pulsed.layout import Layout
from rimsweep._systems.pulsed.propagator import Propagator
from rimsweep._systems.pulsed.timeline import MAX_STEPS, TOO_MANY_STEPS, Line, Timeline

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.local_z import LocalZ

_PROBES = 6
_RELATIVE = 2e-3
"""How far halving the steps may move an infidelity. The finer ones then err by a 15th of that."""
_NOISELESS = 2e-8
"""And how far at the most, without noise."""
_SEARCH = 1e-4
"""How far it may move the fidelities of typical starts, for the coarser steps to serve a search."""
_ROUNDING = 1e-14
_MOST_NUMBERS = 2**21


@lru_cache(maxsize=8)
def _local_z(dynamics: Dynamics) -> "LocalZ":
    from rimsweep._systems.pulsed.local_z import LocalZ

    return LocalZ(dynamics)


@lru_cache(maxsize=6)
def _timeline(
    lengths: bytes, line: Line | None, slices: int, per_slice: bool, halvings: int
) -> Timeline:
    return Timeline(np.frombuffer(lengths), line, slices, per_slice, halvings)


class Steps(NamedTuple):
    """Some pulses as the kernels take them. Without a timeline, a step is a slice."""

    values: Array
    lengths: Array
    timeline: Timeline | None


class Simulator:
    """Each filtered pulse gets steps fine enough for it, unless they are `fixed_for` all."""

    def __init__(self, dynamics: Dynamics, layout: Layout, line: Line | None, sigma: float) -> None:
        self._dynamics, self._layout, self._line = dynamics, layout, line
        self._local_z = _local_z(dynamics) if dynamics.up_to_local_z else None
        self._propagator = Propagator(self._local_z.dynamics if self._local_z else dynamics, sigma)
        self.draws, self._per_slice = dynamics.draws, bool(dynamics.per_slice.any())
        self._halvings: int | None = None

    def fixed_for(self, typical: Array) -> "Simulator":
        """A search needs one smooth function, and no more digits than its optimum has."""
        amplitudes, lengths = self._layout.steps(typical)
        self._halvings = self._halvings_for(amplitudes, lengths[0], _SEARCH) - 1
        return self

    def _on_timeline(self, amplitudes: Array, lengths: Array, halvings: int) -> Steps:
        slices = self._layout.slices
        timeline = _timeline(lengths.tobytes(), self._line, slices, self._per_slice, halvings)
        return Steps(
            timeline.values(amplitudes), np.tile(timeline.lengths, (len(amplitudes), 1)), timeline
        )

    def _halvings_for(self, amplitudes: Array, lengths: Array, enough: float = 0.0) -> int:
        """So many that the last changed little, under some perturbations of the usual size."""
        is_noisy = bool(self._propagator.sigma and self.draws)
        probes = (
            np.random.default_rng(0).standard_normal((_PROBES, self.draws)) if is_noisy else None
        )
        coarser, halvings = np.full((1, 1), np.inf), 0
        while (
            len((steps := self._on_timeline(amplitudes, lengths, halvings)).lengths.T) <= MAX_STEPS
        ):
            errors = 1 - self._fidelities(steps, probes, _PROBES if is_noisy else 1)
            allowed = min(_RELATIVE * errors.mean(), 1 if is_noisy else _NOISELESS)
            if not np.abs(errors - coarser).mean() > (enough or allowed) + _ROUNDING:
                return halvings
            coarser, halvings = errors, halvings + 1
        raise InputError(TOO_MANY_STEPS)

    def steps(self, controllers: Array) -> Iterator[tuple[slice, Steps]]:
        """The rows that share their steps."""
        amplitudes, lengths = self._layout.steps(controllers)
        has_own_draws = self._per_slice and self._layout.has_own_slices(controllers)
        if not len(controllers) or (self._line is None and not has_own_draws):
            yield slice(0, len(controllers)), Steps(amplitudes, lengths, None)
        elif self._halvings is not None:
            size = _MOST_NUMBERS // (amplitudes[0].size << self._halvings + 2) + 1
            for rows in (slice(first, first + size) for first in range(0, len(lengths), size)):
                yield rows, self._on_timeline(amplitudes[rows], lengths[0], self._halvings)
        else:
            for row, controller in enumerate(controllers):
                pulse, own = self._layout.pulse(controller)
                halvings = self._halvings_for(pulse[None], own) if self._line else 0
                yield slice(row, row + 1), self._on_timeline(pulse[None], own, halvings)

    def _framed(self, steps: Steps) -> tuple[Array, Array]:
        if self._local_z is None:
            return steps[:2]
        return self._local_z.framed(*steps[:2], self._local_z.fit(*steps[:2])[0])

    def _columns(self, steps: Steps) -> NDArray[np.intp]:
        """For each of the kernels' normals, which of a perturbation's it is."""
        draws = steps.timeline.draw_of_step if steps.timeline else np.arange(self._layout.slices)
        draws = np.pad(draws, 1, "edge") if self._local_z else draws
        entries = zip(self._dynamics.columns, self._dynamics.per_slice, strict=True)
        return np.concatenate([own[0] + draws if varies else own for own, varies in entries])

    def _by_step(self, steps: Steps, normals: Array | None) -> Array | None:
        if normals is None or not (self._per_slice and (steps.timeline or self._local_z)):
            return normals
        return normals[:, self._columns(steps)]

    def _fidelities(self, steps: Steps, normals: Array | None, each: int) -> Array:
        framed, fidelities = self._framed(steps), self._propagator.fidelities
        if normals is None or not (self._per_slice and steps.timeline):
            return fidelities(*framed, self._by_step(steps, normals), each)
        normals = normals.reshape(-1, each, self.draws)
        count = min(len(normals) * each * len(self._columns(steps)) // _MOST_NUMBERS + 1, each)
        parts = (
            (part.reshape(-1, self.draws), part.shape[1])
            for part in np.array_split(normals, count, 1)
        )
        return np.hstack([fidelities(*framed, self._by_step(steps, part), n) for part, n in parts])

    def _shared_out(
        self, controllers: Array, normals: Array | None, each: int
    ) -> Iterator[tuple[Steps, Array | None]]:
        for rows, steps in self.steps(controllers):
            is_shared = normals is None or len(normals) == each
            yield (
                steps,
                normals
                if normals is None or is_shared
                else normals[rows.start * each : rows.stop * each],
            )

    def fidelities(self, controllers: Array, normals: Array | None = None, each: int = 1) -> Array:
        parts = self._shared_out(controllers, normals, each)
        return np.concatenate([self._fidelities(steps, own, each) for steps, own in parts])

    def gradients(
        self, controllers: Array, normals: Array | None = None, each: int = 1
    ) -> tuple[Array, Array]:
        """Of pulses on the system's own slices."""
        means, slopes = [], []
        for steps, own in self._shared_out(controllers, normals, each):
            arguments = *steps[:2], self._by_step(steps, own), each
            if self._local_z is None:
                mean, by_value, by_duration = self._propagator.gradients(*arguments)
            else:
                mean, by_value, by_duration = self._local_z.gradients(self._propagator, *arguments)
            by_amplitude = steps.timeline.pull_back(by_value) if steps.timeline else by_value
            means.append(mean)
            slopes.append(self._layout.joined(by_amplitude, by_duration))
        return np.concatenate(means), np.concatenate(slopes)

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """An entry that is drawn in each slice counts with the same γ in all of them."""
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
        """Without noise, the mean population that a gate's subspace loses."""
        propagator, dynamics = Propagator(self._dynamics), self._dynamics
        states = np.concatenate(
            [propagator.states(*steps[:2]) for _, steps in self.steps(controllers)]
        )
        kept = (np.abs(kraus_blocks(dynamics, states)) ** 2).sum(axis=(1, 2, 3))
        return np.maximum(1 - kept / dynamics.initial.shape[1], 0.0)

    def z_angles(self, controllers: Array) -> tuple[Array, Array]:
        """Up to local Z: the angles (n, qubits) before, and after."""
        assert self._local_z is not None
        angles = [self._local_z.fit(*steps[:2])[0] for _, steps in self.steps(controllers)]
        return self._local_z.rotations(np.concatenate(angles))

    def amplitudes(self, controllers: Array, normals: Array) -> NDArray[np.complex128]:
        raise TypeError("a pulsed system has no single transition amplitude")
