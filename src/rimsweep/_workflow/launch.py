"""Running Snakemake on a checked study, and relaying what matters of its output."""

import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import yaml

from rimsweep._errors import InputError
from rimsweep._progress import progress
from rimsweep._sampling.launcher import local_launcher
from rimsweep._storage.atomic import write_bytes
from rimsweep._workflow import closing
from rimsweep._workflow.arguments import Arguments
from rimsweep._workflow.guard import sole_run
from rimsweep._workflow.home import HOME
from rimsweep._workflow.plan import Plan
from rimsweep._workflow.snakefile import LAUNCH_KEY

_STEPS = re.compile(r"(\d+) of (\d+) steps")
_WORTH_SHOWING = re.compile(r"Nothing to be done|Trying to restart|Will exit after|Terminating")
_TAIL_LINES = 25


def _profile_keys(profiles: list[str]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for path in map(Path, profiles):
        for file in [path] if path.is_file() else sorted(path.glob("*.yaml"))[-1:]:
            try:
                keys |= yaml.safe_load(file.read_bytes()) or {}
            except (yaml.YAMLError, TypeError, ValueError) as error:
                raise InputError(
                    f"{file} is not a profile ({' '.join(str(error).split())})"
                ) from None
    return keys


def _interrupt(pid: int, with_jobs: bool) -> None:
    """Snakemake cancels cluster jobs on SIGINT, but waits for local ones, so they get it too."""
    with suppress(psutil.Error):
        snakemake = psutil.Process(pid)
        for process in [snakemake, *(snakemake.children(recursive=True) if with_jobs else [])]:
            with suppress(psutil.Error):
                process.send_signal(signal.SIGINT)


@dataclass
class Launch:
    plan: Plan
    arguments: Arguments
    out: Path
    folders: list[str]
    ranks: int | None = None
    _interrupted: bool = False

    def __post_init__(self) -> None:
        self._profile = _profile_keys(self.arguments.profiles)
        self._remote = (
            self._profile.get("executor", "local") != "local" or "slurm" in self.arguments.rest
        )
        self._ranks = self._rank_options()

    def _rank_options(self) -> list[str]:
        resources = {
            rule: dict(keys) for rule, keys in self._profile.get("set-resources", {}).items()
        }
        sample = resources.setdefault("sample", {})
        if self.ranks:
            sample["tasks"] = self.ranks
        if self._remote and sample.get("tasks") == 1:
            sample["mpi"] = ""  # the executor refuses an MPI job of one task
        if not self._remote and int(sample.get("tasks", 1)) > 1 and not sample.get("mpi"):
            local_launcher()
        words = [f"{rule}:{k}={v!r}" for rule, keys in resources.items() for k, v in keys.items()]
        threads = [] if self._remote else ["--set-threads", f"sample={sample.get('tasks', 1)}"]
        return ["--set-resources", *words, *threads] if words else []

    def _command(self, grouped: bool = True) -> list[str]:
        # Jobs read this copy, so editing the study during a sweep cannot reach them.
        options = {LAUNCH_KEY: {"folders": self.folders, "grouped": grouped}}
        frozen = json.dumps(self.plan.study.model_dump(mode="json") | options, indent=1).encode()
        path = self.out / ".rimsweep" / f"study-{hashlib.sha256(frozen).hexdigest()[:12]}.json"
        write_bytes(path, frozen)
        # The default profile hides each job's details. They belong in the log, or with -p.
        quiet = ["--quiet", "host"] if self.arguments.runs_jobs or self.arguments.is_loud else []
        profiles = [str(HOME / "profiles" / "default"), *self.arguments.profiles]
        return [
            *(sys.executable, "-P", "-m", "snakemake", *self._ranks, *quiet),
            *("--workflow-profile", "none"),
            *(word for profile in profiles for word in ("--profile", profile)),
            *("--configfile", str(path), "--snakefile", str(HOME / "Snakefile")),
            *("--directory", str(self.out), *self.arguments.rest),
        ]

    def _environment(self) -> dict[str, str]:
        """Without an enclosing Slurm job's variables, which would clash with the new jobs' own."""
        inherited = re.compile(r"SLURM_(?!CONF|JWT|CLUSTERS)|SRUN_|PMI_" if self._remote else "$^")
        environment = {k: v for k, v in os.environ.items() if not inherited.match(k)}
        # The executor looks up Python and its helpers on PATH.
        environment["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
        return environment

    def run(self) -> int:
        if not self.arguments.runs_jobs:
            return subprocess.call(self._command(), env=self._environment())
        started, command = time.time(), self._command()
        with sole_run(self.out) as lock:
            status, tail = self._follow(command, lock)
            if (
                status > 0
                and not self._interrupted
                and any("Error in group" in line for line in tail)
            ):
                # One failure takes its whole group with it, so the rest get a turn on their own.
                print("Some grouped jobs failed; running what is left one by one.", file=sys.stderr)
                started = time.time()
                status, tail = self._follow(self._command(grouped=False), lock)
            closing.drop_checkpoints(self.plan, self.out)
        if status == 0 and not self._interrupted:
            closing.show_results(self.plan, self.out)
            return 0
        failed = closing.failures(self.plan, self.out, started)
        if self._interrupted or status < 0:
            print("Stopped. Run the same command again to take up the rest.", file=sys.stderr)
        elif failed:
            closing.show_failures(failed)
        else:
            print("".join(tail[-_TAIL_LINES:]), end="", file=sys.stderr)
        print(f"Snakemake's own log is {self.out / 'logs/snakemake.txt'}", file=sys.stderr)
        return status if status > 0 else 1

    def _follow(self, command: list[str], lock: int) -> tuple[int, list[str]]:
        """Snakemake's status and its lines. They all go to a log, and with -p to the screen."""
        (self.out / "logs").mkdir(exist_ok=True)
        lines = []
        # A script's background job ignores SIGINT, and Snakemake would inherit that.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with (
            (self.out / "logs/snakemake.txt").open("a", buffering=1) as log,
            subprocess.Popen(
                command,
                stderr=subprocess.PIPE,
                env=self._environment(),
                pass_fds=[lock],
                errors="replace",
            ) as snakemake,
            progress("jobs") as update,
        ):

            def relay(number: int, _: object) -> None:
                self._interrupted = True
                # Ctrl-C on a terminal has reached the others already.
                if number == signal.SIGTERM or not sys.stdin.isatty():
                    _interrupt(snakemake.pid, with_jobs=not self._remote)

            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, relay)
            for line in snakemake.stderr or ():
                log.write(line)
                lines.append(line)
                if self.arguments.is_loud or _WORTH_SHOWING.match(line):
                    print(line, end="", file=sys.stderr)
                if steps := _STEPS.match(line):
                    update(int(steps[1]), int(steps[2]))
        return snakemake.returncode, lines
