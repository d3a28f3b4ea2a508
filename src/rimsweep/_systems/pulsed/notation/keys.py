"""The checks of keys, names and choices that all sections of a system file share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rimsweep._errors import shortened, suggestion
from rimsweep._names import name_of
from rimsweep._systems.pulsed.notation.sections import NEEDED, Section

Keys = dict[str, Any]


@contextmanager
def at(place: str) -> Iterator[None]:
    """Prefix the message of any `ValueError` within the block with this place in the file."""
    try:
        yield
    except ValueError as error:
        raise ValueError(shortened(f"{place}: {error}")) from None


def check_keys(given: Any, known: tuple[str, ...], needed: tuple[str, ...] = ()) -> None:
    if not isinstance(given, dict):
        raise ValueError(f"expected keys and values, such as `{(needed or known)[0]}: …`")
    for key in given:
        if key not in known:
            raise ValueError(f"unknown key {key!r}; {suggestion(key, known)}")
    for key in needed:
        if given.get(key) is None:
            raise ValueError(f"the key {key!r} is missing; add it")


def check_section(given: Any, section: Section) -> None:
    needed = tuple(name for name, key in section.items() if key.default == NEEDED)
    check_keys(given, tuple(section), needed)


def values_in_form(given: Keys, section: Section, form: str) -> Keys:
    """Return the keys that one form of a section needs, and refuse those of its other forms."""
    own = tuple(name for name, key in section.items() if key.form == form)
    check_keys(given, (*(name for name, key in section.items() if not key.form), *own), own)
    return {name: given[name] for name in own}


def choice(given: Any, known: tuple[str, ...], what: str) -> str:
    if not isinstance(given, str) or given not in known:
        raise ValueError(f"unknown {what} {given!r}; {suggestion(given, known)}")
    return str(given)


def names_among(given: Any, known: list[str], what: str) -> list[str]:
    """Read one name or a list of names, check that each is `known`, and drop any repeats."""
    names = [*map(name_of, given if isinstance(given, list | tuple) else [given])] or [""]
    return list(dict.fromkeys(choice(name, tuple(known), what) for name in names))


def entries_of(given: Any) -> list[Keys]:
    entries = [] if given is None else [given] if isinstance(given, dict) else given
    if not isinstance(entries, list | tuple) or not all(isinstance(e, dict) for e in entries):
        raise ValueError("expected a list of entries, each with keys and values")
    return list(entries)


def placed_entries(given: Any, section: str) -> list[tuple[str, Keys]]:
    """Return a section's one entry, or each of its list, after its place in the file."""
    with at(section):
        entries = entries_of(given)
    return [(section + f"[{k}]" * (given is not own), own) for k, own in enumerate(entries)]


def controls_named(entry: Keys, controls: list[str]) -> list[str]:
    """Return the controls that an entry names, or else all, in the system's order."""
    if entry.get("controls") is None:
        return controls
    some = names_among(entry["controls"], controls, "control")
    return [name for name in controls if name in some]
