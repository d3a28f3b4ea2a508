"""Snakemake's Slurm executor, made to check first, ride out outages, and leave nothing behind.

The plugin still reads its settings and builds each sbatch command. Submitting, polling and
cancelling are overridden, since its own have no way to wait, to see a forgotten job, or to stop.
"""

import asyncio
import itertools
import os
import shlex
import signal
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm.partitions import get_best_partition
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import set_gres_string
from snakemake_executor_plugin_slurm.validation import validate_slurm_extra
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from rimsweep._cluster import groups, logs
from rimsweep._cluster.commands import TICK_SECONDS, Abandoned, Caller, SlurmError
from rimsweep._cluster.inherited import leave_enclosing_job
from rimsweep._cluster.notices import tell, tell_refusal
from rimsweep._cluster.queue import CANCELLED_BY_OTHER, JobId, Queue
from rimsweep._cluster.request import Request
from rimsweep._cluster.site import Site
from rimsweep._cluster.submission import Submission, unreachable
from rimsweep._cluster.watch import VANISHED, Watch, why_it_ended
from rimsweep._errors import InputError

_LONGEST_POLL, _POLL_GROWTH = 30, 1.2
"""The most seconds between two polls, and the factor by which they slow while no job ends."""
_ANY_ARRAY_SIZE = 1000
_CANCEL_SECONDS = 180
"""The time for which a stopping run tries to cancel its jobs: a short outage, and KillWait."""


def install() -> None:
    """Make `executor: slurm` mean our `Executor`, for the rest of this Snakemake process."""
    ExecutorPluginRegistry().get_plugin("slurm").executor = Executor


class Executor(plugin.Executor):
    def __init__(self, workflow: Any, logger: Any) -> None:
        leave_enclosing_job()
        # The thread that polls starts before `__post_init__`.
        self._stopping = False
        self._caller = Caller(tell, abandon=lambda: self._stopping)
        self._sites: dict[str, Site] = {}
        self._endings: dict[Any, Counter[str]] = defaultdict(Counter)
        self._serials = itertools.count(1)
        self._submitting = threading.Lock()
        self._poll_seconds = 0.0
        super().__init__(workflow, logger)

    def __post_init__(self) -> None:
        # The plugin refuses a site or a profile that allows no job arrays, though we submit none.
        self.workflow.executor_settings.array_limit = _ANY_ARRAY_SIZE
        plugin.get_max_array_size = lambda: _ANY_ARRAY_SIZE
        super().__post_init__()
        if self.array_jobs:
            tell("Job arrays are not used; short jobs share Slurm jobs instead.")
            self.array_jobs: set[str] = set()
        self._queue = Queue(self.run_uuid, Path.cwd())
        self._watch = Watch(
            self._queue, self._caller, self.workflow.execution_settings.latency_wait
        )
        try:
            self._check_requests()
        except (InputError, WorkflowError, SlurmError) as error:
            tell_refusal(unreachable(error) if isinstance(error, SlurmError) else error)
            sys.exit(2)

    def _check_requests(self) -> None:
        """Check every job's request against the site, before any job starts."""
        jobs = [job for job in self.dag.needrun_jobs() if not job.is_local]
        jobs.sort(key=lambda job: (-self._request(job).minutes, job.rule.name))
        for request in dict.fromkeys(map(self._request, jobs)):
            request.check()
        groups.fit_groups(self.workflow, self._request)
        for rule in sorted({job.rule.name for job in jobs}):
            own = (job for job in jobs if job.rule.name == rule)
            largest = max(own, key=lambda job: self._request(job).megabytes)
            self._submission(largest, Path()).rehearse(self._caller)

    def _request(self, job: Any) -> Request:
        """Return what a job asks of Slurm, by its resources, the environment and the defaults."""
        get, settings = job.resources.get, self.workflow.executor_settings
        cluster = str(get("cluster") or get("clusters") or get("slurm_cluster") or "")
        if cluster not in self._sites:
            self._sites[cluster] = Site(self._caller, cluster)
        site = self._sites[cluster]
        partition = (
            get("slurm_partition")
            or (self._partitions and get_best_partition(self._partitions, job, self.logger))
            or os.environ.get("SBATCH_PARTITION")
            or site.default_partition
        )
        accounts = str(get("slurm_account") or os.environ.get("SBATCH_ACCOUNT", ""))
        account = "" if settings.no_account else [*accounts.replace(",", " ").split(), ""][0]
        qos = str(settings.qos or get("qos") or os.environ.get("SBATCH_QOS", ""))
        size = groups.runtime(job), _megabytes(job), get("tasks") or 1
        return Request(site, cluster, min(job.rules), str(partition), account, qos, *size)

    def _grown_request(self, job: Any) -> Request:
        """Return a job's request, with more time or memory if earlier tries ran out of it.

        What the profile sets stays as it is.
        """
        fixed = self.workflow.resource_settings.overwrite_resources.get(min(job.rules), {}).keys()
        endings = self._endings[job]
        return self._request(job).grown(
            timeouts=0 if "runtime" in fixed else endings["TIMEOUT"],
            out_of_memory=0 if fixed & {"mem", _memory_key(job)} else endings["OUT_OF_MEMORY"],
        )

    def _submission(self, job: Any, markers: Path) -> Submission:
        """Build a job's sbatch command, with a marker file in the folder `markers`."""
        validate_slurm_extra(job)
        request, serial = self._grown_request(job), next(self._serials)
        keys = "" if job.is_group() else " ".join(job.wildcards)
        comment = " ".join(filter(None, [job.name, keys, f"#{serial}"]))
        folder = self.slurm_logdir / f"{'group' if job.is_group() else 'rule'}_{job.name}"
        # Two clusters may give the same number.
        log = folder / ("%j" + f"-{serial}" * bool(request.cluster) + ".log")
        options = {
            "run_uuid": self.run_uuid,
            "slurm_logfile": os.path.join(str(folder).replace("%", "%%"), log.name),
            "comment_str": comment,
            "account": f"-A {shlex.quote(request.account)}" * bool(request.account),
            "partition": f"-p {shlex.quote(request.partition)}" * bool(request.partition),
            "workdir": self.workflow.workdir_init,
        }
        settings = self.workflow.executor_settings
        sbatch = get_submit_command(_fitted(job, request), options, settings, self._failed_nodes)
        sbatch += set_gres_string(job)
        return Submission(request, sbatch, comment, markers / f"{serial}.ok", log)

    @property
    def cores(self) -> int:
        """The cores of the Snakemake inside a job: one, so that a group's members run in series."""
        return 1

    def get_python_executable(self) -> str:
        return shlex.quote(super().get_python_executable())

    def get_snakefile(self) -> Path:
        """Return the Snakefile as a path, which Snakemake quotes for the shell, unlike a string."""
        return Path(super().get_snakefile())

    def additional_general_args(self) -> str:
        """Add no arguments, so that jobs run in the batch step and not through srun.

        The job-step plugin would drop SLURM_CONF before it calls srun.
        """
        return ""

    def run_jobs(self, jobs: list[Any]) -> None:
        self._markers = Path(self.tmpdir)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._stop)
        super().run_jobs(jobs)

    def _stop(self, *_: object) -> None:
        """Handle a signal by setting the flag that tells every thread to stop.

        It raises nothing, so that no signal can cut the cancelling short.
        """
        self._stopping = True

    @contextmanager
    def _ending_the_run_on_error(self) -> Iterator[None]:
        """Stop the run, with a message, if the block raises an error.

        The plugin's threads would lose the exception, or spend the job's retries on it.
        """
        try:
            yield
        except Abandoned:
            pass
        except Exception as error:
            is_first, self._stopping = not self._stopping, True
            if is_first:
                tell_refusal(unreachable(error) if isinstance(error, SlurmError) else error)

    def run_job(self, job: Any) -> None:
        with self._submitting, self._ending_the_run_on_error():
            if self._stopping:
                return
            submission = self._submission(job, self._markers)
            submission.log.parent.mkdir(parents=True, exist_ok=True)
            self._queue.enter(submission.request.cluster)
            # Slurm kills the rest once this shell ends, so it must outlast a search's saving.
            marker = shlex.quote(str(submission.marker))
            script = f"trap : TERM; {self.format_job_exec(job)} && : >{marker}"
            on_stdin = self.workflow.executor_settings.pass_command_as_script
            slurm = submission.submit(self._caller, self._queue, script, on_stdin)
            log = submission.log.with_name(submission.log.name.replace("%j", slurm.number))
            self.logger.info(f"Job {job.jobid} is Slurm job {slurm.number} (log: {log}).")
            aux = {"id": slurm, "submission": submission, "log": log}
            self.report_job_submission(SubmittedJobInfo(job, slurm.number, aux))
            self._poll_seconds = 0

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        endings: dict[JobId, str] = {}
        if active_jobs:
            with self._ending_the_run_on_error():
                jobs = {info.aux["id"]: info.aux["submission"] for info in active_jobs}
                endings = self._watch.endings(jobs)
        self._poll_seconds = 0 if endings else min(self._poll_seconds * _POLL_GROWTH, _LONGEST_POLL)
        for info in active_jobs:
            if self._stopping or info.aux["id"] not in endings:
                yield info
            else:
                self._report(info, endings[info.aux["id"]])

    def _report(self, info: Any, state: str) -> None:
        """Tell Snakemake that a job has ended in this state, with the cause if it failed."""
        log = info.aux["log"]
        if state != "COMPLETED":
            if state == VANISHED and logs.shows_cancellation(logs.tail(log)):
                state = "CANCELLED"
            if state in ("FAILED", "CANCELLED", CANCELLED_BY_OTHER, VANISHED):
                texts = (logs.tail(Path(path)) for path in (log, *info.job.log))
                state = logs.shortage("\n".join(texts)) or state
            self._endings[info.job][state] += 1
            if cancelled := state == "CANCELLED":
                self._give_up(info.job)
            why = why_it_ended(info.external_jobid, state)
            self.report_job_error(
                info, aux_logs=[str(log)], slurm_log=str(log), slurm_says=why, cancelled=cancelled
            )
            return
        self.report_job_success(info)
        if not self.workflow.executor_settings.keep_successful_logs:
            with suppress(OSError):
                log.unlink()

    def _give_up(self, job: Any) -> None:
        """Use up a cancelled job's retries. If no other job was spared, submit nothing more."""
        job.attempt = job.restart_times + 1
        if self._watch.is_emptied:
            self.workflow.scheduler.keepgoing = False

    async def sleep(self) -> None:
        """Wait until the next poll, or tell the scheduler if the run is to stop."""
        shortest = self.workflow.executor_settings.init_seconds_before_status_checks
        started = time.monotonic()
        while self.wait and not self._stopping:
            self._poll_seconds = max(self._poll_seconds, shortest)
            if time.monotonic() - started >= self._poll_seconds:
                return
            await asyncio.sleep(TICK_SECONDS)
        if self.wait:
            self.workflow.scheduler.executor_error_callback(WorkflowError("The run was stopped."))
        while self.wait:
            await asyncio.sleep(TICK_SECONDS)

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        """Do nothing, since `shutdown` follows and cancels all the run's jobs in the queue.

        The list that is given here misses the jobs that are being polled.
        """

    def shutdown(self) -> None:
        interrupted, self._stopping = self._stopping, True
        detached = self.workflow.remote_execution_settings.immediate_submit and not interrupted
        with self._submitting:
            if self._queue.clusters and not detached:
                caller = Caller(tell, patience=_CANCEL_SECONDS)
                if interrupted:
                    tell("Cancelling this run's Slurm jobs.")
                self._queue.close(caller, twice=interrupted)
        super().shutdown()


def _memory_key(job: Any) -> str:
    return "mem_mb_per_cpu" if job.resources.get("mem_mb_per_cpu") else "mem_mb"


def _megabytes(job: Any) -> int:
    """Return a job's memory, or 0 while that depends on an input that is still to be made."""
    megabytes = job.resources.get(_memory_key(job))
    return megabytes if isinstance(megabytes, int) else 0


def _fitted(job: Any, request: Request) -> Any:
    """Return a stand-in for the job, with the resources that sbatch should be asked for."""
    resources = dict(job.resources.items())
    resources |= {"runtime": request.minutes, _memory_key(job): request.megabytes}
    if resources.get("tasks", 1) == 1:
        resources.pop("mpi", None)  # the plugin refuses an MPI job of one task
    elif not resources.get("mpi"):
        resources.setdefault("nodes", 1)  # the local launcher reaches no other
    return SimpleNamespace(resources=type(job.resources)(fromdict=resources), threads=job.threads)
