"""One pass of Snakemake as a child process: its log, its events, and the signals that stop it."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil

from rimsweep._progress import Update, progress
from rimsweep._workflow.monitor.events import PIPE_VARIABLE, Event
from rimsweep._workflow.monitor.failures import Failure, Failures

LOG = "logs/snakemake.txt"
_TAIL_LINES = 25
_MOST_EARLY_FAILURES = 5
_TICK_SECONDS = 0.1
_REPEAT_SECONDS = 10
"""The time after which an interrupt is sent again, since a starting Snakemake can miss one."""
_DRAIN_SECONDS = 5
"""The longest wait for Snakemake's pipes to close, which a stray descendant may hold open."""


def say(text: str) -> None:
    """Print a line on standard error, and ignore a failure to do so.

    A terminal that has hung up must not end the run before its jobs are cancelled.
    """
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


@contextmanager
def on_stop_signals(handler: Callable[..., object]) -> Iterator[None]:
    """Call `handler` on SIGINT, SIGTERM or SIGHUP, for as long as the block lasts.

    SIGINT counts even where a script's background job ignores it. SIGHUP does not under nohup.
    """
    hangs_up = signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    numbers = [signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * hangs_up]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def interrupt_calmly() -> None:
    """Make this process ignore a SIGINT that closely follows another.

    Snakemake hears of one Ctrl-C twice, and would break off its tidying at the second.
    """
    last = -float(_REPEAT_SECONDS)

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last >= _REPEAT_SECONDS / 2:
            last = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)


def _interrupt(pid: int) -> None:
    """Send SIGINT to Snakemake and its local jobs, which it would otherwise wait for.

    Slurm's commands run in sessions of their own, and are spared.
    """
    with suppress(psutil.Error):
        snakemake = psutil.Process(pid)
        for process in [snakemake, *snakemake.children(recursive=True)]:
            with suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == os.getsid(0):
                    process.send_signal(signal.SIGINT)


def in_a_fork(arguments: list[str], environment: dict[str, str]) -> int:
    """Run Snakemake in a fork of this process, and return its exit status.

    This is for commands that run no jobs. The fork need not import rimsweep anew.
    """

    def run() -> None:
        os.environ.update(environment)
        sys.argv = ["snakemake", *arguments]
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # under `| head` it ends without a word

        from snakemake.cli import main

        main()

    snakemake = multiprocessing.get_context("fork").Process(target=run)
    snakemake.start()
    snakemake.join()
    status = snakemake.exitcode or 0
    return status if status >= 0 else 128 - status


class Pass:
    """One run of Snakemake as a child process, followed to its end.

    Snakemake's own lines all go to a log, and if `is_loud` to the screen too.
    """

    def __init__(self, out: Path, is_loud: bool) -> None:
        self._out, self._is_loud = out, is_loud
        self.failures = Failures(out)
        self.tail: deque[str] = deque(maxlen=_TAIL_LINES)
        self.status = 0
        self.had_work = self.interrupted = False
        self._mentioned: set[str] = set()

    def run(self, arguments: list[str], environment: dict[str, str], lock: int) -> "Pass":
        (self._out / LOG).parent.mkdir(exist_ok=True)
        receiving, sending = os.pipe()
        with (
            on_stop_signals(self._note_signal),
            (self._out / LOG).open("ab", buffering=0) as log,  # a buffer would fail on a full disk
            progress("jobs") as update,
        ):
            snakemake = subprocess.Popen(
                [sys.executable, "-P", "-m", "snakemake", *arguments],
                stderr=subprocess.PIPE,
                env=environment | {PIPE_VARIABLE: str(sending)},
                pass_fds=[lock, sending],
                errors="replace",
            )
            os.close(sending)
            readers = [
                threading.Thread(target=self._keep, args=[snakemake.stderr, log], daemon=True),
                threading.Thread(target=self._follow, args=[receiving, update], daemon=True),
            ]
            for reader in readers:
                reader.start()
            self._wait(snakemake)
            for reader in readers:
                reader.join(_DRAIN_SECONDS)
        return self

    def _note_signal(self, *_: object) -> None:
        self.interrupted = True

    def _wait(self, snakemake: "subprocess.Popen[str]") -> None:
        next_interrupt = 0.0
        while snakemake.poll() is None:
            if self.interrupted and time.monotonic() >= next_interrupt:
                next_interrupt = time.monotonic() + _REPEAT_SECONDS
                _interrupt(snakemake.pid)
            time.sleep(_TICK_SECONDS)
        self.status = snakemake.returncode

    def _keep(self, lines: IO[str], log: IO[bytes]) -> None:
        """Copy Snakemake's lines to the log, and remember the last few."""
        with lines:
            for line in lines:
                self.tail.append(line)
                with suppress(OSError, ValueError):  # a full disk must not block Snakemake's pipe
                    log.write(line.encode())
                if self._is_loud:
                    say(line.rstrip("\n"))

    def _follow(self, descriptor: int, update: Update) -> None:
        """Read Snakemake's events from the pipe, and show its progress, notices and failures."""
        with open(descriptor) as lines:
            for event in (json.loads(line) for line in lines if line.endswith("\n")):
                failure = self.failures.receive(event)
                if event["kind"] in ("planned", "progress"):
                    self.had_work = True
                    with suppress(OSError):
                        update(event.get("done", 0), max(event["total"], 1))
                elif self._is_loud:
                    continue
                elif event["kind"] == "notice":
                    say(event["text"])
                elif failure and not self.interrupted:
                    self._mention(event, failure)

    def _mention(self, event: Event, failure: Failure) -> None:
        """Print a job's failure while the run goes on, if it is among the first few."""
        line = f"{failure.name} failed: {failure.cause}"
        if event["grouped"]:
            line = f"A group of {event['rule']} jobs failed. {event['slurm_says']}".rstrip()
        if line not in self._mentioned and len(self._mentioned) < _MOST_EARLY_FAILURES:
            self._mentioned.add(line)
            say(line)
