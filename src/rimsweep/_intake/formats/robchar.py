"""Reading RobChar's JSON files: sets of controllers, long runs' snapshots and fidelity samples."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.arrays import Arrays
from rimsweep._files.json import json_content
from rimsweep._files.limits import MAX_GAPS, check_limit, damage_refused
from rimsweep._intake.notes import listing, warn
from rimsweep._intake.outside import Outside, checked_points, problem_of
from rimsweep._intake.tables.cells import Array, is_number, number
from rimsweep._intake.tables.table import array_table
from rimsweep._point import Point
from rimsweep._study.model import Reading
from rimsweep._text import printable

ROBCHAR_NAMES = {"nmplus": "nelder-mead", "snob": "snobfit"}
_NO_SAMPLES = "not {algorithm: [level][controller][sample]}"


def _load(path: Path, encoding: str | None) -> dict[str, Any]:
    if not isinstance(content := json_content(path, encoding), dict):
        raise InputError(f"{path} is JSON, but not RobChar's; save the numbers as CSV or .npy")
    return content


def _is_missing(row: Any) -> bool:
    """Whether a row is null, NaN or a list of those, as RobChar marks a fruitless search."""
    values = row if isinstance(row, list) else [row]
    if values and values[0] is not None and values[0] == values[0]:
        return False  # the usual case, kept quick
    return all(value is None or value != value for value in values)


def _listed(place: Path, entry: Any, calls: int | None) -> tuple[list[Any], str | None]:
    """Return the controllers' rows in one JSON entry, and the key of their snapshot, if any.

    A long run has a snapshot under each number of calls. The one nearest to `calls` is taken, or
    else the last.
    """
    snapshot = None
    if isinstance(entry, dict) and entry and all(map(is_number, entry)):
        taken = [key for key in entry if entry[key]] or list(entry)
        wanted = calls or max(map(number, taken))
        snapshot = min(taken, key=lambda key: abs(number(key) - wanted))
        entry = {"controller": entry[snapshot]}
    if not entry and not isinstance(entry, int | float | str):
        return [], None
    rows = entry.get("controller", False) if isinstance(entry, dict) else False
    if not isinstance(rows, list | None):
        raise InputError(f'{place} is not {{"controller": rows}}, nor {{calls: rows}}; mend it')
    return rows or [], snapshot


def _set(path: Path, reading: Reading, name: str, level: str, entry: Any) -> Outside | None:
    """Read the controllers of the algorithm `name` at the σ_train `level`; None if it has none."""
    place = Path(f"{path} [{name}, {printable(level)}]")
    listed, snapshot = _listed(place, entry, reading.calls)
    rows = np.flatnonzero([not _is_missing(row) for row in listed])
    if missing := len(listed) - len(rows):
        verb = "is" if missing == 1 else "are"
        warn(f"{place}: {missing} of its {len(listed)} controllers {verb} missing.")
    if not len(rows):
        return None
    with damage_refused(place, "not made of rows of equal length", "mend it"):
        values = np.array([listed[row] for row in rows], dtype=float)
    table = replace(array_table(place, values), lines=rows + 1)
    points = checked_points(table, list(range(table.width)))
    problem = problem_of(path, table.width - 1, reading)
    # Under lbfgs, the key is the number of spins and not a noise level.
    sigma = 0.0 if name.lower() == "lbfgs" and level == str(problem.spins) else number(level)
    if not sigma >= 0:
        raise InputError(f"{place}: {level!r} is no σ_train; use a number from 0 up")
    point = Point(problem, ROBCHAR_NAMES.get(name, name), sigma)
    account = ["Read RobChar's sets by algorithm and σ_train, each row as biases and then time."]
    if snapshot:
        account.append(
            f"{point.algorithm} at σ_train {sigma:g} is a long run of {len(entry)} snapshots. The "
            f"one at {number(snapshot):,.0f} calls is used; --calls picks another."
        )
    elif reading.calls:
        raise InputError(f"{place} is no long run, and has no snapshots; drop --calls")
    return Outside(point, points, rows=rows, account=account)


def robchar_controllers(path: Path, reading: Reading) -> list[Outside]:
    """Read a set of controllers for each algorithm and σ_train in one of RobChar's JSON files."""
    content = _load(path, reading.encoding)
    if not all(isinstance(levels, dict) for levels in content.values()):
        raise InputError(
            f"{path} is not RobChar's {{algorithm: {{sigma_train: {{controller: rows}}}}}}; "
            "for fidelity samples, use rimsweep measure"
        )
    sets = [
        outside
        for name, levels in content.items()
        for level, entry in levels.items()
        if (outside := _set(path, reading, printable(name)[:60], level, entry))
    ]
    if not sets or len({outside.point for outside in sets}) < len(sets):
        raise InputError(f"{path} has no controllers, or one set twice; check its keys")
    named = re.search(r"spin_\d+_(\d+)-(\d+)_", path.name)
    if named and {int(spin) + 1 for spin in named.groups()} != {reading.source, reading.target}:
        warn(
            f"The name {path.name} counts from 0, and means --source {int(named[1]) + 1} "
            f"--target {int(named[2]) + 1}, not {reading.source} → {reading.target}."
        )
    return sets


def _cube(path: Path, levels: Any) -> Array:
    """Return RobChar's nested lists of samples as an array (controllers, levels, samples).

    The samples of a missing controller become NaN.
    """
    missing = sum(sum(map(_is_missing, level)) for level in levels)
    longest = max(len(row) for level in levels for row in level if row is not None)
    check_limit(path, missing * longest, MAX_GAPS, "missing samples", "remove their controllers")
    filled = [[[np.nan] * longest if _is_missing(row) else row for row in own] for own in levels]
    return np.array(filled, dtype=float).transpose(1, 0, 2)


def robchar_samples(path: Path, encoding: str | None) -> Iterator[tuple[Path, Array, Arrays]]:
    """Yield each algorithm's fidelity samples from one of RobChar's JSON files.

    An item has the name to use in messages, the samples (controllers, levels, samples), and the
    labels of the algorithm and its controllers.
    """
    for name, levels in _load(path, encoding).items():
        with damage_refused(path, _NO_SAMPLES, "for controllers, use rimsweep score"):
            cube = _cube(path, levels)
        is_missing, labels = np.isnan(cube).all(axis=(1, 2)), np.arange(len(cube)).astype(str)
        name = printable(ROBCHAR_NAMES.get(name, name))
        place = Path(f"{path} [{name}]")
        if is_missing.any():
            warn(f"{place}: the samples of controller {listing(labels[is_missing])} are missing.")
        if not is_missing.all():
            beside: Arrays = {"algorithm": np.array(name), "controller": labels[~is_missing]}
            yield place, cube[~is_missing], beside
