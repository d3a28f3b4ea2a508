"""The fan-in from sample files to tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rimsweep._measures.rim import order_name, rim
from rimsweep._storage import hdf5
from rimsweep._storage.samples import Scored, raw_blocks, read_scored
from rimsweep._storage.tables import write_table
from rimsweep._study.model import Study
from rimsweep._tables.builder import Builder


def builder(study: Study, paths: Sequence[Path], orders: Sequence[float] = ()) -> Builder:
    """Tables of these sample files. RIMs of `orders` that a file lacks come from its samples."""

    def sets() -> Iterator[Scored]:
        for path in paths:
            scored = read_scored(path)
            if missing := [p for p in orders if p != 1 and order_name(p) not in scored.measures]:
                scored.measures.update({order_name(p): np.empty_like(scored.rims) for p in missing})
                for rows, level, samples in raw_blocks(path):
                    for order in missing:
                        scored.measures[order_name(order)][rows, level] = rim(samples, order)
            yield scored

    def spins(path: Path) -> int:
        with hdf5.reading(path, "samples") as file:
            return int(file.attrs["spins"])

    return Builder(study, sets, max(map(spins, paths), default=0))


def run_tables(study: Study, inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Each output's name says which table it is."""
    wants_orders = any(out.stem == "rim" for out in outputs)
    tables = builder(study, inputs, study.analysis.orders if wants_orders else ())
    for out in outputs:
        write_table(out, tables.parts(out.stem))
