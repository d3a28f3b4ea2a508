"""What becomes of a unit step on its way from the generator to the system.

A response gives the step's n-th antiderivative at some times after it. From those, a filtered
pulse's value, its area and its first moment over any interval are exact, however sharp the filter.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.keys import Keys

Response = Callable[[Reals, int], Reals]
"""From times, and an order of 0, 1 or 2."""


def unfiltered(times: Reals, order: int) -> Reals:
    return np.where(times >= 0, times**order / math.factorial(order), 0.0)


def gaussian(deviation: float, times: Reals, order: int) -> Reals:
    from scipy.special import ndtr

    x = times / deviation
    below, density = ndtr(x), np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)
    if order < 2:
        return deviation * (x * below + density) if order else below
    return deviation**2 / 2 * ((x * x + 1) * below + x * density)


def _rc(constant: float, times: Reals, order: int) -> Reals:
    x = np.maximum(times, 0.0) / constant
    risen = -np.expm1(-x)
    if order < 2:
        return constant * (x - risen) if order else risen
    return constant**2 * (x * x / 2 - x + risen)


def _measured(times: Reals, impulse: Reals) -> Response:
    """The samples are joined by straight lines, and the response is 0 outside them."""
    from scipy.interpolate import PPoly

    impulse, span = impulse / np.trapezoid(impulse, times), times[-1] - times[0]
    lines = np.pad([np.diff(impulse) / np.diff(times), impulse[:-1]], ((0, 0), (1, 1)))
    whole = PPoly(lines, np.r_[times[0] - span, times, times[-1] + span])
    integrals = [whole.antiderivative(count) for count in (1, 2, 3)]
    return lambda at, order: integrals[order](at)


def response_of(keys: Keys) -> Response:
    """Of a canonical `filter`. At its bandwidth, the amplitude is down to 1/√2."""
    if keys["kind"] == "file":
        return _measured(np.array(keys["times"]), np.array(keys["response"]))
    constant = 1 / (2 * math.pi * keys["bandwidth"])
    if keys["kind"] == "rc":
        return partial(_rc, constant)
    return partial(gaussian, math.sqrt(math.log(2)) * constant)
