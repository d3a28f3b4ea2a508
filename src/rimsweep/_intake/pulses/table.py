"""Reading one pulse from a table with a slice to a row and a control to a column."""

import re
from dataclasses import replace

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import counted, warn
from rimsweep._intake.pulses import drives, polar, timing
from rimsweep._intake.pulses.axes import TRANSPOSE
from rimsweep._intake.pulses.pulses import TIMING, PulseFile, Pulses
from rimsweep._intake.pulses.roles import column_roles, is_unnamed, rises
from rimsweep._intake.pulses.rows import row_pulses
from rimsweep._intake.pulses.sheet import Source
from rimsweep._intake.roles import Roles, columns_option
from rimsweep._intake.tables.cells import Array
from rimsweep._intake.tables.summaries import without_summaries
from rimsweep._intake.tables.table import Table

_MOST_BESIDE = 2
"""The most rows of times or of an index that a transposed table may have beside its controls."""


def _fitting(file: PulseFile, table: Table) -> str | None:
    """Return advice on options that would give the table the system's number of slices, or None."""
    (slices, controls), (rows, width) = file.shape, table.values.shape
    is_transposed = width - table.is_text(0) == slices
    if is_transposed and controls <= rows <= controls + _MOST_BESIDE:
        return "give --no-transpose" if table.transposed_from else TRANSPOSE
    if rows == slices - 1 and table.header and all(map(is_unnamed, table.header)):
        return None if file.reading.header else "if the first row is a slice too, give --no-header"
    if is_transposed and rows < controls:
        return "if its slices run along a row, add a row for each control and give --transpose"
    is_one = rows * width == slices * controls and 1 in (rows, width)
    if not is_one and width < slices * controls:
        return None
    spare, lead = 0 if is_one else width - slices * controls, "pulse," * (not is_one)
    others = (
        f", and place its {counted(spare, 'other column')} as in --columns duration,controls,skip"
    )
    return (
        f"if {'this' if is_one else 'each row'} is a whole pulse, give --axes {lead}slice,control "
        f"for slice after slice, or --axes {lead}control,slice{others * bool(spare)}"
    )


def _begins_with_times(file: PulseFile, table: Table) -> bool:
    """Whether the one column beside the controls rises as times do, and the first row does not."""
    values = table.values
    if table.width != len(file.controls) + 1 or not rises(values[:, 0]):
        return False
    return bool(file.reading.times or (values[0, 0] == 0 and not rises(values[0])))


def _roles(file: PulseFile, table: Table, imaginary: dict[int, Array], is_bare: bool) -> Roles:
    """Work out the columns' roles, or raise an error if the table seems to be laid out another way.

    `is_bare` says that nothing names the columns. If such a table has not the system's number of
    slices, but would have under another reading, the error names that reading.
    """
    (rows, width), controls = table.values.shape, len(file.controls)
    fitting = file.slices, file.slices + (file.reading.times in ("samples", "edges"))
    mend = None if rows in fitting or file.reading.columns else _fitting(file, table)
    if is_bare and _begins_with_times(file, table):
        return column_roles(file, table, imaginary)
    size = f"{counted(rows, 'row')} of {counted(width, 'column')}"
    size += " once transposed" * bool(table.transposed_from)
    try:
        roles = column_roles(file, table, imaginary)
    except InputError:
        may_transpose = controls <= rows <= controls + _MOST_BESIDE and width > controls + 1
        if is_bare and may_transpose and not table.transposed_from and mend != TRANSPOSE:
            mend = "; ".join(filter(None, ["if each column is a slice, give --transpose", mend]))
        if mend:
            raise file.misfit(size, mend) from None
        raise
    if mend and is_bare and file.reading.transpose is None:
        raise file.misfit(size, f"{mend}, or --no-transpose if it has {counted(rows, 'slice')}")
    return roles


def _marks_the_end(file: PulseFile, roles: Roles, values: Array) -> bool:
    """Whether the last row has only a time, or repeats a slice so that a plot shows its end."""
    table, (at, *others) = roles.table, roles.having(*TIMING) or [-1]
    if at >= 0 and file.reading.times == "edges":
        timing.check_edges(file, len(values))
        return True
    if at < 0 or others or roles.of[at] != "time" or len(values) < 2:
        return False
    if np.isnan(values[-1]).all() and not any(table.cell(-1, i) for i in drives.columns(roles)):
        return file.reading.times in (None, "starts")
    is_repeat = (values[-1] == values[-2]).all()
    if is_repeat and timing.may_be_edges(file, table.values[:, at]):
        warn(
            f"{file.path}: its last row is taken to mark the end of the system's "
            f"{counted(file.slices, 'slice')}; otherwise give --times samples or --times starts. "
            "--times edges would confirm it."
        )
        return True
    return False


def _check_remarks(file: PulseFile, table: Table) -> None:
    """Raise an error if a comment names the controls in another order than the system's.

    A comment in prose is no header, but the system's order must not be assumed against it.
    """
    named = dict.fromkeys(map(file.control, re.findall(r"\w+", " ".join(table.remarks))))
    order = [place for place in named if place is not None]
    if len(order) == len(file.controls) and order != sorted(order):
        raise InputError(
            f"{table.path} has a comment that names the controls in another order than the system; "
            f"give {columns_option(file.called(order))} or {columns_option(file.controls)}"
        )


def table_pulses(file: PulseFile, table: Table, imaginary: dict[int, Array]) -> Pulses:
    """Read one pulse from a table with a slice to a row and a control to a column.

    `imaginary` has the imaginary parts of the columns that hold complex numbers.
    """
    rows, width = table.values.shape
    is_bare = all(map(is_unnamed, table.names)) and not file.reading.columns
    is_bare &= not file.order(table.names)
    if is_bare and width == len(file.controls) and not table.header and not imaginary:
        file.check_way_round(rows, width, "slice")
    if is_bare:
        _check_remarks(file, table)
    roles = _roles(file, table, imaginary, is_bare)
    used, timed = drives.columns(roles), roles.having(*TIMING)
    for column in (i for i in imaginary if i in used + timed and not drives.is_whole(roles.of[i])):
        if len(complex_rows := np.flatnonzero(imaginary[column])):
            row = complex_rows[0]
            table.refuse(row, column, f"the number is complex; {drives.COMPLEX}")
    rows -= _marks_the_end(file, roles, table.values[:, used])
    slices = table.only_rows(np.arange(len(table.values)) < rows)
    played = slices.numbers(used)
    values = dict(zip(used, played.T[:, None], strict=True))
    values |= {i: values[i] + 1j * own[:rows] for i, own in imaginary.items() if i in values}
    for column in roles.having("index"):
        if len(unsorted := np.flatnonzero(np.diff(table.numbers([column])[:, 0]) <= 0)):
            row = unsorted[0]
            table.refuse(row + 1, column, "the slices are out of order; sort the rows")
    sources = {i: "the column " * bool(table.names[i]) + table.title(i) for i in timed}
    columns = [
        timing.Column(i, (table if roles.of[i] == "time" else slices).numbers([i])[:, 0], source)
        for i, source in sources.items()
    ]
    pulses = drives.assembled(file, roles, values)
    if by_position := is_bare and not imaginary:
        polar.warn_if_polar(file, roles, pulses.amplitudes[0])
        pulses.other_readings.update(polar.polar_readings(file, roles, pulses.amplitudes))
    file.warn_of_units(roles, sorted([*drives.with_units(roles), *timed]))
    return replace(
        pulses,
        stated=timing.stated_by(file, roles, columns, rows),
        notes=[*table.notes, *pulses.notes, *table.note("Not used", roles.having("skip"))],
        by_position=by_position,
        trimmed=rows < len(table.values),
    )


def sheet_pulses(source: Source) -> Pulses:
    """Read the pulses in a text table or a workbook, leaving out summaries such as a row of means.

    A slice can be the mean of those before it. So a table with just the system's number of rows is
    taken to have no summaries, unless `--summaries` says so.
    """
    file, table = source.file, source.table
    if len(table.values) != file.slices or file.reading.summaries:
        table = without_summaries(table, file.reading.summaries, source.vocabulary)
    imaginary = source.imaginary(table)
    return row_pulses(file, table, imaginary) or table_pulses(file, table, imaginary)
