"""The fan-in from sample files to tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rimsweep._measures.rim import order_name, rim
from rimsweep._stages.belonging import check_belonging, read_origin
from rimsweep._storage.samples import Scored, raw_blocks, read_scored
from rimsweep._storage.tables import write_table
from rimsweep._study.model import Study
from rimsweep._tables import pulse_file, table_files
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

    origins = [read_origin(path) for path in paths]
    check_belonging(origins)
    systems = list(dict.fromkeys(origin.point.problem for origin in origins))
    return Builder(study, sets, systems)


def write_tables(tables: Builder, names: Sequence[str], folder: Path = Path()) -> list[str]:
    files = table_files(*names)
    for name, file in zip(names, files, strict=True):
        write_table(folder / file, tables.parts(name))
    return files


def write_pulses(tables: Builder, folder: Path = Path()) -> list[str]:
    pulses = {pulse_file(path): waveform for path, waveform in tables.pulses().items()}
    for file, waveform in pulses.items():
        write_table(folder / file, [waveform])
    return list(pulses)
