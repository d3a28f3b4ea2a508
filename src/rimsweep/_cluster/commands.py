"""Calling Slurm's commands, and telling an outage from a refusal."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
Say = Callable[[str], None]

OUTAGE_SECONDS = 30 * 60
"""The time for which Slurm's controller may stay away before a run gives up."""
REMINDER_SECONDS = 60
"""The time after which a wait is mentioned again, if its reason has not changed."""
TICK_SECONDS = 0.1
"""The time within which a wait notices that the run is to stop."""
_COMMAND_SECONDS = 120
"""The time limit on one of Slurm's commands, which give up well before it unless they hang."""
_FIRST_PAUSE, _LONGEST_PAUSE = 1, 15

_PASSING = re.compile(
    r"timed? ?out|unable to contact|connection (refused|reset|failure)|connect failure|zero bytes"
    r"|temporarily|standby mode|transport endpoint|unexpected message|broken pipe"
    r"|message (send|receive) failure|no route to host|network is unreachable|munge"
    r"|authentication error|i/o error writing script|problem talking to database",
    re.IGNORECASE,
)
_NO_SLURM = re.compile(r"is not installed|configuration source|process configuration file")
_FILTERS = ("SQUEUE_", "SINFO_", "SACCT_", "SCANCEL_")
"""The prefixes of the environment variables that are kept from Slurm's commands.

They hold a user's defaults, which could hide jobs or change the layout.
"""


class SlurmError(Exception):
    """The failure of one of Slurm's commands, with what it said on one line."""

    @property
    def is_passing(self) -> bool:
        """Whether the message tells of an outage, so that the same call may work later."""
        return bool(_PASSING.search(str(self)))

    @property
    def means_no_slurm(self) -> bool:
        return bool(_NO_SLURM.search(str(self)))


class Abandoned(Exception):
    """The exception that ends a call or a wait because the run is stopping."""


def _never() -> bool:
    return False


def _one_line(text: str) -> str:
    lines = (re.sub(r"^\w+: (error|fatal): ", "", line.strip()) for line in text.splitlines())
    return "; ".join(dict.fromkeys(line for line in lines if line))


@dataclass
class Caller:
    """The runner of Slurm's commands for one task, which can wait out an outage.

    It reports waits to `say`, and ends them once `abandon()` is true.
    """

    say: Say
    abandon: Callable[[], bool] = _never
    patience: float = OUTAGE_SECONDS
    _last_said: float | None = None

    def call(self, words: Sequence[str], script: str = "", grace: float = 0) -> str:
        """Run a command with `script` as its input, and return its output.

        Ctrl-C cannot reach the command. Once abandoned, it has `grace` seconds to finish.
        """
        if self.abandon():
            raise Abandoned
        try:
            process = subprocess.Popen(
                words,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                errors="replace",
                env={k: v for k, v in os.environ.items() if not k.startswith(_FILTERS)},
                start_new_session=True,
            )
        except FileNotFoundError:
            raise SlurmError(f"{words[0]} is not installed here") from None
        with process:
            try:
                out, complaint = self._finish(process, script, grace)
            except BaseException:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise
        if process.returncode:
            raise SlurmError(_one_line(complaint or out) or f"exit status {process.returncode}")
        return out

    def _finish(
        self, process: "subprocess.Popen[str]", script: str | None, grace: float
    ) -> tuple[str, str]:
        """Wait for a command's output and error text, until it times out or is abandoned."""
        started = time.monotonic()
        while grace >= 0:
            with suppress(subprocess.TimeoutExpired):
                return process.communicate(script, timeout=TICK_SECONDS)
            script = None
            grace -= TICK_SECONDS * self.abandon()
            waited = time.monotonic() - started
            if waited > _COMMAND_SECONDS:
                raise SlurmError(f"a command timed out after {_COMMAND_SECONDS} s")
            if waited > _LONGEST_PAUSE:
                self.remind("Slurm is slow to answer; still waiting.")
        raise Abandoned

    def rows(self, words: Sequence[str], columns: int, least: int = 2) -> list[list[str]]:
        """Run a command, and split each line of its output into fields at the bars.

        Fields that a site's command leaves out are empty. Lines of fewer than `least` are dropped.
        """
        lines = (line.split("|", columns - 1) for line in self.call(words).splitlines())
        tables = (line for line in lines if line[0].strip() and len(line) >= least)
        return [[*map(str.strip, line), *[""] * (columns - len(line))] for line in tables]

    def patiently(self, attempt: Callable[[], T], reads_only: bool = False) -> T:
        """Repeat `attempt` through an outage of Slurm, and return its result.

        One that `reads_only` is repeated after any error, as long as there is a Slurm to ask.
        """
        deadline, pause = time.monotonic() + self.patience, _FIRST_PAUSE
        while True:
            try:
                return attempt()
            except SlurmError as error:
                passing = error.is_passing or (reads_only and not error.means_no_slurm)
                left = deadline - time.monotonic()
                if not passing or left <= 0:
                    raise
                self.remind(
                    f"Slurm does not answer ({error}); trying again for {left / 60:.0f} minutes."
                )
            self.pause(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def remind(self, text: str) -> None:
        """Say a line about a wait, unless one was said a short while ago."""
        now = time.monotonic()
        if self._last_said is None or now - self._last_said >= REMINDER_SECONDS:
            self._last_said = now
            self.say(text)

    def pause(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            if self.abandon():
                raise Abandoned
            time.sleep(TICK_SECONDS)


def on_cluster(name: str) -> list[str]:
    """Return the option that picks one of a site's clusters, or none for the usual one."""
    return [f"--clusters={name}"] if name else []
