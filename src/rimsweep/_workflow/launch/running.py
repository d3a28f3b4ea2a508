"""Running Snakemake on a checked study, and saying how it ended."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rimsweep._cluster.commands import Caller
from rimsweep._cluster.queue import Queue, await_earlier_runs
from rimsweep._errors import InputError
from rimsweep._storage.leftovers import results_in
from rimsweep._study.sweeps import point_of
from rimsweep._worker import handle, lifeline
from rimsweep._workflow.folder import closing, earlier
from rimsweep._workflow.folder.frozen import freeze
from rimsweep._workflow.launch import profiles
from rimsweep._workflow.launch.arguments import Arguments
from rimsweep._workflow.launch.guard import sole_run
from rimsweep._workflow.monitor.failures import Failure
from rimsweep._workflow.monitor.process import LOG, Pass, in_a_fork, on_stop_signals, say
from rimsweep._workflow.planning import warming
from rimsweep._workflow.planning.estimate import every_job
from rimsweep._workflow.planning.home import HOME
from rimsweep._workflow.planning.plan import Plan

_LAST_CANCEL_SECONDS = 45
"""The time allowed to cancel a killed Snakemake's jobs, which covers Slurm's usual KillWait."""
_MOST_SETS_WITH_REASONS = 500
_MOST_SETS_FOR_SNAKEMAKE = 2500
"""The most sets for which Snakemake counts a dry run's jobs, at a millisecond for each job."""


@dataclass
class Launch:
    """One `rimsweep run` of a checked plan, in the results folder `out`."""

    plan: Plan
    arguments: Arguments
    out: Path
    folders: list[str]
    ranks: int | None = None
    _alone: list[str] = field(default_factory=list)
    """The members of groups that failed, each of which gets a Slurm job of its own."""
    _failed: dict[str, str] = field(default_factory=dict)
    """The files of the sweeps' points that are left out, with their causes."""

    @property
    def _only_counts(self) -> bool:
        """Whether a dry run ends at its table of jobs, without giving the reason for each."""
        return len(self.plan.points) > _MOST_SETS_WITH_REASONS and self.arguments.is_plain_dry_run

    def _arguments(self) -> list[str]:
        """Write a frozen copy of the study, and return the arguments that run Snakemake on it."""
        own: dict[str, Any] = {"folders": self.folders, "ranks": self.ranks}
        own |= {"alone": self._alone, "failed": self._failed}
        own |= {"only_counts": self._only_counts, "outside": self.plan.listing}
        own["requests"] = sorted([*job, *asked] for job, asked in self.plan.requests.items())
        path = freeze(self.plan.study, own, self.out)
        # The default profile hides each job's details. They belong in the log, or with -p.
        quiet = ["--quiet", "host"] if self.arguments.runs_jobs or self.arguments.is_loud else []
        quiet = ["--quiet", "rules", "progress"] if self._only_counts else quiet
        files = [str(profiles.BASE), *self.arguments.profiles]
        return [
            *(*quiet, "--workflow-profile", "none"),
            *(word for file in files for word in ("--profile", file)),
            "--config",  # a profile's is part of the frozen study already
            *("--configfile", str(path), "--snakefile", str(HOME / "Snakefile")),
            *("--directory", str(self.out), *self.arguments.rest),
        ]

    @staticmethod
    def _environment() -> dict[str, str]:
        """Return the environment variables for Snakemake's process.

        They make it end with this process, or it would hold the folder unseen. They also put this
        Python first on PATH, where executors look for it and its helpers.
        """
        folders = os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)
        own = {"PATH": os.pathsep.join(folders), lifeline.VARIABLE: lifeline.to_this_process()}
        return {**os.environ, **own}

    @property
    def _is_all_to_do(self) -> bool:
        """Whether to count a dry run's jobs from the plan, since Snakemake would take too long."""
        is_large = len(self.plan.points) > _MOST_SETS_FOR_SNAKEMAKE
        return self._only_counts and is_large and not results_in(self.out)

    def run(self) -> int:
        """Run the study, show its results or its failures, and return the exit status."""
        if self._is_all_to_do:
            print(every_job(self.plan, self.arguments.targets))
            return 0
        if not self.arguments.runs_jobs:
            return in_a_fork(self._arguments(), self._environment())
        (self.out / ".rimsweep").mkdir(parents=True, exist_ok=True)
        with sole_run(self.out) as lock:
            with on_stop_signals(signal.default_int_handler):
                await_earlier_runs(self.out, say)
            closing.prepare()
            passes = [last := self._pass(self._arguments(), lock)]
            while last.status > 0 and not last.interrupted and self._goes_around(last):
                passes.append(last := self._pass(self._arguments(), lock))
            closing.tidy(self.plan, self.out)
        if last.status or last.interrupted:
            return self._explain(last)
        if self._failed:
            closing.show_results(self.plan, self.out)
            return self._explain(passes[-2])
        if not last.had_work and not self.arguments.is_loud:
            say("Nothing to be done: every result is up to date.")
        closing.show_results(self.plan, self.out)
        return 0

    def _goes_around(self, last: Pass) -> bool:
        """Prepare another pass that spares the rest of a failure, and return whether there is one.

        One failure takes its whole group with it, so the members first get a turn on their own.
        Then the sweeps go on without the points whose jobs still fail.
        """
        if not last.failures.may_go_on:
            return False
        unfinished = last.failures.unfinished
        if members := [
            job.name for job in unfinished if job.was_grouped and job.name not in self._alone
        ]:
            say("Some grouped jobs failed; running them one by one.")
            self._alone += members
            return True
        return self._leaves_out(unfinished)

    def _leaves_out(self, jobs: list[Failure]) -> bool:
        """Drop these jobs' points from the plan, if all are of sweeps that keep some others."""
        failed = self._failed | {
            job.outputs[0].relative_to(self.out).as_posix(): f"{job.name} failed: {job.cause}"
            for job in jobs
        }
        points = {*map(point_of, failed.keys() - self._failed.keys())}
        is_whole = all(
            "/" not in word or word.startswith("tables/") for word in self.arguments.targets
        )
        is_kept = all(sweep.points.keys() - points for sweep in self.plan.sweeps)
        if not (points and points <= self.plan.swept.keys() and is_kept and is_whole):
            return False
        say(f"Going on without {len(points):,} of the points.")
        self._failed = failed
        self.plan = Plan(self.plan.study, False, self.plan.listing, self.out, failed)
        return True

    @contextmanager
    def _early_worker(self) -> Iterator[dict[str, str]]:
        """Start the warm worker for a folder's first local run, and yield the variable for it.

        Such a run is sure to need a worker, which can then load while Snakemake does.
        """
        if self.arguments.may_submit or (self.out / "controllers").exists():
            yield {}
            return
        address = handle.new_address()
        with handle.serving(address, warming.every_need(self.plan)):
            yield {handle.ADDRESS_VARIABLE: address}

    def _pass(self, arguments: list[str], lock: int) -> Pass:
        """Run Snakemake once, and cancel any Slurm jobs that it leaves by being killed."""
        known = {queue.name for queue in Queue.recorded(self.out)}
        with self._early_worker() as variables:
            environment = self._environment() | variables
            done = Pass(self.out, self.arguments.is_loud).run(arguments, environment, lock)
        # Snakemake cancels its own jobs, unless it was killed.
        with on_stop_signals(lambda *_: None):
            for queue in Queue.recorded(self.out):
                if queue.name not in known and done.status < 0:
                    queue.close(Caller(say, patience=_LAST_CANCEL_SECONDS))
        return done

    def _explain(self, last: Pass) -> int:
        """Say why a run did not finish, and return its exit status."""
        if last.failures.refusal:
            raise InputError(last.failures.refusal)
        if last.interrupted or last.status < 0:
            killed = "" if last.interrupted else f", as signal {-last.status} ended Snakemake"
            say(f"Stopped{killed}. Run the same command again to take up the rest.")
        elif lines := last.failures.lines():
            say("\n".join(lines))
        elif not self.arguments.is_loud:
            # It ended before it read the Snakefile, most likely on an option's value.
            tail = "".join(last.tail).rstrip()
            complaint = tail.partition(": error: ")[2]
            say(f"rimsweep: Snakemake refuses its options: {complaint}" if complaint else tail)
        if (kept := self.out / earlier.KEPT).exists():
            say(f"Until they are all renewed, the earlier tables, figures and report are in {kept}")
        say(f"Snakemake's own log is {self.out / LOG}")
        return last.status if last.status > 0 else 1
