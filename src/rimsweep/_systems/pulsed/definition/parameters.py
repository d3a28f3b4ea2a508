"""A system file's `parameters` and `subsystems`, which give its expressions their names."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from rimsweep._errors import suggestion
from rimsweep._names import name_of
from rimsweep._systems.pulsed.engine.cost import MAX_LEVELS
from rimsweep._systems.pulsed.notation.expressions import is_free_name
from rimsweep._systems.pulsed.notation.keys import Keys, at
from rimsweep._systems.pulsed.notation.numbers import (
    check_magnitude,
    complex_number,
    spelt,
    whole_number,
)
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.syntax import names_in, respaced

MAX_PARAMETERS = 1000
TIME = "t"


def _by_name(given: Any, example: str) -> Keys:
    """Check a mapping whose keys must be names that an expression can use, and return it."""
    if not isinstance(given, dict | None):
        raise ValueError(f"expected names and values, such as {example}")
    named = {name_of(name): value for name, value in (given or {}).items()}
    for name in named:
        if not is_free_name(name):
            raise ValueError(
                f"{name!r} is no free name; use letters, digits and _, "
                "and avoid Pauli strings, pi and the functions"
            )
    return named


def scope_from(texts: Keys, folder: Path = Path()) -> Scope:
    """Work out the parameters' values. Their expressions may use each other, in any order."""
    if len(texts) > MAX_PARAMETERS:
        raise ValueError(f"{len(texts):,} are over the limit of {MAX_PARAMETERS:,}; use fewer")
    needs = {name: sorted(names_in(str(text)) & texts.keys()) for name, text in texts.items()}
    scope = Scope(folder, dict.fromkeys(texts, 0j))
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = " → ".join(reversed(error.args[1]))
        raise ValueError(f"they go in a circle, {circle}; give one of them a number") from None
    for name in order:
        with at(name):
            scope.parameters[name] = complex_number(texts[name], scope)
            check_magnitude(scope.parameters[name])
        if needs[name]:
            scope.definitions[name] = texts[name]
    return scope


def scope_of(keys: Keys, folder: Path, changes: Mapping[str, Any]) -> Scope:
    """Check a system file's `parameters` and `subsystems`, and return them as a `Scope`.

    `changes` replace the values of some parameters, and the parameters that use those follow.
    """
    with at("parameters"):
        texts = _by_name(keys.get("parameters"), "{T: 40}")
        if unknown := changes.keys() - texts.keys():
            name = next(iter(unknown))
            mend = suggestion(name, texts) if texts else "add it to the file"
            raise ValueError(f"there is no {name!r} to set; {mend}")
        scope = scope_from(texts | dict(changes), folder)
    with at("subsystems"):
        for name, levels in _by_name(keys.get("subsystems"), "{q: 3}").items():
            with at(name):
                if name in scope.parameters:
                    raise ValueError("a parameter has this name too; rename one")
                scope.subsystems[name] = whole_number(levels, 2, MAX_LEVELS, scope)
        if (levels := math.prod(scope.subsystems.values())) > MAX_LEVELS:
            raise ValueError(f"{levels:,} levels are over the limit of {MAX_LEVELS}; use fewer")
    return scope


def noisy_parameters(entries: Iterable[Keys]) -> list[str]:
    """Return the parameters that some canonical noise entries name."""
    named = (entry.get("parameters", [entry.get("parameter")]) for entry in entries)
    return list(dict.fromkeys(name for names in named for name in names if name))


def moved_by(noisy: Iterable[str], scope: Scope) -> set[str]:
    """Return these parameters, and all that are defined from them."""
    moved = set(noisy)
    for name, text in scope.definitions.items():  # each stands after those that it uses
        if moved & names_in(text):
            moved.add(name)
    return moved


def with_variables(scope: Scope, noisy: Iterable[str], controls: Iterable[str]) -> Scope:
    """Return the scope in which coefficients are read, with the names that stay open in them.

    A parameter or a subsystem hides the time, or a control, of the same name.
    """
    own = {TIME, *filter(is_free_name, controls)} - {*scope.parameters, *scope.subsystems}
    return replace(scope, variables=tuple(sorted(own | moved_by(noisy, scope))))


def kept_parameters(used: set[str], scope: Scope) -> Keys:
    """Return the canonical `parameters` for expressions that use these words.

    They are numbers, except for one that follows another which noise moves.
    """
    following = {
        name: respaced(text)
        for name, text in scope.definitions.items()
        if names_in(text) & {*scope.variables} & {*scope.parameters}
    }
    for name in reversed(following):
        used = used | names_in(following[name]) if name in used else used
    return {
        name: following.get(name, spelt(scope.parameters[name]))
        for name in sorted(used & {*scope.parameters})
    }
