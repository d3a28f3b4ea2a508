"""Newton's steps along the model's directions, to the bottom of the bowl that the data give.

A round measures a pair of pulses to either side of the best one, in each direction that is still
uncertain. Its shots go where they lower the expected infidelity most.
"""

import numpy as np

from rimsweep._calibration.bowl import Bowl, Measured, bowl_at
from rimsweep._calibration.directions import Directions
from rimsweep._calibration.rounds import Round, Shots
from rimsweep._calibration.settings import LoopSettings
from rimsweep._systems.protocol import Array

_FIRST_SHOTS, _GROWTH = 60, 1.8
_NEAR, _LATE_GROWTH = 5.0, 0.3
"""So near to the tolerance, the growth is raised to this power: long rounds would miss a drift."""
_FIRST_PROBE, _PROBES = 0.003, (2e-4, 0.03)
_FIRST_VARIANCE = 0.02**2
"""The variance of one shot that is assumed until a lab has stated any."""
_UNKNOWN = 0.04
"""The deviation, in each direction, of a chip's errors that the model does not know of."""
_ORDINARY = 4.0
"""The factor by which a direction may be weaker than the strongest, and still err as much."""
_LONGEST_STEP = 0.25
_LEAST_SHARE = 0.15
"""The least shots for which a direction is probed, as a share of the mean."""
_MOST_KEPT = 200
"""The most measurements that count, beyond those of the last rounds."""
_OF_THE_FLOOR = 0.05
_UNLIKE, _CUBIC = 0.4, 0.3
"""The share by which a chip's departure from a parabola differs from the model's, and a least one
over the cube of the distance."""
_EXACT = 1e-7


def _variances(shots: Shots, errors: Array) -> Array:
    """Return the variance of one shot of each measurement, which leans on the round's usual one.

    An error that is worked out from the counts is small where a count happens to be.
    """
    own = shots * errors**2
    return np.maximum(np.sqrt(own * np.median(own)), np.median(own) / 2) + shots * _EXACT**2


def _filled(variances: Array, gains: Array, total: float) -> Array:
    """Share out the shots so that the variances add up to the least, by filling to one level.

    `gains` are the inverse variance that one shot adds in each direction.
    """
    is_open = np.ones(len(gains), bool)
    while True:
        level = (total + (is_open / (variances * gains)).sum()) / (is_open / np.sqrt(gains)).sum()
        shots = is_open * (level / np.sqrt(gains) - 1 / (variances * gains))
        if shots[is_open].min() >= _LEAST_SHARE * total / is_open.sum():
            return shots
        is_open[np.where(is_open, shots, np.inf).argmin()] = False


class Newton:
    def __init__(self, directions: Directions, settings: LoopSettings) -> None:
        self._directions, self._settings, self.best = directions, settings, directions.start
        weakness = (directions.strengths[0] / (_ORDINARY * directions.strengths)).clip(1)
        self._widest = directions.reach / 2
        unknown = np.minimum(_UNKNOWN / weakness, directions.reach)
        self._prior = directions.scatter() + np.diag(unknown**2)
        self._place, self._covariance = np.zeros(len(unknown)), self._prior
        self._probe, self._variance = settings.probe or _FIRST_PROBE, _FIRST_VARIANCE
        self._total = 2.0 * len(unknown) * (settings.first_shots or _FIRST_SHOTS)
        self._rounds: list[tuple[Array, ...]] = []
        self._spent, self.excess, self.verdict = 0.0, np.nan, ""

    def ask(self, rng: np.random.Generator) -> tuple[Array, Shots]:
        variances, axes = np.linalg.eigh(self._covariance)
        radii = np.minimum(np.sqrt(self._probe), 1 / np.linalg.norm(axes.T / self._widest, axis=1))
        shots = _filled(variances.clip(1e-30), 4 * radii**2 / self._variance, self._total)
        offsets = (radii[:, None] * axes.T)[shots > 0]
        places = self._place + np.stack([offsets, -offsets], axis=1).reshape(-1, len(axes))
        each = np.ceil(shots[shots > 0] / 2).clip(1, self._settings.most_shots).astype(np.int64)
        return self._directions.variables(places, self.best), each.repeat(2)

    def _measured(self) -> Measured:
        """Return the latest measurements, each with the model's bowl around the best pulse."""
        kept = max(_MOST_KEPT, 3 * len(self._rounds[-1][0]))
        variables, *rest, middles = (
            np.concatenate(own)[-kept:] for own in zip(*self._rounds, strict=True)
        )
        places, offsets = self._directions.places(variables), variables - self.best
        distances = ((places - self._place) ** 2).sum(axis=1)
        beyond = self._directions.losses(np.vstack([offsets, -offsets])).reshape(2, -1) - distances
        missed = _UNLIKE**2 * (beyond**2).mean(axis=0) + _CUBIC**2 * distances**3
        squares = (places**2).sum(axis=1) + beyond[0]
        return Measured._make([places, squares, missed, *rest, self._spent - middles])

    def _suit_probe(self, told: Round, scale: float) -> None:
        """Move the probes' size to where a slope is measured best, for how the errors grow."""
        estimates = told.estimates[kept := told.errors > _EXACT]
        if self._settings.probe or kept.sum() < 2 or not np.ptp(estimates):
            return
        logarithms = np.log(told.shots[kept] * told.errors[kept] ** 2)
        growth = scale * np.polyfit(estimates - estimates.mean(), logarithms, 1)[0]
        wanted = np.clip(1 / max(growth, 1e-9), self._probe / 2, 2 * self._probe)
        self._probe = float(np.clip(wanted, *_PROBES))

    def _step(self, bowl: Bowl) -> None:
        """Move the best pulse towards the bowl's bottom, as far as the model can be trusted."""
        directions, bottom = self._directions, self._place + bowl.step
        step = bowl.step.clip(-directions.reach, directions.reach)
        wanted = self._place + step / max(1, np.linalg.norm(step) / _LONGEST_STEP)
        [self.best] = directions.variables(wanted[None], self.best)
        self._place = directions.places(self.best)
        self._covariance = bowl.covariance + bowl.drift * np.eye(len(bottom))
        self.excess = float(np.trace(bowl.covariance) + ((bottom - self._place) ** 2).sum())

    def tell(self, told: Round) -> None:
        middle = self._spent + told.shots.sum() / 2
        self._spent += told.shots.sum()
        told = Round._make(own[np.isfinite(told.errors)] for own in told)
        if len(told.shots):
            of_a_shot = _variances(told.shots, told.errors)
            clocks = np.full((len(told.shots), 2), (len(self._rounds), middle)).T
            newest = told.variables, told.estimates, of_a_shot / told.shots, *clocks
            self._rounds = [*self._rounds, newest]
            self._step(bowl := bowl_at(self._place, self._measured(), self._prior))
            self._variance = bowl.inflation * np.median(of_a_shot) / bowl.scale**2
            self._suit_probe(told, bowl.scale)
            self.verdict = self._judged(bowl.drift * len(self._place))
            self._suit_shots(bowl)
        else:  # every probe was beyond what the lab can measure
            self._probe = max(self._probe / 2, _PROBES[0])

    def _suit_shots(self, bowl: Bowl) -> None:
        """Give the next round more shots while they help, or fewer if the chip drifts meanwhile."""
        growth, size = self._settings.growth or _GROWTH, len(self._place)
        if bowl.follows_shots and bowl.drift * size > self.excess:
            self._total = max(self._total / growth**0.5, 2.0 * size * _FIRST_SHOTS)
        elif not self.verdict:
            growth **= _LATE_GROWTH if self.excess < _NEAR * self._settings.tolerance else 1
            self._total = min(self._total * growth, 2.0 * size * self._settings.most_shots)

    def _judged(self, drift: float) -> str:
        if self.excess < self._settings.tolerance:
            return "that is below the tolerance"
        if self.excess < _OF_THE_FLOOR * self._directions.floor:
            return f"dissipation costs {self._directions.floor:.1e}"
        return "the chip drifts by as much in one round" if drift > self.excess else ""
