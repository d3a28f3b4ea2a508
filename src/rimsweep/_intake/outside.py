"""A set of controllers as a file gives it, and the checks that every format shares."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.limits import check_limit
from rimsweep._intake.tables.cells import Array
from rimsweep._intake.tables.table import Table
from rimsweep._point import Point
from rimsweep._storage.controllers import Controllers
from rimsweep._study.model import Reading
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import MAX_MAGNITUDE

MAX_CONTROLLERS = 1_000_000


@dataclass(frozen=True)
class Outside:
    """`stated` are the file's own fidelities, if it has any, and `account` says how it was read.

    `rows` are the controllers' places in a file that has gaps between them.
    """

    point: Point
    points: Array
    stated: Array | None = None
    names: list[str] | None = None
    rows: NDArray[np.int64] | None = None
    account: list[str] = field(default_factory=list)

    @property
    def network(self) -> Network:
        assert isinstance(self.point.problem, Network)
        return self.point.problem

    @cached_property
    def fidelity(self) -> Array:
        """Our own noiseless fidelities. Those of pulses take a kernel."""
        return self.point.problem.noiseless_fidelities(self.points)

    def origin(self, keep: int | None) -> str | None:
        """For pulses, a digest of all that decides `controllers`, which planning cannot compute."""
        if isinstance(self.point.problem, Network):
            return None
        digest = hashlib.sha256(json.dumps([self.point.problem.as_keys(), keep]).encode())
        digest.update(self.points.tobytes())
        return digest.hexdigest()

    def controllers(self, keep: int | None) -> Controllers:
        """In the file's order, with our fidelities; only the best `keep`, if that is set."""
        fidelity = self.fidelity
        kept = np.sort(np.argsort(-fidelity, kind="stable")[:keep])
        rows = kept if self.rows is None else self.rows[kept]
        return Controllers(self.points[kept], np.full(len(kept), np.nan), fidelity[kept], rows)


def problem_of(path: Path, spins: int, reading: Reading, stored: Network | None = None) -> Network:
    given = {
        k: v for k in ("source", "target", "topology") if (v := getattr(reading, k)) is not None
    }
    if reading.spins not in (None, spins):
        raise InputError(
            f"{path} holds controllers of {spins} spins, not {reading.spins}; drop --spins"
        )
    if stored is None and not {"source", "target"} <= set(given):
        raise InputError(f"{path} does not say its transition; give --source and --target, from 1")
    try:
        return replace(stored, **given) if stored else Network(spins, **given)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def checked_points(table: Table, columns: list[int]) -> Array:
    check_limit(table.path, len(table.values), MAX_CONTROLLERS, "controllers")
    points = table.numbers(columns)
    for row, at in np.argwhere(np.abs(points) > MAX_MAGNITUDE)[:1]:
        table.refuse(row, columns[at], f"{points[row, at]:g} is beyond ±1e6; use units of J")
    for row in np.flatnonzero(points[:, -1] < 0)[:1]:
        problem = (
            f"the time {points[row, -1]:g} is negative; correct it, or the roles with --columns"
        )
        table.refuse(row, columns[-1], problem)
    return points
