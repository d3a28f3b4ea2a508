"""Working out a pulse's duration and slice lengths from the columns or arrays of its times."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._intake.arrays import is_flat
from rimsweep._intake.notes import counted, warn
from rimsweep._intake.pulses.durations import (
    COARSEST_TIME,
    Stated,
    of_durations,
    of_edges,
    of_lengths,
    of_times,
    rounding,
)
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._intake.roles import Roles
from rimsweep._intake.tables.cells import Array

_SAMPLES = "--times samples to join the rows by straight lines"
EDGES = "--times edges if the last row only marks the end"
UNEQUAL = (
    f"give {_SAMPLES}, {EDGES}, --times starts, "
    "or --times ends or --times middles if they are those of slices from 0"
)
"""The advice for an error about times that do not rise in equal steps."""


class Column(NamedTuple):
    """A column of times, lengths or durations, with its index `at` and its name for messages.

    It has a value for each row of the pulse. Times may have one more, for the end.
    """

    at: int
    values: Array
    source: str


def may_be_edges(file: PulseFile, times: Array) -> bool:
    """Whether a table's times could be the edges of the system's slices, with one row for the end.

    They are not if `--times` is given, or if they give the known duration when read as starts.
    """
    if file.reading.times or len(times) != file.slices + 1 or times[0] != 0:
        return False
    starts = of_times(times, len(times), "")
    return not (starts and file.duration and abs(starts.durations - file.duration) <= starts.slack)


def check_edges(file: PulseFile, rows: int) -> None:
    if rows < 2:
        raise InputError(f"{file.path} has one edge, and a slice needs two; drop --times")


def without_end(file: PulseFile, pulses: Pulses) -> Pulses:
    """Drop the last row's amplitudes, if by `--times edges` that row only marks the end."""
    if file.reading.times != "edges" or pulses.trimmed:
        return pulses
    check_edges(file, pulses.amplitudes.shape[1])
    return replace(pulses, amplitudes=pulses.amplitudes[:, :-1], other_readings={}, trimmed=True)


def warn_if_edges(file: PulseFile, pulses: Pulses) -> None:
    """Warn if rows with both times and lengths may be the slices' edges, one more than the slices.

    Piccolo writes such rows, which it calls knots, and by default its last has no amplitude.
    """
    rows = pulses.amplitudes.shape[1]
    if file.reading.times or file.reading.duration or file.duration or rows < 2:
        return
    has_both = any(claim.has_starts for claim in pulses.stated)
    if has_both and (rows == file.slices + 1 or not pulses.amplitudes[:, -1].any()):
        warn(
            f"{file.path}: each of its {rows:,} rows is taken to start a slice, which "
            f"--times starts would confirm; give {EDGES}, as Piccolo and qutip-qip write it."
        )


def _rising(file: PulseFile, edges: Array, source: str, mend: str = "sort the rows") -> Stated:
    """Return the duration and slice lengths that these edges give, which must not decrease."""
    if len(falling := np.flatnonzero(~(np.diff(edges) >= 0))):
        at = falling[0]
        raise InputError(
            f"{file.path}: by {source}, a slice would run from {edges[at]:g} to "
            f"{edges[at + 1]:g}; {mend}"
        )
    return of_edges(edges, source)


def _as_told(file: PulseFile, times: Array, source: str) -> Stated:
    """Return the duration and slice lengths that the times give, read as `--times` says.

    Middles and ends count from 0. Unequal starts need a known duration, to end the last slice.
    """
    kind, other = file.reading.times, "sort the rows, or change --times"
    if kind == "samples":
        return _rising(file, times, source)
    if kind == "ends":
        return _rising(file, np.r_[0, times], source, other)
    if kind == "middles":
        signs = (-1.0) ** np.arange(len(times))
        edges = np.r_[0, 2 * signs * np.cumsum(signs * times)]
        equal = of_times(np.r_[-times[0], times], len(times), source)
        return equal or _rising(file, edges, source, other)
    # Any two starts look evenly spaced, so with only two a known duration decides.
    if (len(times) > 2 or not file.duration) and (equal := of_times(times, len(times), source)):
        return equal
    if not file.duration:
        raise InputError(
            f"{file.path}: {source} does not say when the last slice ends; give --duration"
        )
    return _rising(file, np.r_[times, times[0] + file.duration], source, "check the duration")


def _of_times(file: PulseFile, column: Column, rows: int, is_alone: bool) -> list[Stated]:
    """Return the duration and slice lengths that a column of times gives, as a list of one or none.

    `is_alone` says that no other column gives the slices' lengths. If one does, they are equal.
    """
    _, times, source = column
    if len(times) > rows:
        return [_rising(file, times, source)]
    if file.reading.times:
        return [_as_told(file, times, source)]
    if rows == 1:  # a single slice, which starts at 0 or gives its end
        return [of_durations(times, source)._replace(by_slice=True)] if times[0] else []
    if not (found := of_times(times, rows, source)):
        _rising(file, times, source)
        mend = UNEQUAL if is_alone else "correct it, or skip it"
        raise InputError(f"{file.path}: {source} does not rise in equal steps; {mend}")
    if is_alone and may_be_edges(file, times):
        raise InputError(
            f"{file.path} has {rows} times from 0, and the system {counted(file.slices, 'slice')}; "
            f"give {_SAMPLES}, {EDGES}, or --times starts if each row starts a slice"
        )
    mend = f"if the times run from 0 to the end, as linspace makes them, give {_SAMPLES}"
    mend += f", or {EDGES}"
    return [found._replace(otherwise=(times[-1], mend) if times[0] == 0 else None)]


def _of_ends(file: PulseFile, ends: Column, starts: Column | None) -> Stated:
    """Return the duration and slice lengths from a column of ends, which must meet any `starts`."""
    edges = np.r_[starts.values[0] if starts else 0, ends.values]
    found = _rising(file, edges, ends.source)
    slack = 2 * rounding(edges, COARSEST_TIME * np.diff(edges).mean())
    later = starts.values[: len(edges) - 1] if starts else edges[:-1]
    if len(gaps := np.flatnonzero(np.abs(later - edges[:-1]) > slack)):
        at = gaps[0]
        raise InputError(
            f"{file.path}: a slice ends at {edges[at]:g}, and the next starts at {later[at]:g}; "
            "correct that, or add a row of zeros for a gap"
        )
    return found


def _of_lengths(file: PulseFile, roles: Roles, column: Column, times: list[Column]) -> Stated:
    """Return the duration and slice lengths that a column `dt` or `duration` gives.

    A `duration` is the whole pulse's, unless it differs from row to row or is the step of the
    `times`. Then it can only be each slice's.
    """
    at, values, source = column
    each, whole = of_lengths(file.path, values[None], source), of_durations(values[:1], source)
    if file.reading.times == "samples":
        if each.lengths is not None:
            raise InputError(f"{file.path}: {source} gives slices, and no samples; drop --times")
        return (
            whole if roles.of[at] == "duration" else of_lengths(file.path, values[None, 1:], source)
        )
    steps = [of_times(own.values, len(values), source) for own in times]
    is_step = any(step and not step.disagreement(each) for step in steps)
    if roles.of[at] == "dt" or each.lengths is not None or len(values) == 1 or is_step:
        return each
    mend = f"if that is each slice's, give {roles.option(at, 'dt')}"
    return whole._replace(otherwise=(each.durations[0], mend))


def _check_agree(
    file: PulseFile, unequal: Stated, others: list[Stated], times: list[Column]
) -> None:
    """Raise an error unless the other columns of times fit the `unequal` slices that one gives."""
    assert unequal.lengths is not None
    edges = np.r_[0, np.cumsum(unequal.lengths)]
    even = np.linspace(0, edges[-1], len(edges))
    stated = {
        claim.source: even if claim.lengths is None else np.r_[0, np.cumsum(claim.lengths)]
        for claim in others
        if claim.by_slice
    }
    for source, values in (stated | {each.source: each.values for each in times}).items():
        slack = unequal.slack + 2 * rounding(values, COARSEST_TIME * even[1])
        meanings = edges, edges[:-1], edges[1:], (edges[:-1] + edges[1:]) / 2
        if not any(len(x) == len(values) and np.ptp(values - x) <= slack for x in meanings):
            raise InputError(
                f"{file.path}: {source} does not fit the slices that {unequal.source} gives; "
                "correct one, or pass over it with --columns"
            )


def stated_by(file: PulseFile, roles: Roles, columns: list[Column], rows: int) -> list[Stated]:
    """Return what each column of times, lengths or durations says of a pulse with `rows` rows."""
    times = [column for column in columns if roles.of[column.at] == "time"]
    if file.reading.times == "samples" and rows < 2:
        return []  # one sample makes no line; `pulse_sets` raises that error
    kind = file.reading.times
    if kind in ("samples", "edges") and "end" in (roles.of[each.at] for each in columns):
        raise InputError(f"{file.path} holds slices, and no {kind}; drop --times")
    claims = [
        _of_ends(file, column, next(iter(times), None))
        if roles.of[column.at] == "end"
        else _of_lengths(file, roles, column, times)
        for column in columns
        if roles.of[column.at] != "time"
    ]
    if any(len(each.values) == rows and each.values[0] == 0 for each in times) and not kind:
        are_slices = all(roles.of[each.at] != "end" for each in columns)
        claims = [claim._replace(has_starts=claim.by_slice and are_slices) for claim in claims]
    if unequal := next((claim for claim in claims if claim.lengths is not None), None):
        _check_agree(file, unequal, claims, times)
        if unequal.has_starts and file.duration:
            otherwise = times[0].values[-1], f"give {EDGES}"
            return [claim._replace(otherwise=otherwise) for claim in claims]
        return claims
    is_alone = not any(claim.by_slice for claim in claims)
    return [x for column in times for x in _of_times(file, column, rows, is_alone)] + claims


def of_arrays(
    file: PulseFile, roles: Roles, arrays: dict[int, NDArray[Any]], count: int, rows: int
) -> list[Stated]:
    """Return what arrays of times, lengths or durations say of `count` pulses with `rows` rows.

    An array has a value for each pulse, or one for each row as a table's column does. Lengths may
    also be (pulses, slices).
    """
    claims, columns, told = [], [], file.reading.times
    slices = rows - (told == "samples")
    for at, array in arrays.items():
        kind, source = roles.of[at], f"the array {roles.table.title(at)}"
        if told == "edges" and kind != "time" and array.size != count:
            array = array.ravel() if is_flat(array) else array
            array = array[..., :-1] if array.shape[-1] == rows + 1 else array
        values, size = np.array(array, float).ravel(), array.size if is_flat(array) else 0
        sizes = {"time": (rows, slices + 1), "duration": ()}.get(kind, (rows,))
        is_of_rows, is_of_pulses = size in sizes, size in (1, count) and kind != "end"
        if is_of_rows and is_of_pulses and size > 1 and not told:
            if np.ptp(values) and (kind == "dt" or of_times(values, rows, source)):
                raise InputError(
                    f"{file.path}: {source} may have a value for each pulse or for each slice; "
                    f"call the pulses' own `duration`, as with {roles.option(at, 'duration')}, "
                    "or else give --times starts"
                )
            is_of_rows = kind == "dt"
        if is_of_rows:
            columns.append(Column(at, values, source))
        elif kind == "dt" and array.shape == (count, slices):
            claims.append(of_lengths(file.path, values.reshape(array.shape), source))
        elif is_of_pulses:
            whole = of_durations(values * slices if kind == "dt" else values, source)
            claims.append(whole._replace(by_slice=kind == "dt"))
        else:
            as_dt = f"give {roles.option(at, 'dt')} if it is each slice's, " * (size == rows)
            raise InputError(
                f"{file.path}: {source} has the shape {array.shape}, for {counted(count, 'pulse')} "
                f"of {counted(rows, 'slice')}; {as_dt}give a value for each pulse or for each "
                f"slice, or pass over it with {roles.option(at, 'skip')}"
            )
    return stated_by(file, roles, columns, rows) + claims
