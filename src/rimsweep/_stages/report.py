"""Writing a study's report, with the calls and the time that its jobs took."""

import json
import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rimsweep._paper import catalogue
from rimsweep._paper import plan as paper
from rimsweep._paper.agreement import agreement
from rimsweep._report.page import write_report
from rimsweep._stages.usage import wall_seconds
from rimsweep._storage import hdf5, warnings
from rimsweep._storage.tables import read_table
from rimsweep._study import grid
from rimsweep._study.model import Study
from rimsweep._study.sweeps import Sweep, sweeps_of
from rimsweep._systems.protocol import System
from rimsweep._tables import course_file, table_files
from rimsweep._workflow.planning import rehearsals
from rimsweep._workflow.planning.summaries import published_study


def run_report(study: Study, inputs: Sequence[Path], sweeps: Sequence[Sweep] = ()) -> None:
    """Write a study's `report.html` in the current folder, with its jobs' costs and warnings.

    `inputs` are the study's sets, samples, tables and figures, relative to that folder. `sweeps`
    stand for the study's own, if some points are left out.
    """
    jobs: list[dict[str, Any]] = []
    versions: dict[str, set[str]] = defaultdict(set, {k: {v} for k, v in hdf5.versions().items()})
    short, points, raised = 0, [], []
    systems: dict[System, None] = {}
    for path in (path for path in inputs if path.suffix == ".h5"):
        kind = path.parts[0]
        benchmark = Path(
            "benchmarks", "search" if kind == "controllers" else "sample", *path.parts[1:]
        )
        with hdf5.reading(path, kind) as file:
            attrs = file.attrs
            raised += warnings.in_attributes(attrs)
            # A resumed search remembers more time than its last job's benchmark shows.
            seconds = max(wall_seconds(benchmark.with_suffix(".tsv")), attrs.get("seconds", 0.0))
            if kind == "controllers":
                calls = attrs["calls"]
                work = attrs["algorithm"] if calls else "Reading files"
                point = hdf5.read_point(file)
                points += [point] if path.parts[1] != "outside" else []
                systems.setdefault(point.problem)
                short += bool(calls and len(file["row"]) < study.search.keep)
            else:
                work, calls = "Sampling", file["measures/rim"].size * attrs["samples"]
            jobs.append({"work": work, "calls": calls, "seconds": seconds * attrs.get("ranks", 1)})
            for package, version in json.loads(attrs["versions"]).items():
                versions[package].add(version)
    for benchmark in (*Path("benchmarks").glob("*.tsv"), *Path("benchmarks").glob("choose/*.tsv")):
        jobs.append({"work": "Tables and figures", "seconds": wall_seconds(benchmark)})
    rehearsed = rehearsals.rehearsals(study)
    for benchmark in (Path(f"benchmarks/rehearse/{key}.tsv") for key in rehearsed):
        jobs.append({"work": "Rehearsals", "seconds": wall_seconds(benchmark)})
    groups = pd.DataFrame(jobs, columns=["work", "calls", "seconds"]).groupby("work", sort=False)
    cost = groups.sum(min_count=1).assign(jobs=groups.size()).reset_index()

    files = [path.as_posix() for path in inputs]
    made = [*files, *map(course_file, rehearsed)]
    notes = warnings.digest_of([*raised, *warnings.read_beside(Path(), made)])
    if short:
        notes.append(
            f"{short} of the searches found fewer than the {study.search.keep} controllers asked "
            "for, so their ARIM covers all that they found and not a selection. Raise the budget."
        )
        logging.getLogger(__name__).warning("%s", notes[-1])  # show it on the screen too
    settings = study.model_dump(mode="json", exclude={"search": {"checkpoint_seconds"}})
    for entry, outside in zip(settings["controllers"], study.controllers, strict=True):
        entry["file"] = ", ".join(path.name for path in outside.paths)
    if study.paper.data:
        settings["paper"]["data"] = Path(study.paper.data).name
    for problem in (
        *settings["problems"],
        *settings["long_runs"]["problems"],
        *settings["controllers"],
    ):
        if isinstance(problem.get("system"), dict):
            problem["system"] = problem["system"]["name"]  # each set stores the whole system
        for key in ("differences", "file_digest"):
            problem.pop(key, None)
    if rehearsed:
        own = settings["calibration"]
        own |= {key: own[key] and own[key]["name"] for key in ("system", "chip")}
        own["pulse"] = f"{len(own['pulse'])} slices"
    else:
        del settings["calibration"]
    notes += rehearsals.notes(study)
    listed = {package: " and ".join(sorted(found)) for package, found in versions.items()}
    notes += paper.notes(study, points) + grid.cautions(study, systems, {p.problem for p in points})
    captions = {name: entry.caption for name, entry in catalogue.PAPER.items()}
    if study.paper.released:
        captions[catalogue.LONG_RUNS] = catalogue.STORED_LONG_RUNS
    named = ((f"figures/paper/{name}", caption) for name, caption in captions.items())
    drawn = [(name, caption) for name, caption in named if f"{name}.png" in files]
    summaries = map(Path, set(files) & set(table_files("algorithms", "long_runs")))
    gaps = agreement(study, published_study(), {path.stem: read_table(path) for path in summaries})
    sweeps = sweeps or sweeps_of(study)
    write_report(Path(), files, settings, listed, cost, notes, drawn, sweeps=sweeps, agreement=gaps)
