"""Writing sets of controllers to HDF5 files, and reading them back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rimsweep._point import Point
from rimsweep._storage import hdf5
from rimsweep._systems.protocol import Array, System


@dataclass(frozen=True)
class Controllers:
    """An array of controllers (n, dimension), with their objective values and noiseless fidelities.

    `rows` labels each: its row in the set or in the user's file, or, among a long run's snapshots,
    the calls at which its snapshot was taken.
    """

    points: Array
    objective: Array
    fidelity: Array
    rows: NDArray[np.int64]

    def take(self, rows: Any) -> "Controllers":
        return Controllers(*(column[rows] for column in vars(self).values()))

    def corrections_since(self, attributes: Mapping[str, Any], system: System) -> list[str]:
        """Return the faults that were mended after their file, with these attributes, was made."""
        return system.corrections(self.points)[attributes.get("corrections", 0) :]

    def write(self, group: h5py.Group, system: System) -> None:
        group.file.attrs["format_version"] = system.format_version(self.points)
        if corrections := system.corrections(self.points):
            group.file.attrs["corrections"] = len(corrections)
        for name, values in system.datasets(self.points).items():
            hdf5.put(group, name, values)
        hdf5.put(group, "objective", self.objective)
        hdf5.put(group, "fidelity", self.fidelity)
        hdf5.put(group, "row", self.rows)

    @classmethod
    def read(cls, group: h5py.Group, system: System) -> "Controllers":
        points = system.points(group)
        return cls(points, group["objective"][()], group["fidelity"][()], group["row"][()])


@dataclass(frozen=True)
class StoredSet:
    """The contents of a set's file: its coordinates, controllers, attributes and any snapshots."""

    point: Point
    controllers: Controllers
    attributes: dict[str, Any] = field(default_factory=dict)
    snapshots: Controllers | None = None


def write_set(path: Path, stored: StoredSet) -> None:
    with hdf5.writing(path, "controllers", stored.point) as file:
        file.attrs.update(stored.attributes)
        stored.controllers.write(file, stored.point.problem)
        if stored.snapshots is not None:
            stored.snapshots.write(file.create_group("snapshots"), stored.point.problem)


def read_set(path: Path) -> StoredSet:
    with hdf5.reading(path, "controllers") as file:
        point, later = hdf5.read_point(file), file.get("snapshots")
        snapshots = None if later is None else Controllers.read(later, point.problem)
        return StoredSet(point, Controllers.read(file, point.problem), dict(file.attrs), snapshots)
