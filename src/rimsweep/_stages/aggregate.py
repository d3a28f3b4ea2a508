"""The fan-in from sample files to tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from rimsweep._measures.rim import Array, order_name, rim
from rimsweep._sampling.settings import SampleJob
from rimsweep._stages.belonging import check_belonging, read_origin
from rimsweep._storage.samples import Scored, raw_blocks, read_scored
from rimsweep._storage.tables import write_table
from rimsweep._study.model import Study
from rimsweep._systems.protocol import System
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

    def rescore(problem: System, points: Array, samples: int, name: str) -> Array:
        from rimsweep._sampling import monte_carlo  # only this table needs the kernels

        job = SampleJob.model_validate_json(origins[0].sampling)
        return monte_carlo.rescore(job, problem, points, samples, name)

    origins = [read_origin(path) for path in paths]
    check_belonging(origins)
    systems = list(dict.fromkeys(origin.point.problem for origin in origins))
    return Builder(study, sets, systems, rescore=rescore)


def run_tables(study: Study, inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Each output's name says which table it is."""
    wants_orders = any(out.stem == "rim" for out in outputs)
    tables = builder(study, inputs, study.analysis.orders if wants_orders else ())
    for out in outputs:
        write_table(out, tables.parts(out.stem))
