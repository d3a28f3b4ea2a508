"""The misfit between predicted populations and the data, with the readout fitted along the way.

A *readout* is the pair of readings at the populations 0 and 1. All counts share one, and each
signal has its own. It enters linearly, so it is solved for at every point and never searched.
The *misfit* is −2·ln(likelihood), which is χ² for normal errors of known size.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rimsweep._fitting.data import Run
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.steps.sequences import Rows

_REWEIGHTINGS = 4
_SPARE_COUNTS, _MOST_SPARE_SHARE = 0.1, 1e-3
"""The counts that every point is given on either side, so that none has a variance of 0."""
_RIDGE = 1e-12


class Comparison(NamedTuple):
    """Some predictions beside the data. All but `misfit` (n,) have the points on axis 1."""

    misfit: Array
    predicted: Array
    deviations: Array
    """The standard deviation of each measurement."""
    residuals: Array
    """The data less the prediction, in standard deviations."""
    readouts: Array
    """The readings at the populations 0 and 1, as (n, points, 2)."""
    by_readout: Array
    """The prediction's slopes by the readout, in standard deviations, as (n, points, 2)."""


def _normal_equations(design: Array, weights: Array) -> Array:
    squares = design.swapaxes(1, 2) @ (weights[..., None] * design)
    return squares + _RIDGE * (np.einsum("nii->n", squares)[:, None, None] + _RIDGE) * np.eye(2)


def _readout(design: Array, weights: Array, data: Array, is_probability: bool) -> Array:
    """Return the readouts (n, 2) of weighted least squares, within 0 to 1 for probabilities."""
    squares, sums = (
        _normal_equations(design, weights),
        np.einsum("npi,np->ni", design, weights * data),
    )
    found = np.linalg.solve(squares, sums[..., None])[..., 0]
    for own, other in ((0, 1), (1, 0), (0, 1)) * is_probability:
        found = found.clip(0, 1)
        alone = (sums[:, own] - squares[:, 0, 1] * found[:, other]) / squares[:, own, own]
        found[:, own] = alone.clip(0, 1)
    return found


def _of_counts(design: Array, shares: Array, shots: Array) -> tuple[Array, Array, Array]:
    """Return the binomial misfits, the readouts and the standard deviations."""
    spare = np.minimum(_SPARE_COUNTS / shots, _MOST_SPARE_SHARE)
    seen = spare + (1 - 2 * spare) * shares
    weights = np.broadcast_to(shots, design.shape[:2])
    for _ in range(_REWEIGHTINGS):
        readouts = _readout(design, weights, shares, True)
        chances = spare + (1 - 2 * spare) * (design @ readouts[..., None])[..., 0].clip(0, 1)
        weights = shots / (chances * (1 - chances))
    gains = seen * np.log(seen / chances) + (1 - seen) * np.log((1 - seen) / (1 - chances))
    return 2 * gains @ shots, readouts, weights**-0.5


def _of_signal(
    design: Array, signal: Array, errors: Array | None, least: float
) -> tuple[Array, Array, Array]:
    """Return the misfits, the readouts and the standard deviations of a signal with normal errors.

    Without `errors`, the scatter is that of the residuals, whose squares add up to `least` or more.
    """
    weights = np.broadcast_to(1.0 if errors is None else errors**-2, design.shape[:2])
    readouts = _readout(design, weights, signal, False)
    squares = (weights * (signal - (design @ readouts[..., None])[..., 0]) ** 2).sum(axis=1)
    if errors is not None:
        return squares, readouts, weights**-0.5
    freedom = max(len(signal) - 2, 1e-9)
    scatter = np.sqrt((squares + least) / freedom)
    return freedom * np.log(squares + least), readouts, scatter[:, None] * weights


class Likelihood:
    """The data of some `rows` of each experiment, in one list.

    A signal of unknown errors is taken to scatter by at least `least_scatter` times its swing.
    Otherwise a fit would prize an exact match of a few points above all the rest.
    """

    def __init__(self, runs: Sequence[Run], rows: Sequence[Rows], least_scatter: float) -> None:
        def joined(field: str) -> Array:
            columns = ((getattr(run, field), own) for run, own in zip(runs, rows, strict=True))
            return np.concatenate(
                [np.full(len(k), np.nan) if x is None else x[k] for x, k in columns]
            )

        self.data, self.shots, self._errors = map(joined, ("measured", "shots", "errors"))
        self.run_of_point = np.repeat(range(len(runs)), [*map(len, rows)])
        owners = np.where(np.isnan(self.shots), self.run_of_point, -1)
        self.groups = [np.flatnonzero(owners == owner) for owner in np.unique(owners)]
        """The points that share each readout."""
        self.has_known_errors = ~np.isnan(self.shots) | ~np.isnan(self._errors)
        self._least = [(least_scatter * np.std(np.asarray(k.measured)) or 1.0) ** 2 for k in runs]

    def __call__(self, populations: Array) -> Comparison:
        design = np.stack([1 - populations, populations], axis=2)
        misfit = np.zeros(len(design))
        deviations, readouts = np.empty(populations.shape), np.empty(design.shape)
        for own in self.groups:
            if np.isnan(self.shots[own[0]]):
                errors = self._errors[own] if self.has_known_errors[own[0]] else None
                least = self._least[self.run_of_point[own[0]]]
                found = _of_signal(design[:, own], self.data[own], errors, least)
            else:
                found = _of_counts(design[:, own], self.data[own], self.shots[own])
            misfit, readouts[:, own], deviations[:, own] = (
                misfit + found[0],
                found[1][:, None],
                found[2],
            )
        predicted = (design * readouts).sum(axis=2)
        residuals = (self.data - predicted) / deviations
        by_readout = design / deviations[..., None]
        return Comparison(misfit, predicted, deviations, residuals, readouts, by_readout)

    def slopes(self, at: Comparison, by_parameter: Array) -> Array:
        """Convert the populations' slopes (n, points, parameters) to the predictions'.

        They are in standard deviations, and without the part that a readout could mimic.
        """
        slopes = by_parameter * (np.diff(at.readouts, axis=2) / at.deviations[..., None])
        for own in self.groups:
            design = at.by_readout[:, own]
            squares = _normal_equations(design, np.ones(design.shape[:2]))
            slopes[:, own] -= design @ np.linalg.solve(
                squares, design.swapaxes(1, 2) @ slopes[:, own]
            )
        return slopes
