"""Working out which column of a pulse's table is which control, and which hold its times."""

from dataclasses import replace

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import counted, listing
from rimsweep._intake.pulses import drives
from rimsweep._intake.pulses.durations import of_times
from rimsweep._intake.pulses.pulses import PulseFile, Role
from rimsweep._intake.pulses.timing import UNEQUAL
from rimsweep._intake.roles import Roles, columns_option, given_roles
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, count_up, is_number
from rimsweep._intake.tables.table import Table

_FEWEST_TIMES = 3
"""The fewest numbers that can be recognised as times, as any two that rise do so in equal steps."""


def is_unnamed(name: str) -> bool:
    """Whether a column's name is empty or a number, which is how pandas heads unnamed columns."""
    return not name or is_number(name)


def rises(values: Array) -> bool:
    """Whether the numbers strictly increase, and there are at least three of them."""
    return len(values) >= _FEWEST_TIMES and bool((np.diff(values) > 0).all())


def _named_role(file: PulseFile, table: Table, column: int) -> Role:
    """Return a column's role going by its name and contents, or None if they do not tell."""
    name = table.names[column]
    if (found := file.role(name)) is not None:
        return found
    if table.header and not name and column == 0 and count_up(table.values[:, 0]):
        return "index"
    if table.is_text(column) and not any(table.labels(column)) and not name:
        return "skip"  # the margin of a sheet
    is_unused = table.is_text(column) or names.is_bookkeeping(name) or names.quantity(name)
    return "skip" if is_unused and not is_unnamed(name) else None


def _check_names(file: PulseFile, roles: Roles, missing: list[int]) -> None:
    """Raise an error that asks for the role of any column whose name is unknown.

    Such a column may be a control, which must not be guessed at or dropped.
    """
    table = roles.table
    if not (strange := [i for i in roles.having(None) if not is_unnamed(table.names[i])]):
        return
    parts = [drives.word_for(file, table.names[i]) for i in strange]
    if len(parts) == len(missing) == 2 and any(parts):
        parts = [own or drives.PARTNERS[other or ""] for own, other in (parts, parts[::-1])]
    if all(parts):
        advice = roles.options(dict(zip(strange, map(str, parts), strict=True)))
    elif not missing:
        lengths = roles.options(dict.fromkeys(strange, "skip") | {strange[0]: "dt"})
        advice = f"{roles.option(strange, 'skip')}, or {lengths} if that has the slices' lengths"
    elif len(strange) <= len(missing) and not any(parts):
        advice = roles.options(dict(zip(strange, file.called(missing), strict=False)))
        if len(missing) == len(strange) == 2 and len(file.drives) == 1:
            polar = roles.options(dict(zip(strange, ("amplitude", "phase"), strict=True)))
            advice += f" if they are those, or {polar}"
    else:
        advice = f"{columns_option([f'NAME={file.controls[missing[0]]}', 'NAME=dt', 'NAME=skip'])}"
    raise InputError(
        f"{table.path}: the system has no control called {table.titles(strange)}; its own are "
        f"{listing(file.controls)}. Say which is which, as in {advice}"
    )


def _leading_role(file: PulseFile, table: Table) -> str:
    """Return `time` for a spare, unnamed first column, or raise an error if that is in doubt.

    qutip-qtrl puts each slice's start there, before the controls.
    """
    values = table.numbers([0])[:, 0]
    times = of_times(values, len(values), "")
    if file.reading.times:
        return "time"
    if not times and rises(values) and values[0] == 0:
        raise InputError(
            f"{table.path}: its first column looks like times, but does not rise in equal steps; "
            f"{UNEQUAL}, or --columns skip,controls if it holds no times"
        )
    if not times and values.tolist() != [0]:
        raise InputError(
            f"{table.path} has a column more than the system has controls, and its first holds no "
            "evenly spaced times; give --columns dt,controls if it has the slices' lengths, "
            "--columns time,controls if it has their times, or else --columns skip,controls"
        )
    is_known = file.reading.duration is not None or not file.system.has_time
    if times and count_up(values) and not (is_known and times.fits(file.system)):
        raise InputError(
            f"{table.path}: the first column may count the slices, or be times that last "
            f"{len(values)}; give --columns index,controls or --columns time,controls"
        )
    return "time"


def _check_is_control(file: PulseFile, values: Array) -> None:
    """Raise an error if the first column, about to be read as a control, looks like times.

    A table with times and one control too few has just as many columns as one of all the controls.
    """
    times = of_times(values, len(values), "")
    if times and len(values) >= _FEWEST_TIMES and values[0] == 0 and times.fits(file.system):
        raise InputError(
            f"{file.path}: the first column looks like the slices' times, which leaves a control "
            "too few; add that, or give --columns controls if the column is one"
        )


def _complex_columns(file: PulseFile, roles: Roles, imaginary: dict[int, Array]) -> list[int]:
    """Return the columns that each hold a whole drive as complex numbers.

    NumPy writes every column of a complex array as complex, even its times, so not all count.
    """
    found = [i for i in imaginary if roles.of[i] is None or isinstance(roles.of[i], int)]
    if len(found) > len(file.drives) and found[0] == 0 and not imaginary[0].any():
        found = found[bool(of_times(roles.table.values[:, 0], 1, "")) :]
    return [i for i in found if len(found) <= len(file.drives) or imaginary[i].any()]


def column_roles(file: PulseFile, table: Table, imaginary: dict[int, Array]) -> Roles:
    """Work out the role of each column of a pulse's table, from `--columns` or else from its name.

    Only columns without names are taken to be the controls in the system's order.
    """
    words, order, places = file.words, file.order(), range(len(file.controls))
    given = {} if order else given_roles(table, file.reading.columns, words, "controls")
    own = [
        words.get(given[i]) if i in given else _named_role(file, table, i)
        for i in range(table.width)
    ]
    roles = Roles(table, given, own)
    roles.give_way("controls", None)
    if order:
        roles.assign(places if table.width == len(places) else roles.having(*places), None)
    else:
        heads = {i: "" if is_unnamed(name) else name for i, name in enumerate(table.names)}
        complexes = _complex_columns(file, roles, imaginary)
        complexes += [i for i in roles.having(None) if names.key(heads[i]) == "drive"]
        for column, role in drives.named_roles(file, roles, heads, complexes).items():
            own[column] = role
    missing = drives.missing_controls(file, roles)
    if not missing:  # other complex columns, such as an overlap or a trace, are not needed
        roles.assign((i for i in roles.open(None) if i in imaginary and table.names[i]), "skip")
    if not order:
        _check_names(file, roles, missing)
    spare = len(roles.having(None, "controls")) - len(missing)
    if own[0] is None and "time" not in own:
        if spare == 1:
            own[0] = _leading_role(file, table)
        elif spare == 0 and not order:
            _check_is_control(file, table.values[:, 0])
    for place, name in enumerate(file.controls):
        roles.check_single(place, name)
    if len(rest := roles.having(None, "controls")) != len(missing):
        raise InputError(
            f"{table.path} has {counted(len(rest), 'column') if rest else 'no column'} for "
            f"{listing(file.called(missing)) or 'no further control'}; give it a column for each "
            "control, or give each column its role with --columns, where `skip` passes over one"
            + ", and --axes pulse,slice,control if a row is a pulse"
            * (len(rest) >= 2 * len(places))
        )
    for column, place in zip(rest, order or missing, strict=True):
        own[column] = place
    # Errors suggest `--columns name=role`, which must then repeat any order that the user gave.
    return (
        replace(roles, given=dict(zip(rest, file.called(order), strict=True))) if order else roles
    )
