"""Spall's simultaneous perturbation stochastic approximation, with restarts side by side.

Each iteration takes two values, on either side of the iterate along random signs, and steps against
their difference. Lengths are in the system's own scales.
"""

import numpy as np

from rimsweep._search import pace
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._systems.protocol import Array

_GAIN_DECAY, _PERTURBATION_DECAY = 0.602, 0.101
"""The exponents that Spall advises, in IEEE Trans. Aerosp. Electron. Syst. 34, 817 (1998)."""
_STABILITY = 0.1
"""Spall's constant A, which delays the gain's decay, as a share of a restart's iterations."""
_WAVE = 256


class Spsa(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._settings = session.job.settings.spsa
        self._begin(np.empty((0, session.dimension)), 0)
        session.keep_spares()

    def _begin(self, starts: Array, iterations: int) -> None:
        self._points, self._done, self._iterations = starts, 0, iterations
        self._values, self._steepest = np.full(len(starts), np.inf), np.zeros(len(starts))

    def step(self) -> None:
        session, job = self.session, self.session.job
        room = pace.values_in_a_step(job, session.objective.cost)
        if not len(self._points):
            values = session.evenly(pace.lengthened(job, self._settings.values_per_restart))
            starts, each = session.wave(values, min(_WAVE, room // values or 1))
            self._begin(starts, (each - 1) // 2)
        for _ in range(min(self._iterations - self._done, room // (2 * len(self._points)) or 1)):
            self._iterate()
        if self._done == self._iterations:
            session.offer(self._points, session.objective.values(self._points))
            self._begin(self._points[:0], 0)

    def _iterate(self) -> None:
        """Move every restart by one iteration.

        The gain is divided by the steepest slope that a restart has met, so that it needs no
        calibration, and a flat start cannot throw it far.
        """
        session, settings, number = self.session, self._settings, self._done
        units = session.parametrisation.scales / np.sqrt(session.dimension)
        direction = session.rng.choice([-1.0, 1.0], self._points.shape) * units
        width = settings.perturbation / (number + 1) ** _PERTURBATION_DECAY
        sides = np.concatenate([self._points + width * direction, self._points - width * direction])
        above, below = np.split(
            session.objective.values(sides.clip(session.lower, session.upper)), 2
        )
        slopes = (above - below) / (2 * width)
        self._steepest = np.maximum(self._steepest, np.abs(slopes))
        gain = settings.step / (1 + number / (1 + _STABILITY * self._iterations)) ** _GAIN_DECAY
        moves = gain * slopes / np.where(self._steepest, self._steepest, 1.0)
        self._points = (self._points - moves[:, None] * direction).clip(
            session.lower, session.upper
        )
        self._values, self._done = (above + below) / 2, number + 1

    def unfinished(self) -> Array:
        return np.column_stack([self._points, self._values])

    def state(self) -> State:
        rows = np.column_stack([self.unfinished(), self._steepest])
        return {"restarts": rows, "iterations": np.array([self._done, self._iterations])}

    def restore(self, state: State) -> None:
        rows = state["restarts"]
        self._points, self._values, self._steepest = rows[:, :-2], rows[:, -2], rows[:, -1]
        self._done, self._iterations = state["iterations"].tolist()
