"""Choosing each sweep point's best pulses in its own job, and gathering them for the tables."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.samples import read_scored
from rimsweep._storage.tables import read_table
from rimsweep._study.sweeps import swept
from rimsweep._systems.registry import label_of
from rimsweep._tables import pulse_file, table_files, winners_file
from rimsweep._tables.best import Best
from rimsweep._tables.builder import Builder
from rimsweep._tables.sweep import winners_of, with_carried


def run_choice(samples: Sequence[Path], out: Path) -> None:
    """Choose one sweep point's best pulses from its sample files, and write them as JSON."""
    winners = [best._replace(system=None) for best in winners_of(map(read_scored, samples))]
    write_bytes(out, json.dumps(winners, default=lambda numbers: numbers.tolist()).encode())


def gather_winners(tables: Builder) -> None:
    """Read every sweep point's best pulses into `tables.winners`.

    At a polished point, a shorter neighbour's pulse takes the place of any that it beats.
    """
    points = swept(tables.sweeps)
    for system in (system for system in tables.systems if system.label.path in points):
        stored = json.loads(Path(winners_file(system.label.path)).read_bytes())
        tables.winners[system.label.path] = [
            best._replace(system=system, point=np.array(best.point))
            for best in map(Best._make, stored)
        ]
    for sweep in (sweep for sweep in tables.sweeps if sweep.polished):
        sampling = read_scored(
            Path(f"samples/{tables.winners[sweep.polished[0]][0].set}.h5")
        ).sampling
        assert sampling
        tables.winners = with_carried(sweep, tables.winners, sampling)


def read_recommended(tables: Builder, inputs: Sequence[Path]) -> list[Best]:
    """Read back each system's best pulse with its row of `best.csv`, if `inputs` has its file."""
    systems = {system.label.path: system for system in tables.systems}
    files = {path: Path(pulse_file(path)) for path in systems}
    if not (given := set(inputs) & set(files.values())):
        return []
    found = []
    for row in read_table(Path(*table_files("best"))).to_dict("records"):
        if files.get(path := label_of(row).path) in given:
            system = systems[path]
            _, lengths, *controls = read_table(files[path]).to_numpy(float).T
            [point] = system.points(
                {"amplitudes": np.transpose(controls)[None], "dt": lengths[None]}
            )
            found.append(Best(row, system=system, point=point))
    return found
