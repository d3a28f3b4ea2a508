"""The population that an experiment measures after each of its pulses, under chosen errors.

A delay lasts as long as the qubit lives, so dissipation never counts as weak here.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rimsweep._errors import InputError
from rimsweep._systems.pulsed.definition.arrays import ends_of
from rimsweep._systems.pulsed.definition.filter_keys import moving_settings
from rimsweep._systems.pulsed.definition.parameters import TIME
from rimsweep._systems.pulsed.definition.tabulated import tabulated_dynamics, within_reach
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Dynamics, Reals
from rimsweep._systems.pulsed.engine.cost import MAX_OPEN_LEVELS, step_seconds
from rimsweep._systems.pulsed.engine.maps import Maps
from rimsweep._systems.pulsed.engine.readouts import readout_of
from rimsweep._systems.pulsed.notation.formulas import Value
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.simulation.tabulation import mix_nodes
from rimsweep._systems.pulsed.steps.filters import response_of
from rimsweep._systems.pulsed.steps.noise import single_errors
from rimsweep._systems.pulsed.steps.segments import Segments, segments_of
from rimsweep._systems.pulsed.steps.sequences import Mesh, Rows, Sequences
from rimsweep._systems.pulsed.steps.timeline import Line
from rimsweep._systems.pulsed.steps.uncertain_line import UncertainLine

_log = logging.getLogger(__name__)

MAX_STEPS = 2**23
"""The most steps of all an experiment's points together."""
_TABLE_STEPS, _MAP_ENTRIES = 2**15, 2**19
_CELL_ANGLE, _WIDEST_CELL, _MOST_CELLS = 0.25, 0.6, 512
"""The radians that a cell of a noise process spans, which then loses 1% of the noise's effect at
that frequency; the most without a warning, which loses 6%; and the most cells in one pulse."""
_MOST_DETAILS = 2**13
"""The longest response of several stages that keeps its edge, in units of the sharpest stage's."""
_UNCERTAIN_REACH = 3.0
_LARGEST_PHASE = 1e12
_TABLE_SECONDS, _PRODUCTS = 5e-8, 6
_LINK = 1.5e-7, 1.5e-9
"""The seconds that it takes to apply a segment's map: at the least, and for each entry."""

_Places = tuple[Rows, Rows]
"""The indices of some steps' points, and of the steps among their point's."""


def _dynamics(system: Device, ends: Keys) -> tuple[Dynamics, Reals]:
    """Return the arrays for an experiment's states, and the readings at the fidelities 0 and 1."""
    dynamics = tabulated_dynamics(system.keys | {"target": ends}, system.coefficients)
    dynamics, readings = replace(dynamics, is_weak=False), np.array([0.0, 1.0])
    if dynamics.observable is not None:
        observable = ends_of(system.keys | {"target": ends}).final
        readings = np.linalg.eigvalsh(observable)[[0, -1]]
        scaled = (observable - readings[0] * np.eye(len(observable))) / np.ptp(readings)
        dynamics = replace(dynamics, observable=scaled)
    dynamics = within_reach(dynamics)
    if dynamics.is_open and dynamics.levels > MAX_OPEN_LEVELS:
        raise InputError(
            f"the experiment can reach {dynamics.levels} levels, and Lindblad's equation takes "
            f"{MAX_OPEN_LEVELS}; fit a smaller system, or one without `dissipation`"
        )
    return dynamics, readings


class Populations:
    """The calculator of one experiment's populations on one system.

    `ends` are the canonical keys of a target, with the initial and the measured state. Each of the
    `halvings` doubles the steps of a Hamiltonian that changes within a slice.
    """

    def __init__(
        self, system: Device, ends: Keys, amplitudes: Reals, lengths: Reals, halvings: int = 0
    ) -> None:
        self._system, self._pulses = system, (amplitudes, lengths)
        self._dynamics, self._readings = _dynamics(system, ends)
        self._spectra = [system.processes.get(k) for k, _ in single_errors(system.keys["noise"])]
        self._horizon = lengths.sum(axis=1).max() + sum(system.padding) or 1.0
        self._line, self._uncertain = self._lines()
        self.mesh, angles = self._mesh(halvings), self._angles()
        if np.ceil(angles).sum() * 2 ** (1 + halvings) > MAX_STEPS:
            raise InputError(
                f"its pulses need over {MAX_STEPS:,} steps; use a rotating frame, fewer points, "
                "or one slice for each delay"
            )
        self.sequences = Sequences(amplitudes, lengths, angles, self.mesh)
        self._maps, self._segments = Maps(self._dynamics), None
        self._of_maps, self._of_wholes = self._costs()
        if not (system.processes or system.coefficients.is_timed) and lengths.any():
            responses = [
                None,
                *(own.response for own in (self._line.branches if self._line else ())),
            ]
            controls = np.dstack([*map(self.sequences.passed, responses)])
            own = self.sequences
            self._segments = segments_of(controls, own.lengths, own.counts, 1 + self.mesh.is_paired)

    def _costs(self) -> tuple[Reals, Reals]:
        """Estimate the seconds for each step's map, and for each point from start to end.

        A long step takes a matrix's exponential, with a squaring for each doubling of its length.
        """
        dynamics, lengths = self._dynamics, self.sequences.lengths
        angles = np.abs(dynamics.strengths) @ dynamics.rates * (self._maps.order > 2) * lengths
        of_maps = self._maps.step_seconds * (1 + np.log2(angles + 1) / _PRODUCTS)
        least = np.minimum(step_seconds(dynamics) * (1 + angles), of_maps) + _TABLE_SECONDS
        return of_maps + _TABLE_SECONDS, (least * (lengths > 0)).sum(axis=1)

    def _lines(self) -> tuple[Line | None, UncertainLine | None]:
        """Return the line for this experiment's longest pulse, and the same with its errors."""
        system, is_used = self._system, np.abs(self._pulses[0]).max(axis=(0, 1)) > 0
        if not system.stages:
            return None, None
        line = Line.of(system.stages, [*system.keys["controls"]], self._horizon)
        line = replace(line, branches=[b for b in line.branches if is_used[b.controls].any()])
        settings = [*moving_settings(system.keys)]
        return line, UncertainLine(
            line, system.stages, settings, self._horizon
        ) if settings else None

    def _mesh(self, halvings: int) -> Mesh:
        system, details, reach = self._system, list[float](), 0.0
        for response, _, stages in self._line.branches if self._line else ():
            own = min(response_of([system.stages[k]], self._horizon).detail for k in stages)
            details, reach = [*details, own], max(reach, *np.abs(response.reach))
            if stages[1:] and np.ptp(response.reach) > _MOST_DETAILS * own:
                _log.warning(
                    "An experiment is too long to resolve a filter with both a sharp and a slow "
                    "stage, so the fit may be wrong. Drop the slow stage, or shorten the pulses."
                )
        reach *= _UNCERTAIN_REACH if self._uncertain else 1.0
        return Mesh(system.padding, min(details, default=0.0), reach, system.at_nodes, halvings)

    def _angles(self) -> Reals:
        """Return the least number of intervals for each slice, and for the padding at both ends.

        A carrier needs two in a period. A noise process needs one for each cell, as the controls
        rotate the state or as a transition that it drives advances.
        """
        system, (amplitudes, lengths) = self._system, self._pulses
        dynamics = system.dynamics_for(amplitudes)
        spans = np.pad(lengths, ((0, 0), (1, 1)))
        spans[:, [0, -1]] = system.padding
        driven = np.abs(amplitudes) @ dynamics.nearby_rates[: dynamics.controls]
        driven, angles = np.pad(driven, ((0, 0), (1, 1))), np.zeros(spans.shape)
        if system.processes:
            steady = np.arange(len(dynamics.strengths)) >= dynamics.controls
            acts = (dynamics.relative * steady + dynamics.additive)[[*system.processes]].max(0) > 0
            angles = spans * (driven + np.max(acts[: len(dynamics.beats)] * dynamics.beats))
            angles /= _CELL_ANGLE
            excess = np.maximum(angles.sum(axis=1, keepdims=True) / _MOST_CELLS, 1)
            angles /= excess
            if excess.max() * _CELL_ANGLE > _WIDEST_CELL:
                _log.warning(
                    "An experiment is too long to resolve the noise that has a `spectrum`, so "
                    "the fit may be wrong. Give fast noise as `dissipation`."
                )
        return np.maximum(angles, spans * (driven + dynamics.pace) / np.pi * bool(dynamics.pace))

    def _controls(self, places: _Places, inputs: dict[str, Value]) -> list[Value]:
        """Return each control as it leaves the filter, or NaN where a filter has no meaning."""
        passed, own = self.sequences.passed, self._system.coefficients
        controls = [*np.moveaxis(passed(None)[places][:, None], 3, 0)]
        for response, columns, _ in self._line.branches if self._line else ():
            for column in columns:
                controls[column] = passed(response)[*places, column][:, None]
        if self._uncertain:
            settings = np.array(np.broadcast_arrays(*own.settings(inputs), np.empty((1, 1, 1))))
            coordinates = self._uncertain.coordinates(settings[:-1, ..., 0])
            lost = np.where(np.isnan(coordinates).any(axis=0), np.nan, 0.0)[..., None]
            for columns, responses, weights in self._uncertain.blends(np.nan_to_num(coordinates)):
                each = np.stack([passed(response)[places] for response in responses], axis=1)
                for column in columns:
                    controls[column] = weights @ each[..., column] + lost
        return controls

    def _table(
        self, points: Rows, firsts: Rows, counts: Rows, gammas: Sequence[Reals]
    ) -> tuple[Reals, Reals, Reals]:
        """Return the kernels' values and lengths for so many steps of these points, in each sample.

        The third result is NaN for a sample whose coefficients are not finite, and else 0.
        """
        own, steps = self._system.coefficients, np.arange(max(counts.max(), 2))
        places = points[:, None], (firsts[:, None] + steps) * (steps < counts[:, None])
        lengths = self.sequences.lengths[places] * (steps < counts[:, None])
        inputs: dict[str, Value] = {TIME: self.sequences.times[places][:, None]}
        for name, spectrum, gamma in zip(own.errors, self._spectra, gammas, strict=True):
            inputs[name] = gamma[None]
            if spectrum:
                modes = self.sequences.modes(spectrum)[points, :, : len(steps)]
                inputs[name] = gamma[:, : modes.shape[1]] @ modes
        inputs |= dict(zip(own.controls, self._controls(places, inputs), strict=True))
        results = own.formulas(inputs)
        values = np.empty((len(points), len(gammas[0]), len(steps), len(results)))
        for column, result in enumerate(results):
            if self.mesh.at_nodes and np.shape(result)[-1:] == steps.shape:
                mix_nodes(result, values[..., column])
            else:
                values[..., column] = result
        flat = values.reshape(-1, *values.shape[2:])
        sizes = np.sqrt(np.einsum("skc,skc->s", flat, flat))
        flat[is_lost := ~(sizes * self._horizon < _LARGEST_PHASE)] = 0
        return flat, lengths.repeat(values.shape[1], axis=0), np.where(is_lost, np.nan, 0.0)

    def _whole(self, rows: Rows, gammas: Sequence[Reals]) -> Reals:
        """Evolve each point from start to end, and return the fidelities (rows, samples)."""
        counts, found = self.sequences.counts, []
        together = max(_TABLE_STEPS // (len(gammas[0]) * (counts[rows].max() + 1)), 1)
        for own in np.split(rows, range(together, len(rows), together)):
            *table, lost = self._table(own, 0 * own, counts[own], gammas)
            found.append(
                (readout_of(self._dynamics).fidelities(*table) + lost).reshape(len(own), -1)
            )
        return np.vstack(found)

    def _chained(self, segments: Segments, rows: Rows, gammas: Sequence[Reals]) -> Reals:
        """Evolve each segment once, and return the fidelities (rows, samples) of their chains."""
        used, chains = np.unique(np.r_[-1, segments.of_points[rows].ravel()], return_inverse=True)
        order = self._maps.order
        maps = np.empty((len(used), len(gammas[0]), order, order), self._maps.start.dtype)
        maps[0], sizes = np.eye(order), np.r_[-1, np.ceil(np.log2(segments.counts[used[1:]]))]
        for own in (np.flatnonzero(sizes == size) for size in np.unique(sizes[1:])):
            points, firsts, counts = (part[used[own]] for part in segments[:3])
            *table, lost = self._table(points, firsts, counts, gammas)
            found = self._maps(*table) + lost[:, None, None]
            maps[own] = found.reshape(len(own), *maps.shape[1:])
        states = self._maps.start[None, None]
        for column in chains[1:].reshape(len(rows), -1).T:
            states = states @ (maps[column] if np.ptp(column) else maps[column[:1]])
        return np.broadcast_to(self._maps.fidelities(states), (len(rows), maps.shape[1]))

    def _seconds_of_chains(self, rows: Rows) -> float:
        if not self._segments:
            return np.inf
        chains, order = self._segments.of_points[rows], self._maps.order
        used = np.unique(chains[chains >= 0])
        before = np.pad(self._of_maps.cumsum(axis=1), ((0, 0), (1, 0)))
        points, firsts, counts = (own[used] for own in self._segments[:3])
        evolving = (before[points, firsts + counts] - before[points, firsts]).sum()
        return float(evolving + chains.size * np.dot(_LINK, (1, order**2)))

    def _seconds_of_wholes(self, rows: Rows) -> float:
        return float(self._of_wholes[rows].sum())

    def seconds(self, rows: Rows) -> float:
        """Estimate the time that one sample of these rows takes."""
        return min(self._seconds_of_wholes(rows), self._seconds_of_chains(rows)) + _LINK[0]

    @np.errstate(all="ignore")
    def __call__(self, rows: Rows, gammas: Sequence[Reals]) -> Reals:
        """Return the populations (samples, rows), or NaN where a coefficient is not finite.

        `gammas` has each error as (samples, 1), and a process as (samples, modes).
        """
        evolve, size = self._whole, _TABLE_STEPS // (self.sequences.counts[rows].max() + 1)
        if self._segments and self._seconds_of_chains(rows) < self._seconds_of_wholes(rows) / 2:
            evolve = partial(self._chained, self._segments)
            size = min(size, _MAP_ENTRIES // (len(rows) * self._maps.order**2))
        parts = (slice(k, k + max(size, 1)) for k in range(0, len(gammas[0]), max(size, 1)))
        found = np.hstack([evolve(rows, [gamma[own] for gamma in gammas]) for own in parts])
        return self._readings[0] + np.ptp(self._readings) * found.T
