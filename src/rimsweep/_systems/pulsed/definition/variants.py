"""The points of a sweep: one system file at every combination of the values that `vary` gives."""

import json
import math
import re
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

from rimsweep._errors import suggestion
from rimsweep._names import LONGEST_WITH_VALUES, name_of
from rimsweep._systems.pulsed.notation.keys import Keys, at
from rimsweep._systems.pulsed.notation.numbers import real_number

MAX_POINTS = 5000

Values = dict[str, list[float]]
Canonical = Callable[[Keys, Mapping[str, Any]], Keys]
"""A function that makes canonical keys from a file's keys and the parameters to set."""


def _parameters(file: Keys) -> list[str]:
    return [*map(str, file["parameters"])] if isinstance(file.get("parameters"), dict) else []


def values_of(given: Any, file: Keys, fixed: Mapping[str, Any]) -> Values:
    """Check a study's `vary`, and return the list of values for each name.

    The values are sorted and rounded to 12 digits, so that no spelling makes a new point.
    """
    if not isinstance(given, dict) or not given:
        raise ValueError("vary: expected names and their values, such as {T: [20, 30, 40]}")
    values, known = {}, [*_parameters(file), "duration"]
    for name, listed in given.items():
        with at("vary"):
            if name_of(name) not in known:
                raise ValueError(f"the system has no parameter {name!r}; {suggestion(name, known)}")
        with at(f"vary.{name}"):
            if name in fixed:
                raise ValueError("--set gives it a value too; drop one of them")
            if listed in (None, []):
                raise ValueError("the list is empty; give at least one value")
            numbers = map(real_number, listed if isinstance(listed, list | tuple) else [listed])
            values[name] = sorted({float(f"{number:.12g}") for number in numbers})
    if (count := math.prod(map(len, values.values()))) > MAX_POINTS:
        raise ValueError(
            f"vary: the grid has {count:,} points, over the limit of {MAX_POINTS:,}; "
            "give fewer values, or split the study"
        )
    return values


def points_of(values: Values) -> list[dict[str, float]]:
    return [dict(zip(values, point, strict=True)) for point in product(*values.values())]


def _spelt(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.12g}" for name, value in sorted(point.items()))


def named(keys: Keys, point: Mapping[str, float]) -> Keys:
    """Return the keys with a point's values added to the name, as in `transmon (T=20)`."""
    return keys | {"name": f"{keys['name']} ({_spelt(point)})"}


def system_name(given: Any) -> str:
    """Check a system's name, which may be longer if it ends in values as `named` writes them."""
    has_values = re.search(r" \(.+=.+\)$", str(given)[-LONGEST_WITH_VALUES:])
    return name_of(given, LONGEST_WITH_VALUES) if has_values else name_of(given)


def applied(first: Keys, difference: str) -> Keys:
    """Return a point's canonical keys, from the first point's and its difference from those."""
    own = json.loads(difference)
    return {key: value for key, value in (first | own).items() if own.get(key, key) is not None}


def variants(
    file: Keys, values: Values, fixed: Mapping[str, Any], canonical: Canonical
) -> tuple[Keys, list[str]]:
    """Return the canonical keys of a sweep's first point, and how each point differs from them.

    A point's difference is the JSON of those of its keys whose values differ, with null for one
    that it lacks.
    """
    first: Keys = {}
    differences = []
    for point in points_of(values):
        changes = {name: value for name, value in point.items() if name in _parameters(file)}
        others = {name: value for name, value in point.items() if name not in changes}
        with at(f"at {_spelt(point)}"):
            keys = canonical(file | others, {**fixed, **changes})
            name_of(named(keys, point)["name"], LONGEST_WITH_VALUES)
        first = first or keys
        own = {k: keys.get(k) for k in first | keys if keys.get(k) != first.get(k)}
        differences.append(json.dumps(own))
    return first, differences
