"""Ending a process along with those that it works for, also when they are killed outright.

Else a search would outlive its run, and later overwrite the results of the next.
"""

import os
import socket
import threading
import time
from contextlib import suppress

import psutil

VARIABLE = "RIMSWEEP_OWNERS"
"""A host, and the processes there without which the work is not wanted."""
WATCH_SECONDS = 0.2


def to_this_process() -> str:
    """The variable's value, for a process that works for this one."""
    return f"{socket.gethostname()} {os.getpid()}"


def _is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _watch(owners: list[int]) -> None:
    while all(map(_is_alive, owners)):
        time.sleep(WATCH_SECONDS)
    this = psutil.Process()
    for process in (*this.children(recursive=True), this):
        with suppress(psutil.Error):
            process.kill()


def hold() -> None:
    """From now on, end with any owner. A rank on another host is left to its launcher."""
    host, *owners = os.environ.pop(VARIABLE, "").split(" ")
    if host == socket.gethostname():
        threading.Thread(target=_watch, args=[list(map(int, owners))], daemon=True).start()
