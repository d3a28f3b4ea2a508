"""Timing our code and its peers side by side."""

import time
from collections.abc import Callable

import numpy as np

from benchmarks.trial import some

_LEAST_SECONDS = 0.05

Work = Callable[[], float]
"""A function that does some work, and returns the seconds for each unit of it."""


def timed(work: Callable[[], object], units: int) -> Work:
    """Return a function that repeats `work` long enough to time it, in seconds for each unit."""

    def run() -> float:
        start, repeats = time.perf_counter(), 0
        while (seconds := time.perf_counter() - start) < _LEAST_SECONDS:
            work()
            repeats += 1
        return seconds / (repeats * units)

    return run


def race(*works: Work, rounds: int = 5) -> list[float]:
    """Return each work's best time over several rounds.

    The works alternate, so that a slow spell of the machine hits them all.
    """
    return np.min([[work() for work in works] for _ in some(range(rounds))], axis=0).tolist()
