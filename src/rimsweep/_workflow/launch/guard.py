"""Allowing one run at a time in a results folder, and recovering after one was killed."""

import errno
import fcntl
import shlex
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from rimsweep._errors import InputError

_POLL_SECONDS = 0.2


def _snakemake_locks(out: Path) -> Path:
    return out / ".snakemake" / "locks"


def _take(marker: IO[str], out: Path) -> bool:
    """Lock the marker file, and return False if the file system has no locks.

    If another run holds the lock, this run is refused.
    """
    for _ in range(10):  # long enough for a killed run's Snakemake to notice
        try:
            fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return False
            time.sleep(_POLL_SECONDS)
        else:
            return True
    raise InputError(f"another run is at work in {out}; wait for it, stop it, or change --out")


@contextmanager
def sole_run(out: Path) -> Iterator[int]:
    """Lock the results folder against other runs, and yield the lock's file descriptor.

    Snakemake inherits the descriptor, so the lock lives as long as either process does. The marker
    file names the host for as long as Snakemake's own locks stand. If this host left them and
    nobody holds the marker, their owner is dead, and they can go.
    """
    locks, host = _snakemake_locks(out), socket.gethostname()
    with (out / ".rimsweep" / "run.lock").open("a+") as marker:
        held = _take(marker, out)
        marker.seek(0)
        if any(locks.glob("*")):
            if not held or marker.read() != host:
                raise InputError(
                    f"{out} is locked by a run that may have been killed. If none is running, type "
                    f"`rimsweep run --out {shlex.quote(str(out))} --unlock`, then this again"
                )
            shutil.rmtree(locks)
        marker.truncate(0)
        marker.write(host)
        marker.flush()
        try:
            yield marker.fileno()
        finally:
            if not any(locks.glob("*")):
                marker.truncate(0)
