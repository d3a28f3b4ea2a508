"""Which name or column in a file of pulses is which control, and which are its times."""

import re
from collections.abc import Sequence
from functools import partial

from rimsweep._errors import InputError
from rimsweep._intake.pulses import timing
from rimsweep._intake.roles import given_roles, option
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import count_up, is_number, is_word
from rimsweep._intake.tables.table import Table, Vocabulary, counted, listing
from rimsweep._systems.pulsed.model import Pulsed

Role = int | str | None
"""A control's place in its system, or one of `ROLES`."""

TIMING = ("time", "dt", "duration")
ROLES = ("controls", *TIMING, "index", "skip")
"""`controls` stands for those that no name picks out, in the system's order."""

_ROLES = {
    "time": r"t|times?|tlist|tgrid|tstart|start(times?)?|timeaxis|zeit|temps|tiempo|时间",
    "dt": r"dts?|δt|deltat|timesteps?|slice(lengths?|durations?)",
    "duration": r"durations?|tf|(evo|evolution|gate|total|final)time|t(gate|total|final)",
    "index": r"[ikn]|index|idx|id|no|nr|row|unnamed0\d*|slice|step|segment|t?slot|timeslot",
}
_UNIT = re.compile(r"[(\[][^)\]]*+[)\]]$")


_FEWEST_TIMES = 3
"""Any two rising numbers rise in equal steps."""


def _loosely(name: str) -> str:
    """A sign stays, as `x+` and `x-` may both be controls."""
    return re.sub(r"[\s_]", "", names.normal(name))


def control_called(name: str, controls: Sequence[str]) -> int | None:
    """In any letter case and with any unit, if that leaves no doubt.

    A leading apostrophe is how a table keeps a name from being a spreadsheet's formula.
    """
    for spelling in (name, name.removeprefix("'")):
        if spelling in controls:
            return controls.index(spelling)
    spellings = _loosely(name), _loosely(_UNIT.sub("", name[: names.LONGEST]))
    alike = [place for place, own in enumerate(controls) if _loosely(own) in spellings]
    return alike[0] if len(alike) == 1 else None


def control_order(listed: Sequence[str], controls: Sequence[str]) -> list[int] | None:
    """Each name's control, if the names are those of all the controls and nothing else."""
    places = [control_called(name.strip(), controls) for name in listed]
    found = [place for place in places if place is not None]
    return found if len(listed) == len(set(found)) == len(controls) else None


def ordered_by(columns: str | None, controls: Sequence[str]) -> list[int] | None:
    """The order that a `--columns` of nothing but the controls gives."""
    return control_order(columns.split(","), controls) if columns else None


def role(name: str, controls: Sequence[str]) -> Role:
    control = control_called(name, controls)
    return names.role_in(_ROLES, name) if control is None else control


def role_words(controls: Sequence[str]) -> dict[str, Role]:
    """What `--columns` may call a role, in lower case."""
    own = {name.lower(): place for place, name in enumerate(controls)}
    return {**{word: word for word in ROLES}, **own}


def _table_role(name: str, controls: Sequence[str]) -> str | None:
    found = role(name, controls)
    return "control" if isinstance(found, int) else found


def _runs_down(labels: list[str], controls: Sequence[str]) -> bool:
    named = {control_called(label, controls) for label in labels} - {None}
    return len(named) == len(controls) and all(map(is_word, labels[1:]))


def vocabulary_of(controls: Sequence[str]) -> Vocabulary:
    return Vocabulary(
        partial(_table_role, controls=controls), partial(_runs_down, controls=controls), False
    )


def is_unnamed(name: str) -> bool:
    """pandas numbers the columns that have no names."""
    return not name or is_number(name)


def _named_role(table: Table, column: int, controls: list[str]) -> Role:
    name = table.names[column]
    if (found := role(name, controls)) is not None:
        return found
    if table.header and not name and column == 0 and count_up(table.values[:, 0]):
        return "index"
    is_aside = table.is_text(column) or names.is_bookkeeping(name) or names.quantity(name)
    return "skip" if is_aside and not is_unnamed(name) else None


def _missing(roles: list[Role], controls: list[str]) -> list[int]:
    return [place for place in range(len(controls)) if place not in roles]


def _check_names(
    table: Table, roles: list[Role], controls: list[str], said: dict[int, str]
) -> None:
    """A column with a strange name may be a control, which must not be guessed at or dropped."""
    strange = [i for i, own in enumerate(roles) if own is None and not is_unnamed(table.names[i])]
    if not strange:
        return
    missing = [controls[place] for place in _missing(roles, controls)]
    words = missing + ["skip"] * len(strange)
    raise InputError(
        f"{table.path}: the system has no control called {table.titles(strange)}; its own are "
        f"{listing(controls)}. Say which is which, as in "
        f"{option(table, dict(zip(strange, words, strict=False)), said)}"
    )


def _fits_duration(stated: timing.Stated, system: Pulsed) -> bool:
    if fixed := timing.fixed_duration(system):
        return not timing.disagreement(stated, fixed)
    shortest, longest = system.keys["duration"]
    return shortest <= stated.durations[0] <= longest


def _leading_role(table: Table, system: Pulsed, has_duration: bool) -> str:
    """Of an unnamed column before the controls, where qutip-qtrl puts each slice's start."""
    values = table.numbers([0])[:, 0]
    times = timing.of_times(values, len(values), "")
    if not times and values.tolist() != [0]:
        raise InputError(
            f"{table.path} has a column more than the system has controls, and its first holds no "
            "evenly spaced times; give each its role, as in --columns skip,controls"
        )
    is_settled = times and _fits_duration(times, system) and (has_duration or not system.has_time)
    if times and count_up(values) and not is_settled:
        raise InputError(
            f"{table.path}: the first column may count the slices, or be times that last "
            f"{len(values)}; give --columns index,controls or --columns time,controls"
        )
    return "time"


def _check_is_control(table: Table, system: Pulsed) -> None:
    """A pulse with its times and a control too few has just as many columns."""
    values = table.values[:, 0]
    times = timing.of_times(values, len(values), "")
    if times and len(values) >= _FEWEST_TIMES and values[0] == 0 and _fits_duration(times, system):
        raise InputError(
            f"{table.path}: the first column looks like the slices' times, which leaves a control "
            "too few; add that, or give --columns controls if the column is one"
        )


def _check_complete(table: Table, roles: list[Role], controls: list[str]) -> None:
    for place, name in enumerate(controls):
        if roles.count(place) > 1:
            twice = [i for i, own in enumerate(roles) if own == place]
            raise InputError(
                f"{table.path}: {table.titles(twice)} are each the control {name!r}; "
                f"keep one, as with {option(table, dict.fromkeys(twice[1:], 'skip'))}"
            )
    missing, spare = _missing(roles, controls), roles.count("controls")
    if spare != len(missing):
        wanted = listing([controls[place] for place in missing]) or "no further control"
        found = counted(spare, "column") if spare else "no column"
        raise InputError(
            f"{table.path} has {found} for {wanted}; give it a column for each "
            "control, or give each column its role with --columns, where `skip` passes over one"
        )


def column_roles(
    table: Table, system: Pulsed, columns: str | None, has_duration: bool
) -> list[Role]:
    """By `--columns`, else by name. Only columns without names are taken in the system's order."""
    controls = list(system.keys["controls"])
    words, order = role_words(controls), ordered_by(columns, controls)
    said = {} if order else given_roles(table, columns, words, "controls")
    roles = [
        words.get(said[i]) if i in said else _named_role(table, i, controls)
        for i in range(table.width)
    ]
    if order:
        is_only_controls = table.width == len(controls)
        roles = [None if is_only_controls or isinstance(own, int) else own for own in roles]
    else:
        _check_names(table, roles, controls, said)
    spare = roles.count(None) + roles.count("controls") - len(_missing(roles, controls))
    if roles[0] is None and "time" not in roles:
        if spare == 1:
            roles[0] = _leading_role(table, system, has_duration)
        elif spare == 0 and not order:
            _check_is_control(table, system)
    roles = ["controls" if own is None else own for own in roles]
    _check_complete(table, roles, controls)
    rest = iter(order or _missing(roles, controls))
    return [next(rest) if own == "controls" else own for own in roles]
