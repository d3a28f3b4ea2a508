"""Telling the user how a table of samples was read, and what of it was left aside."""

import logging

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.agreement import are_bad
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.layout import SampleLayout
from rimsweep._intake.samples.measuring import Measured
from rimsweep._intake.samples.roles import DESCRIBING, Roles
from rimsweep._intake.samples.values import Values
from rimsweep._intake.tables import names
from rimsweep._intake.tables.table import Table, counted

_FORMS = {
    "long": "a sample to a row",
    "rows": "a controller's samples across a row",
    "columns": "a controller to a column",
    "levels": "a noise level to a column",
}
_log = logging.getLogger(__name__)


def _unused(layout: SampleLayout) -> list[int]:
    roles, table = layout.roles, layout.roles.table
    used = {*layout.columns, *roles.having(*DESCRIBING, "weight", "index", "summary")}
    if roles.of[layout.columns[0]] in ("successes", "failures"):
        used |= set(roles.having("successes", "failures"))
    others = (i for i in range(table.width) if i not in used)
    return [i for i in others if table.names[i] or not table.is_text(i)]


def _lists_quantities(table: Table, column: int) -> bool:
    """As the `variable` column of a melted table does, or the first of a list of results."""
    labels = set(table.labels(column)) if table.is_text(column) else set()
    kinds = {vocabulary.role(label) for label in labels if "fid" in label.lower()}
    is_mixed = any(map(names.is_bookkeeping, labels)) and any(map(names.quantity, labels))
    return len(labels) > 1 and (is_mixed or bool(kinds & {"fidelity", "infidelity"}))


def check_quantities(layout: SampleLayout) -> None:
    """Rows that are called `fidelity` and `leakage` are neither samples alike nor controllers."""
    roles, table = layout.roles, layout.roles.table
    is_named = any(names.quantity(table.names[i]) for i in layout.columns)
    for column in _unused(layout) + ([] if is_named else roles.having("controller")):
        if column not in roles.given and _lists_quantities(table, column):
            may_turn = column == 0 and len(set(table.labels(0))) == len(table.values)
            raise InputError(
                f"{table.path}: {table.title(column)} says that its rows hold different "
                f"quantities; {'give --transpose to read each as a column, ' * may_turn}keep the "
                f"rows of one, or give {roles.option(column, roles.of[column] or 'skip')}"
            )


def warn_of_unused(layout: SampleLayout) -> None:
    roles, table = layout.roles, layout.roles.table
    unused = [i for i in _unused(layout) if i not in roles.given]
    if unknown := [i for i in unused if roles.of[i] in (None, "skip")]:
        free = (role for role in ("controller", "sigma") if not roles.having(role))
        role = "samples" if layout.form == "columns" else next(free, "algorithm")
        _log.warning(
            "Columns not used: %s. To use one, give its role, as in %s.",
            *(table.titles(unknown), roles.option(unknown[0], role)),
        )


def _described(roles: Roles, column: int) -> str:
    is_percent = names.divisor(roles.table.names[column]) == 100 or roles.is_given_in_percent(
        column
    )
    return f"{roles.of[column]}{' in per cent' * is_percent} from {roles.table.title(column)}"


def account(layout: SampleLayout, values: Values, sets: list[Measured]) -> list[str]:
    roles, table = layout.roles, layout.roles.table
    controllers = [cells for measured in sets for cells in measured.samples.values()]
    counts = [len(samples) for cells in controllers for samples in cells.values()]
    lines = [
        f"Read {counted(sum(counts), 'sample')} of {counted(len(controllers), 'controller')} "
        f"in the {layout.form!r} layout: {_FORMS[layout.form]}.",
        f"The samples are {values.what}, from {table.titles(layout.columns)}.",
    ]
    if described := [_described(roles, column) for column in roles.having(*DESCRIBING)]:
        lines.append(f"Each row has its {'; '.join(described)}.")
    for column in roles.having("weight"):
        lines.append(f"Each row counts as often as {table.title(column)} says.")
    if min(counts) < max(counts):
        lines.append(f"A controller has {min(counts):,} to {max(counts):,} samples at a level.")
    if summaries := roles.having("summary"):
        lines.append(f"Left out as summaries: {table.titles(summaries)}.")
    if unused := _unused(layout):
        lines.append(f"Not used: {table.titles(unused)}.")
    return [*lines, *table.notes]


def warn_if_bad(table: Table, values: Values, sets: list[Measured]) -> None:
    """By each controller's best level, as enough noise spoils any."""
    controllers = [cells for measured in sets for cells in measured.samples.values()]
    means = np.array([max(samples.mean() for samples in cells.values()) for cells in controllers])
    if are_bad(means):
        _log.warning(
            "%s: as it is read, nearly every controller is bad, with a median fidelity of %.2g. "
            "--values %s gives %.3g.",
            *(table.path, np.median(means), values.opposite, 1 - np.median(means)),
        )
