"""Sorting a table's samples into sets, controllers and noise levels."""

import logging
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.account import account, check_quantities, warn_if_bad, warn_of_unused
from rimsweep._intake.samples.layout import SampleLayout, find_sample_layout
from rimsweep._intake.samples.measuring import Measured, Measuring
from rimsweep._intake.samples.numbers import mentions_percent
from rimsweep._intake.samples.roles import Roles
from rimsweep._intake.samples.values import read_values
from rimsweep._intake.samples.weights import find_weights, repeats
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, has_error_bar, is_word
from rimsweep._intake.tables.table import Table
from rimsweep._text import printable

Group = tuple[str, float | None, str, float | None]
"""An algorithm, its σ_train, a controller and a noise level."""

_log = logging.getLogger(__name__)


def _sigmas(roles: Roles, role: str, default: float | None) -> list[float | None]:
    table, column = roles.table, roles.column(role)
    if column is None:
        return [default] * len(table.values)
    if table.is_text(column) and all(map(vocabulary.is_level, set(table.labels(column)))):
        levels = {label: vocabulary.level(label) for label in set(table.labels(column))}
        return [levels[label] for label in table.labels(column)]
    table.numbers([column])
    divisor = 100.0 if roles.is_given_in_percent(column) else names.divisor(table.names[column])
    values = table.fractions(column, divisor)
    for row in np.flatnonzero(values < 0)[:1]:
        table.refuse(row, column, f"the noise level {values[row]:g} is negative; correct it")
    remark = mentions_percent(table)
    if remark and divisor == 1 and values.max() >= 1 and column not in roles.given:
        raise InputError(
            f"{table.path} says {remark[:60]!r}; give {roles.option(column, f'{role}%')} if its "
            f"noise levels are in per cent, or else {roles.option(column, role)}"
        )
    if divisor != 1:
        values = values.round(14)  # 0.7 / 100 is not quite 0.007
    return list((values + 0.0).tolist())


def _names(roles: Roles, role: str) -> list[str] | None:
    table, column = roles.table, roles.column(role)
    if column is None:
        return None
    labels = table.labels(column)
    if "" in labels:
        table.refuse(labels.index(""), column, "the name is missing; fill it in on every row")
    return labels


def _groups(layout: SampleLayout, options: Measuring) -> dict[Group, list[int]]:
    roles, count = layout.roles, len(layout.roles.table.values)
    path, given = roles.table.path, None if layout.levels else options.sigma
    if given and (len(given) > 1 or roles.having("sigma")):
        raise InputError(
            f"--sigma gives one level to a table that has none, or with --layout levels one to "
            f"each column; drop it for {path}"
        )
    levels = _sigmas(roles, "sigma", given[0] if given else None)
    algorithms = _names(roles, "algorithm") or [path.stem] * count
    trained = _sigmas(roles, "sigma_train", None)
    controllers = _names(roles, "controller")
    if controllers is None:
        # Rows that each have a noise level of their own are one controller's.
        are_levels = len(set(zip(algorithms, trained, levels, strict=True))) == count
        is_each_one = layout.form == "rows" and not (are_levels and len(set(levels)) > 1)
        controllers = [str(row) if is_each_one else "0" for row in range(count)]
    groups = defaultdict(list)
    for row, group in enumerate(zip(algorithms, trained, controllers, levels, strict=True)):
        groups[group].append(row)
    return groups


def _check_gaps(
    layout: SampleLayout, gaps: NDArray[np.bool_], groups: dict[Group, list[int]], may_skip: bool
) -> None:
    """A wide table's controllers may end early. Any other gap is a missing sample."""
    table, columns = layout.roles.table, layout.columns
    is_end = np.zeros_like(gaps)
    if layout.form == "rows" and not layout.levels:
        is_end = np.logical_and.accumulate(gaps[:, ::-1], axis=1)[:, ::-1] & ~gaps[:, :1]
    elif len(columns) > 1:
        for rows in groups.values():
            block = gaps[rows]
            is_end[rows] = np.logical_and.accumulate(block[::-1])[::-1] & ~block[0]
    for row, at in np.argwhere(gaps):
        cell = table.cell(row, columns[at])
        if is_word(cell) or has_error_bar(cell) or "inf" in cell.lower():
            table.refuse_gap(row, columns[at])
        if not cell and table.is_spaced and layout.form != "rows":
            problem = "the row is short, and spaces do not show which value is missing"
            table.refuse(row, columns[at], f"{problem}; write nan in its place")
        if not (may_skip or is_end[row, at]):
            table.refuse_gap(row, columns[at], "give --skip-missing")
    if skipped := np.count_nonzero(gaps & ~is_end):
        _log.warning("%s: missing samples are left out, %s in all.", table.path, f"{skipped:,}")


def _cells(layout: SampleLayout, groups: dict[Group, list[int]]) -> Iterator[tuple[Group, tuple]]:
    """Each controller and level, with an index of its samples among the values."""
    heads = layout.roles.table.names
    first = 0 if any(heads) else layout.columns[0]
    for (algorithm, trained, controller, level), rows in groups.items():
        if layout.levels:
            for at, own in enumerate(layout.levels):
                yield (algorithm, trained, controller, own), (rows, at)
        elif layout.form == "columns":
            for at, column in enumerate(layout.columns):
                yield (algorithm, trained, heads[column] or str(column - first), level), (rows, at)
        else:
            yield (algorithm, trained, controller, level), (rows,)


def _append(into: dict, controller: str, level: float | None, values: NDArray) -> None:
    cells = into.setdefault(controller, {})
    cells[level] = np.concatenate([cells[level], values]) if level in cells else values


def _check_levels(roles: Roles, measured: Measured) -> None:
    levels = set().union(*measured.samples.values())
    mend = "add them, or give it a set of its own in an algorithm column"
    if (column := roles.column("sigma")) is not None:
        mend += f". If that is no noise level, give {roles.option(column, 'skip')}"
    for controller, cells in measured.samples.items():
        for level in levels - set(cells):
            raise InputError(
                f"{roles.table.path}: controller {controller!r} has no samples at σ = {level:g}, "
                f"as others do; {mend}"
            )


def table_sets(table: Table, options: Measuring, shots: Array | None = None) -> list[Measured]:
    layout = find_sample_layout(table, options)
    check_quantities(layout)
    values, groups = read_values(layout, options, shots), _groups(layout, options)
    if len(layout.columns) == 1 and not layout.roles.having("weight"):
        find_weights(layout.roles, layout.columns[0], values, len(groups) < len(table.values))
    warn_of_unused(layout)
    gaps, weights = np.isnan(values.fidelities), repeats(layout.roles, len(layout.columns))
    _check_gaps(layout, gaps, groups, options.skip_missing)
    sets: dict[tuple[str, float | None], Measured] = {}
    for (algorithm, trained, controller, level), index in _cells(layout, groups):
        times = ~gaps[index] if weights is None else (~gaps[index].T * weights[index[0]]).T
        if times.any():
            name, own = printable(algorithm), printable(controller)
            measured = sets.setdefault((name, trained), Measured(name, trained, {}))
            _append(measured.samples, own, level, values.fidelities[index].repeat(times.ravel()))
            if values.shots is not None:
                counts = values.shots[index].repeat(times.ravel()).astype(np.int64)
                _append(measured.shots, own, level, counts)
    found = list(sets.values())
    if not found:
        return []
    lines = account(layout, values, found)
    for measured in found:
        _check_levels(layout.roles, measured)
        measured.account.extend(lines)
    warn_if_bad(table, values, found)
    return found
