"""Giving each column of samples its role: by `--columns`, by its name, or by its labels."""

import re

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.roles import given_roles, option
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.measuring import Measuring
from rimsweep._intake.samples.roles import DESCRIBING, Roles, are_shares, look_alike
from rimsweep._intake.samples.vocabulary import QUANTITIES
from rimsweep._intake.tables import names, summaries
from rimsweep._intake.tables.cells import are_whole, count_up, has_thousands
from rimsweep._intake.tables.table import GROUPING, NAMING, Table

MEANS = ("mean", "average", "avg")

_WORDS = (*QUANTITIES, "samples", "shots", "controller", "sigma", "algorithm", "sigma_train")
_FEWEST_COUNTED = 3
"""Rows that tell an index from the samples 0 and 1."""
_TOTALS = re.compile(r"n|(n|num)?(total|samples)|count")
_TIMES = re.compile(r"times?|duration|t(final|f|readout)")
_SETTINGS = re.compile(r"amplitude|frequency|(bias|delta|detuning)\d*")


def _are_shots(table: Table, column: int) -> bool:
    values, typed = table.values[:, column], table.text.get(column, [])
    return bool((values >= 1).all()) and are_whole(values) and not any(map(has_thousands, typed))


def _named_role(table: Table, column: int, options: Measuring) -> str | None:
    """The role of a column's name, unless its cells speak against that."""
    name, values = table.names[column], table.present(column)
    role = vocabulary.role(name)
    if len(name) == 1 and table.is_lettered:
        return None
    # Under `run`, or under `set` among controllers, fractions are samples and not labels.
    labelling = ("index", *NAMING) if options.layout == "columns" else ("index",)
    if role in labelling and are_shares(values) and not are_whole(values):
        return None
    if role in (*QUANTITIES, "samples") and table.is_remark(column):
        return None
    if role == "shots" and not _are_shots(table, column):
        # Fidelities do without their shots, and counts get an error that shows the cell.
        has_counts = {"successes", "failures"} & set(map(vocabulary.role, table.names))
        return "shots" if values.size and has_counts else "skip"
    return role or ("skip" if name == "t" or _TIMES.fullmatch(names.key(name)) else None)


def _give_way(roles: Roles) -> None:
    """A role that the option gives is no longer another column's by its name."""
    taken = {roles.of[i] for i in roles.given} & {*DESCRIBING, *QUANTITIES}
    if taken & set(QUANTITIES):
        taken |= {"fidelity", "infidelity", "samples", "level"}
    for column in set(roles.having(*taken)) - set(roles.given):
        roles.of[column] = "skip"
    controllers = roles.having("controller")
    for column in controllers if len(controllers) > 1 else []:
        if names.key(roles.table.names[column]) == "id" and column not in roles.given:
            roles.of[column] = "index"


def _skip_bookkeeping(roles: Roles) -> None:
    """Among controllers' names, and with values like theirs, `amplitude` is one too."""
    table, unknown = roles.table, roles.having(None)
    heads = {i: table.names[i] for i in unknown}
    found = {
        i for i, x in heads.items() if names.is_bookkeeping(x) or _SETTINGS.fullmatch(names.key(x))
    }
    others = [i for i in unknown if i not in found]
    may_be_controllers = not roles.having("controller", "samples", "level", *QUANTITIES)
    for column in found:
        values = table.present(column)
        is_alike = are_shares(values) and not are_whole(values)
        if not (may_be_controllers and is_alike and look_alike(table, [column, *others[:1]])):
            roles.of[column] = "skip"


def _role_of_words(roles: Roles, column: int, options: Measuring) -> str | None:
    role, labels = roles.of[column], set(roles.table.labels(column))
    if all(map(vocabulary.is_level, labels)) and roles.column("sigma") in (None, column):
        return "sigma"
    if all(map(vocabulary.is_sure_sample, labels)) and (column or roles.having("level")):
        return "index"
    is_first = column == 0 or (roles.of[0] == "index" and not roles.table.names[0])
    is_open = role != "sigma" and not roles.having("controller") and options.layout != "columns"
    return "controller" if is_first and is_open else role


def _counts_rows(table: Table) -> bool:
    values = table.values[:, 0]
    if table.header and not table.names[0]:
        return are_whole(values)
    is_long_enough = len(values) >= _FEWEST_COUNTED or names.key(table.names[0]) in ("i", "no")
    return is_long_enough and count_up(values)


def _find_labels(roles: Roles, options: Measuring) -> None:
    """The first column, or the second after an index, names the rows or counts them."""
    table = roles.table
    for column in (i for i in range(min(2, table.width - 1)) if i not in roles.given):
        if table.is_remark(column) and roles.of[column] in (None, "index", "sigma"):
            roles.of[column] = _role_of_words(roles, column, options)
        elif column == 0 and roles.of[0] is None and _counts_rows(table):
            roles.of[0] = "index"


def _is_total(table: Table, column: int) -> bool:
    values = table.present(column)
    is_named = _TOTALS.fullmatch(names.key(table.names[column]))
    return bool(is_named) and are_whole(values) and values.max(initial=0) > 1


def _find_totals(roles: Roles) -> None:
    """Beside counts, `n` or `total` is their shots. Elsewhere it counts the samples."""
    table = roles.table
    totals = {i for i in roles.having(None) if _is_total(table, i)}
    others = [i for i in roles.having(None) if i not in totals and not table.is_text(i)]
    counts = [i for i in others if names.key(table.names[i]) in ("k", "counts")]
    if len(totals) == 1 and (counts or roles.having("successes", "failures")):
        roles.of[min(totals)] = "shots"
    elif others or roles.having(*QUANTITIES, "samples", "level"):
        for column in totals:
            roles.of[column] = "summary"


def _is_summary(roles: Roles, column: int, kind: str, others: list[int]) -> bool:
    """For a statistic's name among names that say nothing, or alone."""
    table, name = roles.table, roles.table.names[column]
    fits = summaries.is_computed(kind, table.values[:, column], table.values[:, others].T)
    if kind in (*MEANS, "rim") and not fits and (names.quantity(name) or not others):
        return False  # an average fidelity is a sample like any other
    is_of_one = kind != names.statistic(name)  # as `A_std` is
    if is_of_one or (roles.having("controller") and (others or not summaries.may_be_name(kind))):
        return True
    is_last = column > max(others, default=0)
    return summaries.is_summary(table, f"the column {name!r}", kind, fits, is_last)


def _find_summaries(roles: Roles, has_some: bool | None, has_shots: bool) -> None:
    table = roles.table
    open_ones = [i for i in roles.having(None, *QUANTITIES) if i not in roles.given]
    subjects = set(map(names.key, table.names))
    found = {i: kind for i in open_ones if (kind := names.statistic(table.names[i], subjects))}
    found = {i: kind for i, kind in found.items() if not (has_shots and kind == "count")}
    kinds = set(found.values())
    others = [i for i in open_ones if i not in found and not table.is_text(i)]
    is_beside_samples = set(roles.having("samples", "level", *QUANTITIES)) - set(found)
    is_sure = has_some or is_beside_samples or summaries.are_sure(kinds)
    for column, kind in found.items():
        if is_sure or _is_summary(roles, column, kind, others):
            roles.of[column] = "summary"
    for column in open_ones if kinds & {"std", "min", "max"} or roles.having("samples") else []:
        if summaries.is_percentile(table.names[column]):
            roles.of[column] = "summary"


def _unnamed(roles: Roles, column: int, choice: str) -> InputError:
    return InputError(
        f"{roles.table.path}: {roles.table.title(column)} has no name; give {choice}, "
        f"or {roles.option(column, 'skip')}"
    )


def _check_unnamed_words(roles: Roles, column: int) -> None:
    """A second column of names would be pooled, where a date or a remark can be passed over."""
    table, labels = roles.table, set(roles.table.labels(column))
    is_leading = all(map(table.is_text, range(column)))
    if is_leading and len(labels) > 1 and not any(label[:1].isdigit() for label in labels):
        both = option(table, {0: "algorithm", column: "controller"}, roles.given)
        raise _unnamed(roles, column, f"{both} if it names the controllers")


def _find_unnamed(roles: Roles, options: Measuring) -> None:
    """pandas leaves an index unnamed, whatever it holds."""
    table = roles.table
    named = (i for i, name in enumerate(table.names) if name and roles.of[i] not in GROUPING)
    last_named = max(named, default=-1)
    for column in (i for i in roles.having(None) if not table.names[i]):
        if table.is_text(column):
            if options.layout != "columns":
                _check_unnamed_words(roles, column)
            roles.of[column] = "skip"
        elif column < last_named:
            if are_shares(values := table.present(column)) and not are_whole(values):
                choice = f"{roles.option(column, 'sigma')} if it is the noise level"
                raise _unnamed(roles, column, choice)
            roles.of[column] = "index"


def _check_index(roles: Roles) -> None:
    """An unnamed 0, 0, 1, 1 beside the samples counts something other than rows."""
    is_unnamed = roles.of[0] == "index" and not roles.table.names[0] and 0 not in roles.given
    if is_unnamed and roles.having(*QUANTITIES) and not roles.having("controller"):
        steps = np.diff(roles.table.values[:, 0])
        if (steps >= 0).all() and (steps == 0).any() and (steps > 0).any():
            raise _unnamed(roles, 0, f"{roles.option(0, 'controller')} if it numbers controllers")


def _check_singles(roles: Roles) -> None:
    for role in (*DESCRIBING, "weight"):
        if len(found := roles.having(role)) > 1:
            choices = " or ".join(roles.option(i, role) for i in found if i not in roles.given)
            raise InputError(
                f"{roles.table.path} has two {role} columns; pick one with {choices or '--columns'}"
            )


def find_roles(table: Table, options: Measuring) -> Roles:
    given = given_roles(table, options.columns, (*_WORDS, "weight", "index", "skip"), "samples")
    own = [
        given[i].removesuffix("%") if i in given else _named_role(table, i, options)
        for i in range(table.width)
    ]
    roles = Roles(table, given, own)
    _give_way(roles)
    _skip_bookkeeping(roles)
    _find_labels(roles, options)
    has_shots = bool(options.shots or roles.having("shots"))
    if not has_shots:
        _find_totals(roles)
    if options.summaries is not False:
        _find_summaries(roles, options.summaries, has_shots or bool(roles.having("shots")))
    _find_unnamed(roles, options)
    _check_index(roles)
    _check_singles(roles)
    return roles
