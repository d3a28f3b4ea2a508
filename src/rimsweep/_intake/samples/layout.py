"""Which columns of a table hold the samples, and whose they are."""

import re
from dataclasses import dataclass

from rimsweep._errors import InputError
from rimsweep._intake.samples.long import check_long, long_column
from rimsweep._intake.samples.measuring import Form, Measuring
from rimsweep._intake.samples.role_search import MEANS, find_roles
from rimsweep._intake.samples.roles import Roles
from rimsweep._intake.samples.vocabulary import QUANTITIES, is_level, level
from rimsweep._intake.samples.wide import check_rows, row_samples, wide_form
from rimsweep._intake.tables import names
from rimsweep._intake.tables.summaries import summary_question, unlabelled_mean
from rimsweep._intake.tables.table import Table

_FIRST_COLUMN = re.compile(
    r"(first|1st) col|col(umn)? ?[01]\b.*(sigma|σ|noise|time|index)|"
    r"^(sigma|σ|noise|time)\b[^=]*(\.\.\.|…|\bthen\b|\bfollowed\b)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class SampleLayout:
    """`levels` has each sample column's noise level, where the columns differ in that."""

    form: Form
    roles: Roles
    columns: list[int]
    levels: list[float] | None = None


def _no_samples(roles: Roles) -> InputError:
    table, summaries = roles.table, roles.having("summary")
    if not summaries:
        return InputError(
            f"{table.path} has no column of fidelities; add one, or name it as in "
            f"{roles.option(table.width - 1, 'fidelity')}, or as an infidelity"
        )
    advice = "save the samples"
    if means := [i for i in summaries if names.statistic(table.names[i]) in MEANS]:
        advice += f", or take each mean as one with {roles.choices(means)}"
    return InputError(f"{table.path} holds only summaries ({table.titles(summaries)}); {advice}")


def _long(roles: Roles, found: list[int], options: Measuring) -> SampleLayout | None:
    column = long_column(roles, found, options.values)
    if column is not None:
        if column not in roles.given and not options.layout:
            check_long(roles, column, found)
        return SampleLayout("long", roles, [column])
    if options.layout and len(found) > 1:
        raise InputError(
            f"{roles.table.path} has no fidelity column; name it with {roles.choices(found)}, "
            "or change --layout"
        )
    return SampleLayout("long", roles, found) if options.layout else None


def _levels(roles: Roles, found: list[int], options: Measuring) -> SampleLayout:
    table, form = roles.table, options.layout or "levels"
    if options.sigma and options.layout and len(options.sigma) == len(found):
        return SampleLayout(form, roles, found, list(options.sigma))
    if roles.having("level"):
        found = [i for i in found if level(table.names[i]) >= 0]
    if not found or not all(level(table.names[i]) >= 0 for i in found):
        raise InputError(
            f"{table.path} does not head each column with its noise level, as in sigma=0.05; "
            "give --layout levels and a level for each column in --sigma"
        )
    if options.sigma:
        raise InputError(f"{table.path} names its noise levels; drop --sigma")
    return SampleLayout(form, roles, found, [level(table.names[i]) for i in found])


def _columns(roles: Roles, found: list[int]) -> SampleLayout:
    table = roles.table
    heads = [table.names[i] for i in found if table.names[i]]
    if len(set(heads)) < len(heads):
        raise InputError(
            f"{table.path} has two columns of one name; name each controller once, "
            "or give --transpose --columns controller,sigma,samples if the next row has their "
            "noise levels, or --transpose --columns controller,samples to pool them"
        )
    if roles.having("controller") and roles.having(*QUANTITIES):
        raise InputError(f"{table.path} names its controllers row by row; drop --layout")
    return SampleLayout("columns", roles, found)


def _before_unlabelled_mean(roles: Roles, found: list[int], has_some: bool | None) -> list[int]:
    table = roles.table
    if has_some is False or roles.having("summary"):
        return found
    # Where the columns are controllers, a rounded match is no reason to drop one.
    at = unlabelled_mean(table, table.values[:, found].T, has_some and not table.header)
    if at and not has_some:
        raise summary_question(table, f"{table.title(found[at])}, the mean of those before it,")
    return found[:at]


def _check_remarks(roles: Roles) -> None:
    """Without a header, a comment may still say that the first column holds no samples."""
    table = roles.table
    if table.header or roles.given or roles.of[0] or table.width < 2:
        return
    for remark in filter(_FIRST_COLUMN.search, table.remarks):
        raise InputError(
            f"{table.path} says {remark[:60]!r}; give --columns sigma,samples if its first column "
            "is the noise level, --columns skip,samples, or --columns samples if all are samples"
        )


def find_sample_layout(table: Table, options: Measuring) -> SampleLayout:
    roles = find_roles(table, options)
    _check_remarks(roles)
    found = roles.having(None, "samples", "level", *QUANTITIES)
    found = [i for i in found if roles.of[i] or not table.is_remark(i)]
    if not found:
        raise _no_samples(roles)
    if options.layout in (None, "long") and (layout := _long(roles, found, options)):
        return layout
    form = options.layout or wide_form(roles, found)
    names_levels = all(is_level(table.names[i]) for i in found) and not roles.having("controller")
    if form == "levels" or (form == "rows" and names_levels):
        return _levels(roles, found, options)
    found = _before_unlabelled_mean(roles, found, options.summaries)
    if form == "columns":
        return _columns(roles, found)
    found = row_samples(roles, found, is_told=bool(options.layout))
    if not options.layout:
        check_rows(roles, found, options.shots)
    return SampleLayout(form, roles, found)
