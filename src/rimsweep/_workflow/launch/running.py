"""Running Snakemake on a checked study, and saying how it ended."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rimsweep._cluster.commands import Caller
from rimsweep._cluster.queue import Queue, await_earlier_runs
from rimsweep._errors import InputError
from rimsweep._storage.leftovers import results_in
from rimsweep._worker import handle, lifeline
from rimsweep._workflow.folder import closing, earlier
from rimsweep._workflow.folder.frozen import freeze
from rimsweep._workflow.launch import profiles
from rimsweep._workflow.launch.arguments import Arguments
from rimsweep._workflow.launch.guard import sole_run
from rimsweep._workflow.monitor.process import LOG, Pass, in_a_fork, on_stop_signals, say
from rimsweep._workflow.planning import warming
from rimsweep._workflow.planning.estimate import every_job
from rimsweep._workflow.planning.home import HOME
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.snakefile.options import TARGETS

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

    @property
    def _only_counts(self) -> bool:
        """Whether a dry run ends at its table of jobs, without giving the reason for each."""
        return len(self.plan.points) > _MOST_SETS_WITH_REASONS and self.arguments.is_plain_dry_run

    def _arguments(self, grouped: bool = True) -> list[str]:
        """Write a frozen copy of the study, and return the arguments that run Snakemake on it."""
        own: dict[str, Any] = {"folders": self.folders, "grouped": grouped, "ranks": self.ranks}
        own |= {"only_counts": self._only_counts, "outside": self.plan.listing}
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
        is_whole = TARGETS not in self.arguments.names
        return self._only_counts and is_large and is_whole and not results_in(self.out)

    def run(self) -> int:
        """Run the study, show its results or its failures, and return the exit status."""
        if self._is_all_to_do:
            print(every_job(self.plan))
            return 0
        if not self.arguments.runs_jobs:
            return in_a_fork(self._arguments(), self._environment())
        (self.out / ".rimsweep").mkdir(parents=True, exist_ok=True)
        with sole_run(self.out) as lock:
            with on_stop_signals(signal.default_int_handler):
                await_earlier_runs(self.out, say)
            closing.prepare()
            last = self._pass(self._arguments(), lock)
            if last.status > 0 and not last.interrupted and last.failures.may_pass_ungrouped:
                # One failure takes its whole group with it, so the rest get a turn on their own.
                say("Some grouped jobs failed; running what is left one by one.")
                last = self._pass(self._arguments(grouped=False), lock)
            closing.tidy(self.plan, self.out)
        if last.status or last.interrupted:
            return self._explain(last)
        if not last.had_work and not self.arguments.is_loud:
            say("Nothing to be done: every result is up to date.")
        closing.show_results(self.plan, self.out)
        return 0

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
