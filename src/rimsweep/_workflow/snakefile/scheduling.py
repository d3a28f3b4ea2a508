"""Snakemake's scheduler, made to take the same time for a job however many others wait.

Its own works out the settings and resources of every ready job anew whenever one job ends, and each
time starts another timer that wakes it every second. Both grow as the square of a sweep's points.
"""

import time
from collections.abc import Callable
from typing import Any

import snakemake.api  # its `workflow` can be imported only after this
import snakemake.workflow
from snakemake.scheduling.job_scheduler import JobScheduler

_SPARE_JOBS = 2
"""The jobs that are offered beyond the free places, in case the first ones do not fit."""
_RANKINGS = 32
"""The ready jobs are ranked anew once they have grown by one part in so many."""

Hook = Callable[[list[Any]], None]


class Scheduler(JobScheduler):
    """A scheduler that chooses among only the first few of the ready jobs, by their priority."""

    before_running: Hook = staticmethod(lambda jobs: None)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._ranked: list[Any] = []
        """Ready jobs, the most urgent last. Those that have started since are dropped lazily."""
        self._wakes = 0.0

    @property
    def open_jobs(self) -> list[Any]:
        ready = self.workflow.dag.ready_jobs
        places = min(self.resources["_cores"], self.resources.get("_nodes", len(ready)))
        if self.dryrun or len(ready) <= (places := max(places, 0) + _SPARE_JOBS) + _RANKINGS:
            return [*ready]
        is_grown = len(ready) - len(self._ranked) > len(self._ranked) // _RANKINGS
        self._ranked[-2 * places :] = [job for job in self._ranked[-2 * places :] if job in ready]
        if is_grown or not all(job in ready for job in self._ranked[-places:] or [None]):
            self._ranked = sorted(ready, key=lambda job: (job.is_local, job.priority))
        return self._ranked[-places:]

    @property
    def remaining_jobs(self) -> list[Any]:
        """The jobs still to be started. Until the end they only serve to free temporary files."""
        return [] if self.workflow.dag.ready_jobs else super().remaining_jobs

    def _schedule_reevalutation(self, delay: int) -> None:
        if time.monotonic() >= self._wakes:
            self._wakes = time.monotonic() + delay
            super()._schedule_reevalutation(delay)

    def run(self, jobs: list[Any], executor: Any = None) -> None:
        self.before_running(jobs)
        super().run(jobs, executor)


def install(before_running: Hook) -> None:
    """Use this scheduler in this Snakemake process, with a hook for the jobs that it starts.

    Snakemake deletes a job's old outputs before the job's command runs, and has no hook there.
    """
    Scheduler.before_running = staticmethod(before_running)
    snakemake.workflow.JobScheduler = Scheduler
