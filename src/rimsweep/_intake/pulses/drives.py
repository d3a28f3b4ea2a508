"""Reading a drive, x + iy = A·e^(iφ), from complex numbers, I and Q, or amplitude and phase.

A part is what one column holds of a drive, such as its phase. A tag is the rest of that column's
name, which says which drive it belongs to, as the `2` of `I2` does.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._intake.notes import listing
from rimsweep._intake.pulses.pulses import Part, PulseFile, Pulses, Role
from rimsweep._intake.roles import Roles
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array

COMPLEX = "only one of the system's `drives` can be, in place of both its controls"

_KINDS = {
    "phase": r"phases?|phi|φ|angle|arg|theta|θ",
    "i": r"i|p|re|real|inphase",
    "q": r"q|im|imag|imaginary|quadrature",
    "amplitude": r"a|amps?|ampl|amplitudes?|abs|mag|magnitude|rabi|omega|ω|envelope",
}
PARTNERS = {"phase": "amplitude", "amplitude": "phase", "i": "q", "q": "i"}
_DEGREES, _RADIANS = re.compile(r"deg(rees?)?|°"), re.compile(r"rad(ians?)?")
_FILLERS = re.compile(
    rf"drives?|ch|channel|rates?|frequency|azimuthal|part|in|{_DEGREES.pattern}|{_RADIANS.pattern}"
)
_FUNCTION = re.compile(r"(re|im|real|imag|abs|arg|angle)\(\w+\)", re.IGNORECASE)
MOST_RADIANS = 2 * np.pi * 1.001
"""The largest phase that can be in radians: a full turn, with room for rounding."""

_Group = dict[str, int]
"""The columns of one drive, by the part that each holds, such as `amplitude` or `phase`."""


def _words(name: str) -> list[str]:
    """Split a column's name into words, without its unit or fillers such as `channel`."""
    bare = re.sub(r"[(\[].*|(?i:(?<=\bin)[-_ ](?=phase))", "", names.without_suffix(name))
    return [word for word in names.words(bare) if not _FILLERS.fullmatch(word)]


def _meanings(name: str) -> Iterator[tuple[str, str]]:
    """Yield each part of a drive that a column's name may mean, with the rest of the name.

    The rest, or tag, says which drive it is: `I2` gives (`i`, `2`).
    """
    words = _words(name)
    for kind, pattern in _KINDS.items():
        for at in (at for at, word in enumerate(words) if re.fullmatch(pattern, word)):
            yield kind, "".join(words[:at] + words[at + 1 :])


def word_for(file: PulseFile, name: str) -> str | None:
    """Return the `--columns` word for a name of a part of the only drive: `phase` for `phi`.

    The result is None if the name says more than that, or unless the system has exactly one drive.
    """
    kinds = [kind for kind, rest in _meanings(name) if not rest]
    return kinds[0] if kinds and len(file.drives) == 1 else None


def drive_of(file: PulseFile, tag: str) -> tuple[int, int] | None:
    """Return the control indices of the one drive that `tag` refers to, or None.

    A tag is a control's name, or what both controls' names share: `2` and `q2` go with x2 and y2.
    """
    found = []
    for pair in file.drives:
        own = [names.key(name) for name in file.called(pair)]
        shared = "".join(x for x, y in zip(*own, strict=False) if x == y)
        digits = re.sub(r"\D", "", tag)
        if tag and (tag in (*own, shared) or (digits and digits == re.sub(r"\D", "", shared))):
            found.append(pair)
    return found[0] if len(found) == 1 else None


def names_drive(file: PulseFile, name: str) -> bool:
    return names.key(name).startswith("drive") or bool(drive_of(file, names.key(name)))


def named_in(file: PulseFile, heads: list[str]) -> tuple[int, int] | None:
    """Return the one drive that these names speak of, as `x2` and `I2` do, if there is one."""
    places = set(map(file.control, heads))
    tagged = {drive_of(file, tag) for name in heads for _, tag in _meanings(name)}
    found = [pair for pair in file.drives if pair in tagged or places & set(pair)]
    return found[0] if len(found) == 1 else None


def _groups(file: PulseFile, heads: Mapping[int, str]) -> list[tuple[str, _Group]]:
    """Group the columns whose names make up a drive, such as `I2` and `Q2`, each under its tag.

    A name counts only beside its partner, since `I` alone is an index. A phase may stand alone if
    one of the system's drives has a fixed amplitude.
    """
    tagged: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, name in heads.items():
        for kind, tag in _meanings(name):
            tagged[tag][kind].append(column)
    is_fixed = any("amplitude" in file.drive_keys(pair) for pair in file.drives)
    forms = [("i", "q"), ("amplitude", "phase"), *[("phase",)] * is_fixed]
    groups = []
    for tag, found in tagged.items():
        if fitting := [form for form in forms if all(len(found[kind]) == 1 for kind in form)]:
            groups.append((tag, {kind: found[kind][0] for kind in fitting[0]}))
    return groups


def _role(kind: str, pair: tuple[int, int]) -> int | Part:
    return pair["iq".index(kind)] if kind in ("i", "q") else Part(kind, pair)


def _word(file: PulseFile, role: int | Part) -> str:
    return next(word for word, own in file.words.items() if own == role)


def named_roles(
    file: PulseFile, roles: Roles, heads: Mapping[int, str], complexes: list[int]
) -> dict[int, Role]:
    """Return the roles of the columns that hold drives, going by their names in `heads`.

    Each of the columns `complexes` holds a whole drive. An error asks if it is unclear which
    columns belong to which drive.
    """
    whole = [i for i in dict.fromkeys(complexes) if i not in roles.given]
    unknown = {i: heads[i] for i in roles.open(None, "index", "controls") if i in heads}
    groups = _groups(file, {i: name for i, name in unknown.items() if i not in whole})
    groups += [("".join(_words(heads[i])), {"drive": i}) for i in whole]
    taken = {
        at for i in columns(roles) if i in heads and i not in whole for at in _set_by(roles.of[i])
    }
    if not groups or not (free := [pair for pair in file.drives if taken.isdisjoint(pair)]):
        return {}
    held = sorted(column for _, group in groups for column in group.values())
    if len(groups) > len(free):
        raise InputError(
            f"{file.path} has {len(groups)} drives, complex or in pairs, in "
            f"{roles.table.titles(held)}, and the system {len(free)}; skip some with --columns"
        )
    pairs = [drive_of(file, tag) for tag, _ in groups]
    is_only = len(file.drives) == 1 or (len(free) == 1 and not groups[0][0])
    if len(groups) == len(free) and (is_only or not any(heads[i] for i in held)):
        pairs = list(free)
    if len(set(pairs) & set(free)) < len(groups):
        words = {
            column: _word(file, _role(kind, pair))
            for (_, group), pair in zip(sorted(groups, key=lambda x: x[0]), free, strict=False)
            for kind, column in group.items()
        }
        drives = listing(" + i·".join(file.called(pair)) for pair in free)
        others = "; if each drive has its own file, give them all" if len(groups) == 1 else ""
        raise InputError(
            f"{file.path}: it is not known which of {roles.table.titles(held)} belong to which "
            f"drive of {drives}; say so, as in {roles.options(words)}{others}"
        )
    return {
        column: _role(kind, pair)
        for (_, group), pair in zip(groups, pairs, strict=True)
        for kind, column in group.items()
        if pair
    }


def _set_by(role: Role) -> tuple[int, ...]:
    """Return the indices of the controls whose amplitudes a column with this role sets."""
    return role.controls if isinstance(role, Part) else (role,) if isinstance(role, int) else ()


def columns(roles: Roles) -> list[int]:
    """Return the columns that hold amplitudes: those of a control, or of a part of a drive."""
    return [i for i, role in enumerate(roles.of) if _set_by(role)]


def missing_controls(file: PulseFile, roles: Roles) -> list[int]:
    """Return the indices of the controls that no column sets.

    First, a control's own column is marked as skipped if `--columns` gives its drive in another.
    """
    told = {at for i in roles.given if isinstance(roles.of[i], Part) for at in roles.of[i].controls}
    roles.assign(roles.open(*told), "skip")
    return sorted(set(range(len(file.controls))).difference(*map(_set_by, roles.of)))


def is_whole(role: Role) -> bool:
    """Whether a column with this role holds a whole drive, as complex numbers."""
    return isinstance(role, Part) and role.kind == "drive"


def _unit(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, (*names.words(name), *re.findall("°", name))))


def with_units(roles: Roles) -> list[int]:
    """Return the columns of amplitudes whose names should be checked for an unconverted unit.

    That leaves out phases in degrees or radians, and names such as `re(u)`.
    """
    heads = roles.table.names
    phases = [i for i in columns(roles) if getattr(roles.of[i], "kind", "") == "phase"]
    known = {i for i in phases if _unit(heads[i], _DEGREES) or _unit(heads[i], _RADIANS)}
    return [i for i in columns(roles) if i not in known and not _FUNCTION.fullmatch(heads[i])]


def _are_degrees(file: PulseFile, roles: Roles, column: int, phases: Array) -> bool:
    """Whether a column of phases is in degrees, by `--degrees` or else by its name.

    If neither says, it is in radians, and a phase over 2π raises an error that asks.
    """
    name, told = roles.table.names[column], file.reading.degrees
    if told is not None or _unit(name, _DEGREES) or _unit(name, _RADIANS):
        return _unit(name, _DEGREES) if told is None else told
    if (largest := np.abs(phases).max()) > MOST_RADIANS:
        raise InputError(
            f"{file.path}: the phase in {roles.table.title(column)} reaches {largest:g}; "
            "give --degrees, or --no-degrees if it is in radians"
        )
    return False


def assembled(file: PulseFile, roles: Roles, values: Mapping[int, NDArray[Any]]) -> Pulses:
    """Build pulses from the columns that hold controls or parts of drives.

    `values` has each such column as (pulses, slices).
    """
    table, shape = roles.table, next(iter(values.values())).shape
    amplitudes, options = np.zeros((*shape, len(file.controls))), set()
    plain = [i for i in values if isinstance(roles.of[i], int)]
    for column in plain:
        amplitudes[..., roles.of[column]] = values[column].real
    order = listing(file.called(roles.of[i] for i in plain))
    notes = [f"The controls {order} are {table.titles(plain)}."] if plain else []
    for pair in file.drives:
        own = [i for i in values if i not in plain and roles.of[i].controls == pair]
        kinds, name = {roles.of[i].kind: i for i in own}, " + i·".join(file.called(pair))
        if not own:
            continue
        if len(kinds) < len(own) or roles.having(*pair) or ("drive" in kinds and len(own) > 1):
            raise InputError(f"{file.path} has the drive {name} twice; skip one with --columns")
        size = kinds.get("drive", kinds.get("amplitude"))
        drive = file.drive_keys(pair).get("amplitude") if size is None else values[size]
        form = "complex numbers" if "drive" in kinds else " and ".join(kinds)
        if drive is None:
            raise InputError(f"{file.path} has a phase of {name} and no amplitude; add that")
        if "phase" in kinds:
            phases = values[kinds["phase"]].real.astype(float)
            are_degrees = _are_degrees(file, roles, kinds["phase"], phases)
            drive = drive * np.exp(1j * (np.radians(phases) if are_degrees else phases))
            form += " (in degrees)" if are_degrees else " (in radians)"
            options.add("degrees")
        amplitudes[..., pair[0]], amplitudes[..., pair[1]] = np.real(drive), np.imag(drive)
        notes.append(f"The drive {name} is {table.titles(own)}, as {form}.")
    return Pulses(file.path, amplitudes, [], notes, options=frozenset(options))


def as_controls(file: PulseFile, values: NDArray[Any]) -> Array:
    """Convert an array of complex drives to real amplitudes, with the controls on the last axis.

    The last axis of `values` is the drives. With only one drive, that axis may be missing.
    """
    if values.shape[-1] == len(file.controls) and not values.imag.any():
        return values.real
    if len(file.drives) == 1 and values.shape[-1] > 1 and values.ndim < 3:
        values = values[..., None]
    if not values.shape[-1] == len(file.drives) == len(file.controls) / 2:
        mend = "save (pulses, slices, drives), for a system whose `drives` hold all its controls"
        raise file.misfit(f"complex numbers of the shape {values.shape}", mend)
    pairs = np.stack([values.real, values.imag], axis=-1).reshape(*values.shape[:-1], -1)
    return pairs[..., np.argsort(np.ravel(file.drives))]
