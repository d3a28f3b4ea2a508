"""A filter's response: what becomes of a unit step on its way from the generator to the system."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys

_GAUSSIAN_REACH, _RC_REACH = 8.3, 37.0
"""The reach of a Gaussian filter in standard deviations, and of an RC one in time constants.

Beyond it, less than 1e-16 of a step is left.
"""
_RINGING = 1.5
"""The total of a step response's rises and falls above which it counts as ringing."""


@dataclass(frozen=True, eq=False)
class Response:
    """A filter's response to a unit step, with its first two antiderivatives.

    Called with times and an order of 0, 1 or 2, it gives that antiderivative. From those, a
    filtered pulse's value, its area and its first moment over any interval are exact, however sharp
    the filter.
    """

    antiderivative: Callable[[Reals, int], Reals]
    reach: tuple[float, float]
    """The time before which the response is 0, and the time after which it is 1."""
    detail: float
    """The time scale on which the response changes."""
    is_smooth: bool = False
    """Whether the filter blocks all that changes much faster than `detail`."""
    rings: bool = False
    """Whether the response oscillates after a step, and so adds changes that the slices lack."""

    def __call__(self, times: Reals, order: int) -> Reals:
        return self.antiderivative(times, order)


def _gaussian(deviation: float, times: Reals, order: int) -> Reals:
    """Return a Gaussian filter's step response, or its antiderivative of this order."""
    from scipy.special import ndtr

    x = times / deviation
    below, density = ndtr(x), np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)
    if order < 2:
        return deviation * (x * below + density) if order else below
    return deviation**2 / 2 * ((x * x + 1) * below + x * density)


def gaussian(deviation: float) -> Response:
    """Return the response of a centred Gaussian filter with this standard deviation in time."""
    reach = _GAUSSIAN_REACH * deviation
    return Response(partial(_gaussian, deviation), (-reach, reach), deviation, is_smooth=True)


def _rc(constant: float, times: Reals, order: int) -> Reals:
    """Return an RC filter's step response, or its antiderivative of this order."""
    x = np.maximum(times, 0.0) / constant
    risen = -np.expm1(-x)
    if order < 2:
        return constant * (x - risen) if order else risen
    return constant**2 * (x * x / 2 - x + risen)


def _measured(times: Reals, impulse: Reals) -> Response:
    """Return the step response of a filter whose impulse response was sampled at these times.

    The samples are joined by straight lines, taken as 0 outside, and scaled to an area of 1.
    """
    from scipy.interpolate import PPoly

    impulse, span = impulse / np.trapezoid(impulse, times), times[-1] - times[0]
    lines = np.pad([np.diff(impulse) / np.diff(times), impulse[:-1]], ((0, 0), (1, 1)))
    whole = PPoly(lines, np.r_[times[0] - span, times, times[-1] + span])
    integrals = [whole.antiderivative(count) for count in (1, 2, 3)]
    detail, rings = 1 / np.abs(impulse).max(), np.trapezoid(np.abs(impulse), times) > _RINGING
    return Response(partial(_nth, integrals), (times[0], times[-1]), detail, rings=bool(rings))


def _nth(integrals: list[Callable[[Reals], Reals]], times: Reals, order: int) -> Reals:
    return integrals[order](times)


def response_of(keys: Keys) -> Response:
    """Return a canonical `filter`'s response. At its bandwidth, the amplitude is down to 1/√2."""
    if keys["kind"] == "file":
        return _measured(np.array(keys["times"]), np.array(keys["response"]))
    constant = 1 / (2 * math.pi * keys["bandwidth"])
    if keys["kind"] == "rc":
        return Response(partial(_rc, constant), (0.0, _RC_REACH * constant), constant)
    return gaussian(math.sqrt(math.log(2)) * constant)
