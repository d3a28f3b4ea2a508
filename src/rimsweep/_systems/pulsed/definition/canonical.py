"""The one checked, canonical spelling of a system file's keys.

The canonical keys are themselves a system file that needs no other, and checking them again
changes nothing. So they can be stored, compared and handed to jobs. Numbers are worked out. So
are operators, except that expressions over `subsystems` stay, to be read again with more levels.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rimsweep._errors import suggestion
from rimsweep._systems.pulsed.definition.arrays import ends_of, expressions_of, matrix_of
from rimsweep._systems.pulsed.definition.instrument import (
    instrument_keys,
    pair,
    ranges_of,
    whole_time,
)
from rimsweep._systems.pulsed.definition.noise_keys import statistics_of
from rimsweep._systems.pulsed.definition.parameters import scope_of
from rimsweep._systems.pulsed.definition.targets import target_of
from rimsweep._systems.pulsed.definition.variants import system_name
from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.cost import MAX_DENSE_LEVELS, MAX_OPEN_LEVELS, MOST_IN_A_ROW
from rimsweep._systems.pulsed.engine.sparsity import entries_of as nonzero_entries
from rimsweep._systems.pulsed.notation import sections
from rimsweep._systems.pulsed.notation.keys import (
    LONGEST_NAME,
    Keys,
    at,
    check_section,
    entries_of,
    name_of,
    names_among,
)
from rimsweep._systems.pulsed.notation.numbers import real_number, spelt, whole_number
from rimsweep._systems.pulsed.notation.operators import (
    hermitian,
    is_operator_mapping,
    operator,
    written,
)
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.syntax import names_in, respaced
from rimsweep._systems.pulsed.steps.noise import distribution_of
from rimsweep._systems.pulsed.steps.spectra import spectrum_of

MAX_SLICES = 4096
MAX_OWN_SLICES = 2**16
"""The most slices in a pulse that brings its own, in place of the system's."""
MAX_VARIABLES = 8192
"""The most amplitudes in a pulse, and the most draws in a perturbation without processes' modes."""
MAX_PROCESSES = 6
"""The most noise entries with a `spectrum`.

With all their modes and the other draws, they fit into a Sobol sequence's 21,201 dimensions.
"""
MAX_SIGMA = 50
MAX_PHASE = 1e6
"""The largest ‖H‖·duration. Beyond it, the phase keeps too few digits to mean anything."""
MAX_NOISE_PHASE = 1e9
"""The most that a noise entry may add to ‖H‖·duration at σ = 1.

Its phase may be random, but U must stay unitary.
"""
TIME_COLUMNS = ("time", "dt")
"""The columns for each slice's start and length in a written pulse. No control may be named so."""


def _is_matrix_row(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim == 1
    return isinstance(given, list | tuple) and not any(np.ndim(cell) for cell in given[:1])


def _named(given: Any, stem: str) -> dict[Any, Any]:
    """Return a section's operators by name, whether it gives a mapping, a list or just one.

    One alone is called `stem`, and those of a list are numbered from 1.
    """
    if given is None or (isinstance(given, dict) and not is_operator_mapping(given)):
        return given or {}
    is_list = isinstance(given, list | tuple | np.ndarray) and np.iterable(given)
    if not is_list or (len(given) and _is_matrix_row(given[0])):
        return {stem: given}
    return {f"{stem}{number}": item for number, item in enumerate(given, 1)}


def _duration(given: Any, scope: Scope) -> float | list[float]:
    free = isinstance(given, list | tuple | np.ndarray)
    duration = pair(given, scope) if free else real_number(given, scope)
    if np.min(duration) < 0 or np.max(duration) == 0:
        raise ValueError(f"expected a time above 0, or [shortest, longest], got {given}")
    return duration


def _norm(matrix: Complexes) -> float:
    """Return a matrix's spectral norm or, for a large one, a bound that takes far less time."""
    return float(np.linalg.norm(matrix, 2 if len(matrix) <= MAX_DENSE_LEVELS else 1))


class _Operators:
    """A reader of a system's operators, which checks that they have one size and distinct names."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self._first = scope, "subsystems" if scope.subsystems else ""
        self.levels = math.prod(scope.subsystems.values()) if scope.subsystems else 0
        self.norms: dict[str, float] = {}
        self._entries: Any = False

    def read(self, given: Any, name: str | None, must_be_hermitian: bool = True) -> Any:
        """Check one operator, record its norm under any name, and return its canonical spelling."""
        matrix = (hermitian if must_be_hermitian else operator)(given, self.scope)
        if self.levels not in (0, len(matrix)):
            raise ValueError(
                f"it has {len(matrix)} levels, and {self._first!r} has {self.levels}; "
                "give every operator the same size"
            )
        if name in self.norms:
            raise ValueError(f"the name {name!r} is used twice; give each term its own")
        self.levels, self._first = len(matrix), self._first or name or ""
        if self.levels > MAX_DENSE_LEVELS:
            self._check_sparse(matrix)
        if name is not None:
            self.norms[name] = _norm(matrix)
        return (
            respaced(given) if self.scope.subsystems and isinstance(given, str) else written(matrix)
        )

    def _check_sparse(self, matrix: Complexes) -> None:
        """Refuse a large system whose operators so far, taken together, are too dense."""
        self._entries |= np.logical_or(*nonzero_entries(matrix[None]))
        if (count := self._entries.sum() / self.levels) > MOST_IN_A_ROW:
            raise ValueError(
                f"{self.levels} levels are over the limit of {MAX_DENSE_LEVELS} for a Hamiltonian "
                f"with more than {MOST_IN_A_ROW} entries in a row, and this has {count:.0f}; "
                "truncate it, or use a basis in which it is sparse"
            )

    def named(self, given: Any, section: str, stem: str) -> Keys:
        """Check the Hermitian operators of a section, and return their spellings by name."""
        terms = {}
        for name, item in _named(given, stem).items():
            with at(f"{section}.{name}"):
                if str(name).lower() in (*TIME_COLUMNS, "file", "entries"):
                    raise ValueError("this name has another use; choose another")
                terms[name_of(name)] = self.read(item, name_of(name))
        return terms


def _jump(entry: Keys, number: int, operators: _Operators) -> Keys:
    """Check one entry of `dissipation`, and return its canonical keys."""
    check_section(entry, sections.DISSIPATION)
    name, rate = (
        name_of(entry.get("name", f"jump{number}")),
        real_number(entry["rate"], operators.scope),
    )
    if rate < 0:
        raise ValueError(f"the rate {rate:g} is negative; use 0 or more")
    if operators.levels > MAX_OPEN_LEVELS:
        raise ValueError(
            f"an open system has at most {MAX_OPEN_LEVELS} levels, got {operators.levels}"
        )
    return {"name": name, "operator": operators.read(entry["operator"], name, False), "rate": rate}


def _noise_entry(entry: Keys, number: int, operators: _Operators) -> Keys:
    """Check one entry of `noise`, and return its canonical keys."""
    check_section(entry, sections.NOISE)
    if ("terms" in entry) == ("operator" in entry):
        raise ValueError("give either `terms` or `operator`")
    kinds = ("relative", "additive") if "terms" in entry else ("additive",)
    kind, per_slice = entry.get("kind", kinds[0]), entry.get("per_slice", False)
    if kind not in kinds:
        raise ValueError(f"this entry cannot be of kind {kind!r}; {suggestion(kind, kinds)}")
    if not isinstance(per_slice, bool | np.bool_):
        raise ValueError(f"per_slice is true or false, got {per_slice!r}")
    if (scale := real_number(entry.get("scale", 1), operators.scope)) < 0:
        raise ValueError(f"the scale {scale:g} is negative; use 0 or more")
    if "operator" in entry:
        name, acts_on = f"operator{number}", {"operator": operators.read(entry["operator"], None)}
    else:
        terms = names_among(entry["terms"], list(operators.norms), "term")
        name, acts_on = "+".join(terms)[:LONGEST_NAME], {"terms": terms}
    described = {"kind": kind, "scale": scale, "per_slice": bool(per_slice)}
    described |= statistics_of(entry, operators.scope)
    return {"name": name_of(entry.get("name", name)), **acts_on, **described}


def _noise(given: Any, terms: list[str], operators: _Operators) -> list[Keys]:
    """Check a system's `noise`, and return its canonical entries, each with a name of its own.

    If it is not given, each Hamiltonian term gets a relative error of its own, as in the paper.
    """
    with at("noise"):
        entries = [{"terms": [name]} for name in terms] if given is None else entries_of(given)
    checked: dict[str, Keys] = {}
    for place, entry in enumerate(entries):
        with at(f"noise[{place}]"):
            found = _noise_entry(entry, place + 1, operators)
            if found["name"] in checked and "name" in entry:
                raise ValueError(f"the name {found['name']!r} is used twice; choose another")
            if found["name"] in checked:
                found["name"] = f"{found['name'][: LONGEST_NAME - 10]} ({place + 1})"
            checked[found["name"]] = found
    return list(checked.values())


def _check_size(keys: Keys) -> None:
    """Refuse a system with too many amplitudes, noise draws or noise processes."""
    slices = keys["slices"]
    draws = sum(slices if entry["per_slice"] else 1 for entry in keys["noise"])
    for count, what in ((slices * len(keys["controls"]), "amplitudes"), (draws, "noise draws")):
        if count > MAX_VARIABLES:
            raise ValueError(
                f"a pulse has {count:,} {what}, over the limit of {MAX_VARIABLES:,}; "
                "use fewer slices"
            )
    if (processes := sum("spectrum" in entry for entry in keys["noise"])) > MAX_PROCESSES:
        raise ValueError(
            f"noise: {processes} entries have a `spectrum`, over the limit of {MAX_PROCESSES}; "
            "make the slowest ones constant"
        )


def _check_phases(keys: Keys, norms: dict[str, float]) -> None:
    """Refuse a system whose Hamiltonian or noise can make ‖H‖·duration too large to compute."""
    longest = whole_time(keys)
    strengths = dict.fromkeys(keys["drift"], 1.0)
    strengths |= {name: np.abs(ends).max() for name, ends in ranges_of(keys).items()}
    strengths |= {jump["name"]: jump["rate"] for jump in keys["dissipation"]}
    units = {name: norm * longest for name, norm in norms.items()}
    units |= {jump["name"]: norms[jump["name"]] ** 2 * longest for jump in keys["dissipation"]}
    phases = {name: strength * units[name] for name, strength in strengths.items()}
    if (phase := sum(phases.values())) > MAX_PHASE:
        raise ValueError(
            f"‖H‖·duration can reach {phase:.2g}, over the limit of {MAX_PHASE:.0e}; "
            "check that energies and times have matching units, or use a rotating frame"
        )
    for place, entry in enumerate(keys["noise"]):
        if "operator" in entry:
            phase = longest * _norm(matrix_of(entry["operator"], keys))
        else:  # a control without bounds is taken to rotate the state by a radian
            acts = phases if entry["kind"] == "relative" else units
            phase = sum(acts.get(name, 1.0) for name in entry["terms"])
        if "spectrum" in entry:
            phase *= np.sqrt(spectrum_of(entry["spectrum"])(np.array([longest]))[0]) / longest
        elif "distribution" in entry:
            phase *= distribution_of(entry).reach
        if (phase := phase * entry["scale"]) > MAX_NOISE_PHASE:
            raise ValueError(
                f"noise[{place}]: at σ = 1 it adds {phase:.2g} to ‖H‖·duration, over the limit of "
                f"{MAX_NOISE_PHASE:.0e}; check the units of its scale"
            )


def canonical(
    given: Any, name: str, folder: Path, changes: Mapping[str, Any] | None = None
) -> Keys:
    """Check a system file's keys, and return their canonical spelling.

    `name` is the system's default name, files are looked for in `folder`, and `changes` set
    parameters.
    """
    check_section(given, sections.SYSTEM)
    scope = scope_of(given, folder, changes or {})
    operators = _Operators(scope)
    with at("name"):
        own = name if given.get("name") is None else given["name"]
        keys: Keys = {"name": system_name(own)}
    keys["drift"] = operators.named(given.get("drift"), "drift", "drift")
    keys["controls"] = controls = operators.named(given["controls"], "controls", "u")
    if not controls:
        raise ValueError("controls: there are none; name one or more")
    keys["bounds"] = None  # set here to fix the key's place: definitions are compared as text
    with at("duration"):
        keys["duration"] = _duration(given["duration"], scope)
    with at("slices"):
        keys["slices"] = whole_number(given["slices"], 1, MAX_SLICES, scope)
    keys |= instrument_keys(given, keys, scope)
    with at("target"):
        keys["target"] = target_of(given["target"], operators.levels, scope).keys
    keys["dissipation"] = []
    with at("dissipation"):
        jumps = entries_of(given.get("dissipation"))
    for place, entry in enumerate(jumps):
        with at(f"dissipation[{place}]"):
            keys["dissipation"].append(_jump(entry, place + 1, operators))
    keys["noise"] = _noise(given.get("noise"), [*keys["drift"], *controls], operators)
    if given.get("sigma") is not None:
        with at("sigma"):
            keys["sigma"] = real_number(given["sigma"], scope)
            if not 0 < keys["sigma"] <= MAX_SIGMA:
                raise ValueError(
                    f"expected a level above 0 and up to {MAX_SIGMA}, got {given['sigma']}; "
                    "put larger errors into the entries' `scale`"
                )
    if scope.subsystems:
        used = {name for text in expressions_of(keys) if text for name in names_in(text)}
        keys["parameters"] = {
            k: spelt(scope.parameters[k]) for k in sorted(used & {*scope.parameters})
        }
        keys["subsystems"] = scope.subsystems
    _check_size(keys)
    _check_phases(keys, operators.norms)
    with at("target"):
        ends_of(keys)
    return keys
