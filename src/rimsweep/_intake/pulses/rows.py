"""Reading a table with a whole pulse to a row, perhaps between columns that describe it."""

from dataclasses import replace
from math import prod

from rimsweep._errors import InputError
from rimsweep._intake.pulses.axes import AXES, stack_pulses
from rimsweep._intake.pulses.durations import of_durations
from rimsweep._intake.pulses.pulses import PulseFile, Pulses, Role
from rimsweep._intake.roles import Roles, given_roles
from rimsweep._intake.tables.cells import Array
from rimsweep._intake.tables.table import Table
from rimsweep._text import printable


def _role(file: PulseFile, table: Table, column: int) -> Role:
    if table.is_remark(column):
        return "skip"
    found = file.role(table.names[column])
    return found if found in ("duration", "index") else "controls"


def row_pulses(file: PulseFile, table: Table, imaginary: dict[int, Array]) -> Pulses | None:
    """Read a table with a whole pulse to a row, or return None if no option asks for that.

    `--axes` asks for it, and so does a `controls` in `--columns` that stands for more than a slice.
    A closing `skip` stands for all that follows the system's own slices.
    """
    reading, size = file.reading, prod(file.shape)
    given = {} if file.order() else given_roles(table, reading.columns, file.words, "controls")
    told = list(given.values()).count("controls")
    if not reading.axes and not (told >= size and told > len(file.controls)):
        return None
    if imaginary:
        raise InputError(f"{file.path} has complex numbers; save a slice to a row, or an array")
    own = [given[i] if i in given else _role(file, table, i) for i in range(table.width)]
    roles = Roles(table, given, own)
    if misplaced := [role for role in own if role not in ("controls", "duration", "index", "skip")]:
        word = misplaced[0]
        raise InputError(
            f"beside a whole pulse, a column may be its duration, but not {word}; change --columns"
        )
    if given.get(table.width - 1) == "skip":
        roles.assign(roles.having("controls")[size:], "skip")
    held = roles.having("controls")
    if len(held) < size and any(file.control(table.names[i]) is not None for i in held):
        raise InputError(f"{file.path} names its columns, which --axes would override; drop either")
    columns = None if given else reading.columns
    file = file.read_with(transpose=None, columns=columns, axes=reading.axes or ",".join(AXES))
    pulses = stack_pulses(file, table.numbers(held))
    if len(held) < table.width and len(pulses.amplitudes) != len(table.values):
        raise InputError(
            f"{file.path} has other columns than amplitudes, so --axes must begin with pulse"
        )
    stated = [
        of_durations(
            table.numbers([i])[:, 0], "the column " * bool(table.names[i]) + table.title(i)
        )
        for i in roles.having("duration")
    ]
    named = [i for i in roles.having("skip") if table.is_remark(i)][:1]
    unused = [i for i in roles.having("skip") if i not in named]
    notes = [*pulses.notes, *table.note("The amplitudes", held), *table.note("Not used", unused)]
    labels = next((list(map(printable, table.labels(i))) for i in named), None)
    return replace(pulses, stated=stated, notes=notes, names=labels)
