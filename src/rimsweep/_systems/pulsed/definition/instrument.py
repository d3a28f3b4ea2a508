"""The keys that say what an instrument can play: `bounds`, `drives`, `shape` and `filter`."""

from typing import Any

import numpy as np

from rimsweep._names import name_of
from rimsweep._systems.pulsed.definition.filter_keys import filter_keys, padding_in
from rimsweep._systems.pulsed.notation import sections
from rimsweep._systems.pulsed.notation.keys import (
    Keys,
    at,
    check_keys,
    check_section,
    choice,
    controls_named,
    entries_of,
    names_among,
    placed_entries,
)
from rimsweep._systems.pulsed.notation.numbers import positive_number, real_number, whole_number
from rimsweep._systems.pulsed.notation.scope import Scope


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


def _shape(given: Keys, keys: Keys, scope: Scope) -> Keys:
    """Check one entry of `shape`, and return its canonical keys, with its `controls`."""
    check_section(given, sections.SHAPE)
    some, shape = controls_named(given, list(keys["controls"])), Keys()
    drives = [drive for drive in keys.get("drives", []) if {*drive["controls"]} & {*some}]
    if apart := [drive["controls"] for drive in drives if not {*drive["controls"]} <= {*some}]:
        raise ValueError(f"{' and '.join(apart[0])} are one drive; give them the same shape")
    has_phase = any("amplitude" in drive for drive in drives)
    if given.get("area") is None or given.get("basis") is not None:
        check_keys(given, tuple(sections.SHAPE), ("basis",))
        shape["basis"] = choice(given["basis"], ("sine", "spline", "constant"), "basis")
    if is_pinned := shape.get("basis") in ("sine", "spline"):
        check_keys(given, tuple(sections.SHAPE), ("terms",))
        with at("terms"):
            fewest = 1 if shape["basis"] == "sine" else 4 if has_phase else 2
            shape["terms"] = terms = whole_number(given["terms"], fewest, 10**6, scope)
        if terms > keys["slices"]:
            raise ValueError(f"{terms} terms are more than the {keys['slices']} slices; use fewer")
    elif given.get("terms") is not None:
        raise ValueError("only a sine or spline basis has `terms`; drop them")
    if given.get("area") is not None:
        shape["area"] = real_number(given["area"], scope)
        if shape["area"] or has_phase or terms_of(shape, keys) < 2:
            raise ValueError("`area` can only be 0, for amplitudes of two or more terms; drop it")
    for name, (low, high) in (keys["bounds"] or {}).items():
        if name in some and "area" in shape and not low < 0 < high:
            raise ValueError(
                f"its area is 0, so the bounds of {name!r} must lie to both sides of 0"
            )
        if name in some and is_pinned and not low <= 0 <= high:
            raise ValueError(
                f"it starts and ends at 0, so the bounds of {name!r} must include 0; "
                "widen them, or list only the others in its `controls`"
            )
    return shape | {"controls": some}


def _shapes(given: Any, keys: Keys, scope: Scope) -> Keys | list[Keys]:
    """Check `shape`, and return its canonical entries, or the one that binds every control."""
    shapes: list[Keys] = []
    for place, entry in placed_entries(given, "shape"):
        with at(place):
            taken = [name for shape in shapes for name in shape["controls"]]
            shapes.append(_shape(entry, keys, scope))
            if shared := [name for name in shapes[-1]["controls"] if name in taken]:
                raise ValueError(f"the control {shared[0]!r} has two shapes; keep it in one")
    if shapes and shapes[0]["controls"] == list(keys["controls"]):
        return {key: value for key, value in shapes[0].items() if key != "controls"}
    return shapes


def shapes_of(keys: Keys) -> dict[str, Keys]:
    """Return the shape of each control that has one."""
    shapes = entries_of(keys.get("shape"))
    return {name: shape for shape in shapes for name in shape.get("controls") or keys["controls"]}


def terms_of(shape: Keys, keys: Keys) -> int:
    """Count the numbers from which a shape builds a control: its terms, or else the slices."""
    return shape.get("terms") or (1 if "basis" in shape else keys["slices"])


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
    for section, read in (("shape", _shapes), ("filter", filter_keys)):
        if own := read(given.get(section), keys | checked, scope):
            checked[section] = own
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
    return float(np.max(keys["duration"])) + sum(padding_in(keys))
