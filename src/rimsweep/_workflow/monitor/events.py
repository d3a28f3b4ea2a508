"""Turning Snakemake's log records into a few plain events.

Under `rimsweep run` they reach that command as lines of JSON on a pipe of their own.
"""

import itertools
import json
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rimsweep._cluster.notices import NOTICE, REFUSAL

PIPE_VARIABLE = "RIMSWEEP_EVENTS"

Event = dict[str, Any]
"""One event of a run, whose `kind` is planned, progress, notice, refusal, failure or error."""

_SUMMARIES = ("At least one job did not complete", "The run was stopped", "CalledProcessError")
"""The words that mark errors which only repeat what a failure or a refusal has said."""


def _failure(job: dict[str, Any], grouped: bool) -> Event:
    logs, slurm = list(map(str, job["log"])), job["aux"]
    return {
        "kind": "failure",
        "rule": job["rule_name"],
        "outputs": list(map(str, job["output"])),
        "log": logs[0] if logs else "",
        "grouped": grouped,
        "slurm_log": slurm.get("slurm_log", ""),
        "slurm_says": slurm.get("slurm_says", ""),
        "cancelled": slurm.get("cancelled", False),
    }


def _events(record: logging.LogRecord) -> list[Event]:
    """Return the events that one of Snakemake's log records stands for, which may be none."""
    from snakemake_interface_logger_plugins.common import LogEvent

    fields = vars(record)
    if NOTICE in fields:
        return [{"kind": "notice", "text": fields[NOTICE]}]
    if REFUSAL in fields:
        return [{"kind": "refusal", "text": fields[REFUSAL]}]
    match fields.get("event"):
        case LogEvent.RUN_INFO if "stats" in fields:
            total = fields["stats"].get("total", 0)
            return [{"kind": "planned", "total": total, "text": record.getMessage()}]
        case LogEvent.PROGRESS:
            return [{"kind": "progress", "done": fields["done"], "total": fields["total"]}]
        case LogEvent.GROUP_ERROR:
            return [_failure(job, grouped=True) for job in fields["job_error_info"]]
        case LogEvent.JOB_ERROR if not fields["indent"]:  # an indented one repeats its group's
            return [_failure(fields, grouped=False)]
        case LogEvent.ERROR if not any(words in record.getMessage() for words in _SUMMARIES):
            return [{"kind": "error", "text": record.getMessage()}]
    return []


class Listener(logging.Handler):
    """A handler for Snakemake's logger, which passes each event to `receive`."""

    def __init__(self, receive: Callable[[Event], None]) -> None:
        super().__init__()
        self._receive = receive

    def emit(self, record: logging.LogRecord) -> None:
        for event in _events(record):
            self._receive(event)


def one_table_of_jobs() -> Callable[[logging.LogRecord], bool]:
    """Return a filter for Snakemake's logger that lets only the first table of jobs through.

    A dry run would give the table at its start and again at its end.
    """
    tables = itertools.count()
    return lambda record: not hasattr(record, "stats") or not next(tables)


def pipe_to_launch() -> Callable[[Event], None] | None:
    """Return a function that sends events to `rimsweep run`, or None if that is not listening."""
    if PIPE_VARIABLE not in os.environ:
        return None
    descriptor = int(os.environ.pop(PIPE_VARIABLE))
    os.set_inheritable(descriptor, False)

    def send(event: Event) -> None:
        line = f"{json.dumps(event)}\n".encode()
        with suppress(BrokenPipeError):
            while line:
                line = line[os.write(descriptor, line) :]

    return send
