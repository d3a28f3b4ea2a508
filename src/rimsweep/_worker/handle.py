"""Starting the warm worker, and sending a rule's command through it."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from rimsweep._worker.server import END_SIGNAL

ADDRESS_VARIABLE = "RIMSWEEP_WORKER"
"""The environment variable that tells Snakemake of a worker which `rimsweep run` has started."""
_BACKLOG = 1024
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
"""The environment variables that make glibc keep freed memory for reuse.

Otherwise it returns each batch's arrays to the system, and the next batch faults them in again.
"""


class Need(NamedTuple):
    """Something for the worker to load by trying it, on a short chain or on the `system` of keys.

    Its name is an algorithm's, or "sample", "choose", "rehearse", "summary" or "libraries".
    """

    name: str
    system: dict[str, Any] | None = None


def new_address() -> str:
    return str(Path(tempfile.gettempdir(), f"rimsweep-{secrets.token_hex(8)}", "worker"))


def through(address: str, command: list[str]) -> list[str]:
    """Return a command line that has the worker at `address` run `command`.

    While no worker is at that address, the command runs by itself.
    """
    return [
        sys.executable,
        "-I",
        "-S",
        str(Path(__file__).with_name("client.py")),
        address,
        *command,
    ]


@contextmanager
def serving(address: str, needs: Sequence[Need]) -> Iterator[None]:
    """Run a warm worker at the socket `address`, for as long as the block lasts.

    `needs` are what it loads beforehand. Only this user can reach its socket.
    """
    with ExitStack() as ending:
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            Path(address).parent.mkdir(0o700)
            ending.callback(shutil.rmtree, Path(address).parent, ignore_errors=True)
            listener.bind(address)
            listener.listen(_BACKLOG)
            (listed := Path(address).with_name("needs.json")).write_text(json.dumps(needs))
            words = "worker", str(listener.fileno()), str(os.getpid()), str(listed)
            command = [sys.executable, "-P", "-m", "rimsweep", *words]
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=_KEEP_FREED_MEMORY | dict(os.environ),
            )
            ending.callback(process.wait)
            ending.callback(process.send_signal, END_SIGNAL)
        yield
