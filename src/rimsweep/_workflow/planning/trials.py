"""Trying users' simulators once before any job, so that a fault costs no time in a queue."""

import math
import traceback
from collections.abc import Iterator
from pathlib import Path

from rimsweep._errors import InputError, UsersCodeError
from rimsweep._storage.atomic import write_bytes
from rimsweep._study.model import Study
from rimsweep._systems.protocol import System

_LOG = Path("logs", "trial.log")
_FIDELITIES, _MOST_SECONDS = 5, 20.0
"""The fidelities in one trial, and the time for the trials of one entry's problems."""


def _to_try(study: Study) -> Iterator[System]:
    """Yield the problems that run a user's code. Of a slow one's sweep, some are spared."""
    for entry in (*study.problems, *study.long_runs.problems):
        if (systems := entry.expand())[0].functions:
            seconds = len(systems) * _FIDELITIES * systems[0].fidelity_seconds
            yield from dict.fromkeys([*systems[:: math.ceil(seconds / _MOST_SECONDS)], systems[-1]])


def try_simulators(study: Study, out: Path | None) -> None:
    """Call each of a user's simulators on a few points, and log any traceback under `out`."""
    try:
        for system in _to_try(study):
            system.try_out(max(study.sampling.sigma_sim))
    except UsersCodeError as error:
        if out is None:
            raise
        write_bytes(out / _LOG, "".join(traceback.format_exception(error.__cause__)).encode())
        raise InputError(f"{error}. The traceback is in {out / _LOG}") from None
