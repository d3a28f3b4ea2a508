"""Following submitted jobs to their end, also when Slurm has forgotten them."""

import time
from dataclasses import dataclass, field

from rimsweep._cluster.commands import REMINDER_SECONDS, Caller
from rimsweep._cluster.queue import ENDINGS, Entry, JobId, Queue, pending_reasons, summary
from rimsweep._cluster.request import never_starts
from rimsweep._cluster.submission import Submission

VANISHED = "VANISHED"
"""Our state for a job that left the queue without succeeding, when nothing says more."""
_ACCOUNTING_LAG = 120
"""Seconds for which accounting may still call a job live that has left the queue."""
_QUIET_SECONDS = 10 * REMINDER_SECONDS
"""Between lines on the queue while every job runs."""


def why_it_ended(number: str, state: str) -> str:
    """Empty if only the job's own log can tell."""
    if state == VANISHED:
        return f"Slurm job {number} left the queue unfinished, and no accounting says why"
    return f"Slurm job {number} ended as {state}: {ENDINGS[state]}" * bool(ENDINGS[state])


@dataclass
class Watch:
    queue: Queue
    caller: Caller
    latency: float
    """Seconds that a job's files may take to show on this host."""
    _missing_since: dict[JobId, float] = field(default_factory=dict)
    _reasons_shown: set[str] = field(default_factory=set)
    _shown_at: float = field(default_factory=time.monotonic)

    def endings(self, jobs: dict[JobId, Submission]) -> dict[JobId, str]:
        """The final state of each of these jobs that has one."""
        listed = self.caller.patiently(lambda: self.queue.entries(self.caller), reads_only=True)
        entries = {entry.id: entry for entry in listed if entry.id in jobs}
        for entry in entries.values():
            self._missing_since.pop(entry.id, None)
            if entry.state == "PENDING" and never_starts(entry.reason):
                raise jobs[entry.id].request.refusal(f"it would never start: {entry.reason}")
        self._show([entry for entry in entries.values() if entry.is_live])
        ended = {entry.id: entry.state for entry in entries.values() if not entry.is_live}
        return ended | self._departed({job: jobs[job] for job in jobs.keys() - entries.keys()})

    def _departed(self, jobs: dict[JobId, Submission]) -> dict[JobId, str]:
        ended = {job: "COMPLETED" for job in jobs if jobs[job].marker.exists()}
        unknown = [job for job in jobs if job not in ended]
        accounted = self.queue.accounted(self.caller, unknown)
        for job in unknown:
            now, state = time.monotonic(), accounted.get(job)
            missing_for = now - self._missing_since.setdefault(job, now)
            if state in ENDINGS:
                ended[job] = str(state)
            elif missing_for > (_ACCOUNTING_LAG if state else self.latency):
                ended[job] = VANISHED
        return ended

    def _show(self, live: list[Entry]) -> None:
        reasons, now = set(pending_reasons(live)), time.monotonic()
        is_due = now - self._shown_at >= (REMINDER_SECONDS if reasons else _QUIET_SECONDS)
        if live and (is_due or reasons - self._reasons_shown):
            self._reasons_shown, self._shown_at = self._reasons_shown | reasons, now
            self.caller.say(f"Slurm jobs: {summary(live)}.")
