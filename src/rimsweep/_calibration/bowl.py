"""The chip's infidelity as a bowl over the places of pulses, inferred from all measurements so far.

The bowl is c + g·x + s·|x|² + xᵀSx. The model says that the scale s is near 1 and that S is small,
and its noise says how large the slope g may be. All enter linearly, so the inference is that of a
Gaussian process. How fast the chip drifts, and whether the stated errors are too small, is chosen
by the evidence.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from rimsweep._systems.protocol import Array

_SCALE, _SCALES = 0.5, (0.25, 4.0)
"""The prior deviation of the scale s, and its limits."""
_CONSTANT, _WARP = 0.1, 0.1
"""The prior deviations of c, about the measurements' mean, and of an entry of S."""
_FLATTEST = 0.4
"""The least curvature that a step may assume, as a share of the scale."""
_DRIFTS = 10.0 ** np.arange(-7, -3.1, 2 / 3)
"""The variances by which the best place may have moved, in each direction, over the last round."""
_TURNING = 0.3
"""The share of a random walk in a drift that mostly keeps its direction."""
_WANDERS = 0.0, 1e-3
"""The deviations by which the constant c may move from round to round."""
_INFLATIONS = 1.0, 3.0, 10.0
_ROUNDING = 1e-13
_RELUCTANCE = 1.5
"""The log evidence that each departure from a steady chip with honest errors must gain."""


class Measured(NamedTuple):
    """The measurements so far, with a row for each."""

    along: Array
    squares: Array
    """The model's bowl there: |x|², and what it adds to that around the best pulse."""
    missed: Array
    """The variance of what the chip adds to a parabola, beyond that."""
    estimates: Array
    variances: Array
    rounds: Array
    shots: Array
    """The shots that have been spent since the middle of the measurement's round."""


class Bowl(NamedTuple):
    """The bowl around one place. All but `scale` are in units of the true infidelity."""

    scale: float
    step: Array
    """The step from that place to the bottom."""
    covariance: Array
    """The covariance of the bottom's place."""
    drift: float
    """The variance by which the bottom moved in each direction over the last round."""
    follows_shots: bool
    inflation: float


class _Unsteadiness(NamedTuple):
    """The ways in which measurements depart from those of a steady chip with honest errors."""

    drift: float = 0.0
    follows_shots: bool = False
    """Whether the chip drifts with the shots that are spent, or else with the rounds."""
    is_trend: bool = False
    """Whether it mostly keeps its direction, or else walks at random."""
    wander: float = 0.0
    inflation: float = 1.0


_DRIFTING = [(0.0, False, False), *product(_DRIFTS, (False, True), (False, True))]
_CHOICES = [
    _Unsteadiness(*own, *rest) for own in _DRIFTING for rest in product(_WANDERS, _INFLATIONS)
]


def _likeliest(
    data: Measured, levers: Array, steady: Array, rest: Array
) -> tuple[tuple[Array, bool], _Unsteadiness]:
    """Return the Cholesky factor of the measurements' likeliest covariance, and what that holds."""
    ages = data.rounds[-1] - data.rounds, data.shots / (2 * data.shots[-1])
    walks, tilts = [np.minimum.outer(own, own) for own in ages], 4 * levers @ levers.T
    drifts = {
        (bool(k), is_trend): tilts
        * (np.outer(own, own) + _TURNING * walks[k] if is_trend else walks[k])
        for k, own in enumerate(ages)
        for is_trend in (False, True)
    }

    def factor(own: _Unsteadiness) -> tuple[Array, bool]:
        kernel = steady + own.drift * drifts[own[1:3]] + own.wander**2 * walks[0]
        return cho_factor(kernel + np.diag(own.inflation * data.variances), check_finite=False)

    def cost(own: _Unsteadiness) -> float:
        root, departures = factor(own), (own.drift > 0) + (own.wander > 0) + (own.inflation > 1)
        fit = rest @ cho_solve(root, rest, check_finite=False) / 2
        return fit + np.log(root[0].diagonal()).sum() + _RELUCTANCE * departures

    best = min(_CHOICES, key=cost)
    return factor(best), best


def bowl_at(place: Array, data: Measured, prior: Array) -> Bowl:
    """Infer the bowl around this place. `prior` is the covariance of a chip's best place."""
    x, squares, one = data.along, data.squares, np.eye(len(place))
    rest = data.estimates - squares
    rest = rest - np.average(rest, weights=1 / data.variances)
    steady = _CONSTANT**2 + 4 * x @ prior @ x.T + _SCALE**2 * np.outer(squares, squares)
    steady += 2 * _WARP**2 * (x @ x.T) ** 2 + np.diag(data.missed + _ROUNDING)
    factor, unsteady = _likeliest(data, x - place, steady, rest)
    weights = cho_solve(factor, rest)
    scale = 1 + _SCALE**2 * squares @ weights
    curvature = scale * one + 2 * _WARP**2 * (x.T * weights) @ x
    slope = 4 * prior @ x.T @ weights + 2 * curvature @ place
    scale = float(np.clip(scale, *_SCALES))
    bends, axes = np.linalg.eigh(curvature)
    inverse = axes / np.maximum(2 * bends, 2 * _FLATTEST * scale) @ axes.T
    bottom = place - inverse @ slope

    # The slope at the bottom: its prior covariance, and that with each measurement.
    before = 4 * prior + 4 * (_SCALE**2 + _WARP**2) * np.outer(bottom, bottom)
    before += 4 * _WARP**2 * (bottom @ bottom) * one
    seen = 4 * x @ prior + 2 * _SCALE**2 * np.outer(squares, bottom)
    seen += 4 * _WARP**2 * (x @ bottom)[:, None] * x
    covariance = inverse @ (before - seen.T @ cho_solve(factor, seen)) @ inverse
    return Bowl(
        scale,
        bottom - place,
        covariance,
        unsteady.drift / scale**2,
        unsteady.follows_shots,
        unsteady.inflation,
    )
