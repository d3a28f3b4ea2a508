"""From controllers to the kernels' steps, fine enough for a filter and for noise processes."""

import hashlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rimsweep._systems.distributions import perturbations
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed import convergence
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.process import Cells, level_for
from rimsweep._systems.pulsed.timeline import MAX_STEPS, Line, Timeline, padding_of

MOST_NUMBERS = 2**21
_TYPICAL_STARTS = 4
_SEARCH = 1e-4
"""How far halving may move the fidelities of typical starts, for the coarser steps to serve."""
_SCAN, _SCANNED_TURN = 1e-6, 3.0
"""The same for the finer ones in a scan, under errors that each turn by about so many radians."""


class Steps(NamedTuple):
    """Some pulses as the kernels take them. Without a timeline, a step is a slice."""

    values: Array
    lengths: Array
    timeline: Timeline | None


class _Resolution(NamedTuple):
    halvings: int
    level: int | None


@lru_cache(maxsize=8)
def _timeline(
    lengths: bytes, line: Line | None, slices: int, per_slice: bool, resolution: _Resolution
) -> Timeline:
    return Timeline(np.frombuffer(lengths), line, slices, per_slice, *resolution)


class Stepper:
    """Each pulse gets steps of its own, but a search needs one smooth function for all."""

    def __init__(
        self,
        system: Device,
        is_noisy: bool,
        fidelities: Callable[[Steps, Array | None, int], Array],
    ) -> None:
        self._system, self._layout, self._sources = system, system.layout, system.sources
        self._is_noisy, self._fidelities = is_noisy and bool(system.draws()), fidelities
        self.has_processes = is_noisy and bool(self._sources.spectra)
        self._known: dict[bytes, _Resolution] = {}
        self._fixed = self._for_a_search() if system.purpose == "search" else None

    def _for_a_search(self) -> _Resolution:
        """It needs no more digits than its optimum has."""
        system, halvings = self._system, 0
        if system.line:
            space, rng = system.parametrisation(), np.random.default_rng(0)
            unit = space.starts(rng.random((_TYPICAL_STARTS, 1, space.dimension)), rng)[:, 0]
            typical = space.controllers(space.lower + unit * (space.upper - space.lower))
            amplitudes, lengths = self._layout.steps(typical)
            halvings = self._halvings(amplitudes, lengths[0], _SEARCH) - 1
        return _Resolution(halvings, system.search_level if self.has_processes else None)

    def _on_timeline(self, amplitudes: Array, lengths: Array, resolution: _Resolution) -> Steps:
        own = self._system.line, self._layout.slices, self._sources.has_per_slice
        timeline = _timeline(lengths.tobytes(), *own, resolution)
        return Steps(
            timeline.values(amplitudes), np.tile(timeline.lengths, (len(amplitudes), 1)), timeline
        )

    def _halvings(self, amplitudes: Array, lengths: Array, enough: float = 0.0) -> int:
        """Under some perturbations of the usual size, with any process held at its mean."""
        shape, level = (
            (convergence.PROBES, self._sources.draws(1)),
            0 if self.has_processes else None,
        )
        probes = np.random.default_rng(0).standard_normal(shape)
        probes = perturbations(self._sources.terms.values(), probes)
        if self._system.purpose == "scan":
            turns = self._system.turns(None, self._layout.of_steps(amplitudes, lengths[None]))
            probes, enough = probes * _SCANNED_TURN / np.where(turns, turns, np.inf), _SCAN

        def infidelities(halvings: int) -> Array | None:
            steps = self._on_timeline(amplitudes, lengths, _Resolution(halvings, level))
            if steps.lengths.shape[1] > MAX_STEPS:
                return None
            return 1 - self._fidelities(
                steps, *((probes, shape[0]) if self._is_noisy else (None, 1))
            )

        return convergence.filter_halvings(infidelities, self._is_noisy, enough)

    def _draws(self, lengths: Array, level: int | None) -> int:
        modes = 0 if level is None else Cells(lengths, padding_of(self._system.line), level).count
        return self._sources.draws(modes)

    def _level(self, pulse: Array, lengths: Array, halvings: int) -> int:
        """It starts where no turn of the state can hide within a cell."""
        dynamics = self._system.dynamics
        steady = (
            np.abs(dynamics.strengths[dynamics.controls :]) @ dynamics.rates[dynamics.controls :]
        )
        rates = np.abs(pulse) @ dynamics.rates[: dynamics.controls] + steady

        def infidelities(level: int, probes: Array) -> Array:
            steps = self._on_timeline(pulse[None], lengths, _Resolution(halvings, level))
            return 1 - self._fidelities(steps, probes, len(probes))[0]

        return convergence.process_level(
            infidelities,
            lambda level: self._draws(lengths, level),
            self._sources.draws(0),
            level_for(lengths, padding_of(self._system.line), rates, np.pi),
        )

    def _resolution(self, controller: Array) -> _Resolution:
        if self._fixed:
            return self._fixed
        if (
            key := hashlib.blake2b(controller.tobytes(), digest_size=16).digest()
        ) not in self._known:
            pulse, lengths = self._layout.pulse(controller)
            halvings = self._halvings(pulse[None], lengths) if self._system.line else 0
            level = self._level(pulse, lengths, halvings) if self.has_processes else None
            self._known[key] = _Resolution(halvings, level)
        return self._known[key]

    def draws_for(self, controller: Array) -> int:
        return self._draws(self._layout.pulse(controller)[1], self._resolution(controller).level)

    def steps(self, controllers: Array) -> Iterator[tuple[slice, Steps]]:
        """The rows that share their steps."""
        amplitudes, lengths = self._layout.steps(controllers)
        has_own_draws = self._sources.has_per_slice and self._layout.has_own_slices(controllers)
        if not len(controllers) or not (self._system.line or has_own_draws or self.has_processes):
            yield slice(0, len(controllers)), Steps(amplitudes, lengths, None)
        elif self._fixed and self._layout.duration:
            count = self._on_timeline(amplitudes[:0], lengths[0], self._fixed).lengths.shape[1]
            size = MOST_NUMBERS // (count * self._layout.controls) + 1
            for rows in (slice(first, first + size) for first in range(0, len(lengths), size)):
                yield rows, self._on_timeline(amplitudes[rows], lengths[0], self._fixed)
        else:
            for row, controller in enumerate(controllers):
                pulse, own = self._layout.pulse(controller)
                steps = self._on_timeline(pulse[None], own, self._resolution(controller))
                yield slice(row, row + 1), steps
