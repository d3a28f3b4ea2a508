"""Following submitted jobs to their end, also when Slurm has forgotten them."""

import time
from dataclasses import dataclass, field

from rimsweep._cluster.commands import REMINDER_SECONDS, Caller
from rimsweep._cluster.queue import (
    CANCELLED_BY_OTHER,
    ENDINGS,
    REVOKED,
    Entry,
    JobId,
    Queue,
    pending_reasons,
    summary,
)
from rimsweep._cluster.request import Request, may_never_start
from rimsweep._cluster.submission import Submission

VANISHED = "VANISHED"
"""Our state for a job that left the queue without succeeding, when nothing says more."""
_ACCOUNTING_LAG = 120
"""The seconds for which Slurm's accounting may still call a job live that has ended."""
_LASTING_SECONDS = 60
"""The time that a pending reason must last to end the run: two rounds of Slurm's backfill."""
_QUIET_SECONDS = 10 * REMINDER_SECONDS
"""The time between two lines about the queue, while no job is pending."""


def why_it_ended(number: str, state: str) -> str:
    """Say why a Slurm job ended in this state, or return "" if only its own log can tell."""
    if state == VANISHED:
        return f"Slurm job {number} left the queue unfinished, and no accounting says why"
    name = "CANCELLED" if state == CANCELLED_BY_OTHER else state
    return f"Slurm job {number} ended as {name}: {ENDINGS[state]}" * bool(ENDINGS[state])


@dataclass
class Watch:
    """The poller of a run's Slurm jobs, which finds how each ended and reports on the queue."""

    queue: Queue
    caller: Caller
    latency: float
    """The seconds that a job's files may take to show on this host."""
    is_emptied: bool = False
    """Whether the last poll found no job that is still to start or to go on working."""
    _unexplained_since: dict[JobId, float] = field(default_factory=dict)
    _barred_since: dict[tuple[JobId, str], float] = field(default_factory=dict)
    _tried: set[tuple[Request, str]] = field(default_factory=set)
    _reasons_shown: set[str] = field(default_factory=set)
    _shown_at: float = field(default_factory=time.monotonic)

    def endings(self, jobs: dict[JobId, Submission]) -> dict[JobId, str]:
        """Poll Slurm once, and return the final state of each of these jobs that has ended."""
        listed = self.caller.patiently(lambda: self.queue.entries(self.caller), reads_only=True)
        entries = {entry.id: entry for entry in listed if entry.id in jobs}
        live = [entry for entry in entries.values() if entry.is_live]
        self._refuse_barred(live, jobs)
        self._show(live)
        self.is_emptied = all(entry.state == "COMPLETING" for entry in listed if entry.is_live)
        # The queue tells neither who cancelled a job, nor how it fared on another cluster.
        states = {job: entry.state for job, entry in entries.items()}
        clear = {job: state for job, state in states.items() if state not in ("CANCELLED", REVOKED)}
        for job in clear:
            self._unexplained_since.pop(job, None)
        ended = {job: state for job, state in clear.items() if state in ENDINGS}
        return ended | self._looked_up({job: jobs[job] for job in jobs if job not in clear}, states)

    def _refuse_barred(self, live: list[Entry], jobs: dict[JobId, Submission]) -> None:
        """Raise if a job will never start: its reason has lasted, or a trial submission fails."""
        now, earlier = time.monotonic(), self._barred_since
        self._barred_since = {
            (entry.id, entry.reason): earlier.get((entry.id, entry.reason), now)
            for entry in live
            if entry.state == "PENDING" and may_never_start(entry.reason)
        }
        for (job, reason), since in self._barred_since.items():
            request = jobs[job].request
            if (request, reason) not in self._tried:
                self._tried.add((request, reason))
                jobs[job].rehearse(self.caller)
            if now - since >= _LASTING_SECONDS and request.is_bound_by(reason):
                raise request.refusal(f"it would never start: {reason}")

    def _looked_up(
        self, jobs: dict[JobId, Submission], listed: dict[JobId, str]
    ) -> dict[JobId, str]:
        """Find how these jobs ended from their markers and from accounting."""
        ended = {job: "COMPLETED" for job in jobs if jobs[job].marker.exists()}
        unknown = [job for job in jobs if job not in ended]
        accounted = self.queue.accounted(self.caller, unknown)
        for job in unknown:
            now, state = time.monotonic(), accounted.get(job)
            waited = now - self._unexplained_since.setdefault(job, now)
            if state in ENDINGS:
                ended[job] = str(state)
            elif listed.get(job) == "CANCELLED":
                if not state or waited > _ACCOUNTING_LAG:
                    ended[job] = "CANCELLED"
            elif job not in listed and waited > (_ACCOUNTING_LAG if state else self.latency):
                ended[job] = VANISHED
        return ended

    def _show(self, live: list[Entry]) -> None:
        """Print a line about the queue, if one is due or jobs are pending for a new reason."""
        reasons, now = set(pending_reasons(live)), time.monotonic()
        is_due = now - self._shown_at >= (REMINDER_SECONDS if reasons else _QUIET_SECONDS)
        if live and (is_due or reasons - self._reasons_shown):
            self._reasons_shown, self._shown_at = self._reasons_shown | reasons, now
            self.caller.say(f"Slurm jobs: {summary(live)}.")
