"""The keys that say what an instrument can play: `bounds`, `drives`, `shape` and `filter`."""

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
    entries_of,
    name_of,
    names_among,
    values_in_form,
)
from rimsweep._systems.pulsed.notation.numbers import positive_number, real_number, whole_number
from rimsweep._systems.pulsed.notation.operators import array_of
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._yaml import path_in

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


def pair(given: Any, scope: Scope) -> list[float]:
    if not isinstance(given, list | tuple | np.ndarray) or np.array(given, object).shape != (2,):
        raise ValueError(f"expected [lower, upper], got {given!r}")
    low, high = (real_number(end, scope) for end in given)
    if low >= high:
        raise ValueError(f"it runs from {low:g} to {high:g}; put the lower bound first")
    return [low, high]


def reach_of(drive: Keys) -> float | None:
    """Return the largest amplitude that a drive allows, or None if it has no limit."""
    return drive.get("amplitude", drive.get("max"))


def _drive(entry: Keys, controls: list[str], scope: Scope) -> Keys:
    check_section(entry, sections.DRIVE)
    drive: Keys = {"controls": names_among(entry["controls"], controls, "control")}
    if len(drive["controls"]) != 2:
        raise ValueError("a drive has two controls, as in `controls: [x, y]`; one has `bounds`")
    for key in ("max", "amplitude"):
        with at(key):
            drive |= {} if entry.get(key) is None else {key: positive_number(entry[key], scope)}
    if drive.get("amplitude", 0) > drive.get("max", np.inf):
        raise ValueError("its amplitude is above its max; drop one of them")
    return drive


def _drives(given: Any, controls: list[str], scope: Scope) -> list[Keys]:
    with at("drives"):
        entries = entries_of(given)
    drives: list[Keys] = []
    for number, entry in enumerate(entries):
        with at(f"drives[{number}]"):
            drive, taken = (
                _drive(entry, controls, scope),
                [c for d in drives for c in d["controls"]],
            )
            if shared := [name for name in drive["controls"] if name in taken]:
                raise ValueError(f"the control {shared[0]!r} is in two drives; keep it in one")
            drives.append(drive)
    return drives


def _bounds(given: Any, controls: list[str], drives: list[Keys], scope: Scope) -> Keys | None:
    """Check `bounds`, and return each bounded control's [lowest, highest], or None if none is."""
    if given is None:
        return None
    if not isinstance(given, dict):
        given = dict.fromkeys(controls, pair(given, scope))
    given = {name_of(name): ends for name, ends in given.items()}
    limited = {name: drive for drive in drives if reach_of(drive) for name in drive["controls"]}
    check_keys(given, tuple(controls), tuple(name for name in controls if name not in limited))
    pairs = {}
    for name in (name for name in controls if given.get(name) is not None):
        with at(name):
            low, high = pairs[name] = pair(given[name], scope)
            needed = limited.get(name, {}).get("amplitude", 0.0)
            if name in limited and (low > -needed or high < needed):
                span = f"±{needed:g}" if needed else "0"
                raise ValueError(f"its drive needs bounds that include {span}; widen or drop them")
    return pairs or None


def _shape(given: Any, keys: Keys, scope: Scope) -> Keys:
    check_section(given, sections.SHAPE)
    basis = choice(given["basis"], ("sine", "spline"), "basis")
    has_phase = any("amplitude" in drive for drive in keys.get("drives", []))
    with at("terms"):
        fewest = 1 if basis == "sine" else 4 if has_phase else 2
        terms = whole_number(given["terms"], fewest, 10**6, scope)
    if terms > keys["slices"]:
        raise ValueError(f"{terms} terms are more than the {keys['slices']} slices; use fewer")
    for name, (low, high) in (keys["bounds"] or {}).items():
        if not low <= 0 <= high:
            raise ValueError(f"it starts and ends at 0, so the bounds of {name!r} must include 0")
    return {"basis": basis, "terms": terms}


def _measured_curve(path: Path) -> tuple[Reals, Reals]:
    """Read the times and values of an impulse response from a file.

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


def _response(given: Keys, scope: Scope) -> Keys:
    """Check a measured impulse response, and return its `times` and `response` as lists.

    It is read from its file, or from those two lists, as a saved system has it.
    """
    form = "times" if {"times", "response"} & set(given) else "file"
    own = values_in_form(given, sections.FILTER, form)
    columns = (
        _measured_curve(path_in(scope.folder, given["file"])) if "file" in own else own.values()
    )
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
    gain, whole = np.array(np.trapezoid([values, np.abs(values)], times))
    if not abs(gain) > _LEAST_GAIN * whole:
        raise ValueError("the response has no gain at zero frequency; give a low-pass filter's")
    return {"times": times.tolist(), "response": values.tolist()}


def _padding(given: Any, duration: float, scope: Scope) -> list[float]:
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else [given, given]
    padding = [real_number(end, scope) for end in ends]
    if len(padding) != 2 or not 0 <= min(padding) <= max(padding) <= MAX_PADDING * duration:
        raise ValueError(
            f"expected a time from 0 to {MAX_PADDING} durations, or [before, after], got {given}"
        )
    return padding


def _filter(given: Any, keys: Keys, scope: Scope) -> Keys:
    """Check a system's `filter`, and return its canonical keys."""
    check_section(given, sections.FILTER)
    kind, duration = choice(given["kind"], ("gaussian", "rc", "file"), "kind"), keys["duration"]
    if isinstance(duration, list):
        raise ValueError(
            "it needs a fixed duration; give it one, and try others with `vary` in a study"
        )
    checked: Keys = {"kind": kind}
    if kind == "file":
        checked |= _response(given, scope)
        width = float(np.abs(checked["times"]).max())
    else:
        values_in_form(given, sections.FILTER, "bandwidth")
        with at("bandwidth"):
            checked["bandwidth"] = positive_number(given["bandwidth"], scope)
        width = 1 / (2 * np.pi * checked["bandwidth"])
    if not 1e-8 * duration < width <= MAX_PADDING * duration:
        raise ValueError(
            f"it responds in a time of {width:.2g}, and the pulse lasts {duration:g}; "
            "give both in the same units"
        )
    with at("padding"):
        checked["padding"] = _padding(given["padding"], duration, scope)
    some = controls = list(keys["controls"])
    if given.get("controls") is not None:
        some = names_among(given["controls"], controls, "control")
    return checked | {"controls": [name for name in controls if name in some]}


def instrument_keys(given: Keys, keys: Keys, scope: Scope) -> Keys:
    """Check a system's `bounds`, `drives`, `shape` and `filter`, and return their canonical keys.

    `keys` must have the controls, the duration and the slices. A section that is not given is left
    out, except for `bounds`, which is then None.
    """
    controls = list(keys["controls"])
    drives = _drives(given.get("drives"), controls, scope)
    with at("bounds"):
        checked: Keys = {"bounds": _bounds(given.get("bounds"), controls, drives, scope)}
    checked |= {"drives": drives} if drives else {}
    for section, read in (("shape", _shape), ("filter", _filter)):
        if given.get(section) is not None:
            with at(section):
                checked[section] = read(given[section], keys | checked, scope)
    return checked


def ranges_of(keys: Keys) -> dict[str, list[float]]:
    """Return the lowest and highest amplitude of each control that bounds or a drive limit."""
    ranges = dict(keys["bounds"] or {})
    for drive in keys.get("drives", []):
        if reach := reach_of(drive):
            for name in drive["controls"]:
                low, high = ranges.get(name, [-reach, reach])
                ranges[name] = [max(low, -reach), min(high, reach)]
    return {name: ranges[name] for name in keys["controls"] if name in ranges}


def whole_time(keys: Keys) -> float:
    """Return a system's longest duration, with any padding of its filter."""
    return float(np.max(keys["duration"])) + sum(keys.get("filter", {}).get("padding", []))
