"""The two algorithms that labs most often calibrate with, which move all of a pulse's variables.

They take only their sense of scale from the model, and cannot say how good their pulse is.
"""

import numpy as np

from rimsweep._calibration.directions import Directions
from rimsweep._calibration.rounds import Round, Shots
from rimsweep._calibration.settings import LoopSettings
from rimsweep._systems.protocol import Array


class _Blind:
    """An algorithm whose probes are random steps of the variables, with ever more shots."""

    PROBE: float
    FIRST_SHOTS: int
    GROWTH: float

    def __init__(self, directions: Directions, settings: LoopSettings) -> None:
        self._directions, self._settings, self.best = directions, settings, directions.start
        self._curvature = float((directions.strengths**2).sum())
        """The infidelity that a unit step of every variable adds, on average over its signs."""
        self._width = np.sqrt((settings.probe or self.PROBE) / self._curvature)
        self._shots = float(settings.first_shots or self.FIRST_SHOTS)
        self.excess, self.verdict = np.nan, ""

    def _asked(self, variables: Array) -> tuple[Array, Shots]:
        return self._directions.playable(variables), np.full(len(variables), round(self._shots))

    def _grow(self) -> None:
        growth = self._settings.growth or self.GROWTH
        self._shots = min(self._shots * growth, self._settings.most_shots)


class Spsa(_Blind):
    """Spall's simultaneous perturbation: a pair of pulses along random signs, and a step."""

    PROBE, FIRST_SHOTS, GROWTH = 0.004, 30, 1.015
    GAIN = 0.3
    """The share of the step that would reach the lowest point along a typical pair's line."""

    def ask(self, rng: np.random.Generator) -> tuple[Array, Shots]:
        offset = self._width * self._directions.units * rng.choice([-1.0, 1.0], len(self.best))
        return self._asked(self.best + np.array([offset, -offset]))

    def tell(self, told: Round) -> None:
        probe, offset = self._width**2 * self._curvature, np.subtract(*told.variables) / 2
        share = self.GAIN * np.subtract(*told.estimates) / (4 * probe)
        self.best = self._directions.playable(self.best - np.clip(share, -1, 1) * offset)
        self._grow()


class CmaEs(_Blind):
    """Hansen's CMA-ES, from his package `cma`. The pulse to use is its distribution's mean."""

    PROBE, FIRST_SHOTS, GROWTH = 0.002, 20, 1.25
    POPULATION = 80

    def __init__(self, directions: Directions, settings: LoopSettings) -> None:
        import cma

        super().__init__(directions, settings)
        options = {"randn": lambda *shape: self._rng.standard_normal(shape), "seed": np.nan}
        options |= {"verbose": -9, "signals_filename": "", "popsize": self.POPULATION}
        # The package cannot search a line, so a lone variable gets an idle twin.
        self._strategy = cma.CMAEvolutionStrategy(
            np.zeros(max(len(self.best), 2)), self._width, options
        )

    def _variables(self, steps: Array) -> Array:
        return self._directions.start + self._directions.units * steps[..., : len(self.best)]

    def ask(self, rng: np.random.Generator) -> tuple[Array, Shots]:
        self._rng = rng
        self._steps = self._strategy.ask()
        return self._asked(self._variables(np.array(self._steps)))

    def tell(self, told: Round) -> None:
        self._strategy.tell(self._steps, told.estimates.tolist())
        self.best = self._directions.playable(self._variables(self._strategy.mean))
        self._grow()
