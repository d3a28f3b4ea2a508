"""A set of controllers as a file gives it, and the checks that every format shares."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.limits import check_limit
from rimsweep._intake.tables.cells import Array
from rimsweep._intake.tables.table import Table
from rimsweep._point import Point
from rimsweep._storage.controllers import Controllers
from rimsweep._study.model import Reading
from rimsweep._systems.graph.model import Graph, network_of
from rimsweep._systems.graph.wiring import Wiring
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import MAX_MAGNITUDE

MAX_CONTROLLERS = 1_000_000


@dataclass(frozen=True)
class Outside:
    """A set of controllers that was read from a user's file.

    `point` names the set's problem, algorithm and σ_train, and `points` has a controller to a row.
    `stated` are the file's own fidelities, if it has any. `rows` are the controllers' positions in
    a file in which some are missing. `account` has the lines that tell the user how it was read.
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
        """The noiseless fidelities as we compute them. For pulses, this loads a compiled kernel."""
        return self.point.problem.noiseless_fidelities(self.points)

    def origin(self, keep: int | None) -> str | None:
        """Return a hash of the controllers, their system and `keep`, or None for a plain chain.

        The hash covers all that decides the result of `controllers`. It stands in for that result
        while a study is planned, when pulses cannot be simulated.
        """
        if type(self.point.problem) is Network:
            return None
        digest = hashlib.sha256(json.dumps([self.point.problem.as_keys(), keep]).encode())
        digest.update(self.points.tobytes())
        return digest.hexdigest()

    def controllers(self, keep: int | None) -> Controllers:
        """Return the controllers in the file's order, with the fidelities that we compute.

        If `keep` is set, only that many of the best are returned.
        """
        fidelity = self.fidelity
        kept = np.sort(np.argsort(-fidelity, kind="stable")[:keep])
        rows = kept if self.rows is None else self.rows[kept]
        return Controllers(self.points[kept], np.full(len(kept), np.nan), fidelity[kept], rows)


def problem_of(path: Path, spins: int, reading: Reading, stored: Network | None = None) -> Network:
    """Return the network, with its transition, that a file's controllers are meant for.

    It comes from the options, and otherwise from the problem that is `stored` in the file.
    """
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
        if isinstance(stored, Graph) and reading.network is None:
            if given.get("topology", stored.topology) != stored.topology:
                raise ValueError("it has a network of its own; drop --topology, or give --network")
            return replace(stored, **given)
        own: dict[str, Any] = (
            {"topology": "chain"} | (stored.label.columns if stored else {}) | given
        )
        topology: Any = "chain" if own["topology"] == "graph" else own["topology"]
        return network_of(
            spins, own["source"], own["target"], topology, reading.network or Wiring()
        )
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def checked_points(table: Table, columns: list[int]) -> Array:
    """Return these columns as a chain's controllers, each a row of biases and then a time.

    Too many rows, a huge value or a negative time raise an error.
    """
    check_limit(table.path, len(table.values), MAX_CONTROLLERS, "controllers")
    points = table.numbers(columns)
    if len(huge := np.argwhere(np.abs(points) > MAX_MAGNITUDE)):
        row, at = huge[0]
        table.refuse(row, columns[at], f"{points[row, at]:g} is beyond ±1e6; use units of J")
    if len(negative := np.flatnonzero(points[:, -1] < 0)):
        row = negative[0]
        problem = (
            f"the time {points[row, -1]:g} is negative; correct it, or the roles with --columns"
        )
        table.refuse(row, columns[-1], problem)
    return points
