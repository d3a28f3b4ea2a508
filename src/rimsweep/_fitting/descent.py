"""Levenberg and Marquardt's descent of the misfit, from several starts side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rimsweep._fitting.data import Run
from rimsweep._fitting.likelihood import Comparison, Likelihood
from rimsweep._fitting.prediction import Prediction
from rimsweep._fitting.unknowns import Unknowns
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.steps.sequences import Rows

PRIOR = 12.0
"""The inverse variance of a number that is spread evenly over the unit interval."""
_NUDGE = 1e-7
_FIRST_DAMPING, _DAMPINGS = 1e-3, np.array([0.1, 30.0])
_MOST_DAMPING = 1e5
_NEGATIVE_RATE = 1e4
"""The standard deviations that a negative rate costs, if it is −1 over the longest experiment."""
_SAME = 1.0
"""The squared distance, in standard deviations, within which two descents are one."""
_ROUGH = 0.3
"""The precision of any descent that is so far above the lowest."""
_PATIENCE = 2
_HOPE = 4.0
"""The factor by which a descent may yet gain more than its last step did."""


class Minimum(NamedTuple):
    """A point of the unit cube, with its misfit and the data's inverse covariance there."""

    unit: Array
    misfit: float
    information: Array

    @property
    def covariance(self) -> Array:
        """The covariance in the unit cube, which is the range's own where the data say nothing."""
        return np.linalg.inv(self.information + PRIOR * np.eye(len(self.unit))).astype(float)

    def distance(self, unit: Array) -> float:
        """Return the squared distance of another point, in standard deviations."""
        gap = unit - self.unit
        return float(gap @ self.information @ gap + PRIOR * gap @ gap)


class Misfit:
    """The misfit to some `rows` of each experiment, as a function on the unit cube."""

    def __init__(
        self,
        unknowns: Unknowns,
        runs: Sequence[Run],
        predictions: Sequence[Prediction],
        rows: Sequence[Rows],
        least_scatter: float,
    ) -> None:
        self._unknowns, self.likelihood = unknowns, Likelihood(runs, rows, least_scatter)
        self._parts = [pair for pair in zip(predictions, rows, strict=True) if len(pair[1])]
        self._longest = max(run.lengths.sum(axis=1).max() for run in runs)
        self.seconds = sum(predict.seconds(own) for predict, own in self._parts)

    def populations(self, unit: Array) -> Array:
        return np.hstack([predict(unit, own) for predict, own in self._parts])

    def _penalties(self, unit: Array) -> Array:
        rates = np.nan_to_num(self._unknowns.scales_and_rates(unit)[1])
        return _NEGATIVE_RATE * self._longest * np.minimum(rates, 0)

    def __call__(self, unit: Array) -> tuple[Array, Array]:
        """Return the misfits at these points, and the populations."""
        populations = self.populations(unit)
        misfits = self.likelihood(populations).misfit + (self._penalties(unit) ** 2).sum(axis=1)
        return misfits, populations

    def _nudged(self, unit: Array) -> Array:
        return (unit[:, None] + _NUDGE * np.eye(unit.shape[1])).reshape(-1, unit.shape[1])

    def by_parameter(self, unit: Array, populations: Array) -> Array:
        """Return the populations' slopes (n, points, parameters), by forward differences."""
        above = self.populations(self._nudged(unit)).reshape(*unit.shape, -1)
        return (above - populations[:, None]).swapaxes(1, 2) / _NUDGE

    def linearised(self, unit: Array, populations: Array) -> tuple[Comparison, Array]:
        """Return the comparison at these points, and its slopes in standard deviations."""
        at = self.likelihood(populations)
        return at, self.likelihood.slopes(at, self.by_parameter(unit, populations))

    def with_penalties(self, unit: Array, residuals: Array, slopes: Array) -> tuple[Array, Array]:
        """Add a row for each rate, which keeps it from going below 0."""
        own, above = self._penalties(unit), self._penalties(self._nudged(unit))
        rises = (above.reshape(*unit.shape, own.shape[1]) - own[:, None]).swapaxes(1, 2) / _NUDGE
        return np.hstack([residuals, -own]), np.hstack([slopes, rises * (own < 0)[..., None]])


def _steps(unit: Array, information: Array, pull: Array, dampings: Array) -> Array:
    """Return damped Newton's steps (n, dampings, parameters). One at its edge may stay there."""
    is_free = ~((unit <= 0) & (pull < 0) | (unit >= 1) & (pull > 0))
    one = np.eye(unit.shape[1])
    squares = (information * is_free[:, None] * is_free[..., None])[:, None]
    damped = squares + dampings[..., None, None] * one * (squares + 1e3 * PRIOR) + 1e-3 * one
    return np.linalg.solve(damped, (pull * is_free)[:, None, :, None])[..., 0].astype(float)


def distinct(minima: Sequence[Minimum], within: float) -> list[Minimum]:
    """Return the minima from the lowest on, without any that lies so near to a lower one."""
    kept: list[Minimum] = []
    for own in sorted(minima, key=lambda own: own.misfit):
        if all(k.distance(own.unit) > within for k in kept):
            kept.append(own)
    return kept


def descend(
    misfit: Misfit, starts: Array, iterations: int, precision: float, margin: float
) -> list[Minimum]:
    """Return the minima that these starts lead to, the lowest first.

    A descent ends when a step gains under `precision`. It is given up if it joins a lower one, or
    has no hope of coming within `margin` of the lowest.
    """
    unit, (misfits, populations) = starts.copy(), misfit(starts)
    count, size = unit.shape
    information, dampings = np.zeros((count, size, size)), np.full(count, _FIRST_DAMPING)
    going, is_kept = np.arange(count), np.ones(count, bool)
    for iteration in range(iterations):
        at, slopes = misfit.linearised(unit[going], populations[going])
        information[going] = slopes.swapaxes(1, 2) @ slopes
        residuals, slopes = misfit.with_penalties(unit[going], at.residuals, slopes)
        pull, tried = np.einsum("npk,np->nk", slopes, residuals), dampings[going, None] * _DAMPINGS
        steps = _steps(unit[going], slopes.swapaxes(1, 2) @ slopes, pull, tried)
        trials = (unit[going, None] + steps).clip(0, 1).reshape(-1, size)
        found, theirs = misfit(trials)
        best = found.reshape(tried.shape).argmin(axis=1) + len(_DAMPINGS) * np.arange(len(going))
        gains, hoped = misfits[going] - found[best], np.einsum("nk,nk->n", steps[:, 0], pull)
        moved, picked = going[gains > 0], best[gains > 0]
        unit[moved], misfits[moved], populations[moved] = (
            trials[picked],
            found[picked],
            theirs[picked],
        )
        dampings[going] = np.where(gains > 0, tried.ravel()[best], 100 * tried[:, -1])
        wanted = np.where(misfits[going] < misfits.min() + _ROUGH, precision, _ROUGH)
        is_going = (np.where(gains > 0, gains, hoped) > wanted) & (dampings[going] < _MOST_DAMPING)
        if iteration >= _PATIENCE:
            is_going &= misfits[going] - _HOPE * np.maximum(gains, hoped) < misfits.min() + margin
        gaps = unit[going, None] - unit
        distances = np.einsum(
            "nmi,nij,nmj->nm", gaps, information[going] + PRIOR * np.eye(size), gaps
        )
        is_kept[going] = ~((distances < _SAME) & (misfits < misfits[going, None])).any(axis=1)
        if not len(going := going[is_going & is_kept[going]]):
            break
    minima = [Minimum(unit[k], misfits[k], information[k]) for k in np.flatnonzero(is_kept)]
    return [own for own in distinct(minima, _SAME) if own.misfit <= misfits.min() + margin]
