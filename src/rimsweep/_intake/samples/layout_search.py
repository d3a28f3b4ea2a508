"""Finding the columns that hold a table's samples.

A long table has one such column, with a sample to a row. A wide table has several.
"""

import re
from dataclasses import replace

from rimsweep._errors import InputError
from rimsweep._intake.samples.layout import Layout, are_fractions, look_alike
from rimsweep._intake.samples.measuring import Measuring
from rimsweep._intake.samples.role_search import MEANS, find_roles
from rimsweep._intake.samples.vocabulary import QUANTITIES, is_level, level
from rimsweep._intake.samples.wide import check_rows, row_samples, wide_form
from rimsweep._intake.tables import names
from rimsweep._intake.tables.summaries import is_computed, summary_question, unlabelled_mean
from rimsweep._intake.tables.table import Table

_APPARATUS = {"readout", "spam", "preparation", "prep", "calibration", "target", "threshold"}
"""The words that mark a fidelity as the apparatus's, and not the controller's."""

_FIRST_COLUMN = re.compile(
    r"(first|1st) col|col(umn)? ?[01]\b.*(sigma|σ|noise|time|index)|"
    r"^(sigma|σ|noise|time)\b[^=]*(\.\.\.|…|\bthen\b|\bfollowed\b)",
    re.IGNORECASE,
)


def _numbered_alike(table: Table, found: list[int]) -> set[int]:
    """Return the columns whose names differ only by a number, like `fidelity` and `fidelity.1`.

    `F (raw)` and `F (corrected)` are not such a pair.
    """
    families = names.families({i: table.names[i] for i in found})
    units = ({re.sub(r"\d", "", names.unit(table.names[i])) for i in each} for each in families)
    return {i for each, own in zip(families, units, strict=True) if len(own) == 1 for i in each}


def _may_be_error_bar(name: str) -> bool:
    return names.key(name) in ("err", "error")


def _outranks_samples(layout: Layout, column: int) -> bool:
    """Whether this column is to be read instead of any columns such as `shot_1` and `shot_2`.

    Beside those, only a fidelity is, and only one that is not their mean.
    """
    samples, values = layout.having("samples", "level"), layout.table.values
    if not samples:
        return True
    is_mean = is_computed("mean", values[:, column], values[:, samples].T)
    return layout.of[column] == "fidelity" and not is_mean


def _long_column(layout: Layout, found: list[int]) -> int | None:
    """Return the column among those `found` whose name says that it holds all samples, or None."""
    table, wanted = layout.table, layout.asked.values
    if given := [i for i in found if i in layout.given and layout.of[i] in QUANTITIES]:
        if sorted(layout.of[i] for i in given) == ["failures", "successes"]:
            return layout.column("successes")
        return given[0] if len(given) == 1 else None
    spoken_of = [i for i in found if names.quantity(table.names[i])]
    spoken_of = [
        i for i in spoken_of if not _APPARATUS & set(names.words(table.names[i]))
    ] or spoken_of
    bars = {i for i in spoken_of if len(spoken_of) > 1 and _may_be_error_bar(table.names[i])}
    ruled_out = bars | _numbered_alike(table, found)
    for quantity in (wanted, *QUANTITIES) if wanted else QUANTITIES:
        own = [i for i in layout.having(quantity) if i not in ruled_out]
        if len(own) > 1:
            raise InputError(
                f"{table.path} has two {quantity} columns; pick one with {layout.choices(own)}"
            )
        if own and _outranks_samples(layout, own[0]):
            return own[0]
    # Without a column of controllers, `gate_fidelity` may be the name of one.
    if layout.having("samples", "level") or not layout.having("controller", "shots"):
        return None
    spoken_of = [i for i in spoken_of if i not in bars]
    return spoken_of[0] if len(spoken_of) == 1 and spoken_of[0] not in ruled_out else None


def _check_long(layout: Layout, column: int, found: list[int]) -> None:
    """Ask which column holds the samples, if another could as well as the chosen `column`.

    `F`, `error` or a word of a comment may be one name among others, and not a role.
    """
    table, name = layout.table, layout.table.names[column]
    has_controllers = bool(layout.having("controller"))
    is_weak = (len(name) == 1 or table.has_doubtful_header) and not has_controllers
    for other in (i for i in found if layout.of[i] is None and i != column):
        is_peer = (is_weak or not table.names[other]) and look_alike(table, [column, other])
        if are_fractions(table.present(other)) and (is_peer or _may_be_error_bar(name)):
            raise InputError(
                f"{table.path}: the samples may be in {table.title(column)} or in "
                f"{table.title(other)}; give {layout.choices([column, other])}, or "
                f"--layout {'rows' if has_controllers else 'columns'} to use both"
            )


def _no_samples(layout: Layout) -> InputError:
    """Return the error for a table that has no column of samples."""
    table, summaries = layout.table, layout.having("summary")
    if not summaries:
        return InputError(
            f"{table.path} has no column of fidelities; add one, or name it as in "
            f"{layout.option(table.width - 1, 'fidelity')}, or as an infidelity"
        )
    advice = "save the samples"
    if means := [i for i in summaries if names.statistic(table.names[i]) in MEANS]:
        advice += f", or take each mean as one with {layout.choices(means)}"
    return InputError(f"{table.path} holds only summaries ({table.titles(summaries)}); {advice}")


def _long(layout: Layout, found: list[int]) -> list[int]:
    """Return a list of the one column of samples, or an empty list if the table is not long."""
    if (column := _long_column(layout, found)) is not None:
        if column not in layout.given and not layout.asked.layout:
            _check_long(layout, column, found)
        return [column]
    if layout.asked.layout and len(found) > 1:
        raise InputError(
            f"{layout.table.path} has no fidelity column; name it with {layout.choices(found)}, "
            "or change --layout"
        )
    return found if layout.asked.layout else []


def _levels(layout: Layout, found: list[int]) -> Layout:
    """Return the layout with a noise level for each column, from `--sigma` or from its name."""
    table, sigma = layout.table, layout.asked.sigma
    if sigma and layout.asked.layout and len(sigma) == len(found):
        return replace(layout, columns=found, levels=list(sigma))
    if layout.having("level"):
        found = [i for i in found if level(table.names[i]) >= 0]
    if not found or not all(level(table.names[i]) >= 0 for i in found):
        raise InputError(
            f"{table.path} does not head each column with its noise level, as in sigma=0.05; "
            "give --layout levels and a level for each column in --sigma"
        )
    if sigma:
        raise InputError(f"{table.path} names its noise levels; drop --sigma")
    return replace(layout, columns=found, levels=[level(table.names[i]) for i in found])


def _columns(layout: Layout, found: list[int]) -> Layout:
    """Return the layout with a controller for each column, unless the names conflict with that."""
    table = layout.table
    heads = [table.names[i] for i in found if table.names[i]]
    if len(set(heads)) < len(heads):
        raise InputError(
            f"{table.path} has two columns of one name; name each controller once, "
            "or give --transpose --columns controller,sigma,samples if the next row has their "
            "noise levels, or --transpose --columns controller,samples to pool them"
        )
    if layout.having("controller") and layout.having(*QUANTITIES):
        raise InputError(f"{table.path} names its controllers row by row; drop --layout")
    return replace(layout, columns=found)


def _before_unlabelled_mean(layout: Layout, found: list[int]) -> list[int]:
    """Return the columns before one that is only their mean; without `--summaries`, ask first."""
    table, has_some = layout.table, layout.asked.summaries
    if has_some is False or layout.having("summary"):
        return found
    # Where the columns are controllers, a rounded match is no reason to drop one.
    at = unlabelled_mean(table, table.values[:, found].T, has_some and not table.header)
    if at and not has_some:
        raise summary_question(table, f"{table.title(found[at])}, the mean of those before it,")
    return found[:at]


def _check_remarks(layout: Layout) -> None:
    """Ask for the columns' roles if a comment suggests that the first column holds no samples.

    Only a table without a header is questioned.
    """
    table = layout.table
    if table.header or layout.given or layout.of[0] or table.width < 2:
        return
    if remark := next(filter(_FIRST_COLUMN.search, table.remarks), None):
        raise table.says(
            remark,
            "; give --columns sigma,samples if its first column is the noise level, "
            "--columns skip,samples, or --columns samples if all are samples",
        )


def find_layout(table: Table, options: Measuring) -> Layout:
    """Work out which columns hold a table's samples, and how the samples are arranged."""
    layout = find_roles(table, options)
    _check_remarks(layout)
    found = layout.having(None, "samples", "level", *QUANTITIES)
    found = [i for i in found if layout.of[i] or not table.is_remark(i)]
    if not found:
        raise _no_samples(layout)
    if options.layout in (None, "long") and (columns := _long(layout, found)):
        return replace(layout, columns=columns)
    layout = replace(layout, form=options.layout or wide_form(layout, found))
    names_levels = all(is_level(table.names[i]) for i in found) and not layout.having("controller")
    if layout.form == "levels" or (layout.form == "rows" and names_levels):
        return _levels(layout, found)
    found = _before_unlabelled_mean(layout, found)
    if layout.form == "columns":
        return _columns(layout, found)
    found = row_samples(layout, found)
    if not options.layout:
        check_rows(layout, found)
    return replace(layout, columns=found)
