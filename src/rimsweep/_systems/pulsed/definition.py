"""From the keys of a system file to one checked, canonical spelling of them.

The canonical keys are themselves a system file that needs no other, and checking them again
changes nothing. So they can be stored, compared and handed to jobs.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rimsweep._errors import shortened, suggestion
from rimsweep._systems.pulsed.engine.cost import MAX_OPEN_LEVELS
from rimsweep._systems.pulsed.numbers import real_number, whole_number
from rimsweep._systems.pulsed.operators import (
    array_of,
    check_keys,
    hermitian,
    is_operator_mapping,
    operator,
    written,
)
from rimsweep._systems.pulsed.targets import target_of
from rimsweep._text import printable

MAX_SLICES = 4096
MAX_VARIABLES = 8192
"""Of amplitudes in a pulse, and of normals in a perturbation."""
MAX_PHASE = 1e6
"""Largest ‖H‖·duration. Beyond it, the phase keeps too few digits to mean anything."""
MAX_NOISE_PHASE = 1e9
"""The same for a noise entry at σ = 1. Its phase may be random, but U must stay unitary."""
TIME_COLUMNS = ("time", "dt")
"""What a written pulse calls each slice's start and length, so no control may be called so."""

_LONGEST_NAME = 60
_NEEDED = ("controls", "duration", "slices", "target")
_KEYS = ("name", "drift", "bounds", *_NEEDED, "noise", "dissipation")

Keys = dict[str, Any]


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(shortened(f"{place}: {error}")) from None


def _name(given: Any) -> str:
    if isinstance(given, bool):
        raise ValueError(f"YAML reads a name such as on or no as {given}; put it in quotes")
    name = printable(str(given))
    if not 0 < len(name) <= _LONGEST_NAME:
        raise ValueError(f"a name has 1 to {_LONGEST_NAME} characters, got {len(name)}")
    return name


def _is_matrix_row(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim == 1
    return isinstance(given, list | tuple) and not any(np.ndim(cell) for cell in given[:1])


def _named(given: Any, stem: str) -> dict[Any, Any]:
    """Operators by name. One alone is called `stem`, and those of a list are numbered from 1."""
    if given is None or (isinstance(given, dict) and not is_operator_mapping(given)):
        return given or {}
    is_list = isinstance(given, list | tuple | np.ndarray) and np.iterable(given)
    if not is_list or (len(given) and _is_matrix_row(given[0])):
        return {stem: given}
    return {f"{stem}{number}": item for number, item in enumerate(given, 1)}


def _entries(given: Any) -> list[Keys]:
    entries = [] if given is None else [given] if isinstance(given, dict) else given
    if not isinstance(entries, list | tuple) or not all(isinstance(e, dict) for e in entries):
        raise ValueError("expected a list of entries, each with keys and values")
    return list(entries)


def _pair(given: Any) -> list[float]:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise ValueError(f"expected [lower, upper], got {given!r}")
    low, high = map(real_number, given)
    if low >= high:
        raise ValueError(f"it runs from {low:g} to {high:g}; put the lower bound first")
    return [low, high]


def _bounds(given: Any, controls: list[str]) -> dict[str, list[float]]:
    if not isinstance(given, dict):
        return {name: _pair(given) for name in controls}
    given = {_name(name): pair for name, pair in given.items()}
    check_keys(given, tuple(controls), tuple(controls))
    pairs = {}
    for name in controls:
        with _at(name):
            pairs[name] = _pair(given[name])
    return pairs


def _duration(given: Any) -> float | list[float]:
    free = isinstance(given, list | tuple | np.ndarray)
    duration = _pair(given) if free else real_number(given)
    if np.min(duration) < 0 or np.max(duration) == 0:
        raise ValueError(f"expected a time above 0, or [shortest, longest], got {given}")
    return duration


class _Operators:
    """Reads operators, and sees to it that they have one size and each a name of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.levels, self._first = folder, 0, ""
        self.norms: dict[str, float] = {}

    def read(self, given: Any, name: str | None, must_be_hermitian: bool = True) -> Any:
        matrix = (hermitian if must_be_hermitian else operator)(given, self.folder)
        if self.levels not in (0, len(matrix)):
            raise ValueError(
                f"it has {len(matrix)} levels, and {self._first!r} has {self.levels}; "
                "give every operator the same size"
            )
        if name in self.norms:
            raise ValueError(f"the name {name!r} is used twice; give each term its own")
        self.levels, self._first = len(matrix), self._first or name or ""
        if name is not None:
            self.norms[name] = float(np.linalg.norm(matrix, 2))
        return written(matrix)

    def named(self, given: Any, section: str, stem: str) -> Keys:
        terms = {}
        for name, item in _named(given, stem).items():
            with _at(f"{section}.{name}"):
                if str(name).lower() in (*TIME_COLUMNS, "file", "entries"):
                    raise ValueError("this name has another use; choose another")
                terms[_name(name)] = self.read(item, _name(name))
        return terms


def _jump(entry: Keys, number: int, operators: _Operators) -> Keys:
    check_keys(entry, ("name", "operator", "rate"), ("operator", "rate"))
    name, rate = _name(entry.get("name", f"jump{number}")), real_number(entry["rate"])
    if rate < 0:
        raise ValueError(f"the rate {rate:g} is negative; use 0 or more")
    if operators.levels > MAX_OPEN_LEVELS:
        raise ValueError(
            f"an open system has at most {MAX_OPEN_LEVELS} levels, got {operators.levels}"
        )
    return {"name": name, "operator": operators.read(entry["operator"], name, False), "rate": rate}


def _noise_entry(entry: Keys, number: int, operators: _Operators) -> Keys:
    check_keys(entry, ("name", "terms", "operator", "kind", "scale", "per_slice"))
    if ("terms" in entry) == ("operator" in entry):
        raise ValueError("give either `terms` or `operator`")
    kinds = ("relative", "additive") if "terms" in entry else ("additive",)
    kind, per_slice = entry.get("kind", kinds[0]), entry.get("per_slice", False)
    if kind not in kinds:
        raise ValueError(f"this entry cannot be of kind {kind!r}; {suggestion(kind, kinds)}")
    if not isinstance(per_slice, bool | np.bool_):
        raise ValueError(f"per_slice is true or false, got {per_slice!r}")
    if (scale := real_number(entry.get("scale", 1))) < 0:
        raise ValueError(f"the scale {scale:g} is negative; use 0 or more")
    if "operator" in entry:
        name, acts_on = f"operator{number}", {"operator": operators.read(entry["operator"], None)}
    else:
        listed = entry["terms"] if isinstance(entry["terms"], list | tuple) else [entry["terms"]]
        terms = list(dict.fromkeys(map(_name, listed)))
        for term in terms or [""]:
            if term not in operators.norms:
                raise ValueError(f"unknown term {term!r}; {suggestion(term, operators.norms)}")
        name, acts_on = "+".join(terms)[:_LONGEST_NAME], {"terms": terms}
    described = {"kind": kind, "scale": scale, "per_slice": bool(per_slice)}
    return {"name": _name(entry.get("name", name)), **acts_on, **described}


def _noise(given: Any, terms: list[str], operators: _Operators) -> list[Keys]:
    """Without any, each Hamiltonian term gets a relative error of its own, as in the paper."""
    with _at("noise"):
        entries = [{"terms": [name]} for name in terms] if given is None else _entries(given)
    checked: dict[str, Keys] = {}
    for at, entry in enumerate(entries):
        with _at(f"noise[{at}]"):
            found = _noise_entry(entry, at + 1, operators)
            if found["name"] in checked and "name" in entry:
                raise ValueError(f"the name {found['name']!r} is used twice; choose another")
            if found["name"] in checked:
                found["name"] = f"{found['name'][: _LONGEST_NAME - 10]} ({at + 1})"
            checked[found["name"]] = found
    return list(checked.values())


def _check_size(keys: Keys) -> None:
    slices = keys["slices"]
    draws = sum(slices if entry["per_slice"] else 1 for entry in keys["noise"])
    for count, what in ((slices * len(keys["controls"]), "amplitudes"), (draws, "noise draws")):
        if count > MAX_VARIABLES:
            raise ValueError(
                f"a pulse has {count:,} {what}, over the limit of {MAX_VARIABLES:,}; "
                "use fewer slices"
            )


def _check_phases(keys: Keys, norms: dict[str, float]) -> None:
    longest = float(np.max(keys["duration"]))
    strengths = dict.fromkeys(keys["drift"], 1.0)
    strengths |= {name: np.abs(pair).max() for name, pair in (keys["bounds"] or {}).items()}
    strengths |= {jump["name"]: jump["rate"] for jump in keys["dissipation"]}
    units = {name: norm * longest for name, norm in norms.items()}
    units |= {jump["name"]: norms[jump["name"]] ** 2 * longest for jump in keys["dissipation"]}
    phases = {name: strength * units[name] for name, strength in strengths.items()}
    if (phase := sum(phases.values())) > MAX_PHASE:
        raise ValueError(
            f"‖H‖·duration can reach {phase:.2g}, over the limit of {MAX_PHASE:.0e}; "
            "check that energies and times have matching units, or use a rotating frame"
        )
    for at, entry in enumerate(keys["noise"]):
        if "operator" in entry:
            phase = longest * np.linalg.norm(array_of(entry["operator"], Path()), 2)
        else:  # a control without bounds is taken to turn by a radian
            acts = phases if entry["kind"] == "relative" else units
            phase = sum(acts.get(name, 1.0) for name in entry["terms"])
        if (phase := phase * entry["scale"]) > MAX_NOISE_PHASE:
            raise ValueError(
                f"noise[{at}]: at σ = 1 it adds {phase:.2g} to ‖H‖·duration, over the limit of "
                f"{MAX_NOISE_PHASE:.0e}; check the units of its scale"
            )


def canonical(given: Any, name: str, folder: Path) -> Keys:
    """`name` is the default one, and `folder` is where files of operators are looked for."""
    if not isinstance(given, dict):
        raise ValueError("expected keys and values, such as `slices: 40`")
    check_keys(given, _KEYS, _NEEDED)
    operators = _Operators(folder)
    with _at("name"):
        keys: Keys = {"name": _name(name if given.get("name") is None else given["name"])}
    keys["drift"] = operators.named(given.get("drift"), "drift", "drift")
    keys["controls"] = controls = operators.named(given["controls"], "controls", "u")
    if not controls:
        raise ValueError("controls: there are none; name one or more")
    with _at("bounds"):
        unbounded = given.get("bounds") is None
        keys["bounds"] = None if unbounded else _bounds(given["bounds"], list(controls))
    with _at("duration"):
        keys["duration"] = _duration(given["duration"])
    with _at("slices"):
        keys["slices"] = whole_number(given["slices"], 1, MAX_SLICES)
    with _at("target"):
        keys["target"] = target_of(given["target"], operators.levels, folder).keys
    keys["dissipation"] = []
    with _at("dissipation"):
        jumps = _entries(given.get("dissipation"))
    for at, entry in enumerate(jumps):
        with _at(f"dissipation[{at}]"):
            keys["dissipation"].append(_jump(entry, at + 1, operators))
    keys["noise"] = _noise(given.get("noise"), [*keys["drift"], *controls], operators)
    _check_size(keys)
    _check_phases(keys, operators.norms)
    return keys
