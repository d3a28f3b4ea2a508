"""Leaving out the rows that only summarise the others, such as `mean` or `DataFrame.describe()`."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.limits import check_limit
from rimsweep._intake.notes import listing
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array
from rimsweep._intake.tables.table import GROUPING, LABELLING, NAMING, Table, Vocabulary

_EXTREMES = (np.nanmin, np.nanmax)
_ALSO_NAMES: dict[str, tuple[Callable[..., Array], ...]] = {
    **dict.fromkeys(("min", "max", "best", "worst"), _EXTREMES),
    **dict.fromkeys(("range", "spread", "lower", "upper", "se", "ci"), ()),
    "median": (np.nanmedian,),
}
"""The statistics whose names could also be a controller's, and how each would be computed."""

_OTHERS = (np.nanmean, np.nansum, np.nanstd, partial(np.nanstd, ddof=1), *_EXTREMES)
_FINEST, _COARSEST = 6, 2
"""The most and the fewest decimals to which a statistic is checked."""
_ROUNDING = 0.51 * 10.0**-_COARSEST
_MEAN_IS_LAST = re.compile(r"(?=.*\b(last|final|then)\b).*\b(mean|average)", re.IGNORECASE)
_VALUE_FIRST = re.compile(r"[-+]?\d*[.,]\d+(?![\d%])")
"""The start of a cell such as `0.98 (best)`, which holds its own value and labels no other row."""
_MOST_UNLABELLED, _MOST_KINDS = 5, 1000
_FEWEST_SUMMARISED = 3


def is_percentile(label: str) -> bool:
    return bool(re.fullmatch(r"\d+(\.\d+)?%|[pq]\d\d", label))


def may_be_name(kind: str) -> bool:
    """Whether a statistic's name, such as `max` or `best`, could also be a controller's."""
    return kind in _ALSO_NAMES


def are_sure(kinds: set[str]) -> bool:
    """Whether these names of statistics, taken together, cannot be the names of controllers."""
    is_paired = {"min", "max"} <= kinds or {"lower", "upper"} <= kinds
    return is_paired or (len(kinds) > 1 and not all(map(may_be_name, kinds)))


def is_computed(kind: str, stated: Array, others: Array) -> bool:
    """Whether the `stated` values equal the statistic `kind` of the `others`, within rounding."""
    stated, others = stated[np.isfinite(stated)], others[:, np.isfinite(stated)]
    if len(others) < 1 + may_be_name(kind) or not stated.size:
        return False
    places = range(_COARSEST, _FINEST)
    decimals = next((d for d in places if (stated.round(d) == stated).all()), _FINEST)
    with warnings.catch_warnings(action="ignore"):  # a single value has no deviation
        computed = [statistic(others, axis=0) for statistic in _ALSO_NAMES.get(kind, _OTHERS)]
    slack = 10.0**-decimals * (0.51 if kind == "median" else 0 if may_be_name(kind) else 1)
    return any(np.allclose(stated, each, rtol=1e-9, atol=slack) for each in computed)


def summary_question(table: Table, place: str) -> InputError:
    return InputError(
        f"{table.path}: {place} may be a summary; give --summaries to leave it out, "
        "or --no-summaries to use it"
    )


def is_summary(table: Table, place: str, kind: str, fits: bool, is_last: bool) -> bool:
    """Whether a lone row or column that is named like a statistic is one, or is a controller.

    `fits` is the answer of `is_computed` for its values. Ask the user where the evidence does not
    decide.
    """
    if may_be_name(kind) and not (fits and is_last):
        return False
    # The best controller may well be the best in every sample.
    if not fits or kind in ("best", "worst"):
        raise summary_question(table, place)
    return True


def _statistics(table: Table, column: int, groups: list[tuple[str, ...]]) -> dict[str, str]:
    """Map each label of a column that names a statistic to that statistic."""
    labels = table.labels(column)
    distinct = set(filter(names.has_statistic, set(labels)))
    subjects = set(map(names.key, set(labels))) if distinct else set()
    found = {label: kind for label in distinct if (kind := names.statistic(label, subjects))}
    found = {
        x: kind for x, kind in found.items() if not (may_be_name(kind) and _VALUE_FIRST.match(x))
    }
    if found and groups:
        # A statistic comes once in its group. What comes again is a name, with its samples.
        counts = Counter(zip(labels, groups, strict=True))
        for label in {label for (label, _), count in counts.items() if count > 1}:
            found.pop(label, None)
    return found


def _labelled(
    table: Table, column: int, roles: list[str | None], has_some: bool | None
) -> NDArray[np.bool_]:
    """Return a mask of the rows that this column labels as summaries.

    `has_some` is `--summaries`, here and below: True, False, or None if it was not given.
    """
    labels = table.labels(column)
    marked = np.zeros(len(labels), dtype=bool)
    if not any(map(names.has_statistic, set(labels))):
        return marked
    is_of_words = len(table.present(column)) == 0 or roles[column] in NAMING
    is_naming = is_of_words and roles[column] != "sigma"
    grouping = [table.labels(i) for i, role in enumerate(roles) if role in GROUPING and i != column]
    groups = list(zip([""] * len(labels), *grouping, strict=True))
    found = _statistics(table, column, groups if is_naming else [])
    if roles[column] != "sigma" and "count" in found.values():
        found |= dict.fromkeys(filter(is_percentile, labels), "percentile")
    marked[:] = [label in found for label in labels]
    if not is_naming:
        # A label alone on its row heads the row below.
        heads = marked & np.isnan(table.values).all(axis=1)
        heads[heads] = [not _VALUE_FIRST.match(labels[row]) for row in np.flatnonzero(heads)]
        marked[1:] |= heads[:-1]
    if has_some or not is_naming or are_sure(set(found.values())):
        return marked
    values = table.values[:, [i for i, role in enumerate(roles) if role not in LABELLING]]
    plain, subjects = ~marked, set(map(names.key, set(labels)))
    of_label: dict[str, list[int]] = defaultdict(list)
    of_group: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, (label, group) in enumerate(zip(labels, groups, strict=True)):
        (of_group[group] if plain[row] else of_label[label]).append(row)
    # A label such as `A mean` is surely a summary, so only bare ones need checking.
    lone = [label for label in found if names.statistic(label, subjects) == names.statistic(label)]
    mend = "give --summaries to leave them out, or --no-summaries to use them"
    check_limit(table.path, len(lone), _MOST_KINDS, "names like those of summaries", mend)
    for label in lone:
        kind, rows = found[label], of_label[label]
        peers = (values[of_group[groups[row]]] for row in rows)
        is_last = not plain[rows[-1] :].any()
        fits = all(map(partial(is_computed, kind), values[rows], peers))
        fits = fits or is_computed(kind, values[rows[-1]], values[plain])
        marked[rows] = is_summary(table, f"the row {label!r}", kind, fits, is_last)
    return marked


def _remarked(table: Table, values: Array, has_some: bool | None) -> dict[int, str]:
    """Return the rows that a remark such as `# mean` marks as summaries, each with its remark."""
    said = {x: x[: names.LONGEST] for x in table.row_remarks.values() if names.has_statistic(x)}
    kinds = {remark: kind for remark, own in said.items() if (kind := names.statistic(own))}
    remarks = map(table.row_remarks.get, table.lines.tolist() if kinds else [])
    rows = {row: remark for row, remark in enumerate(remarks) if remark and remark in kinds}
    if not rows or has_some:
        return rows
    others = np.delete(values, list(rows), axis=0)
    found = {}
    for row, remark in rows.items():
        kind, is_last = kinds[remark], row >= len(others)
        fits = (is_last or not may_be_name(kind)) and is_computed(kind, values[row], others)
        if is_summary(
            table, f"row {table.lines[row]}, marked {remark[:40]!r},", kind, fits, is_last
        ):
            found[row] = remark
    return found


def _is_exact_mean(stated: Array, others: Array) -> bool:
    mean = others.mean(axis=0)
    # Among few numbers, round ones or constant ones, a row equals the mean by chance.
    is_telling = (np.abs(mean - mean.round(3)) > 1e-9) & (np.ptp(others, axis=0) > 1e-6)
    is_equal = np.allclose(stated, mean, rtol=1e-10, atol=0)
    return len(others) >= _FEWEST_SUMMARISED and is_telling.any() and is_equal


def unlabelled_mean(table: Table, values: Array, has_some: bool | None) -> int | None:
    """Return the index of one of the last few rows that is the mean of those above, or None."""
    is_expected = has_some or any(map(_MEAN_IS_LAST.search, table.remarks))
    for row in range(max(len(values) - _MOST_UNLABELLED, 2), len(values)):
        stated, others = values[row], values[:row]
        if _is_exact_mean(stated, others):
            return row
        if is_expected and stated.size and np.allclose(stated, others.mean(axis=0), 0, _ROUNDING):
            return row
    return None


def without_summaries(table: Table, has_some: bool | None, vocabulary: Vocabulary) -> Table:
    """Return the table without its rows of means and other statistics, and ask if in doubt.

    `has_some` is `--summaries`, or None to let the file tell.
    """
    if has_some is False:
        return table
    roles = [vocabulary.role(name) for name in table.names]
    marked, said = np.zeros(len(table.values), dtype=bool), []
    for column in table.text:
        if column == 0 or roles[column] in LABELLING or not table.names[column]:
            rows = _labelled(table, column, roles, has_some)
            said += [repr(table.text[column][row]) for row in np.flatnonzero(rows)]
            marked |= rows
    are_data = np.array([role not in LABELLING for role in roles])
    for at, remark in _remarked(table, table.values[:, are_data], has_some).items():
        marked[at] = True
        said.append(repr(remark[:40]))
    complete = are_data & np.isfinite(table.values).all(axis=0)
    if not marked.any() and (row := unlabelled_mean(table, table.values[:, complete], has_some)):
        place = f"{'column' if table.transposed_from else 'row'} {table.lines[row]}"
        if not has_some:
            raise summary_question(table, f"{place}, the mean of those before it,")
        marked[row:], said = True, [f"from {place} on"]
    if not marked.any():
        return table
    found = listing(list(dict.fromkeys(said)))
    if marked.all():
        raise InputError(
            f"{table.path} holds only summaries ({found}); save the values that they summarise, "
            "or give --no-summaries if those are names"
        )
    return table.only_rows(~marked).noting(f"Left out as summaries: {found}.")
