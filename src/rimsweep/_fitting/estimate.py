"""A fit from beginning to end: the search, a last descent on all the data, and the errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rimsweep._errors import InputError
from rimsweep._fitting.data import Run
from rimsweep._fitting.descent import PRIOR, Minimum, Misfit, descend, distinct
from rimsweep._fitting.likelihood import Comparison, Likelihood
from rimsweep._fitting.prediction import Prediction
from rimsweep._fitting.search import affordable, search
from rimsweep._fitting.unknowns import Unknowns
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array

RIVAL_MARGIN = 10.8
"""The excess of misfit beyond which the data exclude a minimum, at a level of 0.1%."""
_APART = 9.0
"""The squared distance, in standard deviations, beyond which a rival is another minimum."""
_LOW_RIDGE, _BETWEEN = 100.0, np.array([0.23, 0.5, 0.71])
"""The misfit of a low ridge above its minima, and the places between them where it is sought."""
_LAST_EFFORT = 4
_EFFORTS = 1, 3
"""The effort of the search, and of a second one if the first finds nothing that fits."""
_ITERATIONS, _PRECISION, _LEAST_SCATTER = 40, 1e-3, 1e-6
_SHARE_OF_AN_ERROR, _TOLERANCES = 0.3, (1e-6, 1e-3)
"""The share of an experiment's mean error by which a simulation may be off, and limits to that."""
_PROBES, _MOST_NODES = 16, 1024
_UNLIKELY, _UNLIKELY_DEVIATIONS = 1e-3, 3.1


def predictions_at(unknowns: Unknowns, runs: Sequence[Run], unit: Array) -> list[Prediction]:
    template, found = unknowns.template(unit), []
    for number, run in enumerate(runs):
        try:
            found.append(Prediction(unknowns, template, unit, run))
        except ValueError as error:
            raise InputError(f"experiments[{number}]: {error}") from None
    return found


def accurate(predict: Prediction, points: int, unit: Array, tolerance: float) -> Prediction:
    """Refine a prediction's steps and its mean over the noise, and return it."""
    predict.refine(unit[None], tolerance, _PROBES)
    predict.average(unit, np.arange(points), tolerance, _PROBES, _MOST_NODES)
    return predict


@dataclass(frozen=True, eq=False)
class Estimate:
    """One minimum of the misfit, with its comparison to all the data."""

    unknowns: Unknowns
    minimum: Minimum
    likelihood: Likelihood
    at: Comparison
    """The comparison, without the axis of its one point."""
    freedom: Array
    """The share of a degree of freedom that the fit leaves to each point."""
    is_resolved: bool
    spread: Array | float = 0.0
    """The covariance in the unit cube that the minimum's neighbours add to its own."""

    @cached_property
    def values(self) -> Array:
        return self.unknowns.values(self.minimum.unit)

    @cached_property
    def covariance(self) -> Array:
        slopes = self.unknowns.slopes(self.minimum.unit)
        return (self.minimum.covariance + self.spread) * np.outer(slopes, slopes)

    @property
    def chi2(self) -> float:
        """Pearson's χ² for each degree of freedom, of the points with known errors if any has."""
        own = self.likelihood.has_known_errors | ~self.likelihood.has_known_errors.any()
        return float((self.at.residuals[own] ** 2).sum() / max(self.freedom[own].sum(), 1e-9))

    @property
    def is_rejected(self) -> bool:
        """Whether the points with known errors lie too far from the model to be chance.

        Few expected counts make χ² vary more than usual, which the test allows for.
        """
        from scipy.special import gammaincc

        own = self.likelihood.has_known_errors
        if (mean := self.freedom[own].sum()) < 1:
            return False
        shots, variances = self.likelihood.shots[own], self.at.deviations[own] ** 2
        widening = 1 + max(np.nan_to_num(1 / (shots**2 * variances) - 6 / shots).mean() / 2, 0)
        return bool(gammaincc(*(np.array([1, self.chi2]) * mean / (2 * widening))) < _UNLIKELY)

    @property
    def patterned(self) -> list[int]:
        """The signals of unknown errors whose residuals drift or oscillate beyond chance."""
        found, owners = [], self.likelihood.run_of_point
        for run in np.unique(owners[~self.likelihood.has_known_errors]).tolist():
            own = self.at.residuals[owners == run]
            power, peak = own @ own, (np.abs(np.fft.rfft(own, 2 * len(own))) ** 2).max()
            follows = own[1:] @ own[:-1] > _UNLIKELY_DEVIATIONS * power / np.sqrt(len(own))
            is_rounding = power < 0.1 * len(own)
            if not is_rounding and (follows or peak > power * np.log(len(own) / _UNLIKELY)):
                found.append(run)
        return found


def _estimate(unknowns: Unknowns, misfit: Misfit, minimum: Minimum, is_resolved: bool) -> Estimate:
    """Work out a minimum's errors. A signal's own scatter allows for what the fit took from it."""
    likelihood, unit = misfit.likelihood, minimum.unit[None]
    every, [slopes] = misfit.linearised(unit, misfit.populations(unit))
    at = Comparison(*(field[0] for field in every))
    covariance = minimum._replace(information=slopes.T @ slopes).covariance
    freedom, factors = (
        1 - np.einsum("pi,ij,pj->p", slopes, covariance, slopes),
        np.ones(len(slopes)),
    )
    for own in likelihood.groups:
        freedom[own] -= 2 / len(own)
        if not likelihood.has_known_errors[own[0]]:
            factors[own] = np.sqrt((len(own) - 2) / max(freedom[own].sum(), 0.5))
    at = at._replace(deviations=at.deviations * factors, residuals=at.residuals / factors)
    minimum = minimum._replace(information=slopes.T / factors**2 @ slopes)
    return Estimate(unknowns, minimum, likelihood, at, freedom, is_resolved)


def _spread(misfit: Misfit, minima: list[Minimum]) -> Array:
    """Return the covariance that ripples add to the lowest minimum's, in the unit cube.

    A ripple is a minimum that no high ridge parts from the lowest. Each weighs as its likelihood.
    """
    gaps = np.array([own.unit for own in minima]) - minima[0].unit
    between = minima[0].unit + _BETWEEN[:, None, None] * gaps
    ridges = misfit(np.vstack([*between]))[0].reshape(between.shape[:2]).max(axis=0)
    weights = np.exp((minima[0].misfit - np.array([own.misfit for own in minima])) / 2)
    weights *= ridges < minima[0].misfit + _LOW_RIDGE
    return gaps.T * weights @ gaps / weights.sum()


def _finished(
    unknowns: Unknowns, runs: Sequence[Run], valid: Array, minima: list[Minimum]
) -> list[Estimate]:
    """Descend from these minima on all the data, with a simulation as fine as the data deserve."""
    rows = [np.arange(len(run)) for run in runs]
    best = unknowns.nearest_valid(minima[0].unit, valid)
    predictions = predictions_at(unknowns, runs, best)
    for predict, run in zip(predictions, runs, strict=True):
        accurate(predict, len(run), best, _TOLERANCES[1])
    misfit = Misfit(unknowns, runs, predictions, rows, _LEAST_SCATTER)
    at = misfit.likelihood(misfit.populations(best[None]))
    [errors] = at.deviations / np.maximum(np.abs(np.diff(at.readouts, axis=2)[..., 0]), 1e-300)
    for number, (predict, run) in enumerate(zip(predictions, runs, strict=True)):
        error = np.median(errors[misfit.likelihood.run_of_point == number]) / np.sqrt(len(run))
        accurate(predict, len(run), best, np.clip(_SHARE_OF_AN_ERROR * error, *_TOLERANCES))
    starts = np.array([own.unit for own in minima])
    starts = starts[np.argsort(misfit(starts)[0])[: affordable(misfit, len(best), _LAST_EFFORT)]]
    found = descend(misfit, starts, _ITERATIONS, _PRECISION, RIVAL_MARGIN)
    found = [own._replace(unit=unknowns.nearest_valid(own.unit, valid)) for own in found]
    is_resolved = all(predict.rule.is_resolved for predict in predictions)
    lowest = replace(
        _estimate(unknowns, misfit, found[0], is_resolved), spread=_spread(misfit, found)
    )
    widened = np.linalg.inv(lowest.minimum.covariance + lowest.spread) - PRIOR * np.eye(len(best))
    _, *rivals = distinct([found[0]._replace(information=widened), *found[1:]], _APART)
    return [lowest, *(_estimate(unknowns, misfit, own, is_resolved) for own in rivals)]


def estimates(unknowns: Unknowns, runs: Sequence[Run], seed: int) -> list[Estimate]:
    """Return the best fit to these experiments, and then any rivals that they cannot exclude."""
    valid, minima = unknowns.valid_point(), list[Minimum]()
    for effort in _EFFORTS:
        predictions = predictions_at(unknowns, runs, valid)
        fresh = search(unknowns, runs, predictions, valid, effort, stream(seed, "fit", effort))
        found = _finished(unknowns, runs, valid, [*fresh, *minima])
        if found[0].minimum.distance(fresh[0].unit) > _APART**2:  # the template stood elsewhere
            found = _finished(unknowns, runs, valid, [found[0].minimum, *fresh, *minima])
        if not (found[0].is_rejected or found[0].patterned):
            break
        minima = [own.minimum for own in found]
    return found
