"""Fidelities and gradients of controllers on any spin network, under one kind of noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rimsweep._systems import protocol
from rimsweep._systems.graph.kernels import fidelity as kernels
from rimsweep._systems.graph.layout import Layout
from rimsweep._systems.network.simulator import batch_of
from rimsweep._systems.protocol import Array, Noise, Sensitivities


@dataclass(frozen=True)
class Simulator(protocol.Simulator):
    problem: Layout
    noise: Noise = "additive"
    sigma: float = 0.0

    @property
    def draws(self) -> int:
        return self.problem.draws(self.noise)

    @cached_property
    def _model(self) -> kernels.Model:
        own = self.problem
        places = (np.arange(own.spins) - (own.source - 1)) % own.spins
        numbers = map(float, (own.anisotropy, own.window, own.jitter, self.sigma))
        kind = self.noise == "relative", self.noise == "additive-complex"
        return kernels.Model._make(
            [places, int(places[own.target - 1]), places[own.ends], own.strengths, *numbers, *kind]
        )

    def fidelities(self, controllers: Array, errors: Array | None = None, each: int = 1) -> Array:
        batch = batch_of(self.problem, self.noise, controllers, errors, each)
        return kernels.fidelities(self._model, *batch).reshape(-1, each)

    def gradients(
        self,
        controllers: Array,
        errors: Array | None = None,
        each: int = 1,
        weights: Array | None = None,
    ) -> tuple[Array, Array]:
        points, spins = controllers.repeat(each, axis=0), self.problem.spins
        gammas = (
            None if errors is None else self.sigma * np.resize(errors, (len(points), self.draws))
        )
        rows = np.concatenate(
            [
                np.c_[own.fidelities, own.by_entries.diagonal(0, 1, 2), own.by_time]
                for own in self.problem.spectra(points, self.noise, gammas)
            ]
        )
        if gammas is not None and self.noise == "relative":
            rows[:, 1:-1] *= 1 + gammas[:, :spins]
        shares = 1 / each if weights is None else weights[..., None]
        means = (rows.reshape(len(controllers), each, -1) * shares).sum(axis=1)
        return means[:, 0], means[:, 1:]

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """Return the slopes of the infidelity by each bias, each coupling and any jitter's time."""
        own, (i, j), parts = self.problem, self.problem.ends.T, []
        for spectra in own.spectra(controllers):
            by_entries = spectra.by_entries
            by_bias = by_entries.diagonal(0, 1, 2)
            by_edge = by_entries[:, i, j] + by_entries[:, j, i]
            by_edge -= own.anisotropy * (by_bias[:, i] + by_bias[:, j])
            parts.append(-np.c_[by_bias, by_edge, spectra.by_time])
        offsets, strengths = np.concatenate(parts), np.tile(own.strengths, (len(controllers), 1))
        relative = offsets * np.c_[controllers[:, :-1], strengths, controllers[:, -1]]
        slopes = np.c_[relative[:, :-1], offsets[:, -1]] if self.noise == "relative" else offsets
        terms = own.draws("additive")
        return Sensitivities(slopes[:, :terms], relative[:, :terms])
