"""Gathering a study's sample files into its tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rimsweep._measures.rim import order_name, rim
from rimsweep._progress import still_at
from rimsweep._stages.consistency import check_consistent, origin_in
from rimsweep._storage import hdf5
from rimsweep._storage.samples import Scored, raw_blocks, read_scored, scored_in
from rimsweep._storage.tables import write_table
from rimsweep._study.model import Study
from rimsweep._study.sweeps import Sweep
from rimsweep._tables import table_files
from rimsweep._tables.builder import Builder

_KEPT_BYTES = 50_000_000
"""The bytes of scored sets that are kept in memory. Later sets are read anew for each table."""


def builder(
    study: Study,
    paths: Sequence[Path],
    orders: Sequence[float] = (),
    sweeps: Sequence[Sweep] = (),
    of_snapshots: bool = False,
) -> Builder:
    """Return a `Builder` of the tables for these sample files, once they prove consistent.

    RIMs of any `orders` that a file lacks are worked out from its stored samples.
    """

    def completed(scored: Scored, path: Path) -> Scored:
        if missing := [p for p in orders if p != 1 and order_name(p) not in scored.measures]:
            scored.measures.update({order_name(p): np.empty_like(scored.rims) for p in missing})
            for rows, level, samples in raw_blocks(path):
                for order in missing:
                    scored.measures[order_name(order)][rows, level] = rim(samples, order)
        return scored

    def sets() -> Iterator[Scored]:
        return (
            completed(kept.get(path) or read_scored(path, of_snapshots), path) for path in paths
        )

    kept: dict[Path, Scored] = {}
    room, origins = _KEPT_BYTES, []
    for path in paths:
        with hdf5.reading(path, "samples") as file:
            origins.append(origin_in(file, path))
            if room > 0:
                kept[path] = scored_in(file, origins[-1].point, of_snapshots)
                room -= kept[path].nbytes
    check_consistent(origins)
    systems = list(dict.fromkeys(origin.point.problem for origin in origins))
    return Builder(study, sets, systems, sweeps=sweeps)


def write_tables(tables: Builder, names: Sequence[str], folder: Path = Path()) -> list[str]:
    files = table_files(*names)
    for name, file in zip(names, files, strict=True):
        with still_at(f"Working out {file}"):
            write_table(folder / file, tables.parts(name))
    return files


def write_pulses(tables: Builder, folder: Path = Path()) -> list[str]:
    pulses = tables.pulses()
    for file, waveform in pulses.items():
        write_table(folder / file, [waveform])
    return list(pulses)
