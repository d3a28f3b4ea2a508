"""One pulse from a table with a slice to a row and a control to a column."""

import re
from math import prod

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import counted, listing
from rimsweep._intake.pulses import timing
from rimsweep._intake.pulses.axes import TRANSPOSE, stack_pulses
from rimsweep._intake.pulses.pulses import TIMING, PulseFile, Pulses
from rimsweep._intake.pulses.roles import column_roles, is_unnamed
from rimsweep._intake.roles import columns_option
from rimsweep._intake.tables.cells import is_word
from rimsweep._intake.tables.parsing import open_table
from rimsweep._intake.tables.summaries import without_summaries
from rimsweep._intake.tables.table import Table, Vocabulary

_MOST_BESIDE = 2
"""Rows of times or of an index, beside the controls of a transposed table."""


def _mend_for_rows(file: PulseFile, table: Table) -> str:
    (slices, controls), (rows, width) = file.system.shape, table.values.shape
    is_turned = width - table.is_text(0) == slices
    if is_turned and controls <= rows <= controls + _MOST_BESIDE:
        return "give --no-transpose" if table.turned_from else TRANSPOSE
    if rows == slices - 1 and table.header and all(map(is_unnamed, table.header)):
        return "if the first row is a slice too, give --no-header"
    if rows == slices + 1:
        return "remove a row that only marks the end, or give --header if the first names columns"
    if is_turned and rows < controls:
        return "if its slices run along a row, add a row for each control and give --transpose"
    is_one = rows * width == slices * controls and 1 in (rows, width)
    if is_one or 0 <= width - slices * controls < slices:
        spare, lead = 0 if is_one else width - slices * controls, "pulse," * (not is_one)
        removing = f"remove its {counted(spare, 'other column')} and " * bool(spare)
        return (
            f"if {'this' if is_one else 'each row'} is a whole pulse, {removing}give "
            f"--axes {lead}slice,control for slice after slice, or --axes {lead}control,slice"
        )
    return "give it a row for each slice, or correct the system's `slices`"


def _check_remarks(file: PulseFile, table: Table) -> None:
    """A comment in prose is no header, but the usual order must not be taken against it."""
    named = dict.fromkeys(map(file.control, re.findall(r"\w+", " ".join(table.remarks))))
    order = [place for place in named if place is not None]
    if len(order) == len(file.controls) and order != sorted(order):
        raise InputError(
            f"{table.path} has a comment that names the controls in another order than the system; "
            f"give {columns_option(file.called(order))} or {columns_option(file.controls)}"
        )


def table_pulses(file: PulseFile, table: Table) -> Pulses:
    (rows, width), places = table.values.shape, range(len(file.controls))
    if rows != file.slices:
        size = f"{counted(rows, 'row')} of {counted(width, 'column')}"
        raise file.misfit(
            size + " once transposed" * bool(table.turned_from), _mend_for_rows(file, table)
        )
    by_position = all(map(is_unnamed, table.names)) and not file.reading.columns
    if by_position and width == len(places) and not table.header:
        file.check_way_round(rows, width, "slice")
    if by_position:
        _check_remarks(file, table)
    roles = column_roles(file, table)
    amplitudes = table.numbers([roles.of.index(place) for place in places])
    for column in roles.having("index"):
        for row in np.flatnonzero(np.diff(table.numbers([column])[:, 0]) <= 0)[:1]:
            table.refuse(row + 1, column, "the slices are out of order; sort the rows")
    stated = []
    for column in roles.having(*TIMING):
        source = "the column " * bool(table.names[column]) + table.title(column)
        stated += timing.stated_by(roles, column, table.numbers([column])[:, 0], rows, source)
    file.warn_of_units(roles, roles.having(*places, *TIMING))
    order = listing(file.called(own for own in roles.of if own in places))
    note = f"The controls {order} are {table.titles(roles.having(*places))}."
    notes = [*table.notes, note, *table.note("Not used", roles.having("skip"))]
    return Pulses(file.path, amplitudes[None], stated, notes, None, by_position)


def _vocabulary(file: PulseFile) -> Vocabulary:
    def role(name: str) -> str | None:
        return "control" if isinstance(found := file.role(name), int) else found

    def runs_down(labels: list[str]) -> bool:
        named = set(map(file.control, labels)) - {None}
        return len(named) == len(file.controls) and all(map(is_word, labels[1:]))

    return Vocabulary(role, runs_down, ragged=False)


def sheet_pulses(file: PulseFile) -> list[Pulses]:
    """A slice can be the mean of those before it, so only spare rows can be summaries."""
    reading, vocabulary = file.reading, _vocabulary(file)
    table = open_table(file.path, file.read_with(summaries=False).reading, vocabulary)
    if len(table.values) > file.slices or reading.summaries:
        table = without_summaries(table, reading.summaries, vocabulary)
    if not reading.axes:
        return [table_pulses(file, table)]
    if table.width < prod(file.system.shape) and not all(map(is_unnamed, table.names)):
        raise InputError(f"{file.path} names its columns, which --axes would override; drop either")
    return [stack_pulses(file.read_with(transpose=None), table.numbers(list(range(table.width))))]
