"""Warnings about a `filter` that is valid, but unlikely to be the line that its writer meant."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.steps.filters import measured_gain, response_of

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


def _cut_tails(system: Device, stages: list[Keys]) -> Iterator[str]:
    """Yield a warning if part of the pulse arrives through these stages outside the whole time."""
    keys, duration = system.keys, system.keys["duration"]
    is_measured = any(stage["kind"] == "file" for stage in stages)
    reach = sum(
        np.abs(own["times"]).max()
        if "times" in own
        else _TIME_CONSTANTS / (2 * np.pi * own["bandwidth"])
        for own in stages
    )
    response = response_of(stages, 2 * reach + duration)
    may_droop = any("gain" in stage for stage in stages)  # as a bias tee does, long after any pulse
    final = response(np.array([2 * reach]), 0)
    # The shares of a flat stretch that arrive over `gap` before its start, and after its end.
    length = np.array([[duration], [duration / keys["slices"]]])
    tails: list[Callable[[Reals], Reals]] = [
        lambda gap: (response(-gap, 1) - response(-gap - length, 1)) / length,
        lambda gap: final - (response(gap + length, 1) - response(gap, 1)) / length,
    ]
    limits = np.array([*_MOST_LOST.values()])
    enough, worst = list(system.padding), np.zeros(2)
    for side, tail in enumerate(tails):
        # Longer paddings are tried too, since a tail that rings may cancel at this very one.
        gaps = enough[side] + np.r_[0, np.geomspace(1e-5 * reach, reach, _TRIED_PADDINGS)]
        lost = np.maximum(tail(gaps), 0) if may_droop else np.abs(tail(gaps))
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


def _never_decays(stage: Keys) -> float:
    """Return the share of its peak at which an impulse response ends, if that is too much, or 0."""
    final = (
        _final_value(np.array(stage["times"]), np.array(stage["response"]))
        if "response" in stage
        else 0
    )
    return final if final > _MOST_FINAL_VALUE else 0.0


def filter_cautions(system: Device) -> Iterator[str]:
    """Yield the warnings about a system's filter.

    The tail of a `highpass` or an `overshoot` is meant to outlast the padding, and gets none.
    """
    name, stages = system.keys["name"], system.stages
    if final := max(map(_never_decays, stages), default=0):
        yield (
            f"In {name}, the filter's response never decays: it ends at {final:.0%} of its peak. "
            "It is read as an impulse response. If it is the response to a step, say "
            "`response: step`; if it is cut short, record it for longer."
        )
        return  # the area and the tail of such a curve mean nothing
    for stage in (own for own in stages if own["kind"] == "file" and "gain" not in own):
        if abs(1 / (gain := measured_gain(stage)) - 1) > _MOST_GAIN_CHANGE:
            what = "area" if "response" in stage else "last value"
            yield (
                f"In {name}, the filter's response is divided by its {what} of {gain:.3g}, so the "
                f"gain within the pulse is {1 / gain:.3g} times the measured one. To keep the "
                f"measured gain, say `gain: measured`. A response whose {what} is 1 gets no such "
                "warning."
            )
    paths = {
        tuple(k for k, own in enumerate(stages) if control in own["controls"] and "time" not in own)
        for control in system.keys["controls"]
    }
    tails = (_cut_tails(system, [stages[k] for k in path]) for path in sorted(paths) if path)
    yield from dict.fromkeys(warning for own in tails for warning in own)
