"""Warnings about a user's file, kept for the report to repeat, and the wording of lists."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_MOST_LISTED = 8

warn = logging.getLogger(__name__).warning


@contextmanager
def warnings_kept() -> Iterator[list[str]]:
    """Collect the warnings logged meanwhile."""
    kept: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            kept.append(record.getMessage())

    log, keeper = logging.getLogger("rimsweep"), Keeper(logging.WARNING)
    log.addHandler(keeper)
    try:
        yield kept
    finally:
        log.removeHandler(keeper)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(items: Iterable[object]) -> str:
    """For a message, which a wide table must not flood."""
    words = list(map(str, items))
    return ", ".join([*words[:3], "…", words[-1]] if len(words) > _MOST_LISTED else words)
