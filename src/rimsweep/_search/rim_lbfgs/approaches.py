"""The ways to start a pulse under wide noise, and the choice among them.

An *approach* is a chirp, which sweeps across the resonances, or a random start with some global
phase and symmetry in time. A descent keeps these features, and they decide how good it can get. So
each approach is tried, and those that did best are tried most.
"""

from itertools import product

import numpy as np

from rimsweep._search.session import Session
from rimsweep._systems.protocol import Array

_FIRST_TRIES = 3
_SAME = 1e-9
_FEWEST_VALUES = 100
"""The fewest objective values that must remain for some to be spent on finding symmetries."""
_WIDER = 1.3, 2.3
"""The range of factors on the noise that a random start first meets, to leave fewer poor optima."""
_STRETCH = 1.5
"""The largest factor by which a later chirp is wider or narrower than the first.

The first chirp just spans the errors.
"""
_TAIL = 2.5
"""The reach of a chirp into each error's tails, in standard deviations of an equivalent normal."""


def _symmetries(session: Session) -> list[int]:
    """Return the indices of the ways to play a pulse backwards that leave the objective as it is.

    They index the parametrisation's mirror images, and are tested on one random pulse.
    """
    if session.objective.remaining < _FEWEST_VALUES:
        return []
    space, rng = session.parametrisation, np.random.default_rng(0)
    point = session.in_box(space.starts(rng.random((1, 1, space.dimension)), rng)[:, 0])
    own, *images = session.objective.values(np.vstack([point, space.mirrored(point[0])]))
    return [number for number, value in enumerate(images) if abs(value - own) < _SAME]


class Approaches:
    """The ways to start a pulse under wide noise, with a record of how well each has done.

    Each pair of a symmetry and a global phase has a number, and chirps have the one after those.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        phases = session.objective.simulator.global_phases
        self._pairs = list(product([*_symmetries(session), None], phases))
        has_chirps = len(self._chirps(1.0))
        self.results = [[0, np.inf] for _ in range(len(self._pairs) + has_chirps)]
        """Each approach's number of tries, and the lowest value that they reached."""

    def _chirps(self, stretch: float) -> Array:
        job = self._session.job
        terms = job.system.noise_terms(job.noise).values()
        tails = np.array([[-_TAIL], [_TAIL]])
        ends = np.transpose([term.distribution.of(tails)[:, 0] for term in terms])
        sigma = job.ensemble_sigma or job.point.sigma_train or 0.0
        return self._session.parametrisation.chirps(sigma * ends, stretch)

    def _is_chirp(self, approach: int) -> bool:
        return approach == len(self._pairs)

    def chosen(self) -> int:
        """Choose how to make the next start: each approach a few times, then mostly the best.

        Chirps go first, as a small budget reaches only a few starts.
        """
        tries, lowest = np.transpose(self.results)
        if tries.min() < _FIRST_TRIES:
            fewest = np.flatnonzero(tries == tries.min()).tolist()
            return fewest[-1] if self._is_chirp(fewest[-1]) else fewest[0]
        odds = 1 / np.arange(1, len(lowest) + 1) ** 2
        return int(self._session.rng.choice(np.argsort(lowest, kind="stable"), p=odds / odds.sum()))

    def start(self, approach: int, point: Array) -> tuple[Array, float]:
        """Return this approach's start in place of a random point, and a factor on the noise.

        The start's first descent meets noise that is widened by that factor.
        """
        rng = self._session.rng
        if self._is_chirp(approach):
            stretch = _STRETCH ** rng.uniform(-1, 1) if self.results[approach][0] else 1.0
            return self._chirps(stretch)[0], 1.0
        if (mirror := self._pairs[approach][0]) is not None:
            point = (point + self._session.parametrisation.mirrored(point)[mirror]) / 2
        return point, rng.uniform(*_WIDER)

    def phase(self, approach: int | None) -> float | None:
        return None if approach is None or self._is_chirp(approach) else self._pairs[approach][1]

    def note(self, approach: int, value: float) -> None:
        tries, lowest = self.results[approach]
        self.results[approach] = [tries + 1, min(lowest, value)]
