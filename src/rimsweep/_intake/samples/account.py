"""Telling the user how a table of samples was read, and what of it was not used."""

from rimsweep._errors import InputError
from rimsweep._intake.notes import counted, warn
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.layout import DESCRIBING, Layout
from rimsweep._intake.samples.measuring import Measured
from rimsweep._intake.samples.values import Values
from rimsweep._intake.tables import names
from rimsweep._intake.tables.table import Table

_FORMS = {
    "long": "a sample to a row",
    "rows": "a controller's samples across a row",
    "columns": "a controller to a column",
    "levels": "a noise level to a column",
}


def _unused(layout: Layout) -> list[int]:
    table = layout.table
    used = {*layout.columns, *layout.having(*DESCRIBING, "weight", "index", "summary")}
    if layout.of[layout.columns[0]] in ("successes", "failures"):
        used |= set(layout.having("successes", "failures"))
    others = (i for i in range(table.width) if i not in used)
    return [i for i in others if table.names[i] or not table.is_text(i)]


def _lists_quantities(table: Table, column: int) -> bool:
    """Whether a column's labels name different quantities, such as `fidelity` and `leakage`.

    The `variable` column of a melted table does so, and the first column of a list of results.
    """
    labels = set(table.labels(column)) if table.is_text(column) else set()
    kinds = {vocabulary.role(label) for label in labels if "fid" in label.lower()}
    is_mixed = any(map(names.is_bookkeeping, labels)) and any(map(names.quantity, labels))
    return len(labels) > 1 and (is_mixed or bool(kinds & {"fidelity", "infidelity"}))


def check_quantities(layout: Layout) -> None:
    """Refuse a table whose rows hold different quantities, such as `fidelity` and `leakage`.

    Such rows are neither samples of one kind nor controllers.
    """
    table = layout.table
    is_named = any(names.quantity(table.names[i]) for i in layout.columns)
    for column in _unused(layout) + ([] if is_named else layout.having("controller")):
        if column not in layout.given and _lists_quantities(table, column):
            may_transpose = column == 0 and len(set(table.labels(0))) == len(table.values)
            raise InputError(
                f"{table.path}: {table.title(column)} says that its rows hold different "
                f"quantities; {'give --transpose to read each as a column, ' * may_transpose}keep "
                f"the rows of one, or give {layout.option(column, layout.of[column] or 'skip')}"
            )


def warn_of_unused(layout: Layout) -> None:
    table = layout.table
    unused = [i for i in _unused(layout) if i not in layout.given]
    if unknown := [i for i in unused if layout.of[i] in (None, "skip")]:
        free = (role for role in ("controller", "sigma") if not layout.having(role))
        role = "samples" if layout.form == "columns" else next(free, "algorithm")
        warn(
            f"Columns not used: {table.titles(unknown)}. To use one, give its role, "
            f"as in {layout.option(unknown[0], role)}."
        )


def _described(layout: Layout, column: int) -> str:
    unit = " in per cent" * (layout.divisor(column) == 100)
    return f"{layout.of[column]}{unit} from {layout.table.title(column)}"


def account(layout: Layout, values: Values, sets: list[Measured]) -> list[str]:
    """Return the lines that tell the user how a table of samples was read."""
    table = layout.table
    controllers = [cells for measured in sets for cells in measured.samples.values()]
    counts = [len(samples) for cells in controllers for samples in cells.values()]
    lines = [
        f"Read {counted(sum(counts), 'sample')} of {counted(len(controllers), 'controller')} "
        f"in the {layout.form!r} layout: {_FORMS[layout.form]}.",
        f"The samples are {values.what}, from {table.titles(layout.columns)}.",
    ]
    if described := [_described(layout, column) for column in layout.having(*DESCRIBING)]:
        lines.append(f"Each row has its {'; '.join(described)}.")
    for column in layout.having("weight"):
        lines.append(f"Each row counts as often as {table.title(column)} says.")
    if min(counts) < max(counts):
        lines.append(f"A controller has {min(counts):,} to {max(counts):,} samples at a level.")
    lines += table.note("Left out as summaries", layout.having("summary"))
    return [*lines, *table.note("Not used", _unused(layout)), *table.notes]
