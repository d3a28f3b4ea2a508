"""A set of controllers from a table, with a question where another reading fits it better."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._files.limits import check_limit
from rimsweep._intake.agreement import GOOD
from rimsweep._intake.arrays import ARRAY_FORMATS
from rimsweep._intake.outside import Outside, checked_points, problem_of
from rimsweep._intake.sets import candidates
from rimsweep._intake.sets.arrays import controller_table
from rimsweep._intake.sets.candidates import Rival
from rimsweep._intake.sets.layout import Layout, Unclear
from rimsweep._intake.sets.layout_search import find_layout, with_biases_spread
from rimsweep._intake.sets.vocabulary import CONTROLLERS
from rimsweep._intake.tables import names
from rimsweep._intake.tables.parsing import open_table
from rimsweep._intake.tables.table import Table
from rimsweep._point import Point
from rimsweep._study.model import Reading
from rimsweep._systems.network.model import MAX_SPINS
from rimsweep._text import printable

_MAX_COLUMNS = 1000
_TIME_FIRST = re.compile(
    r"\b(t|times?|duration)\b.*\b(bias|delta|detuning|[bd]_?[01]\b)|time first|first\b.*\btime"
)
_CONTROLLER_IS_COLUMN = re.compile(
    r"column (per|for each|is an?) controller|controller (per|in each|to a) column"
)
_LABORATORY_UNIT = re.compile(r"[fpnuµμm]?s|[kMGT]?Hz|[uµμm]?eV|rad/.*")
_log = logging.getLogger(__name__)


def _opened(path: Path, reading: Reading) -> Table:
    if format_of(path) in ARRAY_FORMATS:
        table = controller_table(path, reading)
    else:
        table = with_biases_spread(open_table(path, reading, CONTROLLERS))
    mend = f"give --{'no-' * bool(table.turned_from)}transpose if each is a controller"
    check_limit(path, table.width, _MAX_COLUMNS, "columns", mend)
    return table


def _rival(table: Table, reading: Reading) -> Rival | None:
    tables = {"": table}
    may_turn = len(table.values) <= MAX_SPINS + 2 * candidates.MOST_AROUND
    if may_turn and reading.transpose is None and not table.turned_from:
        with suppress(InputError):
            turned = reading.model_copy(update={"transpose": True})
            tables["--transpose"] = _opened(table.path, turned)
    return candidates.rival_layout(tables, reading)


def table_candidate(path: Path, reading: Reading) -> Rival | None:
    return _rival(_opened(path, reading), reading)


def _check_remarks(table: Table, layout: Layout) -> None:
    """A comment may give an order, though it names no single column."""
    for remark in table.remarks:
        cause, other = f"{table.path} says {remark[:60]!r}", None
        if _TIME_FIRST.search(remark.lower()) and layout.controller[-1] > layout.biases[0]:
            roles = list(layout.roles)
            roles[layout.biases[0]], roles[layout.controller[-1]] = "time", "biases"
            other = f"{Layout.in_order(roles).option} if the time comes first"
        elif _CONTROLLER_IS_COLUMN.search(remark.lower()) and not table.turned_from:
            other = "--transpose if each column is a controller"
        if other:
            raise Unclear(cause, f"give {other}, or else {layout.option}")


def _challenge(table: Table, layout: Layout, reading: Reading) -> None:
    """Ask about a guessed layout that the file's words, or its own controllers, speak against."""
    fidelities = candidates.probed(table, layout, reading)
    if fidelities is not None:
        own = Rival(layout.option, fidelities)
        rival = _rival(table, reading) if own.error > 1 - candidates.EXCELLENT else None
        if rival and rival.outdoes(own):
            raise InputError(f"{table.path} is ambiguous: {rival}, and {own}; give one of them")
    if fidelities is None or np.median(fidelities) <= GOOD:
        _check_remarks(table, layout)


def _warn_of_units(table: Table, layout: Layout) -> None:
    heads = {i: table.names[i] for i in layout.controller}
    units = {i: names.unit(head) or head.rpartition("_")[2] for i, head in heads.items()}
    found = [
        i for i, unit in units.items() if unit != heads[i] and _LABORATORY_UNIT.fullmatch(unit)
    ]
    if found:
        _log.warning(
            "%s: the units of %s are not converted. Biases must be in units of the coupling J, "
            "and times in 1/J.",
            *(table.path, table.titles(found)),
        )


def _outside(table: Table, layout: Layout, reading: Reading) -> Outside:
    points = checked_points(table, layout.controller)
    problem = problem_of(table.path, points.shape[1] - 1, reading)
    stated = layout.fidelities(table)
    if stated is not None and layout.stated is not None:
        table.numbers([layout.stated])
    named = layout.column("name")
    return Outside(
        Point(problem, printable(table.path.stem)[:60], None),
        points,
        stated,
        None if named is None else list(map(printable, table.labels(named))),
        account=[*layout.account(table), *table.notes],
    )


@contextmanager
def _naming_a_rival(table: Table, reading: Reading) -> Iterator[None]:
    """An error about the columns names the reading that gives good controllers, if one does."""
    try:
        yield
    except InputError as error:
        rival = _rival(table, reading)
        if rival is None or not rival.is_convincing:
            raise
        if isinstance(error, Unclear) and f"{rival.options} (" not in error.advice:
            raise InputError(f"{error.cause}. {rival}; use that, or {error.advice}") from None
        raise InputError(f"{error}. {rival}") from None


def table_controllers(path: Path, reading: Reading) -> Outside:
    table = _opened(path, reading)
    with _naming_a_rival(table, reading):
        layout = find_layout(table, reading)
    if layout.is_guessed:
        _challenge(table, layout, reading)
    with _naming_a_rival(table, reading) if layout.is_guessed or reading.columns else nullcontext():
        outside = _outside(table, layout, reading)
    _warn_of_units(table, layout)
    return outside
