"""Warnings about a `filter` that is valid, but unlikely to be the line that its writer meant."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.steps.filters import response_of

_MOST_GAIN_CHANGE = 0.01
_END_OF_RECORD = 0.05
"""The share of a measured response's time over which its final value is averaged."""
_MOST_FINAL_VALUE = 0.1
"""The share of its peak below which a measured response must end, to count as decayed."""
_MOST_LOST = {"a flat pulse": 0.002, "the outermost slice": 0.01}
"""The share of the area that the padding may cut off, for a flat pulse and for an end slice.

At the first limit, a π pulse loses 1e-5.
"""
_TIME_CONSTANTS = 20
"""The number of time constants after which nothing is left of a Gaussian or RC filter's tail."""
_TRIED_PADDINGS = 400


def _final_value(times: Reals, values: Reals) -> float:
    """Return the size of a measured response at the end of its record, as a share of its peak."""
    end = np.linspace(times[-1] - _END_OF_RECORD * np.ptp(times), times[-1], 100)
    return abs(np.interp(end, times, values).mean()) / np.abs(values).max()


def _rounded_up(time: float) -> float:
    """Round a time up to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(time)) - 1)
    return math.ceil(time / unit) * unit


def _cut_tails(keys: Keys) -> Iterator[str]:
    """Yield a warning if part of the filtered pulse arrives outside the time that is simulated."""
    line, duration = keys["filter"], keys["duration"]
    response, is_measured = response_of(line), line["kind"] == "file"
    if is_measured:
        reach = np.abs(line["times"]).max()
    else:
        reach = _TIME_CONSTANTS / (2 * np.pi * line["bandwidth"])
    # The shares of a flat stretch that arrive over `gap` before its start, and after its end.
    length = np.array([[duration], [duration / keys["slices"]]])
    tails: list[Callable[[Reals], Reals]] = [
        lambda gap: (response(-gap, 1) - response(-gap - length, 1)) / length,
        lambda gap: 1 - (response(gap + length, 1) - response(gap, 1)) / length,
    ]
    limits = np.array([*_MOST_LOST.values()])
    enough, worst = list(line["padding"]), np.zeros(2)
    for side, tail in enumerate(tails):
        # Longer paddings are tried too, since a tail that rings may cancel at this very one.
        gaps = enough[side] + np.r_[0, np.geomspace(1e-5 * reach, reach, _TRIED_PADDINGS)]
        lost = np.abs(tail(gaps))
        worst = np.maximum(worst, lost.max(axis=1))
        if len(short := np.flatnonzero((limits < lost.T).any(axis=1))):
            enough[side] = _rounded_up(gaps[min(short[-1] + 1, _TRIED_PADDINGS)])
    if (worst > limits).any():
        which = (worst > limits).argmax()
        yield (
            f"In {keys['name']}, the filter's `padding` cuts off a tail that holds "
            f"{100 * worst[which]:.3g}% of the area of {[*_MOST_LOST][which]}. Give it "
            f"`padding: [{enough[0]:g}, {enough[1]:g}]`"
            + ", or end the record sooner if the rest comes too late to matter" * is_measured
            + "."
        )


def filter_cautions(keys: Keys) -> Iterator[str]:
    """Yield the warnings about a system's filter, from the system's canonical keys."""
    if (line := keys.get("filter")) is None:
        return
    if line["kind"] == "file":
        times, values = np.array(line["times"]), np.array(line["response"])
        if (final := _final_value(times, values)) > _MOST_FINAL_VALUE:
            yield (
                f"In {keys['name']}, the filter's response never decays: it ends at {final:.0%} of "
                "its peak. It is read as an impulse response. If it is the response to a step, "
                "give its derivative by time; if it is cut short, record it for longer."
            )
            return  # the area and the tail of such a curve mean nothing
        if abs(1 / (area := np.trapezoid(values, times)) - 1) > _MOST_GAIN_CHANGE:
            yield (
                f"In {keys['name']}, the filter's response is divided by its area of {area:.3g}, "
                f"so the gain within the pulse is {1 / area:.3g} times the measured one. To keep "
                f"the measured gain, multiply the filtered controls' operators by {area:.6g}. "
                "A response whose area is 1 gets no such warning."
            )
    yield from _cut_tails(keys)
