"""How fresh starts meet wide noise: with which global phase, and with which symmetry in time.

A descent keeps both, and they decide how good it can get. So each pair is tried, and those that
did best are tried most.
"""

from itertools import product

import numpy as np

from rimsweep._search.session import Session
from rimsweep._systems.protocol import Array

_FIRST_TRIES = 3
_SAME = 1e-9
_FEWEST_VALUES = 100
"""That the budget must pay for, to spare some for finding symmetries."""


def _symmetries(session: Session) -> list[int]:
    """Which of the parametrisation's mirror images leave the objective as it is."""
    if session.objective.remaining < _FEWEST_VALUES:
        return []
    space, rng = session.parametrisation, np.random.default_rng(0)
    point = session.in_box(space.starts(rng.random((1, 1, space.dimension)), rng)[:, 0])
    own, *images = session.objective.values(np.vstack([point, space.mirrored(point[0])]))
    return [number for number, value in enumerate(images) if abs(value - own) < _SAME]


class Approaches:
    def __init__(self, session: Session) -> None:
        self._session = session
        phases = session.objective.simulator.global_phases
        self._pairs = list(product([*_symmetries(session), None], phases))
        self.results = [[0, np.inf] for _ in self._pairs]
        """Each one's tries, and the lowest value that they reached."""

    def chosen(self) -> int:
        tries, lowest = np.transpose(self.results)
        if tries.min() < _FIRST_TRIES:
            return int(tries.argmin())
        odds = 1 / np.arange(1, len(lowest) + 1) ** 2
        return int(self._session.rng.choice(np.argsort(lowest, kind="stable"), p=odds / odds.sum()))

    def start(self, approach: int, point: Array) -> Array:
        mirror = self._pairs[approach][0]
        if mirror is None:
            return point
        return (point + self._session.parametrisation.mirrored(point)[mirror]) / 2

    def phase(self, approach: int | None) -> float | None:
        return None if approach is None else self._pairs[approach][1]

    def note(self, approach: int, value: float) -> None:
        tries, lowest = self.results[approach]
        self.results[approach] = [tries + 1, min(lowest, value)]
