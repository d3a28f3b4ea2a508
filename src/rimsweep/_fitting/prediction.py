"""The populations that a system predicts for an experiment, at any values of its free parameters.

One *template* system serves all values, each of which is an error on the template's own.
"""

import logging
from functools import partial

import numpy as np

from rimsweep._fitting import averaging
from rimsweep._fitting.averaging import Rule
from rimsweep._fitting.data import Run
from rimsweep._fitting.unknowns import Unknowns
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.definition.arrays import scope_in
from rimsweep._systems.pulsed.definition.targets import target_of
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.simulation.populations import Populations
from rimsweep._systems.pulsed.steps.noise import Sources
from rimsweep._systems.pulsed.steps.sequences import Rows

_log = logging.getLogger(__name__)

_MOST_HALVINGS = 5
_LOST = 0.5
"""The population that stands for a sample whose coefficients are not finite."""


def evenly(rows: Rows, count: int) -> Rows:
    """Return at most so many of these rows, spread from the first to the last without a period."""
    if len(rows) <= count:
        return rows
    places = (np.arange(count) + np.arange(count) * 0.618034 % 1) * len(rows) / count
    return rows[np.r_[places[:-1].astype(int), len(rows) - 1]]


class Prediction:
    """One experiment's mean populations, on the `template` that stands at the point `centre`.

    Until `average` is called, every error is at its mean.
    """

    def __init__(self, unknowns: Unknowns, template: Pulsed, centre: Array, run: Run) -> None:
        self._unknowns, self._template, self._centre, self._run = unknowns, template, centre, run
        scope = scope_in(template.keys)
        ends = target_of(run.ends, template.dynamics.levels, scope).keys
        self._cut = partial(Populations, template, ends, run.amplitudes, run.lengths)
        self._populations = self._cut()
        self._entries = template.keys["noise"][: len(unknowns.noise)]
        processes = (self._populations.sequences.modes(own) for own in template.processes.values())
        modes = max((own.shape[1] for own in processes), default=0)
        self._sources = Sources(self._entries, 1, 2 * modes, scope.parameters)
        self._terms, self._draws = [*self._sources.terms.values()], self._sources.draws(2 * modes)
        self.rule = averaging.centre_of(self._terms, self._draws)
        pulses = template.layout.of_steps(run.amplitudes, run.lengths + 1e-60)
        self._angles = template.angles(None, pulses)[:, : len(self._terms)]

    def _samples(self, populations: Populations, unit: Array, nodes: Array, rows: Rows) -> Array:
        """Return the populations (n, nodes, rows) at n points, under each perturbation."""
        unknowns, scales = self._unknowns, self._unknowns.scales_and_rates(unit)[0]
        gammas: list[Array] = []
        for scale, (name, term) in zip(scales.T, self._sources.terms.items(), strict=True):
            own = (scale[:, None, None] * self._sources.constants(name, nodes)).reshape(
                len(unit) * len(nodes), -1
            )
            gammas += [own] if name in self._sources.spectra else np.hsplit(own, len(term.columns))
        shifts = (unknowns.values(unit) - unknowns.values(self._centre))[:, unknowns.acting]
        gammas += [*shifts.repeat(len(nodes), axis=0).T[..., None]]
        found = np.nan_to_num(populations(rows, gammas), nan=_LOST)
        return found.reshape(len(unit), len(nodes), len(rows))

    def __call__(self, unit: Array, rows: Rows) -> Array:
        """Return the mean populations (n, rows) at n points of the unit cube."""
        return self.rule.weights @ self._samples(self._populations, unit, self.rule.nodes, rows)

    def seconds(self, rows: Rows) -> float:
        """Estimate the time that these rows take at one point."""
        return self._populations.seconds(rows) * len(self.rule.weights)

    def _probes(self, rows: Rows, count: int) -> Rows:
        """Return some of these rows, which range from the gentlest pulse to the most demanding."""
        run = self._run
        areas = np.einsum("pkc,pk->p", np.abs(run.amplitudes[rows]), run.lengths[rows])
        sizes = areas, run.lengths[rows].sum(axis=1)
        return np.union1d(*(evenly(rows[np.argsort(own)], count // 2) for own in sizes))

    def refine(self, unit: Array, tolerance: float, probes: int) -> None:
        """Halve the steps until a further halving moves no population by over `tolerance`."""
        rows, centre = self._probes(np.arange(len(self._run)), probes), self.rule.nodes[:1]
        at = partial(self._samples, unit=unit, nodes=centre, rows=rows)
        while (mesh := self._populations.mesh).is_paired:
            finer = self._cut(mesh.halvings + 1)
            if np.abs(at(finer) - at(self._populations)).max() <= tolerance:
                return
            self._populations = finer
            if mesh.halvings + 1 == _MOST_HALVINGS:
                _log.warning(
                    "An experiment's pulses are not resolved by the limit of steps, so the fit "
                    "may be wrong. Use a rotating frame, or shorter slices."
                )
                return

    def average(self, unit: Array, rows: Rows, tolerance: float, probes: int, most: int) -> None:
        """Choose the rule, of at most so many nodes, that averages these rows at this one point."""
        if not (self._terms and len(rows)):
            return
        rows = self._probes(rows, probes)

        def means(rules: list[Rule]) -> Array:
            nodes = np.vstack([rule.nodes for rule in rules])
            [samples] = self._samples(self._populations, unit[None], nodes, rows)
            parts = np.split(samples, np.cumsum([len(rule.weights) for rule in rules]))
            return np.array([rule.weights @ own for rule, own in zip(rules, parts, strict=False)])

        if self._sources.spectra:
            self.rule = averaging.sampled_rule(means, self._terms, self._draws, tolerance, most)
            return
        [scales], _ = self._unknowns.scales_and_rates(unit[None])
        angles = scales * self._angles[rows].max(axis=0)
        self.rule = averaging.quadrature_rule(
            means, self._terms, angles, self._draws, tolerance, most
        )
