"""The Snakefile's end of the warm worker."""

import atexit
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_FEWEST_JOBS = 3
"""Fewer would gain nothing by it."""
_BACKLOG = 1024


class Worker:
    """Until it is started, and if it cannot be, its clients run their jobs themselves."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.gettempdir(), f"rimsweep-{secrets.token_hex(8)}")
        self._address = str(self._folder / "worker")

    def through(self, command: list[str]) -> list[str]:
        client = Path(__file__).with_name("client.py")
        return [sys.executable, "-I", "-S", str(client), self._address, *command]

    def start(self, jobs: int, needs: Sequence[str]) -> None:
        """`needs` names what it loads beforehand. Only this user can reach its socket."""
        if jobs < _FEWEST_JOBS:
            return
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            self._folder.mkdir(0o700)
            atexit.register(shutil.rmtree, self._folder, ignore_errors=True)
            listener.bind(self._address)
            listener.listen(_BACKLOG)
            words = "worker", str(listener.fileno()), str(os.getpid()), *needs
            command = [sys.executable, "-P", "-m", "rimsweep", *words]
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[listener.fileno()]
            )
            atexit.register(process.wait)
            atexit.register(process.kill)
