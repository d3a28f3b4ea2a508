"""Controller sets from rimsweep's HDF5, RobChar's JSON, any table, or files of pulses."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._files.limits import brief_errors
from rimsweep._intake.agreement import BAD, GOOD, ROUNDING, are_bad, fitting_problem, noiseless
from rimsweep._intake.outside import Outside, problem_of
from rimsweep._intake.pulses.files import read_pulses
from rimsweep._intake.robchar import robchar_controllers
from rimsweep._intake.sets.candidates import Rival, probes, rival_transition
from rimsweep._intake.sets.table import table_candidate, table_controllers
from rimsweep._storage.controllers import StoredSet, read_set
from rimsweep._study.model import Reading
from rimsweep._systems.network.model import Network

__all__ = ["Outside", "read_controllers"]

_log = logging.getLogger(__name__)


def _stored(path: Path, stored: StoredSet, reading: Reading) -> Outside:
    assert isinstance(stored.point.problem, Network)
    problem = problem_of(path, stored.point.problem.spins, reading, stored.point.problem)
    point, found = replace(stored.point, problem=problem, long_run=None), stored.controllers
    account = f"Read a rimsweep set of {len(found.points):,} controllers of {problem.spins} spins."
    return Outside(point, found.points, found.fidelity, account=[account])


def _compare(path: Path, outside: Outside, ignore: bool) -> bool:
    """Whether the file has fidelities that are ours.

    Stop if they belong to another problem; warn if they merely differ.
    """
    stated, problem = outside.stated, outside.network
    if stated is None:
        return False
    misses = np.abs(outside.fidelity - stated)
    if misses.max() <= ROUNDING:
        outside.account.append(
            f"The file's fidelities agree with ours to within {misses.max():.1e}."
        )
        return True
    message = (
        f"{path}: {np.count_nonzero(misses > ROUNDING):,} of its {len(misses):,} fidelities do not "
        f"match ours for {problem.source} → {problem.target} on a {problem.topology} "
        f"(by up to {misses.max():.3g}, at controller {misses.argmax()})."
    )
    fit = fitting_problem(outside.points, stated, problem.source)
    if fit is None or fit == problem:
        _log.warning("%s No other target or topology fits them. Ours are used.", message)
        return False
    message += f" They match --source {fit.source} --target {fit.target} --topology {fit.topology}"
    message += "; spins count from 1 here, not from 0." if fit.target == problem.target + 1 else "."
    if not ignore:
        raise InputError(f"{message} Use that, or --ignore-fidelity to score this transition")
    _log.warning("%s", message)
    return False


def _warn_if_bad(path: Path, sets: list[Outside], reading: Reading, is_table: bool) -> None:
    problem = sets[0].network
    points = np.concatenate([each.points for each in sets if each.point.problem == problem])
    fidelities = noiseless(problem, points[probes(len(points))])
    own = Rival(f"{problem.source} → {problem.target}", fidelities)
    if own.error < 1 - GOOD:
        return
    others = [rival_transition(points, problem.source)]
    if is_table and (layout := table_candidate(path, reading)):
        others.append(layout)
    best, is_bad = min(others, key=lambda rival: rival.error), are_bad(fidelities)
    if is_bad or best.outdoes(own):
        _log.warning(
            "%s: as it is read, %s: %s. %s.",
            path,
            "nearly every controller is bad" if is_bad else "the controllers are poor",
            own,
            best if best.error < 1 - BAD else "No other transition or order of columns fits",
        )


def _table(path: Path, reading: Reading) -> Outside:
    try:
        return table_controllers(path, reading)
    except InputError as error:
        if reading.source is None and reading.target is None:
            raise InputError(f"{error}. If the file holds pulses, give --system") from None
        raise


def _network_sets(
    path: Path, stored: StoredSet | None, reading: Reading, compare: bool
) -> list[Outside]:
    kind = format_of(path)
    for name in (name for name in ("duration", "axes") if getattr(reading, name) is not None):
        raise InputError(f"--{name} is for pulses; drop it, or give their --system")
    if kind == "json":
        sets = robchar_controllers(path, reading)
    elif reading.calls:
        raise InputError(f"{path} is not RobChar's JSON of a long run; drop --calls")
    else:
        sets = [_stored(path, stored, reading) if stored else _table(path, reading)]
    if compare and not _compare(path, sets[0], reading.ignore_fidelity):
        _warn_if_bad(path, sets, reading, is_table=kind not in ("json", "hdf5"))
    return sets


@brief_errors()
def read_controllers(
    files: Path | Sequence[Path], reading: Reading, compare: bool = True, simulate: bool = True
) -> list[Outside]:
    """Every set in the file. Several files of pulses make one set.

    With `compare`, a file's fidelities are checked against ours, and bad controllers get a warning.
    Pulses are judged only if we may `simulate` them, since that loads a kernel.
    """
    paths = [files] if isinstance(files, Path) else list(dict.fromkeys(files))
    stored = {path: read_set(path) for path in paths if format_of(path) == "hdf5"}
    are_pulses = any(found.point.problem.traits.has_waveform for found in stored.values())
    if reading.system is not None or are_pulses:
        return [read_pulses(paths, stored, reading, compare, simulate)]
    if len(paths) > 1:
        raise InputError(
            "only pulses can come from several files at once; give their --system, "
            "or take the files one at a time"
        )
    return _network_sets(paths[0], stored.get(paths[0]), reading, compare)
