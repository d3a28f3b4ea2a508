"""Finding why a run failed, from Snakemake's events and the jobs' logs."""

import errno
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from rimsweep._cluster import logs
from rimsweep._text import printable
from rimsweep._workflow.folder.clock import file_system_time
from rimsweep._workflow.monitor.events import Event

_MOST_SHOWN = 20
_MOST_LETTERS = 400
_NO_WORD = "it ended without a word, as a job does that is killed or finds the disk full"
_PROBE_BYTES = 2**20


def _full_disk(folder: Path) -> str:
    """Return a line that says so if the folder has no room, in which case logs are cut short."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_PROBE_BYTES))  # zeros might be compressed away
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return f"{folder}: {error.strerror}; free some space and run again"
    return ""


class Failure(NamedTuple):
    name: str
    cause: str
    log: Path
    outputs: list[Path]
    was_grouped: bool


@dataclass
class Failures:
    """The failed jobs and other errors of one pass of Snakemake, collected from its events."""

    out: Path
    refusal: str = ""
    cancelled: bool = False
    """Whether the user cancelled any of the Slurm jobs."""
    errors: list[str] = field(default_factory=list)
    _jobs: dict[str, Failure] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.started = file_system_time(self.out)

    @property
    def may_go_on(self) -> bool:
        """Whether only some jobs failed, so that another pass could do others."""
        return bool(self.unfinished) and not (
            self.refusal or self.cancelled or _full_disk(self.out)
        )

    def receive(self, event: Event) -> Failure | None:
        """Record an event, and return the job's failure if it is that job's first."""
        if event["kind"] == "refusal":
            self.refusal = self.refusal or event["text"]
        elif event["kind"] == "error":
            self.errors.append(logs.error_line(event["text"]))
        elif event["kind"] == "failure":
            self.cancelled |= event.get("cancelled", False)
            failure = self._failure(event)
            is_news = failure.name not in self._jobs
            self._jobs[failure.name] = failure
            return failure if is_news else None
        return None

    def _failure(self, event: Event) -> Failure:
        """Work out a failed job's name and cause, from its event and its logs."""
        rule, log = event["rule"], self.out / event["log"]
        key = event["log"].removeprefix(f"logs/{rule}/").removesuffix(".log")
        name = f"{rule} {key}" if event["log"].startswith(f"logs/{rule}/") else log.stem or rule
        ran = log.is_file() and log.stat().st_mtime >= self.started
        slurm_log, says = Path(event["slurm_log"]), event["slurm_says"]
        own, slurm = logs.tail(log) if ran else "", logs.tail(slurm_log)
        # Slurm's log has the errors of the Snakemake inside the job, and of Slurm itself.
        found = [(logs.stated_cause(own), log), (logs.stated_by_slurm(slurm), slurm_log)]
        if not (says or any(line for line, _ in found)):
            found.append((_full_disk(self.out), log))
        if event["grouped"] and not says:
            found.append(("its group failed", slurm_log))
        elif not says:
            found += [(logs.likely_cause(own), log), (logs.likely_cause(slurm), slurm_log)]
        line, where = next((cause for cause in found if cause[0]), ("", log))
        cause = "; ".join(filter(None, [says, line])) or _NO_WORD
        outputs = [self.out / path for path in event["outputs"]]
        return Failure(name, printable(cause)[:_MOST_LETTERS], where, outputs, event["grouped"])

    @property
    def unfinished(self) -> list[Failure]:
        """The jobs that failed, without those that a retry has finished."""
        return [job for job in self._jobs.values() if not all(map(Path.exists, job.outputs))]

    def lines(self) -> list[str]:
        """Return the lines that report the failures at the end of the run, if any are known."""
        failed = self.unfinished
        lines = [f"rimsweep: {text}" for text in dict.fromkeys(self.errors)][:_MOST_SHOWN]
        if failed:
            lines.append(f"\n{len(failed)} job(s) did not finish:")
        for job in failed[:_MOST_SHOWN]:
            lines.append(f"  {job.name}: {job.cause}")
            lines += [f"    log: {job.log}"] * job.log.is_file()
        if len(failed) > _MOST_SHOWN:
            lines.append(f"  and {len(failed) - _MOST_SHOWN} more")
        if lines:
            lines.append("Finished work is kept. Run the same command again to take up the rest.")
        return lines
