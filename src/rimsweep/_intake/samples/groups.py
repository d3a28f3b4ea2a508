"""Sorting a table's samples into sets, controllers and noise levels."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._intake.notes import warn
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.account import account, check_quantities, warn_of_unused
from rimsweep._intake.samples.layout import Layout
from rimsweep._intake.samples.layout_search import find_layout
from rimsweep._intake.samples.measuring import Measured, Measuring
from rimsweep._intake.samples.numbers import mentions_percent
from rimsweep._intake.samples.values import read_values
from rimsweep._intake.samples.weights import find_weights, repeats
from rimsweep._intake.tables.candidates import Candidate, are_bad, warn_if_bad
from rimsweep._intake.tables.cells import Array, are_natural, has_error_bar, is_word
from rimsweep._intake.tables.table import GROUPING, Table
from rimsweep._text import printable

Group = tuple[str, float | None, int, str, float | None]
"""The key of a group of samples: algorithm, σ_train, replicate, controller and noise level."""


def _sigmas(layout: Layout, role: str, default: float | None) -> list[float | None]:
    """Return each row's noise level from the column with this role, or else `default`."""
    table, column = layout.table, layout.column(role)
    if column is None:
        return [default] * len(table.values)
    if table.is_text(column) and all(map(vocabulary.is_level, set(table.labels(column)))):
        levels = {label: vocabulary.level(label) for label in set(table.labels(column))}
        return [levels[label] for label in table.labels(column)]
    table.numbers([column])
    divisor = layout.divisor(column)
    values = table.fractions(column, divisor)
    if len(negative := np.flatnonzero(values < 0)):
        row = negative[0]
        table.refuse(row, column, f"the noise level {values[row]:g} is negative; correct it")
    remark = mentions_percent(table)
    if remark and divisor == 1 and values.max() >= 1 and column not in layout.given:
        in_percent, plain = layout.option(column, f"{role}%"), layout.option(column, role)
        raise table.says(remark, f"; give {in_percent} if σ is in per cent, or else {plain}")
    if divisor != 1:
        values = values.round(14)  # 0.7 / 100 is not quite 0.007
    return list((values + 0.0).tolist())


def _names(layout: Layout, role: str) -> list[str] | None:
    table, column = layout.table, layout.column(role)
    if column is None:
        return None
    labels = table.labels(column)
    if "" in labels:
        table.refuse(labels.index(""), column, "the name is missing; fill it in on every row")
    return labels


def _replicates(layout: Layout) -> list[int]:
    """Return each row's replicate. Named ones are numbered from 0, in order of appearance."""
    if (labels := _names(layout, "replicate")) is None:
        return [0] * len(layout.table.values)
    values = layout.table.values[:, layout.column("replicate")]
    if are_natural(values):
        return [int(value) for value in values]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return [numbers[label] for label in labels]


def _pool_single_replicates(layout: Layout) -> None:
    """Treat `replicate` as an index of samples, if no replicate has two samples of a controller."""
    for column in layout.open("replicate"):
        table = layout.table
        rows = set(zip(*map(table.labels, layout.having(*GROUPING)), strict=True))
        is_named = bool(layout.having("controller"))
        has_several = layout.having("weight") or (layout.form == "rows" and not layout.levels)
        if len(rows) < len(table.values) or (has_several and is_named):
            return
        layout.of[column] = "index"
        if is_named and len(set(table.labels(column))) > 1:
            warn(
                f"{table.path}: {table.title(column)} is taken to count each controller's samples, "
                f"which {layout.option(column, 'index')} would confirm; if each replicate has "
                f"controllers of its own, give {layout.option(column, 'replicate')}."
            )


def _groups(layout: Layout) -> dict[Group, list[int]]:
    """Return the indices of the table's rows in each `Group`."""
    count = len(layout.table.values)
    path, given = layout.table.path, None if layout.levels else layout.asked.sigma
    if given and (len(given) > 1 or layout.having("sigma")):
        raise InputError(
            f"--sigma gives one level to a table that has none, or with --layout levels one to "
            f"each column; drop it for {path}"
        )
    levels = _sigmas(layout, "sigma", given[0] if given else None)
    algorithms = _names(layout, "algorithm") or [path.stem] * count
    trained = _sigmas(layout, "sigma_train", None)
    replicates, controllers = _replicates(layout), _names(layout, "controller")
    if controllers is None:
        # Rows that each have a noise level of their own are one controller's.
        are_levels = len(set(zip(algorithms, trained, replicates, levels, strict=True))) == count
        is_each_one = layout.form == "rows" and not (are_levels and len(set(levels)) > 1)
        controllers = [str(row) if is_each_one else "0" for row in range(count)]
    groups = defaultdict(list)
    for row, group in enumerate(
        zip(algorithms, trained, replicates, controllers, levels, strict=True)
    ):
        groups[group].append(row)
    return groups


def _check_gaps(layout: Layout, gaps: NDArray[np.bool_], groups: dict[Group, list[int]]) -> None:
    """Refuse missing samples, or under `--skip-missing` warn that they are left out.

    A wide table's controllers may end early, and those gaps are no missing samples.
    """
    table, columns = layout.table, layout.columns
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
        if not (layout.asked.skip_missing or is_end[row, at]):
            table.refuse_gap(row, columns[at], "give --skip-missing")
    if skipped := np.count_nonzero(gaps & ~is_end):
        warn(f"{table.path}: missing samples are left out, {skipped:,} in all.")


def _cells(layout: Layout, groups: dict[Group, list[int]]) -> Iterator[tuple[Group, tuple]]:
    """Yield each controller and level as a `Group`, with the index of its samples in the values."""
    heads = layout.table.names
    first = 0 if any(heads) else layout.columns[0]
    for (algorithm, trained, replicate, controller, level), rows in groups.items():
        if layout.levels:
            for at, own in enumerate(layout.levels):
                yield (algorithm, trained, replicate, controller, own), (rows, at)
        elif layout.form == "columns":
            for at, column in enumerate(layout.columns):
                name = heads[column] or str(column - first)
                yield (algorithm, trained, replicate, name, level), (rows, at)
        else:
            yield (algorithm, trained, replicate, controller, level), (rows,)


def _append(into: dict, controller: str, level: float | None, values: NDArray) -> None:
    cells = into.setdefault(controller, {})
    cells[level] = np.concatenate([cells[level], values]) if level in cells else values


def _check_levels(layout: Layout, measured: Measured) -> None:
    """Refuse a set whose controllers do not all have samples at the same noise levels."""
    levels = set().union(*measured.samples.values())
    mend = "add them, or give it a set of its own in an algorithm column"
    if (column := layout.column("sigma")) is not None:
        mend += f". If that is no noise level, give {layout.option(column, 'skip')}"
    for controller, cells in measured.samples.items():
        if missing := levels - set(cells):
            level = next(iter(missing))
            raise InputError(
                f"{layout.table.path}: controller {controller!r} has no samples at σ = {level:g}, "
                f"as others do; {mend}"
            )


def table_sets(table: Table, options: Measuring, shots: Array | None = None) -> list[Measured]:
    """Return the sets of fidelity samples in a table, each with an account of how it was read."""
    layout = find_layout(table, options)
    check_quantities(layout)
    _pool_single_replicates(layout)
    values, groups = read_values(layout, shots), _groups(layout)
    if len(layout.columns) == 1 and not layout.having("weight"):
        find_weights(layout, values, len(groups) < len(table.values))
    warn_of_unused(layout)
    gaps, weights = np.isnan(values.fidelities), repeats(layout)
    _check_gaps(layout, gaps, groups)
    sets: dict[tuple[str, float | None, int], Measured] = {}
    for (algorithm, trained, replicate, controller, level), index in _cells(layout, groups):
        times = ~gaps[index] if weights is None else (~gaps[index].T * weights[index[0]]).T
        if times.any():
            name, own = printable(algorithm), printable(controller)
            new = Measured(name, trained, {}, replicate=replicate)
            measured = sets.setdefault((name, trained, replicate), new)
            _append(measured.samples, own, level, values.fidelities[index].repeat(times.ravel()))
            if values.shots is not None:
                counts = values.shots[index].repeat(times.ravel()).astype(np.int64)
                _append(measured.shots, own, level, counts)
    found = list(sets.values())
    if not found:
        return []
    lines = account(layout, values, found)
    for measured in found:
        _check_levels(layout, measured)
        measured.account.extend(lines)
    # Judge each controller at its best noise level, since enough noise spoils any controller.
    controllers = (cells for measured in found for cells in measured.samples.values())
    means = np.array([max(samples.mean() for samples in cells.values()) for cells in controllers])
    if are_bad(means):
        opposite = Candidate(f"--values {values.opposite}", 1 - means)
        warn_if_bad(table.path, "controller", means, [opposite])
    return found
