"""One pulse from a table with a slice to a row and a control to a column."""

import logging
import re
import shlex
from functools import partial
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.pulses import axes, timing
from rimsweep._intake.pulses.pulses import Pulses
from rimsweep._intake.pulses.roles import (
    TIMING,
    Role,
    column_roles,
    control_called,
    is_unnamed,
    vocabulary_of,
)
from rimsweep._intake.roles import option
from rimsweep._intake.tables import names
from rimsweep._intake.tables.parsing import open_table
from rimsweep._intake.tables.summaries import without_summaries
from rimsweep._intake.tables.table import Table, counted, listing
from rimsweep._study.model import Reading
from rimsweep._systems.pulsed.model import Pulsed

_log = logging.getLogger(__name__)

_NO_UNIT = re.compile(r"|a\.?u\.?|arb.*|1/J|J", re.IGNORECASE)
_MOST_BESIDE = 2
"""Rows of times or of an index, beside the controls of a transposed table."""


def _mend_for_rows(table: Table, system: Pulsed) -> str:
    (slices, controls), rows = system.shape, len(table.values)
    labels = int(table.is_text(0))
    if table.width - labels == slices and controls <= rows <= controls + _MOST_BESIDE:
        return (
            "give --no-transpose" if table.turned_from else "it is transposed, so give --transpose"
        )
    if rows == slices - 1 and table.header and all(map(is_unnamed, table.header)):
        return "if the first row is a slice too, give --no-header"
    if rows == slices + 1:
        return "remove a row that only marks the end, or give --header if the first names columns"
    if 0 < (spare := table.width - slices * controls) < slices:
        return (
            f"if each row is a whole pulse, remove its {counted(spare, 'other column')} and give "
            "--axes pulse,slice,control for slice after slice, or --axes pulse,control,slice"
        )
    if table.width - labels == slices and rows < controls:
        return "if its slices run along a row, add a row for each control and give --transpose"
    usual = "give it a row for each slice, or correct the system's `slices`"
    return axes.flat_mend(table.values.shape, system) or usual


def _check_rows(table: Table, system: Pulsed) -> None:
    if len(table.values) != system.shape[0]:
        size = f"{counted(len(table.values), 'row')} of {counted(table.width, 'column')}"
        raise InputError(
            f"{table.path} has {size}{' once transposed' * bool(table.turned_from)}, and "
            f"{axes.expectation(system)}; {_mend_for_rows(table, system)}"
        )


def _check_remarks(table: Table, controls: list[str]) -> None:
    """A comment in prose is no header, but the usual order must not be taken against it."""
    words = re.findall(r"\w+", " ".join(table.remarks))
    named = dict.fromkeys(control_called(word, controls) for word in words)
    order = [place for place in named if place is not None]
    if len(order) == len(controls) and order != sorted(order):
        said, usual = ",".join(controls[place] for place in order), ",".join(controls)
        raise InputError(
            f"{table.path} has a comment that names the controls in another order than the system; "
            f"give --columns {shlex.quote(said)} or --columns {shlex.quote(usual)}"
        )


def _check_index(table: Table, column: int) -> None:
    for row in np.flatnonzero(np.diff(table.numbers([column])[:, 0]) <= 0)[:1]:
        table.refuse(row + 1, column, "the slices are out of order; sort the rows")


def _warn_of_units(table: Table, used: list[int]) -> None:
    units = [
        i
        for i in used
        if not _NO_UNIT.fullmatch(names.unit(table.names[i])) or names.divisor(table.names[i]) != 1
    ]
    if units:
        _log.warning(
            "%s: the units of %s are not converted. The numbers must be in the system's own units, "
            "with ħ = 1, so a frequency in Hz needs its factor of 2π.",
            table.path,
            table.titles(units),
        )


def _notes(table: Table, roles: list[Role], controls: list[str]) -> list[str]:
    places = [i for i, own in enumerate(roles) if isinstance(own, int)]
    order = listing([controls[own] for own in roles if isinstance(own, int)])
    notes = [*table.notes, f"The controls {order} are {table.titles(places)}."]
    unused = [i for i, own in enumerate(roles) if own == "skip"]
    return notes + [f"Not used: {table.titles(unused)}."] * bool(unused)


def _option(table: Table, column: int, said: dict[int, str], role: str) -> str:
    return option(table, {column: role}, said)


def table_pulses(table: Table, system: Pulsed, reading: Reading) -> Pulses:
    controls, (slices, count) = list(system.keys["controls"]), system.shape
    _check_rows(table, system)
    by_position = all(map(is_unnamed, table.names)) and not reading.columns
    is_square = slices == count == table.width > 1 and not table.header
    if by_position and is_square and reading.transpose is None:
        raise axes.square_question(table.path, system)
    if by_position:
        _check_remarks(table, controls)
    roles = column_roles(table, system, reading.columns, reading.duration is not None)
    amplitudes = table.numbers([roles.index(place) for place in range(count)])
    stated, words = [], [controls[own] if isinstance(own, int) else str(own) for own in roles]
    said = dict(enumerate(words)) if reading.columns else {}
    for column, own in enumerate(roles):
        if own == "index":
            _check_index(table, column)
        elif own in TIMING:
            values, source = table.numbers([column])[:, 0], table.title(column)
            source = f"the column {source}" if table.names[column] else source
            option = partial(_option, table, column, said)
            stated.append(timing.stated_by(table.path, str(own), values, slices, source, option))
    _warn_of_units(table, [i for i, own in enumerate(roles) if own not in ("skip", "index")])
    notes = _notes(table, roles, controls)
    return Pulses(table.path, amplitudes[None], [*filter(None, stated)], notes, None, by_position)


def opened(path: Path, system: Pulsed, reading: Reading) -> Table:
    """A slice can be the mean of those before it, so only spare rows can be summaries."""
    vocabulary = vocabulary_of(list(system.keys["controls"]))
    table = open_table(path, reading.model_copy(update={"summaries": False}), vocabulary)
    if len(table.values) > system.shape[0] or reading.summaries:
        return without_summaries(table, reading.summaries, vocabulary)
    return table
