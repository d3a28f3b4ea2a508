"""The cutting of controllers into the kernels' steps, by the rule in `steps.resolution`."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from itertools import compress

import numpy as np

from rimsweep._systems.distributions import perturbations
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.engine.cost import MAX_OPEN_LEVELS
from rimsweep._systems.pulsed.simulation.evolvers import Evolver
from rimsweep._systems.pulsed.simulation.filter_function import (
    TOLERATED,
    first_order_costs,
    second_order_angles,
)
from rimsweep._systems.pulsed.steps import resolution
from rimsweep._systems.pulsed.steps.process import MAX_LEVEL, Cells
from rimsweep._systems.pulsed.steps.ruler import Ruler
from rimsweep._systems.pulsed.steps.timeline import MOST_NUMBERS, Line, Resolution, Steps, Timeline

_log = logging.getLogger(__name__)

_TYPICAL_STARTS = 4
_NOISELESS = 2e-8
"""The most by which halving a filter's intervals may move a fidelity without noise."""
_SEARCH = 1e-4
"""The most by which halving a filter's intervals may move the fidelities of typical starts.

The coarser of the two cuts then serves a search.
"""
_SCAN, _SCANNED_ANGLE = 1e-6, 3.0
"""The most by which halving a filter's intervals may move a fidelity in a scan.

The second number is about the angle, in radians, by which each probing error rotates the state.
"""
_MINOR = 0.1
"""The least share of the infidelity that a noise process is taken to cost, to choose its cells."""
_ROUNDING = 1e-15
_LEAST_ANGLE = 1e-9
_MOST_WEAK_LOSS = 0.02
"""The loss above which weak dissipation gets a warning. It then errs by about as large a share."""


@lru_cache(maxsize=8)
def _timeline(lengths: bytes, line: Line | None, cut: Resolution, drawn_slices: int) -> Timeline:
    return Timeline(np.frombuffer(lengths), line, cut, drawn_slices)


class Stepper:
    """The cutter of a system's pulses into constant steps, as fine as its filter and noise need.

    Each pulse gets steps of its own, except in a search, which needs one smooth function for all.
    """

    def __init__(self, system: Device, sigma: float, evolver: Evolver) -> None:
        self._system, self._layout, self._sources = system, system.layout, system.sources
        self._name, self._sigma, self._evolver = system.keys["name"], sigma, evolver
        self.cuts_slices = bool(system.line or system.at_nodes or system.has_running_cost)
        self._is_noisy = bool(sigma and system.draws())
        self.has_processes = bool(sigma and self._sources.spectra)
        self._known: dict[bytes, Resolution] = {}
        self._fixed = self._for_a_search() if system.purpose == "search" else None

    def _for_a_search(self) -> Resolution:
        """Choose one cut for all of a search's pulses. It is coarse, as they are scored anew."""
        system, halvings = self._system, 0
        if self.cuts_slices:
            space, rng = system.parametrisation(), np.random.default_rng(0)
            unit = space.starts(rng.random((_TYPICAL_STARTS, 1, space.dimension)), rng)[:, 0]
            typical = space.controllers(space.lower + unit * (space.upper - space.lower))
            strongest, lengths = self._layout.pulse(system.strongest[0])
            halvings = self._halvings(self._layout.split(typical)[0], lengths, strongest)
        if not self.has_processes:
            return Resolution(halvings)
        if too_fast := [name for name, level in system.search_levels.items() if level > MAX_LEVEL]:
            resolution.warn_of_modes(self._name, too_fast, "what a search minimises")
        return Resolution(halvings, system.search_level)

    def _on_timeline(self, amplitudes: Array, lengths: Array, cut: Resolution) -> Steps:
        drawn_slices = self._layout.slices if self._sources.has_per_slice else 1
        cut = cut._replace(at_nodes=self._system.at_nodes)
        timeline = _timeline(lengths.tobytes(), self._system.line, cut, drawn_slices)
        return Steps.along(timeline, amplitudes)

    def _probed(
        self, amplitudes: Array, lengths: Array, is_closed: bool = False
    ) -> Callable[[int], Array]:
        """Return the pulses' infidelities under a few perturbations, as a function of halvings.

        The perturbations have the usual size, and hold any process at its mean. `is_closed` leaves
        out any running cost.
        """
        level = 0 if self.has_processes else None
        probes = np.random.default_rng(0).standard_normal(
            (resolution.PROBES, self._sources.draws(1))
        )
        probes = perturbations(self._sources.terms.values(), probes)
        if self._system.purpose == "scan":
            angles = self._system.angles(None, self._layout.of_steps(amplitudes, lengths[None]))
            probes = probes * _SCANNED_ANGLE / np.where(angles, angles, np.inf)
        errors = (probes, len(probes)) if self._is_noisy else (None, 1)

        fidelities = self._evolver.closed_fidelities if is_closed else self._evolver.fidelities

        @cache
        def infidelities(halvings: int) -> Array:
            steps = self._on_timeline(amplitudes, lengths, Resolution(halvings, level))
            return 1 - np.nan_to_num(fidelities(steps, *errors))

        return infidelities

    def _wanted(self, infidelity: float) -> float:
        """Return how far halving a filter's intervals may move an infidelity of this size."""
        if self._system.purpose != "score":
            return _SEARCH if self._system.purpose == "search" else _SCAN
        return min(resolution.RELATIVE * infidelity, 1 if self._is_noisy else _NOISELESS)

    def _halvings(self, amplitudes: Array, lengths: Array, strongest: Array) -> int:
        """Count the halvings of the ruler's units that these pulses need.

        The refining starts from what the `strongest` pulse's amplitudes ask for.
        """
        system, ruler, halvings = self._system, Ruler(lengths, self._system.padding), 0
        dynamics, is_search = system.dynamics_for(strongest), system.purpose == "search"
        closed = self._probed(amplitudes, lengths, is_closed=True)
        if system.line or system.at_nodes:
            first = resolution.first_halvings(
                dynamics, system.line, ruler, strongest, system.at_nodes
            )
            if self._sources.has_per_slice:
                # The draws cut the pulse too. Halving any coarser intervals would change nothing.
                first = max(first, int(np.ceil(np.log2(self._layout.slices / len(lengths)))))
            halvings = resolution.refined_halvings(self._name, ruler, first, closed, self._wanted)
            halvings -= is_search
        if not system.has_running_cost:
            return halvings
        whole = self._probed(amplitudes, lengths)

        def costs(own: int) -> Array:
            return whole(own) - closed(own)

        halvings = resolution.running_halvings(
            self._name, dynamics, ruler, strongest, halvings, costs
        )
        if (
            dynamics.is_weak
            and system.purpose == "score"
            and costs(halvings).mean() > _MOST_WEAK_LOSS
        ):
            _log.warning(
                "In %s, dissipation costs a pulse over %.0f%%, too much to count to first order. "
                "Use a shorter pulse, or `weak_dissipation: false` on at most %d levels.",
                *(self._name, 100 * _MOST_WEAK_LOSS, MAX_OPEN_LEVELS),
            )
        return halvings

    def _draws(self, lengths: Array, level: int | None) -> int:
        modes = 0 if level is None else Cells(Ruler(lengths, self._system.padding), level).count
        return self._sources.draws(modes)

    def _level(self, controller: Array, halvings: int) -> int:
        """Return the level of cells that one pulse's noise processes need.

        The filter function's estimate gives a level to start from, which is then refined at σ.
        """
        system, (pulse, lengths) = self._system, self._layout.pulse(controller)
        whole, missed = first_order_costs(system, controller.tobytes(), halvings)
        infidelity = self._probed(pulse[None], lengths)(halvings).mean()
        least = _MINOR * infidelity
        allowed = TOLERATED * np.maximum(whole, (least + _ROUNDING / TOLERATED) / self._sigma**2)
        first = next((level for level in missed if (missed[level] <= allowed).all()), MAX_LEVEL)
        ruler = Ruler(lengths, system.padding)
        for_rates = resolution.levels_for_rates(
            system.dynamics, ruler, system.processes, self._sigma
        )
        if system.is_tabulated:
            steps = self._on_timeline(pulse[None], lengths, Resolution(halvings))
            angles = second_order_angles(system, steps, self._sigma)
            sizes = np.sqrt(infidelity + self._sigma**2 * whole + np.minimum(angles, 1) ** 2 / 4)
            shares = (TOLERATED * sizes + _LEAST_ANGLE) / np.maximum(angles, _LEAST_ANGLE)
            pairs = zip(system.processes.values(), shares, strict=True)
            for_squares = [resolution.level_for_variance(ruler, *pair) for pair in pairs]
            for_rates = np.maximum(for_rates, for_squares).tolist()
        is_unresolved = (missed[first] > 2 * allowed) | np.greater(for_rates, MAX_LEVEL)
        if (first := max(first, *for_rates)) >= MAX_LEVEL:
            # No finer cells exist to compare with, so those two estimates alone decide.
            if unresolved := [*compress(self._sources.spectra, is_unresolved)]:
                resolution.warn_of_modes(self._name, unresolved)
            return MAX_LEVEL

        def infidelities(level: int, probes: Array) -> Array:
            steps = self._on_timeline(pulse[None], lengths, Resolution(halvings, level))
            return 1 - self._evolver.fidelities(steps, probes, len(probes))[0]

        draws, plain = partial(self._draws, lengths), self._sources.draws(0)
        level = resolution.refined_level(infidelities, draws, plain, first)
        if level is None:
            resolution.warn_of_modes(self._name, self._sources.spectra)
        return level or MAX_LEVEL

    def _resolution(self, controller: Array) -> Resolution:
        """Return how finely to cut one pulse: a search's fixed cut, or else the pulse's own."""
        if self._fixed:
            return self._fixed
        key = hashlib.blake2b(controller.tobytes(), digest_size=16).digest()
        if key not in self._known:
            pulse, lengths = self._layout.pulse(controller)
            halvings = self._halvings(pulse[None], lengths, pulse) if self.cuts_slices else 0
            level = self._level(controller, halvings) if self.has_processes else None
            self._known[key] = Resolution(halvings, level)
        return self._known[key]

    def draws_for(self, controller: Array) -> int:
        return self._draws(self._layout.pulse(controller)[1], self._resolution(controller).level)

    def steps(self, controllers: Array) -> Iterator[tuple[slice, Steps]]:
        """Yield the rows of controllers that share their steps, and those steps."""
        amplitudes, lengths = self._layout.steps(controllers)
        has_own_draws = self._sources.has_per_slice and self._layout.has_own_slices(controllers)
        if not len(controllers) or not (self.cuts_slices or has_own_draws or self.has_processes):
            yield slice(0, len(controllers)), Steps(amplitudes, lengths, None, amplitudes)
        elif self._fixed and self._layout.duration:
            count = self._on_timeline(amplitudes[:0], lengths[0], self._fixed).lengths.shape[1]
            size = MOST_NUMBERS // (max(count, lengths.shape[1]) * self._layout.controls) + 1
            for rows in (slice(first, first + size) for first in range(0, len(lengths), size)):
                yield rows, self._on_timeline(amplitudes[rows], lengths[0], self._fixed)
        else:
            for row, controller in enumerate(controllers):
                pulse, own = self._layout.pulse(controller)
                steps = self._on_timeline(pulse[None], own, self._resolution(controller))
                yield slice(row, row + 1), steps
