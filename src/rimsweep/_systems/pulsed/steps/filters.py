"""A filter's response: what becomes of a unit step on its way from the generator to the system."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys

Antiderivative = Callable[[Reals, int], Reals]

_GAUSSIAN_REACH, _RC_REACH = 8.3, 37.0
"""The reach of a Gaussian filter in standard deviations, and of an RC one in time constants.

Beyond it, less than 1e-16 of a step is left.
"""
_RINGING = 1.5
"""The total of a step response's rises and falls above which it counts as ringing."""
_SLOW = 0.01
"""The share of its time constant below which an exponential's integral needs a series."""
_CELLS_IN_A_DETAIL, _MOST_CELLS = 32, 2**15
"""The fineness of the grid on which two stages are convolved, which then errs by about 1e-9."""


@dataclass(frozen=True, eq=False)
class Response:
    """A filter's response to a unit step, with its first two antiderivatives.

    Called with times and an order of 0, 1 or 2, it gives that antiderivative. From those, a
    filtered pulse's value, its area and its first moment over any interval are exact, however sharp
    the filter. The response's `jump` at time 0 is left out of them.
    """

    antiderivative: Antiderivative
    reach: tuple[float, float]
    """The time before which the response is 0, and the time after which it is constant."""
    detail: float
    """The time scale on which the response changes."""
    is_smooth: bool = False
    """Whether the filter blocks all that changes much faster than `detail`."""
    rings: bool = False
    """Whether the response oscillates after a step, and so adds changes that the slices lack."""
    jump: float = 0.0
    """The share of a signal that passes at once."""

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


def _rc(constant: float, height: float, times: Reals, order: int) -> Reals:
    """Return an RC filter's response to a step of this height, or its antiderivative."""
    x = np.maximum(times, 0.0) / constant
    risen = -np.expm1(-x)
    if order < 2:
        return height * (constant * (x - risen) if order else risen)
    if x.max(initial=0.0) < _SLOW:
        series = np.polyval([1 / math.factorial(n) for n in range(8, 2, -1)], -x)
        return height * constant**2 * x**3 * series
    return height * constant**2 * (x * x / 2 - x + risen)


def _piecewise(coefficients: Reals, times: Reals, final: float, first: int) -> Antiderivative:
    """Return a step response from polynomial pieces between these times, and its antiderivatives.

    The pieces are 0 before and `final` after, and must be integrated `first` times to give it.
    """
    from scipy.interpolate import PPoly

    padded, span = np.pad(coefficients, ((0, 0), (1, 1))), times[-1] - times[0]
    padded[-1, -1] = final
    whole = PPoly(padded, np.r_[times[0] - span, times, times[-1] + span])
    integrals = [whole.antiderivative(first + order) for order in range(3)]
    return lambda at, order: integrals[order](at)


def measured_gain(stage: Keys) -> float:
    """Return a measured curve's gain at zero frequency: its area, or a step's last value."""
    if "step_response" in stage:
        return stage["step_response"][-1]
    return float(np.trapezoid(stage["response"], stage["times"]))


def _measured(stage: Keys) -> Response:
    """Return the step response of a measured curve.

    An impulse response's samples are joined by straight lines, and a step's by monotone cubics.
    Unless its gain is to be kept, it is scaled to a gain of 1 at zero frequency.
    """
    from scipy.interpolate import PchipInterpolator

    times, scale = np.array(stage["times"]), 1.0 if "gain" in stage else measured_gain(stage)
    reach, jump = (times[0], times[-1]), 0.0
    if "step_response" in stage:
        values = np.divide(stage["step_response"], scale)
        jump, size = 0.0 if times[0] else values[0], np.abs(values).max()
        response = _piecewise(
            PchipInterpolator(times, values - jump).c, times, values[-1] - jump, 0
        )
        rises = np.abs(np.diff(values))
        steepest, travel = max((rises / np.diff(times)).max(), size / np.ptp(times)), rises.sum()
    else:
        impulse, size = np.divide(stage["response"], scale), 1.0
        lines = np.array([np.diff(impulse) / np.diff(times), impulse[:-1]])
        response, steepest = _piecewise(lines, times, 0, 1), np.abs(impulse).max()
        travel = np.trapezoid(np.abs(impulse), times)
        if "gain" in stage:
            size = np.abs(response(times, 0)).max()
    return Response(
        response, reach, size / steepest, rings=bool(travel > _RINGING * size), jump=jump
    )


def _of_stage(stage: Keys, horizon: float) -> Response:
    """Return one stage's response. At its bandwidth, the amplitude is down to 1/√2."""
    if stage["kind"] == "file":
        return _measured(stage)
    if "time" in stage:
        time, excess = stage["time"], stage.get("size", 1.0)
        reach, jump = (0.0, _RC_REACH * time), 1 + stage.get("size", 0.0)
        return Response(partial(_rc, time, -excess), reach, min(time, horizon), jump=jump)
    constant = 1 / (2 * math.pi * stage["bandwidth"])
    if stage["kind"] == "rc":
        return Response(partial(_rc, constant, 1.0), (0.0, _RC_REACH * constant), constant)
    return gaussian(math.sqrt(math.log(2)) * constant)


def _convolved(broad: Response, sharp: Response, latest: float) -> Response:
    """Return one response as another filters it, both without their jumps, up to a `latest` time.

    On each cell of a grid, the sharp one's rise becomes three impulses with the same moments.
    """
    from scipy.interpolate import CubicSpline
    from scipy.signal import fftconvolve

    start = broad.reach[0] + sharp.reach[0]
    span = max(min(broad.reach[1] + sharp.reach[1], latest) - start, sharp.detail)
    count = min(math.ceil(_CELLS_IN_A_DETAIL * span / sharp.detail), _MOST_CELLS)
    lags, width = np.linspace(0, span, count + 1), span / count
    step, once, twice = (sharp(sharp.reach[0] + lags, order) / width**order for order in range(3))
    step[0] = 0.0
    moments = np.diff(step), step[1:] - np.diff(once), step[1:] - 2 * (once[1:] - np.diff(twice))
    nodes = 0.5 + math.sqrt(0.15) * np.array([-1, 0, 1])
    impulses = np.linalg.solve(np.vander(nodes, increasing=True).T, moments)
    passed = broad(broad.reach[0] + lags[1:] - width * nodes[:, None], 0)
    values = np.r_[0, fftconvolve(impulses, passed, axes=1).sum(axis=0)[:count]]
    pieces = _piecewise(CubicSpline(lags, values).c, start + lags, values[-1], 0)
    return Response(pieces, (start, start + span), broad.detail)


def _in_series(first: Response, second: Response, latest: float) -> Response:
    """Return the response of two stages in a row, which is right up to the `latest` time."""
    sharp, broad = sorted([first, second], key=lambda own: own.detail)
    parts = [(1.0, _convolved(broad, sharp, latest)), (first.jump, second), (second.jump, first)]
    parts = [part for part in parts if part[0]]
    earliest, last = np.transpose([own.reach for _, own in parts])
    leading = next((own for own in (broad, sharp) if not own.jump), sharp)
    return Response(
        lambda times, order: reduce(np.add, (share * own(times, order) for share, own in parts)),
        (earliest.min(), last.max()),
        leading.detail,
        leading.is_smooth,
        first.rings or second.rings,
        first.jump * second.jump,
    )


def response_of(stages: Sequence[Keys], horizon: float) -> Response:
    """Return the response of some stages of a canonical `filter`, with numbers for their settings.

    `horizon` is the whole time that is simulated, beyond which a response does not matter.
    """
    responses = [_of_stage(stage, horizon) for stage in stages]
    latest = horizon - sum(min(own.reach[0], 0) for own in responses)
    return reduce(partial(_in_series, latest=latest), responses)
