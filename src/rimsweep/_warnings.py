"""Collecting the warnings that are logged during some work, for a report or a file to keep."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def warnings_kept() -> Iterator[list[str]]:
    """Collect the warnings logged meanwhile, each once."""
    kept: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.getMessage() not in kept:
                kept.append(record.getMessage())

    log, keeper = logging.getLogger("rimsweep"), Keeper(logging.WARNING)
    log.addHandler(keeper)
    try:
        yield kept
    finally:
        log.removeHandler(keeper)
