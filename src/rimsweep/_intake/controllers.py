"""Reading controller sets from rimsweep's HDF5, RobChar's JSON, any table, or files of pulses."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._files.limits import brief_errors
from rimsweep._intake.chains import transitions
from rimsweep._intake.chains.table import open_controllers, other_reading, table_controllers
from rimsweep._intake.formats.robchar import robchar_controllers
from rimsweep._intake.formats.stored import stored_controllers, stored_variables
from rimsweep._intake.notes import warn
from rimsweep._intake.outside import Outside
from rimsweep._intake.pulse_sets import read_pulses
from rimsweep._intake.tables.candidates import Candidate, probes, warn_if_bad
from rimsweep._storage.controllers import StoredSet, read_set
from rimsweep._study.model import Reading
from rimsweep._systems.graph.model import Graph
from rimsweep._systems.own.model import OwnSystem
from rimsweep._systems.pulsed.model import Pulsed

__all__ = ["Outside", "read_controllers"]

_FOR_PULSES = ("duration", "axes", "times", "degrees", "peak")


def _compare(path: Path, outside: Outside, ignore: bool) -> bool:
    """Return whether the file states fidelities that agree with those that we compute.

    If they fit another transition or topology, raise an error, or only warn with `ignore`. If they
    differ and fit nothing else, warn.
    """
    stated, problem = outside.stated, outside.network
    if stated is None:
        return False
    misses = np.abs(outside.fidelity - stated)
    if not (differing := np.count_nonzero(~(misses <= transitions.ROUNDING))):
        outside.account.append(
            f"The file's fidelities agree with ours to within {misses.max():.1e}."
        )
        return True
    message = (
        f"{path}: {differing:,} of its {len(misses):,} fidelities do not "
        f"match ours for {problem.source} → {problem.target} on a {problem.topology} "
        f"(by up to {misses.max():.3g}, at controller {misses.argmax()})."
    )
    if isinstance(problem, Graph):
        warn(f"{message} Ours are used.")
        return False
    fit = transitions.fitting_problem(outside.points, stated, problem.source)
    if fit is None or fit == problem:
        warn(f"{message} No other target or topology fits them. Ours are used.")
        return False
    message += f" They match {transitions.flags(fit)}"
    message += "; spins count from 1 here, not from 0." if fit.target == problem.target + 1 else "."
    if not ignore:
        raise InputError(f"{message} Use that, or --ignore-fidelity to score this transition")
    warn(message)
    return False


def _warn_if_bad(path: Path, sets: list[Outside], reading: Reading, is_table: bool) -> None:
    """Warn if a chain's controllers are poor, naming any transition or column order that fits."""
    problem = sets[0].network
    points = np.concatenate([each.points for each in sets if each.point.problem == problem])
    points = points[probes(len(points))]

    def others() -> Iterator[Candidate]:
        plain = () if isinstance(problem, Graph) else transitions.every(points, problem.source)
        for other, fidelities in plain:
            yield Candidate(transitions.flags(other), fidelities, transitions.CHANCE)
        if is_table and (other_order := other_reading(open_controllers(path, reading), reading)):
            yield other_order

    otherwise = "No other transition or order of columns fits"
    warn_if_bad(path, "controller", problem.noiseless_fidelities(points), others(), otherwise)


def _table(path: Path, reading: Reading) -> Outside:
    """Read a chain's controllers from a table or from arrays.

    If that fails and no transition was given, the error adds that pulses need `--system`.
    """
    try:
        return table_controllers(open_controllers(path, reading), reading)
    except InputError as error:
        if reading.source is None and reading.target is None:
            raise InputError(f"{error}. If the file holds pulses, give --system") from None
        raise


def _network_sets(
    path: Path, stored: StoredSet | None, reading: Reading, compare: bool
) -> list[Outside]:
    """Read every set of a chain's or a ring's controllers from one file, of any format."""
    kind = format_of(path)
    if name := next((name for name in _FOR_PULSES if getattr(reading, name) is not None), None):
        raise InputError(f"--{name} is for pulses; drop it, or give their --system")
    if kind == "json":
        sets = robchar_controllers(path, reading)
    elif reading.calls:
        raise InputError(f"{path} is not RobChar's JSON of a long run; drop --calls")
    else:
        sets = [stored_controllers(path, stored, reading) if stored else _table(path, reading)]
    if compare and not _compare(path, sets[0], reading.ignore_fidelity):
        _warn_if_bad(path, sets, reading, is_table=kind not in ("json", "hdf5"))
    for caution in sets[0].network.cautions_for(np.vstack([s.points for s in sets])) * compare:
        warn("%s: %s", path, caution)
    return sets


@brief_errors()
def read_controllers(
    files: Path | Sequence[Path], reading: Reading, compare: bool = True, simulate: bool = True
) -> list[Outside]:
    """Read every set of controllers in a file. Several files of pulses make one set.

    With `compare`, a file's fidelities are checked against ours, and bad controllers get a warning.
    Pulses' fidelities are checked only with `simulate` too, since that loads a compiled kernel.
    """
    paths = [files] if isinstance(files, Path) else list(dict.fromkeys(files))
    stored = {path: read_set(path) for path in paths if format_of(path) == "hdf5"}
    are_pulses = any(isinstance(found.point.problem, Pulsed) for found in stored.values())
    if reading.network is not None and (reading.system is not None or are_pulses):
        raise InputError("--network is for biases; drop it for pulses")
    is_own = paths[0] in stored and isinstance(stored[paths[0]].point.problem, OwnSystem)
    if reading.simulator is not None and not is_own:
        raise InputError("--simulator is for a set that rimsweep found on one; drop it")
    if reading.system is not None or are_pulses:
        return [read_pulses(paths, stored, reading, compare, simulate)]
    if len(paths) > 1:
        raise InputError(
            "only pulses can come from several files at once; give their --system, "
            "or take the files one at a time"
        )
    if is_own:
        return [stored_variables(paths[0], stored[paths[0]], reading)]
    return _network_sets(paths[0], stored.get(paths[0]), reading, compare)


def first_choice(path: Path, found: Outside) -> int:
    """Return the index of a file's best controller: a search's first, or the best noiseless."""
    is_ranked = (
        format_of(path) == "hdf5" and np.isfinite(read_set(path).controllers.objective).all()
    )
    return 0 if is_ranked or len(found.points) == 1 else int(found.fidelity.argmax())
