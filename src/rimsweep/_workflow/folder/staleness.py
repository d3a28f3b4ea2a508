"""Telling which files in a results folder are what the study would make now.

Each file's own stored settings decide. Snakemake's records cannot: they lie in a hidden folder,
which a copy may drop, or keep beside files from another run.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from rimsweep._storage import warnings
from rimsweep._storage.leftovers import carried_pulses, results_in, some_of
from rimsweep._storage.stamps import has_stamp
from rimsweep._workflow.folder import sets
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries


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
        for key, verdict in sets.verdicts(self._plan, self._out).items():
            names = [f"{kind}/{key}.h5" for kind in sets.KINDS]
            self._job_warnings.update(zip(names, verdict.warnings, strict=True))
            self._faults.update(filter(None, [verdict.fault]))
            yield from zip(names, verdict.are_current, strict=True)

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
