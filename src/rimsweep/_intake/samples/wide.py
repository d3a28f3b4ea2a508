"""Reading a wide table, which has several columns of samples.

The functions decide whether a controller is a row or a column, and which columns are samples.
"""

import re

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import warn
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.layout import ALIKE, Layout, look_alike, medians
from rimsweep._intake.samples.measuring import Form
from rimsweep._intake.samples.vocabulary import are_levels, is_neutral, is_sure_sample
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import are_shares, are_whole, count_up, is_number
from rimsweep._intake.tables.table import Table

_PLACEHOLDER = re.compile(r"(var|v|col|column|unnamed|x)\d+")
_SAMPLES = ""
"""The key in `_by_kind` for the columns whose names say that they are samples, or say nothing."""


def _which_way(table: Table) -> InputError:
    return InputError(
        f"{table.path} does not say whether a row or a column holds one controller's samples; "
        "give --layout rows or --layout columns, or the columns' roles, "
        "as in --columns controller,sigma,fidelity"
    )


def _may_count_samples(layout: Layout, found: list[int]) -> bool:
    """Whether a first column of `run_1`, `run_2` or 0, 1, 2 may number samples, not controllers.

    The controllers would then be the columns.
    """
    table = layout.table
    is_settled = 0 in layout.given or table.transposed_from or layout.having("sigma")
    if is_settled or layout.column("controller") != 0 or len(found) < 2:
        return False
    labels, heads = table.labels(0), [table.names[i] for i in found]
    if not len(set(labels)) == len(labels) > 1:
        return False
    if all(map(is_neutral, heads)):
        return all(map(is_sure_sample, labels))
    is_named = any(layout.of[i] or names.quantity(table.names[i]) for i in found)
    if is_named or (table.names[0] and names.families(dict(enumerate(heads)))):
        return False
    return count_up(table.values[:, 0]) or all(vocabulary.role(x) == "samples" for x in labels)


def _warn_of_odd_names(layout: Layout, found: list[int]) -> None:
    """Warn if the columns that are taken for controllers are not named like controllers."""
    table = layout.table
    heads = [table.names[i] for i in found]
    if all(_PLACEHOLDER.fullmatch(names.key(head)) for head in heads):
        mend = "--layout rows if each row is one"
    elif len(named := [i for i in found if "fidelity" in names.words(table.names[i])]) == 1:
        mend = f"{layout.option(named[0], 'fidelity')} if that alone holds samples"
    else:
        return
    warn(f"{table.path}: each of {table.titles(found)} is taken for a controller; give {mend}.")


def wide_form(layout: Layout, found: list[int]) -> Form:
    """Say whether controllers are a wide table's `rows` or `columns`, or columns are `levels`.

    Ask if that is unclear.
    """
    table = layout.table
    heads = [table.names[i] for i in found]
    if (are_levels(heads) or layout.having("level")) and not layout.having("sigma"):
        return "levels"
    if _may_count_samples(layout, found):
        raise InputError(
            f"{table.path}: its first column may name controllers or samples; give --layout rows "
            "if a row is a controller, or --layout columns --columns index,samples if a column is"
        )
    if layout.having("controller"):
        return "rows"
    if all(vocabulary.role(head) == "samples" for head in heads):
        levels = [level for column in layout.having("sigma") for level in table.labels(column)]
        has_own_levels = len(set(levels)) == len(levels) > 1
        is_run = names.key(heads[0]).startswith("run")
        if not any(map(is_sure_sample, heads)) and (is_run or not has_own_levels):
            raise _which_way(table)
        return "rows"
    if len(found) > 1:
        say_nothing = all(map(is_neutral, heads)) and not all(map(str.isalpha, heads))
        if say_nothing or sum(map(is_sure_sample, heads)) > 1:
            raise _which_way(table)
        _warn_of_odd_names(layout, found)
    return "columns"


def _by_kind(layout: Layout, found: list[int]) -> dict[str, list[int]]:
    """Group the columns by the first word of their names, so that `run_a` goes with `run_b`."""
    kinds: dict[str, list[int]] = {}
    for column in found:
        name = layout.table.names[column]
        words = [word for word in names.words(name) if not word.isdigit()]
        is_sample = layout.of[column] == "samples" or is_number(name) or not words
        kinds.setdefault(_SAMPLES if is_sample else words[0], []).append(column)
    return kinds


def _are_peers(table: Table, found: list[int]) -> bool:
    """Whether these columns of fidelity samples look alike, and none has a quantity's name."""
    is_even = len({are_whole(table.present(i)) for i in found}) == 1 or len(table.values) == 1
    is_named = any(names.quantity(table.names[i]) for i in found)
    return is_even and not is_named and look_alike(table, found)


def row_samples(layout: Layout, found: list[int]) -> list[int]:
    """Pick the columns that hold samples, in a table with a controller to a row.

    Where the names are of several kinds, the kind that names samples is taken. Ask if none does.
    """
    table, kinds = layout.table, _by_kind(layout, found)
    if layout.having("samples") or sum(bool(table.names[i]) for i in kinds.get(_SAMPLES, [])) > 1:
        return kinds[_SAMPLES]
    heads = {i: table.names[i] for i in found}
    is_run = _SAMPLES in kinds or names.families(heads) or look_alike(table, found)
    if layout.asked.layout or (len(kinds) == 1 and is_run):
        return found
    if _are_peers(table, found):
        if not names.are_letters(heads.values()):
            warn(
                f"{table.path}: all of {table.titles(found)} are taken for samples; "
                f"leave one out as in {layout.option(found[-1], 'skip')}."
            )
        return found
    runs = [run for run in kinds.values() if 1 < len(run) < len(found)]
    if len(runs) == 1 and names.quantity(heads[runs[0][0]]):
        return runs[0]
    advice = f"pick one with {layout.choices(found)}"
    if runs:
        others = sorted(set(found) - set(runs[0]))
        advice = f"leave the others out, as in {layout.option(others, 'skip')}"
    raise InputError(
        f"{table.path}: it is not known which of {table.titles(found)} hold samples; {advice}, "
        "or give --layout rows to use them all"
    )


def _may_be_levels(heads: list[str]) -> bool:
    has_decimals = all(re.search(r"(?<![\d.])0[.p]\d", head) for head in heads)
    return has_decimals or all(re.match(r"(sigma|σ)\d", names.key(head)) for head in heads)


def _may_be_outcomes(layout: Layout, found: list[int]) -> bool:
    """Whether these columns are counts that add up to the shots in every row."""
    values, column = layout.table.values, layout.column("shots")
    totals = values[:, found].sum(axis=1)
    are_counts = are_whole(values[:, found]) and not are_shares(totals / len(found))
    shots = layout.asked.shots if column is None else values[:, column]
    return are_counts and bool(np.all(totals == shots))


def _is_first_unlike(table: Table, found: list[int]) -> bool:
    """Whether the first column is far lower than the others, or alone lies outside 0 to 1."""
    first, rest = table.present(found[0]), medians(table, found[1:])
    is_low = first.max(initial=0) < ALIKE and rest.min(initial=1) > 2 * ALIKE
    return is_low or (not are_shares(first) and are_shares(rest))


def check_rows(layout: Layout, found: list[int]) -> None:
    """Ask before pooling columns as samples, if their names or values set them apart."""
    table, first = layout.table, found[0]
    heads = [table.names[i] for i in found]
    if len(found) < 2:
        return
    if _may_be_levels(heads) and not layout.having("sigma"):
        raise InputError(
            f"{table.path}: {table.titles(found)} may be noise levels; give --layout levels and "
            "list them in order with --sigma, or --layout rows if they are samples alike"
        )
    if _may_be_outcomes(layout, found):
        raise InputError(
            f"{table.path}: {table.titles(found)} add up to the shots, as the counts of outcomes "
            f"do; name the wanted one with {layout.choices(found)}, or give --layout rows"
        )
    if not any(heads) and first not in layout.given and _is_first_unlike(table, found):
        raise InputError(
            f"{table.path}: {table.title(first)} is unlike the samples after it; give "
            f"{layout.option(first, 'sigma')} if it is the noise level, "
            f"{layout.option(first, 'skip')}, or --layout rows if it is a sample too"
        )
