"""Reading a chain's controllers from a table, and asking where another reading fits it better."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._files.limits import check_limit
from rimsweep._intake.arrays import ARRAY_FORMATS
from rimsweep._intake.chains.arrays import controller_table
from rimsweep._intake.chains.layout import MOST_AROUND, Layout, best_candidate
from rimsweep._intake.chains.layout_search import find_layout, with_biases_spread
from rimsweep._intake.chains.vocabulary import CONTROLLERS
from rimsweep._intake.outside import Outside, checked_points, problem_of
from rimsweep._intake.tables.candidates import GOOD, Candidate
from rimsweep._intake.tables.parsing import open_table
from rimsweep._intake.tables.table import Table
from rimsweep._point import Point
from rimsweep._study.model import Reading
from rimsweep._systems.network.transfer import MAX_SPINS
from rimsweep._text import printable

_MAX_COLUMNS = 1000
_TIME_FIRST = re.compile(
    r"\b(t|times?|duration)\b.*\b(bias|delta|detuning|[bd]_?[01]\b)|time first|first\b.*\btime"
)
_CONTROLLER_IS_COLUMN = re.compile(
    r"column (per|for each|is an?) controller|controller (per|in each|to a) column"
)
_EXCELLENT = 0.99
"""The median fidelity from which a reading need not be compared with others."""
_UNITS = "Biases must be in units of the coupling J, and times in 1/J"


def open_controllers(path: Path, reading: Reading) -> Table:
    """Open a file of controllers as a table, whether it is text, a workbook or arrays."""
    if format_of(path) in ARRAY_FORMATS:
        table = controller_table(path, reading)
    else:
        table = with_biases_spread(open_table(path, reading, CONTROLLERS))
    mend = f"give --{'no-' * bool(table.transposed_from)}transpose if each is a controller"
    check_limit(path, table.width, _MAX_COLUMNS, "columns", mend)
    return table


def other_reading(table: Table, reading: Reading) -> Candidate | None:
    """Return the best reading of a table, over orders of its columns and its transpose, or None."""
    tables = {"": table}
    may_transpose = len(table.values) <= MAX_SPINS + 2 * MOST_AROUND
    if may_transpose and reading.transpose is None and not table.transposed_from:
        with suppress(InputError):
            transposing = reading.model_copy(update={"transpose": True})
            tables["--transpose"] = open_controllers(table.path, transposing)
    return best_candidate(tables, reading)


def _check_remarks(layout: Layout) -> None:
    """Ask about the layout if a comment says that the time is first, or a controller a column."""
    table, (first, *_, time) = layout.table, layout.controller
    for remark in table.remarks:
        other = None
        if _TIME_FIRST.search(remark.lower()) and time > first:
            swapped = layout.changed({first: "time", time: "biases"})
            other = f"{swapped.whole_option} if the time comes first"
        elif _CONTROLLER_IS_COLUMN.search(remark.lower()) and not table.transposed_from:
            other = "--transpose if each column is a controller"
        if other:
            raise table.says(remark, f"; give {other}, or else {layout.whole_option}")


def _challenge(layout: Layout) -> None:
    """Ask about a guessed layout if another gives far better controllers or a comment disagrees."""
    table, own = layout.table, layout.candidate
    other = own and own.median < _EXCELLENT and other_reading(table, layout.reading)
    if own and other and other.outdoes(own):
        raise InputError(f"{table.path} is ambiguous: {other}, and {own}; give one of them")
    if not layout.exceeds(GOOD):
        _check_remarks(layout)


def _outside(layout: Layout) -> Outside:
    """Return the set of controllers that a layout gives, after checking their values."""
    table, named = layout.table, layout.column("name")
    points = checked_points(table, layout.controller)
    problem = problem_of(table.path, len(layout.biases), layout.reading)
    if layout.stated is not None and not table.is_text(layout.stated):
        table.numbers([layout.stated])
    labels = None if named is None else list(map(printable, table.labels(named)))
    point = Point(problem, printable(table.path.stem)[:60], None)
    return Outside(point, points, layout.stated_fidelities, labels, account=layout.account())


@contextmanager
def _naming_another(table: Table, reading: Reading) -> Iterator[None]:
    """Extend any `InputError` in the block with a reading that gives good controllers, if any."""
    try:
        yield
    except InputError as error:
        other = other_reading(table, reading)
        if other is None or not other.is_convincing:
            raise
        cause, _, mend = str(error).partition("; ")
        if mend and f"{other.options} (" not in mend:
            raise InputError(f"{cause}. {other}; use that, or {mend}") from None
        raise InputError(f"{error}. {other}") from None


def table_controllers(table: Table, reading: Reading) -> Outside:
    """Return the set of controllers in a table, or ask if its layout is in doubt."""
    with _naming_another(table, reading):
        layout = find_layout(table, reading)
    if layout.is_guessed:
        _challenge(layout)
    with _naming_another(table, reading) if layout.is_guessed or reading.columns else nullcontext():
        outside = _outside(layout)
    layout.warn_of_units(layout.controller, _UNITS)
    return outside
