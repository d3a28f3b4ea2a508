"""The one checked, canonical spelling of a system file's keys.

The canonical keys are themselves a system file that needs no other, and checking them again
changes nothing. So they can be stored, compared and handed to jobs. Numbers are worked out. So
are operators, except that expressions over `subsystems` stay, to be read again with more levels.
An expression also stays if it uses the time, a control, or a parameter that noise moves.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rimsweep._errors import suggestion
from rimsweep._names import LONGEST_NAME, name_of
from rimsweep._systems.pulsed.definition.arrays import ends_of, varying_parts
from rimsweep._systems.pulsed.definition.filter_keys import moving_settings
from rimsweep._systems.pulsed.definition.instrument import instrument_keys, pair
from rimsweep._systems.pulsed.definition.limits import check_phases, check_size
from rimsweep._systems.pulsed.definition.noise_keys import statistics_of
from rimsweep._systems.pulsed.definition.parameters import (
    kept_parameters,
    moved_by,
    scope_of,
    with_variables,
)
from rimsweep._systems.pulsed.definition.soundness import check_coefficients
from rimsweep._systems.pulsed.definition.targets import target_of
from rimsweep._systems.pulsed.definition.uncertain import (
    joint_keys,
    parameters_named,
    uncertain_parameters,
    unit_keys,
)
from rimsweep._systems.pulsed.definition.variants import system_name
from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.cost import MAX_DENSE_LEVELS, MAX_OPEN_LEVELS, MOST_IN_A_ROW
from rimsweep._systems.pulsed.engine.sparsity import entries_of as nonzero_entries
from rimsweep._systems.pulsed.notation import sections
from rimsweep._systems.pulsed.notation.keys import Keys, at, check_section, entries_of, names_among
from rimsweep._systems.pulsed.notation.numbers import real_number, whole_number
from rimsweep._systems.pulsed.notation.operators import (
    hermitian,
    is_operator_mapping,
    operator,
    term_of,
    varies,
    words_in,
    written,
    written_term,
)
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.syntax import respaced
from rimsweep._systems.pulsed.notation.terms import coefficient

MAX_SLICES = 4096
MAX_OWN_SLICES = 2**16
"""The most slices in a pulse that brings its own, in place of the system's."""
MAX_SIGMA = 50
TIME_COLUMNS = ("time", "dt")
"""The columns for each slice's start and length in a written pulse. No control may be named so."""
_KINDS = {
    "terms": ("relative", "additive"),
    "operator": ("additive",),
    "parameter": ("additive", "relative"),
    "parameters": ("additive", "relative"),
}
"""The kinds that a noise entry may have, with the default first, by what it acts on."""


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


class _Operators:
    """A reader of a system's operators, which checks that they have one size and distinct names."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self._first = scope, "subsystems" if scope.subsystems else ""
        self.levels = math.prod(scope.subsystems.values()) if scope.subsystems else 0
        self.names: list[str] = []
        self._entries: Any = False

    def claim(self, name: str) -> str:
        """Check that the name of a term or a signal is still free, and record it."""
        if name.lower() in (*TIME_COLUMNS, "file", "entries"):
            raise ValueError("this name has another use; choose another")
        return self.claim_any(name)

    def claim_any(self, name: str) -> str:
        if name in self.names:
            raise ValueError(f"the name {name!r} is used twice; give each term its own")
        self.names.append(name)
        return name

    def read(
        self, given: Any, name: str = "", must_be_hermitian: bool = True, may_vary: bool = True
    ) -> Any:
        """Check one operator, and return its canonical spelling.

        Whether one that uses variables is Hermitian can only be checked once its bounds are known.
        """
        if is_varying := may_vary and varies(given, self.scope):
            matrices = np.array([*term_of(given, self.scope).operators.values()])
        else:
            matrices = (hermitian if must_be_hermitian else operator)(given, self.scope)[None]
        if self.levels not in (0, matrices.shape[1]):
            raise ValueError(
                f"it has {matrices.shape[1]} levels, and {self._first!r} has {self.levels}; "
                "give every operator the same size"
            )
        self.levels, self._first = matrices.shape[1], self._first or name
        if self.levels > MAX_DENSE_LEVELS:
            self._check_sparse(matrices)
        if is_varying or (self.scope.subsystems and isinstance(given, str)):
            return written_term(given, self.scope)
        return written(matrices[0])

    def _check_sparse(self, matrices: Complexes) -> None:
        """Refuse a large system whose operators so far, taken together, are too dense."""
        self._entries |= np.logical_or(*nonzero_entries(matrices))
        if (count := self._entries.sum() / self.levels) > MOST_IN_A_ROW:
            raise ValueError(
                f"{self.levels} levels are over the limit of {MAX_DENSE_LEVELS} for a Hamiltonian "
                f"with more than {MOST_IN_A_ROW} entries in a row, and this has {count:.0f}; "
                "truncate it, or use a basis in which it is sparse"
            )

    def named(self, given: dict[Any, Any], section: str) -> Keys:
        """Check the Hermitian operators of a section, and return their spellings by name."""
        terms = {}
        for name, item in given.items():
            with at(f"{section}.{name}"):
                terms[name_of(name)] = self.read(item, self.claim(name_of(name)))
        return terms


def _controls(given: Keys) -> tuple[dict[Any, Any], list[str]]:
    """Return a system's `controls` by name, and the names of its `signals`.

    In canonical keys, the signals also stand among the controls, with None for an operator.
    """
    with at("signals"):
        if isinstance(listed := given.get("signals"), dict):
            raise ValueError("expected a list of names, such as [flux]")
        signals = [] if listed is None else [*map(name_of, np.array(listed, object).flat)]
    controls = _named(given.get("controls"), "u")
    controls = {k: own for k, own in controls.items() if own is not None or k not in signals}
    if given.get("controls") is None and not signals:
        raise ValueError("the key 'controls' is missing; add it")
    if not controls and not signals:
        raise ValueError("controls: there are none; name one or more")
    return controls, signals


def _jump(entry: Keys, number: int, operators: _Operators) -> Keys:
    """Check one entry of `dissipation`, and return its canonical keys."""
    check_section(entry, sections.DISSIPATION)
    name, rate = operators.claim_any(name_of(entry.get("name", f"jump{number}"))), entry["rate"]
    if isinstance(rate, str) and varies(rate, operators.scope):
        coefficient(rate := respaced(rate), operators.scope)
    elif (rate := real_number(rate, operators.scope)) < 0:
        raise ValueError(f"the rate {rate:g} is negative; use 0 or more")
    return {"name": name, "operator": operators.read(entry["operator"], name, False), "rate": rate}


def _is_true(given: Any, key: str) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise ValueError(f"{key} is true or false, got {given!r}")
    return bool(given)


def _is_weak(given: Any, keys: Keys, levels: int) -> bool:
    """Check `weak_dissipation`, and return whether the system's dissipation counts as weak."""
    is_large = levels > MAX_OPEN_LEVELS
    is_weak = is_large if given is None else _is_true(given, "weak_dissipation")
    if keys["dissipation"] and is_large and not is_weak:
        raise ValueError(
            f"weak_dissipation: Lindblad's equation takes at most {MAX_OPEN_LEVELS} levels, got "
            f"{levels}; drop the key, or use fewer"
        )
    return is_weak and bool(keys["dissipation"])


def _noise_entry(entry: Keys, number: int, operators: _Operators) -> Keys:
    """Check one entry of `noise`, and return its canonical keys."""
    check_section(entry, sections.NOISE)
    if len(forms := [form for form in _KINDS if form in entry]) != 1:
        raise ValueError("give either `terms` or `operator`, or else `parameter` or `parameters`")
    kinds, scope = _KINDS[forms[0]][: 1 if "samples" in entry else 2], operators.scope
    if (kind := entry.get("kind", kinds[0])) not in kinds:
        raise ValueError(f"this entry cannot be of kind {kind!r}; {suggestion(kind, kinds)}")
    per_slice = _is_true(entry.get("per_slice", False), "per_slice")
    if (scale := real_number(entry.get("scale", 1), scope)) < 0:
        raise ValueError(f"the scale {scale:g} is negative; use 0 or more")
    if "operator" in entry:
        names, acts_on = [f"operator{number}"], {"operator": operators.read(entry["operator"])}
    elif "terms" in entry:
        names = names_among(entry["terms"], operators.names, "term")
        acts_on = {"terms": names}
    else:
        names = parameters_named(entry, scope)
        acts_on = {forms[0]: names if "parameters" in entry else names[0]}
    described = {"kind": kind, "scale": scale, "per_slice": per_slice}
    described |= statistics_of(entry, scope) | joint_keys(entry, scope) | unit_keys(entry, scope)
    name = name_of(entry.get("name", "+".join(names)[:LONGEST_NAME]))
    return {"name": name, **acts_on, **described}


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


def _target(given: Any, operators: _Operators) -> Keys:
    """Check a system's `target`, and return its canonical keys. Its frame must be constant."""
    target = target_of(given, operators.levels, operators.scope).keys
    if not isinstance(given, dict) or given.get("frame") is None:
        return target
    with at("frame"):
        return target | {"frame": operators.read(given["frame"], may_vary=False)}


def _penalties(given: Any, keys: Keys, operators: _Operators) -> Keys:
    """Check a system's `penalties`, and return the weights that are not 0."""
    check_section(given, sections.PENALTIES)
    weights = {k: real_number(given[k], operators.scope) for k in sections.PENALTIES if k in given}
    if min(weights.values(), default=0) < 0:
        raise ValueError(f"the weight {min(weights.values()):g} is negative; use 0 or more")
    subspace = keys["target"].get("subspace", [])
    if weights.get("leakage") and not 0 < len(subspace) < operators.levels:
        raise ValueError("nothing can leak, as the target has no `subspace`; give it one")
    return {name: weight for name, weight in weights.items() if weight}


def _sigma(given: Any, scope: Scope) -> float:
    if not 0 < (sigma := real_number(given, scope)) <= MAX_SIGMA:
        raise ValueError(
            f"expected a level above 0 and up to {MAX_SIGMA}, got {given}; "
            "put larger errors into the entries' `scale`"
        )
    return sigma


def with_duration_set(given: Keys, changes: Mapping[str, Any]) -> tuple[Keys, Keys]:
    """Apply any change of `duration` that is no parameter's, and return the other changes too."""
    rest, parameters = dict(changes), given.get("parameters")
    if "duration" not in rest or (isinstance(parameters, dict) and "duration" in parameters):
        return given, rest
    return given | {"duration": rest.pop("duration")}, rest


def canonical(
    given: Any, name: str, folder: Path, changes: Mapping[str, Any] | None = None
) -> Keys:
    """Check a system file's keys, and return their canonical spelling.

    `name` is the system's default name, files are looked for in `folder`, and `changes` set
    parameters or the duration.
    """
    check_section(given, sections.SYSTEM)
    given, changes = with_duration_set(given, changes or {})
    (controls, signals), scope = _controls(given), scope_of(given, folder, changes)
    noisy = uncertain_parameters(given, scope)
    fixed = replace(scope, variables=tuple(moved_by(noisy, scope)))
    operators = _Operators(scope := with_variables(scope, noisy, [*map(str, controls), *signals]))
    with at("name"):
        own = name if given.get("name") is None else given["name"]
        keys: Keys = {"name": system_name(own)}
    keys["drift"] = operators.named(_named(given.get("drift"), "drift"), "drift")
    keys["controls"] = operators.named(controls, "controls")
    with at("signals"):
        keys["controls"] |= dict.fromkeys(map(operators.claim, signals))
        if not (keys["drift"] or controls):
            raise ValueError("they act through terms, and there are none; add one to `drift`")
    keys |= {"signals": signals} if signals else {}
    keys["bounds"] = None  # set here to fix the key's place: definitions are compared as text
    with at("duration"):
        keys["duration"] = _duration(given["duration"], scope)
    with at("slices"):
        keys["slices"] = whole_number(given["slices"], 1, MAX_SLICES, scope)
    keys |= instrument_keys(given, keys, fixed)
    with at("target"):
        keys["target"] = _target(given["target"], operators)
    keys["dissipation"] = []
    with at("dissipation"):
        jumps = entries_of(given.get("dissipation"))
    for place, entry in enumerate(jumps):
        with at(f"dissipation[{place}]"):
            keys["dissipation"].append(_jump(entry, place + 1, operators))
    keys["noise"] = _noise(given.get("noise"), [*keys["drift"], *keys["controls"]], operators)
    if _is_weak(given.get("weak_dissipation"), keys, operators.levels):
        keys["weak_dissipation"] = True
    with at("penalties"):
        if penalties := given.get("penalties") and _penalties(given["penalties"], keys, operators):
            keys["penalties"] = penalties
    if given.get("sigma") is not None:
        with at("sigma"):
            keys["sigma"] = _sigma(given["sigma"], scope)
    texts = [*varying_parts(keys), keys["target"].get("frame"), *moving_settings(keys).values()]
    if (parameters := kept_parameters(words_in(texts) | {*noisy}, scope)) or scope.subsystems:
        keys["parameters"] = parameters
    keys |= {"subsystems": scope.subsystems} if scope.subsystems else {}
    check_size(keys)
    if noisy or signals or varies(texts, scope):
        check_coefficients(keys)
    check_phases(keys)
    with at("target"):
        ends_of(keys)
    return keys
