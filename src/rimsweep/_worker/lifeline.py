"""Ending a process along with those that it works for, also when they are killed outright.

Else a search would outlive its run, and later overwrite the results of the next.
"""

import os
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import psutil

VARIABLE = "RIMSWEEP_OWNERS"
"""The environment variable that names a host, and the processes there that own this one."""
WATCH_SECONDS = 0.2


def to_this_process() -> str:
    """Return the value of `VARIABLE` that makes another process end with this one."""
    return f"{socket.gethostname()} {os.getpid()}"


def _is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _watch(owners: Sequence[int]) -> None:
    while all(map(_is_alive, owners)):
        time.sleep(WATCH_SECONDS)
    this = psutil.Process()
    for process in (*this.children(recursive=True), this):
        with suppress(psutil.Error):
            process.kill()


@cache
def _start_watching(*owners: int) -> None:
    """Start the thread, which serves all the jobs that one fork of the worker runs."""
    threading.Thread(target=_watch, args=[owners], daemon=True).start()


def hold() -> None:
    """Start a thread that kills this process and its children as soon as any owner has ended.

    An MPI rank on another host than its owners is left to its launcher.
    """
    host, *owners = os.environ.pop(VARIABLE, "").split(" ")
    if host == socket.gethostname():
        _start_watching(*map(int, owners))
