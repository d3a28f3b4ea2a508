"""A job's time and memory, in the columns of Snakemake's benchmark files.

Snakemake would measure only the shell of a job that the warm worker forks.
"""

import csv
import os
import resource
import sys
import time
from datetime import timedelta
from pathlib import Path

import psutil

from rimsweep._storage.atomic import write_bytes

Clocks = tuple[float, float]
"""The monotonic clock, and the CPU time of this process."""
_MEGABYTE = 2**20
_PEAK_UNIT = 1 if sys.platform == "darwin" else 1024


def write_usage(path: Path, started: Clocks) -> None:
    """Write this process's time and memory to `path`, as a Snakemake benchmark file.

    The times count from `started`. Shared libraries count as memory.
    """
    seconds, cpu_seconds = time.monotonic() - started[0], time.process_time() - started[1]
    used, process = resource.getrusage(resource.RUSAGE_SELF), psutil.Process(os.getpid())
    row = {
        "s": f"{seconds:.4f}",
        "h:m:s": str(timedelta(seconds=int(seconds))),
        "max_rss": f"{used.ru_maxrss * _PEAK_UNIT / _MEGABYTE:.2f}",
        "max_vms": f"{process.memory_info().vms / _MEGABYTE:.2f}",
        "max_uss": "NA",
        "max_pss": "NA",
        "io_in": f"{used.ru_inblock * 512 / _MEGABYTE:.2f}",
        "io_out": f"{used.ru_oublock * 512 / _MEGABYTE:.2f}",
        "mean_load": f"{100 * cpu_seconds / seconds:.2f}",
        "cpu_time": f"{cpu_seconds:.2f}",
    }
    write_bytes(path, "".join("\t".join(line) + "\n" for line in (row, row.values())).encode())


def wall_seconds(path: Path) -> float:
    try:
        with path.open() as file:
            return float(next(csv.DictReader(file, delimiter="\t"))["s"])
    except (OSError, StopIteration, KeyError, ValueError):
        return 0.0
