"""One run's jobs in Slurm's queue. They all bear its name, which no other run has."""

import json
import shlex
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rimsweep._cluster.commands import Caller, Say, SlurmError, on_cluster
from rimsweep._errors import InputError
from rimsweep._storage.atomic import write_bytes

CANCELLED_BY_OTHER = "CANCELLED_BY_OTHER"
"""Our state for a job that accounting shows to be cancelled by someone other than its owner."""
ENDINGS = {
    "COMPLETED": "",
    "FAILED": "",
    "BOOT_FAIL": "its node did not start",
    "CANCELLED": "it was cancelled, so this run does not submit it again",
    CANCELLED_BY_OTHER: "an administrator or Slurm itself cancelled it",
    "DEADLINE": "it missed its deadline",
    "NODE_FAIL": "its node failed",
    "OUT_OF_MEMORY": "it ran out of memory; raise its memory under set-resources in the profile",
    "PREEMPTED": "it was preempted",
    "TIMEOUT": "it ran out of time; raise its runtime under set-resources in the profile",
}
"""The states that a job never leaves, with what they add to the job's own log."""

REVOKED = "REVOKED"
"""The state of a federation's copy of a job that another of its clusters has taken."""

_REASONS = {
    "Resources": "waiting for free nodes",
    "Priority": "other jobs are ahead",
    "PartitionDown": "the partition is down",
    "PartitionConfig": "the partition's nodes cannot hold the request",
    "PartitionNodeLimit": "the partition has too few nodes up",
    "JobHeldUser": "until `scontrol release`",
    "JobHeldAdmin": "until an administrator releases it",
}
_RECORDS = Path(".rimsweep", "slurm")
_CANCEL_PAUSE, _EARLIER_PAUSE = 0.5, 5
_MOST_IDS = 8


class JobId(NamedTuple):
    """A Slurm job's number with its cluster, since each of a site's clusters counts its own."""

    cluster: str
    number: str


class Entry(NamedTuple):
    """One job as squeue lists it."""

    id: JobId
    state: str
    reason: str
    comment: str

    @property
    def is_live(self) -> bool:
        return self.state not in (*ENDINGS, REVOKED)


def pending_reasons(entries: Iterable[Entry]) -> Counter[str]:
    return Counter(e.reason for e in entries if e.state == "PENDING" and e.reason != "None")


def summary(entries: list[Entry]) -> str:
    """Describe jobs in words like `2 running, 5 pending (5 Priority: other jobs are ahead)`."""
    states = Counter(entry.state.lower() for entry in entries)
    counts = ", ".join(f"{count} {state}" for state, count in sorted(states.items(), reverse=True))
    reasons = "; ".join(
        f"{count} {reason}" + (f": {_REASONS[reason]}" if reason in _REASONS else "")
        for reason, count in pending_reasons(entries).most_common()
    )
    return f"{counts} ({reasons})" if reasons else counts


@dataclass
class Queue:
    """One run's jobs in Slurm's queue, which are found by the `name` that they share.

    A record of the run stands in the results folder from before its first job until the last has
    gone.
    """

    name: str
    out: Path
    clusters: set[str] = field(default_factory=set)

    @property
    def record(self) -> Path:
        return self.out / _RECORDS / f"{self.name}.json"

    @classmethod
    def recorded(cls, out: Path) -> Iterator["Queue"]:
        """Yield the runs that may still have Slurm jobs at work on the folder `out`.

        Records that came with a copy of another folder are skipped.
        """
        for path in sorted((out / _RECORDS).glob("*.json")):
            with suppress(OSError, ValueError, KeyError):
                keys = json.loads(path.read_bytes())
                if out.samefile(keys["out"]):
                    yield cls(path.stem, out, set(keys["clusters"]))

    def enter(self, clusters: str) -> None:
        """Record in the results folder that the run uses these clusters, given between commas."""
        if new := set(clusters.split(",")) - self.clusters:
            self.clusters = self.clusters | new
            keys = {"out": str(self.out), "clusters": sorted(self.clusters)}
            write_bytes(self.record, json.dumps(keys).encode())

    def entries(self, caller: Caller) -> list[Entry]:
        """List the jobs that the controller knows. It forgets them some time after they end."""
        copies = []
        for cluster in self.clusters:
            listed = self._listed(caller, cluster, "--local")
            if any(entry.state == REVOKED for entry in listed):
                listed = self._listed(caller, cluster, "--sibling")
            copies += listed
        # Each cluster of a federation may have a copy of a job. The one furthest on counts.
        copies.sort(key=lambda entry: (entry.state != REVOKED, entry.state != "PENDING"))
        return list({entry.id: entry for entry in copies}.values())

    def _listed(self, caller: Caller, cluster: str, scope: str) -> list[Entry]:
        """Ask squeue for this run's jobs. Without `--me` it would download every user's."""
        ask = ["squeue", "--me", "--all", scope, "--noheader", "--states=all"]
        ask += ["--format=%i|%T|%r|%k", "--name", self.name, *on_cluster(cluster)]
        return [Entry(JobId(cluster, number), *rest) for number, *rest in caller.rows(ask, 4)]

    def live(self, caller: Caller) -> list[Entry]:
        entries = caller.patiently(partial(self.entries, caller), reads_only=True)
        return [entry for entry in entries if entry.is_live]

    def accounted(self, caller: Caller, ids: list[JobId]) -> dict[JobId, str]:
        """Return the states that Slurm's accounting has for these jobs, if it works."""
        ask = ["sacct", "-X", "-n", "-P", "--format=JobIdRaw,State,UID", "--name", self.name]
        states = {}
        for cluster in {job.cluster for job in ids}:
            numbers = ",".join(job.number for job in ids if job.cluster == cluster)
            where = on_cluster(cluster) or ["--federation"]
            with suppress(SlurmError):
                for number, text, owner in caller.rows([*ask, "-j", numbers, *where], 3):
                    state, _, canceller = text.partition(" by ")
                    if canceller and owner and canceller != owner:
                        state = CANCELLED_BY_OTHER
                    states[JobId(cluster, number)] = state
        return states

    @property
    def cancel_command(self) -> str:
        clusters = ",".join(sorted(self.clusters - {""}))
        return shlex.join(["scancel", "--name", self.name, *on_cluster(clusters)])

    def cancel(self, caller: Caller) -> bool:
        """Cancel every job and wait for them to go. Return False if they did not in time."""
        deadline = time.monotonic() + caller.patience
        with suppress(SlurmError):
            while live := self.live(caller):
                # An ending job has had its signal, and may be saving its work.
                ids = [entry.id for entry in live if entry.state != "COMPLETING"]
                for cluster in {job.cluster for job in ids}:
                    numbers = [job.number for job in ids if job.cluster == cluster]
                    with suppress(SlurmError):
                        caller.call(["scancel", *on_cluster(cluster), *numbers])
                if time.monotonic() > deadline:
                    return False
                caller.pause(_CANCEL_PAUSE)
            return True
        return False

    def close(self, caller: Caller, twice: bool = True) -> None:
        """Cancel the run's remaining jobs and delete its record, or else say how to cancel them.

        Looking `twice` finds the job of an sbatch that was cut short.
        """
        gone = self.cancel(caller)
        if gone and twice:
            caller.pause(_CANCEL_PAUSE)
            gone = self.cancel(caller)
        if gone:
            self.record.unlink(missing_ok=True)
        else:
            caller.say(f"Jobs of this run may remain in the queue; type `{self.cancel_command}`.")


def await_earlier_runs(out: Path, say: Say) -> None:
    """Wait for the Slurm jobs of a killed run to end, before their work is given out again.

    They belong to another run, so they are not cancelled.
    """
    for queue in Queue.recorded(out):
        caller = Caller(say)
        try:
            while live := queue.live(caller):
                ids = ", ".join(entry.id.number for entry in live[:_MOST_IDS])
                ids += ", …" * (len(live) > _MOST_IDS)
                caller.remind(
                    f"Waiting for an earlier run's Slurm jobs in this folder ({ids}): "
                    f"{summary(live)}. To end them instead, type `{queue.cancel_command}`."
                )
                caller.pause(_EARLIER_PAUSE)
        except SlurmError as error:
            if not error.means_no_slurm:
                raise InputError(
                    f"an earlier run may have Slurm jobs at work in {out}, and Slurm does not "
                    f"answer ({error}); try later, or if they are gone delete {queue.record}"
                ) from None
            say(f"An earlier run may have left Slurm jobs, which cannot be seen here ({error}).")
        else:
            queue.record.unlink(missing_ok=True)
