"""Telling which files in a results folder are what the study would make now.

Each file's own stored settings decide. Snakemake's records cannot: they lie in a hidden folder,
which a copy may drop, or keep beside files from another run.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rimsweep._errors import InputError
from rimsweep._storage import hdf5, warnings
from rimsweep._storage.controllers import Controllers
from rimsweep._storage.leftovers import carried_pulses, results_in, some_of
from rimsweep._storage.stamps import has_stamp
from rimsweep._systems.protocol import System
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries


class _Stored(NamedTuple):
    """The record that a set's file or a sample file holds of how it was made.

    `scored` is a digest of the controllers. Pulses from a user's file carry a digest of their
    `origin` too, since their system is no part of a path.
    """

    point: str
    settings: Any
    scored: str
    system: System
    origin: str | None
    corrections: list[str]
    """The faults that were mended after the file was made."""
    warnings: list[str]


def _stored(path: Path, kind: str) -> _Stored | None:
    """Read a file's record of how it was made, or return None if it is absent or unreadable.

    The job that needs such a file will say what is wrong with it.
    """
    try:
        with hdf5.reading(path, kind) as file:
            point = hdf5.read_point(file)
            own = file.get("snapshots", file) if point.long_run else file
            group = file["controllers"] if kind == "samples" else own
            controllers = Controllers.read(group, point.problem)
            digest = hashlib.sha256(controllers.points.tobytes())
            settings = json.loads(file.attrs.get("settings", "null"))
            origin = file.attrs.get("origin")
            corrections = controllers.corrections_since(file.attrs, point.problem)
            notes = origin, corrections, warnings.in_attributes(file.attrs)
            return _Stored(point.path, settings, digest.hexdigest(), point.problem, *notes)
    except (InputError, OSError):
        return None


class Folder:
    """A results folder, with a verdict on whether each of its files is current for a plan.

    The folder `out` is judged as it stands when first asked. Names are relative to it.
    """

    def __init__(self, plan: Plan, out: Path) -> None:
        self._plan, self._out = plan, out
        self._job_warnings: dict[str, list[str]] = {}
        self._faults: Counter[str] = Counter()
        """The number of sample files that are outdated only by each fault of a release."""

    @cached_property
    def _verdicts(self) -> dict[str, bool | None]:
        """Whether each of the study's files is current; None if there is none to judge."""
        verdicts, summaries = dict(self._sets()), Summaries(self._plan)
        for name, summary in summaries.jobs.items():
            present = [file for file in summary.outputs if (self._out / file).exists()]
            fresh = bool(present) and all(verdicts[file] for file in summary.inputs)
            recipe = summaries.recipe(name) if fresh else ""
            verdicts |= dict.fromkeys(summary.outputs)
            verdicts |= {file: fresh and has_stamp(self._out, file, recipe) for file in present}
        return verdicts

    def _sets(self) -> Iterator[tuple[str, bool | None]]:
        """Yield the name of each set's file and sample file, with whether it is current."""
        plan = self._plan
        for key, point in plan.points.items():
            found = _stored(self._out / f"controllers/{key}.h5", "controllers")
            scored = _stored(self._out / f"samples/{key}.h5", "samples")
            if found is None:
                current = None
            elif key in plan.searches:
                current = found.settings == json.loads(plan.searches[key].canonical())
            else:
                digest = found.origin or found.scored
                current = (found.point, digest) == (point.path, plan.outside_digest(key))
            job, is_same = json.loads(plan.sample_job(key)), False
            if found and scored and current:
                made_of = scored.point, scored.settings, scored.scored, scored.system
                is_same = made_of == (point.path, job, found.scored, point.problem)
            if scored and is_same and scored.corrections:
                self._faults[scored.corrections[-1]] += 1
                is_same = False
            if found and found.corrections and key not in plan.searches:
                current = is_same = False  # its fidelities chose the controllers that were kept
            for name, stored, verdict in (
                (f"controllers/{key}.h5", found, current),
                (f"samples/{key}.h5", scored, is_same),
            ):
                self._job_warnings[name] = stored.warnings if stored else []
                yield name, bool(verdict) if stored else None

    def is_current(self, name: str) -> bool:
        return bool(self._verdicts.get(name))

    @property
    def outdated(self) -> list[str]:
        """The study's files that are there, but were made with other settings or inputs."""
        return [name for name, current in self._verdicts.items() if current is False]

    def corrections(self) -> list[str]:
        """Say why any samples are drawn again although the study has not changed."""
        _ = self._verdicts  # finding them counts the faults
        return [
            f"The samples of {count:,} set{'s' * (count > 1)} are drawn again, since an earlier "
            f"rimsweep could {fault}. No search is run again for that."
            for fault, count in self._faults.items()
        ]

    def job_warnings(self) -> list[str]:
        """Return what the jobs that made the current files warned of."""
        names = [name for name, is_current in self._verdicts.items() if is_current]
        in_files = (warning for name in names for warning in self._job_warnings.get(name, ()))
        summaries = (name for name in names if name not in self._job_warnings)
        return warnings.digest_of([*in_files, *warnings.read_beside(self._out, summaries)])

    @property
    def leftovers(self) -> list[str]:
        """The sets, tables and figures in the folder that the study does not make."""
        names = results_in(self._out)
        if "tables/sweep.csv" not in self._verdicts:
            names += sorted(carried_pulses(self._out))
        return [name for name in names if name not in self._verdicts]

    def warnings(self) -> list[str]:
        """Return the sentences that name the outdated files, and those that left the study."""
        said = []
        if outdated := self.outdated[::-1]:
            said.append(
                f"Out of date for this study: {some_of(outdated)}. "
                "Run it without a target to renew them."
            )
        if leftovers := self.leftovers:
            said.append(
                f"No longer part of the study, in none of its results, and not deleted: "
                f"{some_of(leftovers)}."
            )
        return said
