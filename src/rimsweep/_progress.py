"""Showing the progress of long work: a bar on a terminal, or an occasional line in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LINE_SECONDS = _REMINDER_SECONDS = 15.0

Update = Callable[[int, int], None]
"""A callback that takes the amount of work done so far, and the total."""


@contextmanager
def progress(unit: str, status: Callable[[], str] = str) -> Iterator[Update]:
    """Yield a function `update(done, total)` that shows progress, counted in `unit`, on stderr."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(unit, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return

    last = time.monotonic()

    def line(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _LINE_SECONDS:
            last = time.monotonic()
            text = f"{done:,} of {total:,} {unit} ({done / total:.0%}) {status()}"
            print(text.rstrip(), file=sys.stderr, flush=True)

    yield line


@contextmanager
def still_at(work: str) -> Iterator[None]:
    """Say now and then on stderr that some work goes on, whose amount is not known beforehand."""
    started, is_done = time.monotonic(), threading.Event()

    def remind() -> None:
        while not is_done.wait(_REMINDER_SECONDS):
            sys.stderr.write(f"{work}: {time.monotonic() - started:.0f} s so far\n")

    (thread := threading.Thread(target=remind, daemon=True)).start()
    try:
        yield
    finally:
        is_done.set()
        thread.join()
