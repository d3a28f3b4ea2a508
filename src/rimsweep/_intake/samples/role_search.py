"""Giving each column in a table of samples its role: by `--columns`, its name or its cells."""

import re

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.roles import given_roles
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.layout import DESCRIBING, Layout, are_fractions, look_alike
from rimsweep._intake.samples.measuring import Measuring
from rimsweep._intake.samples.vocabulary import QUANTITIES
from rimsweep._intake.tables import names, summaries
from rimsweep._intake.tables.cells import are_whole, count_up, has_thousands
from rimsweep._intake.tables.table import GROUPING, NAMING, Table

MEANS = ("mean", "average", "avg")

_GROUPS = ("controller", "sigma", "algorithm", "sigma_train", "replicate")
_WORDS = (*QUANTITIES, "samples", "shots", *_GROUPS)
_FEWEST_COUNTED = 3
"""The fewest rows that tell an index 0, 1, 2 … from samples that happen to be 0 and 1."""
_TOTALS = re.compile(r"n|(n|num)?(total|samples)|count")
_TIMES = re.compile(r"t|times?|duration|t(final|f|readout)")
_SETTINGS = re.compile(r"amplitude|frequency|(bias|delta|detuning)\d*")


def _are_shots(table: Table, column: int) -> bool:
    values, typed = table.values[:, column], table.text.get(column, [])
    return bool((values >= 1).all()) and are_whole(values) and not any(map(has_thousands, typed))


def _named_role(table: Table, column: int, options: Measuring) -> str | None:
    """Return the role that a column's name gives it, unless its cells speak against that."""
    name, values = table.names[column], table.present(column)
    role = vocabulary.role(name)
    if len(name) == 1 and table.is_lettered:
        return None
    # Under `run`, or under `set` among controllers, fractions are samples and not labels.
    labelling = ("index", *NAMING) if options.layout == "columns" else ("index",)
    if role in (*labelling, "replicate") and are_fractions(values):
        return None
    if role == "replicate" and not all(table.labels(column)):
        return "skip"
    if role == "replicate" and table.is_remark(column):
        # Where nothing else names the controllers, this column's words do.
        return role if "controller" in map(vocabulary.role, table.names) else None
    if role in (*QUANTITIES, "samples") and table.is_remark(column):
        return None
    if role == "shots" and not _are_shots(table, column):
        # Fidelities need no shots. Counts do, so the role stays, and an error will show the cell.
        has_counts = {"successes", "failures"} & set(map(vocabulary.role, table.names))
        return "shots" if values.size and has_counts else "skip"
    is_time = _TIMES.fullmatch(names.key(names.without_suffix(name))) and name != "T"
    return role or ("skip" if is_time else None)


def _give_way(layout: Layout) -> None:
    """Withdraw the roles that were found by name, where `--columns` gives them to other columns.

    Also make `id` an index, if another column names the controllers.
    """
    layout.give_way("samples", "index")
    if any(layout.of[i] in QUANTITIES for i in layout.given):
        layout.assign(layout.open("fidelity", "infidelity", "samples", "level"), "skip")
    if len(layout.having("controller")) > 1:
        ids = (i for i in layout.open("controller") if names.key(layout.table.names[i]) == "id")
        layout.assign(ids, "index")


def _skip_bookkeeping(layout: Layout) -> None:
    """Skip the columns of a table of fidelity samples that hold seeds, dates or settings.

    Among controllers' names, and with values like theirs, such a column is a controller too.
    """
    table, unknown = layout.table, layout.having(None)
    heads = {i: table.names[i] for i in unknown}
    found = {
        i for i, x in heads.items() if names.is_bookkeeping(x) or _SETTINGS.fullmatch(names.key(x))
    }
    others = [i for i in unknown if i not in found]
    may_be_controllers = not layout.having("controller", "samples", "level", *QUANTITIES)
    for column in found:
        is_alike = are_fractions(table.present(column)) and look_alike(table, [column, *others[:1]])
        if not (may_be_controllers and is_alike):
            layout.of[column] = "skip"


def _role_of_words(layout: Layout, column: int) -> str | None:
    """Return the role of a leading column of words: noise levels, an index, or controllers."""
    role, labels = layout.of[column], set(layout.table.labels(column))
    if all(map(vocabulary.is_level, labels)) and layout.column("sigma") in (None, column):
        return "sigma"
    if all(map(vocabulary.is_sure_sample, labels)) and (column or layout.having("level")):
        return "index"
    is_first = column == 0 or (layout.of[0] == "index" and not layout.table.names[0])
    is_open = (
        role != "sigma" and not layout.having("controller") and layout.asked.layout != "columns"
    )
    return "controller" if is_first and is_open else role


def _counts_rows(table: Table) -> bool:
    values = table.values[:, 0]
    if table.header and not table.names[0]:
        return are_whole(values)
    is_long_enough = len(values) >= _FEWEST_COUNTED or names.key(table.names[0]) in ("i", "no")
    return is_long_enough and count_up(values)


def _find_labels(layout: Layout) -> None:
    """Give a role to each of the first two columns, if it names the rows or counts them."""
    table = layout.table
    for column in (i for i in range(min(2, table.width - 1)) if i not in layout.given):
        if table.is_remark(column) and layout.of[column] in (None, "index", "sigma"):
            layout.of[column] = _role_of_words(layout, column)
        elif column == 0 and layout.of[0] is None and _counts_rows(table):
            layout.of[0] = "index"


def _is_total(table: Table, column: int) -> bool:
    values = table.present(column)
    is_named = _TOTALS.fullmatch(names.key(table.names[column]))
    return bool(is_named) and are_whole(values) and values.max(initial=0) > 1


def _find_totals(layout: Layout) -> None:
    """Give a column such as `n` or `total` its role: the shots beside counts, or else a summary.

    As a summary, it only says how many samples there are.
    """
    table = layout.table
    totals = {i for i in layout.having(None) if _is_total(table, i)}
    others = [i for i in layout.having(None) if i not in totals and not table.is_text(i)]
    counts = [i for i in others if names.key(table.names[i]) in ("k", "counts")]
    if len(totals) == 1 and (counts or layout.having("successes", "failures")):
        layout.of[min(totals)] = "shots"
    elif others or layout.having(*QUANTITIES, "samples", "level"):
        layout.assign(totals, "summary")


def _is_summary(layout: Layout, column: int, kind: str, others: list[int]) -> bool:
    """Whether a column named like a statistic is one, where no other is named as the samples."""
    table, name = layout.table, layout.table.names[column]
    fits = summaries.is_computed(kind, table.values[:, column], table.values[:, others].T)
    if kind in (*MEANS, "rim") and not fits and (names.quantity(name) or not others):
        return False  # an average fidelity is a sample like any other
    is_of_one = kind != names.statistic(name)  # a statistic of another column, such as `A_std`
    if is_of_one or (layout.having("controller") and (others or not summaries.may_be_name(kind))):
        return True
    is_last = column > max(others, default=0)
    return summaries.is_summary(table, f"the column {name!r}", kind, fits, is_last)


def _find_summaries(layout: Layout) -> None:
    """Give the role `summary` to the columns of means, deviations and other statistics."""
    table = layout.table
    has_shots = layout.asked.shots or layout.having("shots")
    open_ones = layout.open(None, *QUANTITIES)
    subjects = set(map(names.key, table.names))
    found = {i: kind for i in open_ones if (kind := names.statistic(table.names[i], subjects))}
    found = {i: kind for i, kind in found.items() if not (has_shots and kind == "count")}
    kinds = set(found.values())
    others = [i for i in open_ones if i not in found and not table.is_text(i)]
    is_beside_samples = set(layout.having("samples", "level", *QUANTITIES)) - set(found)
    is_sure = layout.asked.summaries or is_beside_samples or summaries.are_sure(kinds)
    for column, kind in found.items():
        if is_sure or _is_summary(layout, column, kind, others):
            layout.of[column] = "summary"
    for column in open_ones if kinds & {"std", "min", "max"} or layout.having("samples") else []:
        if summaries.is_percentile(table.names[column]):
            layout.of[column] = "summary"


def _unnamed(layout: Layout, column: int, choice: str) -> InputError:
    return InputError(
        f"{layout.table.path}: {layout.table.title(column)} has no name; give {choice}, "
        f"or {layout.option(column, 'skip')}"
    )


def _check_unnamed_words(layout: Layout, column: int) -> None:
    """Ask about an unnamed column of words that may be a second column of names.

    Skipping names would pool different controllers, whereas a date or a remark can be passed over.
    """
    table, labels = layout.table, set(layout.table.labels(column))
    is_leading = all(map(table.is_text, range(column)))
    if is_leading and len(labels) > 1 and not any(label[:1].isdigit() for label in labels):
        both = layout.options({0: "algorithm", column: "controller"})
        raise _unnamed(layout, column, f"{both} if it names the controllers")


def _find_unnamed(layout: Layout) -> None:
    """Skip each unnamed column of text, and take unnamed numbers before named ones for an index.

    pandas leaves an index unnamed, whatever it holds, so ask if it may be names or noise levels.
    """
    table = layout.table
    named = (i for i, name in enumerate(table.names) if name and layout.of[i] not in GROUPING)
    last_named = max(named, default=-1)
    for column in (i for i in layout.having(None) if not table.names[i]):
        if table.is_text(column):
            if layout.asked.layout != "columns":
                _check_unnamed_words(layout, column)
            layout.of[column] = "skip"
        elif column < last_named:
            if are_fractions(table.present(column)):
                choice = f"{layout.option(column, 'sigma')} if it is the noise level"
                raise _unnamed(layout, column, choice)
            layout.of[column] = "index"


def _check_index(layout: Layout) -> None:
    """Ask about an unnamed first column such as 0, 0, 1, 1, which may number the controllers."""
    is_unnamed = layout.of[0] == "index" and not layout.table.names[0] and 0 not in layout.given
    if is_unnamed and layout.having(*QUANTITIES) and not layout.having("controller"):
        steps = np.diff(layout.table.values[:, 0])
        if (steps >= 0).all() and (steps == 0).any() and (steps > 0).any():
            raise _unnamed(layout, 0, f"{layout.option(0, 'controller')} if it numbers controllers")


def find_roles(table: Table, options: Measuring) -> Layout:
    """Return a layout with each column's role, before the columns of samples are chosen."""
    given = given_roles(table, options.columns, (*_WORDS, "weight", "index", "skip"), "samples")
    own = [
        given[i].removesuffix("%") if i in given else _named_role(table, i, options)
        for i in range(table.width)
    ]
    layout = Layout(table, given, own, options)
    _give_way(layout)
    _skip_bookkeeping(layout)
    _find_labels(layout)
    if not (options.shots or layout.having("shots")):
        _find_totals(layout)
    if options.summaries is not False:
        _find_summaries(layout)
    _find_unnamed(layout)
    _check_index(layout)
    for role in (*DESCRIBING, "weight"):
        layout.check_single(role)
    return layout
