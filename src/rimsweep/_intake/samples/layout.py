"""Which columns of a table hold the samples, and whose they are."""

import re
from dataclasses import dataclass

from rimsweep._errors import InputError
from rimsweep._intake.samples.measuring import Form, Measuring
from rimsweep._intake.samples.role_search import MEANS, find_roles
from rimsweep._intake.samples.roles import Roles, are_shares, look_alike
from rimsweep._intake.samples.vocabulary import QUANTITIES, is_level, level
from rimsweep._intake.samples.wide import check_rows, row_samples, wide_form
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import are_whole
from rimsweep._intake.tables.summaries import is_computed, summary_question, unlabelled_mean
from rimsweep._intake.tables.table import Table

_APPARATUS = {"readout", "spam", "preparation", "prep", "calibration", "target", "threshold"}
"""Words that make a fidelity something other than the controller's."""

_FIRST_COLUMN = re.compile(
    r"(first|1st) col|col(umn)? ?[01]\b.*(sigma|σ|noise|time|index)|"
    r"^(sigma|σ|noise|time)\b[^=]*(\.\.\.|…|\bthen\b|\bfollowed\b)",
    re.IGNORECASE,
)


def _numbered_alike(table: Table, found: list[int]) -> set[int]:
    """Such as `fidelity` and `fidelity.1`, and unlike `F (raw)` and `F (corrected)`."""
    families = names.families({i: table.names[i] for i in found})
    units = ({re.sub(r"\d", "", names.unit(table.names[i])) for i in each} for each in families)
    return {i for each, own in zip(families, units, strict=True) if len(own) == 1 for i in each}


def _may_be_error_bar(name: str) -> bool:
    return names.key(name) in ("err", "error")


def _given(roles: Roles, given: list[int]) -> int | None:
    if sorted(str(roles.of[i]) for i in given) == ["failures", "successes"]:
        return roles.column("successes")
    return given[0] if len(given) == 1 else None


def _outranks_samples(roles: Roles, column: int) -> bool:
    """Beside `shot_1` and `shot_2`, only a fidelity does, and only one that is not their mean."""
    samples, values = roles.having("samples", "level"), roles.table.values
    if not samples:
        return True
    is_mean = is_computed("mean", values[:, column], values[:, samples].T)
    return roles.of[column] == "fidelity" and not is_mean


def long_column(roles: Roles, found: list[int], wanted: str | None) -> int | None:
    """The column among those `found` whose name says that it holds all the samples."""
    table = roles.table
    if given := [i for i in found if i in roles.given and roles.of[i] in QUANTITIES]:
        return _given(roles, given)
    spoken_of = [i for i in found if names.quantity(table.names[i])]
    spoken_of = [
        i for i in spoken_of if not _APPARATUS & set(names.words(table.names[i]))
    ] or spoken_of
    bars = {i for i in spoken_of if len(spoken_of) > 1 and _may_be_error_bar(table.names[i])}
    ruled_out = bars | _numbered_alike(table, found)
    for quantity in (wanted, *QUANTITIES) if wanted else QUANTITIES:
        own = [i for i in roles.having(quantity) if i not in ruled_out]
        if len(own) > 1:
            raise InputError(
                f"{table.path} has two {quantity} columns; pick one with {roles.choices(own)}"
            )
        if own and _outranks_samples(roles, own[0]):
            return own[0]
    # Without a column of controllers, `gate_fidelity` may be the name of one.
    if roles.having("samples", "level") or not roles.having("controller", "shots"):
        return None
    spoken_of = [i for i in spoken_of if i not in bars]
    return spoken_of[0] if len(spoken_of) == 1 and spoken_of[0] not in ruled_out else None


def check_long(roles: Roles, column: int, found: list[int]) -> None:
    """`F`, `error` or a word of a comment may be one name among others, and not a role."""
    table, name = roles.table, roles.table.names[column]
    has_controllers = bool(roles.having("controller"))
    is_weak = (len(name) == 1 or table.has_doubtful_header) and not has_controllers
    for other in (i for i in found if roles.of[i] is None and i != column):
        if not are_shares(table.present(other)) or are_whole(table.present(other)):
            continue
        is_peer = (is_weak or not table.names[other]) and look_alike(table, [column, other])
        if is_peer or _may_be_error_bar(name):
            raise InputError(
                f"{table.path}: the samples may be in {table.title(column)} or in "
                f"{table.title(other)}; give {roles.choices([column, other])}, or "
                f"--layout {'rows' if has_controllers else 'columns'} to use both"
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
