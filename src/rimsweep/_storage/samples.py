"""Scored controller sets: their measures, and the fidelity samples behind them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rimsweep._point import Point
from rimsweep._sampling.settings import SampleJob
from rimsweep._storage import hdf5
from rimsweep._storage.controllers import Controllers
from rimsweep._systems.protocol import Array, System

_READ_VALUES = 2_000_000


@dataclass(frozen=True)
class Scored:
    """A scored set: its measures, each (controllers, noise levels), from which tables are made.

    A simulated set has a `system`, its `sampling`, `controllers`, and a `preview` (controllers, up
    to 1,000) of its samples at the highest level. A measured set has all its samples in `cells`, by
    row and level.
    """

    name: str
    columns: dict[str, Any]
    labels: NDArray[Any]
    sigmas: Array
    counts: NDArray[np.int64]
    measures: dict[str, Array]
    controllers: Controllers | None = None
    preview: Array | None = None
    cells: dict[tuple[int, int], Array] = field(default_factory=dict)
    system: System | None = None
    sampling: SampleJob | None = None
    use: str = ""
    """The algorithm, if the set has the name of a variant."""

    @property
    def rims(self) -> Array:
        return self.measures["rim"]

    @property
    def nbytes(self) -> int:
        arrays = *self.measures.values(), self.preview, self.controllers and self.controllers.points
        return sum(getattr(array, "nbytes", 0) for array in arrays)

    def subset(self, rows: NDArray[np.bool_]) -> "Scored":
        """Return a simulated set with only the controllers that the mask `rows` selects."""
        assert self.controllers is not None
        assert self.preview is not None
        return replace(
            self,
            labels=self.labels[rows],
            counts=self.counts[rows],
            measures={name: values[rows] for name, values in self.measures.items()},
            controllers=self.controllers.take(rows),
            preview=self.preview[rows],
        )


def write_scored(file: h5py.Group, scored: Scored) -> None:
    assert scored.controllers is not None and scored.system is not None
    file.attrs["samples"] = scored.counts.max(initial=0)
    scored.controllers.write(file.create_group("controllers"), scored.system)
    hdf5.put(file, "sigma_sim", scored.sigmas)
    hdf5.put(file, "preview", scored.preview)
    for name, values in scored.measures.items():
        hdf5.put(file, f"measures/{name}", values)


def read_scored(path: Path, of_snapshots: bool = False) -> Scored:
    """Read a sample file's set, or else the snapshots that an ordinary search took on its way."""
    with hdf5.reading(path, "samples") as file:
        return scored_in(file, hdf5.read_point(file), of_snapshots)


def scored_in(file: h5py.File, point: Point, of_snapshots: bool = False) -> Scored:
    group = file["snapshots"] if of_snapshots else file
    controllers = Controllers.read(group["controllers"], point.problem)
    measures = {name: values[()] for name, values in group["measures"].items()}
    return Scored(
        point.path,
        point.columns | ({"objective": point.long_run} if point.long_run else {}),
        controllers.rows,
        file["sigma_sim"][()],
        np.broadcast_to(file.attrs["samples"], measures["rim"].shape),
        measures,
        controllers,
        group["preview"][()],
        system=point.problem,
        sampling=SampleJob.model_validate_json(file.attrs["settings"]),
        use=file.attrs.get("use", ""),
    )


def raw_blocks(path: Path) -> Iterator[tuple[slice, int, Array]]:
    """Yield a file's stored fidelity samples, in blocks that fit in memory.

    Each block comes as its controllers' rows, its noise level's index, and (rows, samples).
    """
    with hdf5.reading(path, "samples") as file:
        raw = file["fidelities"]
        count, levels, samples = raw.shape
        step = max(_READ_VALUES // samples, 1)

        for rows in (slice(start, start + step) for start in range(0, count, step)):
            for level in range(levels):
                block, rims = raw[rows, level], file["measures/rim"][rows, level]
                # The samples have no checksum, so check them against the RIMs, which have one.
                if not np.allclose(1 - block.mean(axis=1), rims, rtol=0, atol=1e-12):
                    raise ValueError("its samples do not give its RIMs")
                yield rows, level, block
