"""The key `filter`: the stages of the line between the generator and the system."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.curves import read_curve
from rimsweep._files.formats import format_of
from rimsweep._files.numbers import complex_number
from rimsweep._files.rows import text_sheet
from rimsweep._files.workbook import workbook_sheet
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation import sections
from rimsweep._systems.pulsed.notation.keys import (
    Keys,
    at,
    check_keys,
    check_section,
    choice,
    controls_named,
    entries_of,
    placed_entries,
)
from rimsweep._systems.pulsed.notation.numbers import positive_number, real_number
from rimsweep._systems.pulsed.notation.operators import array_of, varies
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.syntax import respaced
from rimsweep._systems.pulsed.steps.filters import measured_gain
from rimsweep._yaml import path_in

MAX_STAGES = 8
MAX_RESPONSE_SAMPLES = 20_000
MAX_PADDING = 100
"""The longest padding, and the longest response of a filter, as a multiple of the duration."""
_LEAST_GAIN = 1e-3
"""The least gain of a response at zero frequency, as a share of the integral of its magnitude."""
_IMAGINARY_PART = re.compile(r"\s*im(ag|aginary)?(?![a-z])", re.IGNORECASE)
"""The pattern for the heading of a column that holds an imaginary part."""
_COMPLEX_RESPONSE = (
    "a complex response is not taken, since the filter acts on each control alone and cannot mix "
    "two; give a real value for each time, such as the real part if the rest is small"
)
_SETTINGS = {
    "gaussian": ("bandwidth",),
    "rc": ("bandwidth",),
    "highpass": ("time",),
    "overshoot": ("size", "time"),
    "file": (),
}
"""The numbers that each kind of stage needs."""
_SHARED = ("kind", "padding", "controls")


def _measured_curve(path: Path) -> tuple[Reals, Reals]:
    """Read the times and values of a response from a file.

    If the file is refused and holds complex numbers, the error says that these are the cause.
    """
    try:
        return read_curve(path)
    except InputError:
        if not path.is_file() or (kind := format_of(path)) not in ("text", "xlsx"):
            raise
        sheet = text_sheet(path, None) if kind == "text" else workbook_sheet(path, None)
        cells = (cell for _, row in sheet.rows for cell in row)
        if any(complex_number(cell) is not None or _IMAGINARY_PART.match(cell) for cell in cells):
            raise ValueError(f"{path}: {_COMPLEX_RESPONSE}") from None
        raise


def _columns(given: Keys, scope: Scope) -> tuple[str, Any, Any]:
    """Return the canonical key for a measured response's values, its times, and those values.

    It is read from its file, or from two lists, as a saved system has it.
    """
    if "times" in given or not isinstance(given.get("response"), str | None):
        key = "step_response" if "step_response" in given else "response"
        check_keys(given, (*_SHARED, "gain", "times", key), ("times", key))
        return key, given["times"], given[key]
    check_keys(given, (*_SHARED, "gain", "file", "response"), ("file",))
    is_step = choice(given.get("response") or "impulse", ("impulse", "step"), "response") == "step"
    times, values = _measured_curve(path_in(scope.folder, given["file"]))
    return "step_response" if is_step else "response", times, values


def _response(given: Keys, scope: Scope) -> Keys:
    """Check a measured response, and return its canonical keys."""
    key, *columns = _columns(given, scope)
    first, second = (array_of(column, scope) for column in columns)
    if second.imag.any():
        raise ValueError(_COMPLEX_RESPONSE)
    if first.ndim != 1 or first.shape != second.shape or first.imag.any():
        raise ValueError("a response is a real value for each time; give two such columns")
    times, values = first.real, second.real
    if not 2 <= (count := len(times)) <= MAX_RESPONSE_SAMPLES:
        raise ValueError(f"a response has 2 to {MAX_RESPONSE_SAMPLES:,} samples, got {count:,}")
    if len(unsorted := np.flatnonzero(np.diff(times) <= 0)):
        place = unsorted[0]
        raise ValueError(f"the response's times do not rise at {times[place + 1]:g}; sort them")
    curve = {"times": times.tolist(), key: values.tolist()}
    if given.get("gain") is not None and values.any():
        return curve | {"gain": choice(given["gain"], ("measured",), "gain")}
    whole = np.trapezoid(np.abs(values), times) if key == "response" else np.abs(values).max()
    if not abs(measured_gain(curve)) > _LEAST_GAIN * whole:
        raise ValueError(
            "the response has no gain at zero frequency; give a low-pass filter's, or keep its "
            "scale with `gain: measured`"
        )
    return curve


def _padding(given: Any, duration: float, scope: Scope) -> list[float]:
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else [given, given]
    padding = [real_number(end, scope) for end in ends]
    if len(padding) != 2 or not 0 <= min(padding) <= max(padding) <= MAX_PADDING * duration:
        raise ValueError(
            f"expected a time from 0 to {MAX_PADDING} durations, or [before, after], got {given}"
        )
    return padding


def _stage(given: Keys, duration: float, scope: Scope) -> Keys:
    """Check one stage's kind and settings. A setting that noise moves stays an expression."""
    kind = choice(given["kind"], tuple(_SETTINGS), "kind")
    if kind == "file":
        checked = _response(given, scope)
        width = float(np.abs(checked["times"]).max())
    else:
        check_keys(given, (*_SHARED, *_SETTINGS[kind]), _SETTINGS[kind])
        checked = {}
        for key in _SETTINGS[kind]:
            with at(key):
                checked[key] = (real_number if key == "size" else positive_number)(
                    given[key], scope
                )
        # A bias tee rightly takes far longer than a pulse.
        width = min(checked.get("time", np.inf), duration)
        width = 1 / (2 * np.pi * checked["bandwidth"]) if "bandwidth" in checked else width
    if not 1e-8 * duration < width <= MAX_PADDING * duration:
        raise ValueError(
            f"it responds in a time of {width:.2g}, and the pulse lasts {duration:g}; "
            "give both in the same units"
        )
    moving = {key: respaced(given[key]) for key in _SETTINGS[kind] if varies(given[key], scope)}
    return {"kind": kind} | checked | moving


def filter_keys(given: Any, keys: Keys, scope: Scope) -> Keys | list[Keys]:
    """Check `filter`, and return its canonical stage, or their list. The first has the padding."""
    stages, paddings, duration = list[tuple[Keys, list[str]]](), [], keys["duration"]
    for place, entry in placed_entries(given, "filter"):
        with at(place):
            check_section(entry, sections.FILTER)
            if isinstance(duration, list):
                raise ValueError(
                    "it needs a fixed duration; give it one, and try others with `vary` in a study"
                )
            if len(stages) == MAX_STAGES:
                raise ValueError(f"a filter has at most {MAX_STAGES} stages; join some in a file")
            stages.append(
                (_stage(entry, duration, scope), controls_named(entry, [*keys["controls"]]))
            )
            with at("padding"):
                own = entry.get("padding")
                paddings += [] if own is None else [_padding(own, duration, scope)]
            if paddings and paddings[0] != paddings[-1]:
                raise ValueError("its `padding` differs from an earlier stage's; give it once")
    if stages and not paddings:
        raise ValueError(
            "filter: add `padding`, the idle time before and after the slices for its tails"
        )
    checked = [
        stage | ({} if number else {"padding": paddings[0]}) | {"controls": controls}
        for number, (stage, controls) in enumerate(stages)
    ]
    return checked[0] if len(checked) == 1 else checked


def padding_in(keys: Keys) -> list[float]:
    """Return a system's idle times before and after its slices."""
    return entries_of(keys["filter"])[0]["padding"] if "filter" in keys else [0.0, 0.0]


def moving_settings(keys: Keys) -> dict[tuple[int, str], str]:
    """Return the expression of each setting that noise moves, by its stage's number and its key."""
    return {
        (number, key): stage[key]
        for number, stage in enumerate(entries_of(keys.get("filter")))
        for key in _SETTINGS[stage["kind"]]
        if isinstance(stage[key], str)
    }


def nominal_stages(keys: Keys, scope: Scope) -> list[Keys]:
    """Return the stages of a system's filter, with the nominal number for each setting."""
    stages = [dict(stage) for stage in entries_of(keys.get("filter"))]
    for (number, key), text in moving_settings(keys).items():
        stages[number][key] = real_number(text, scope)
    return stages
