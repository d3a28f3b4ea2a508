"""The figures of `score` and `measure`, shared with a child that loads Matplotlib meanwhile."""

import multiprocessing
import os
from collections.abc import Sequence
from contextlib import closing, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from rimsweep._systems.protocol import Label

Figures = Sequence[tuple[Label, str]]
"""Each is a problem, and a kind of figure."""

_FORK = multiprocessing.get_context("fork")


def _draw(out: Path, figures: Figures) -> None:
    for problem, kind in figures:
        from rimsweep._figures.general import draw_problem

        draw_problem(out, problem, [kind])


def _serve(orders: Connection, parents_end: Connection) -> NoReturn:
    """Leaves with status 0 if all went well, and never says anything."""
    status = 1
    with suppress(BaseException):
        parents_end.close()  # so that `recv` fails if the command is killed

        from rimsweep._figures.general import preload

        preload()
        _draw(*orders.recv())
        status = 0
    os._exit(status)


class Plotter:
    """If its child fails, or it has none, it draws all here, where any error can be told."""

    def __init__(self, with_child: bool) -> None:
        self._orders, theirs = _FORK.Pipe()
        self._child = _FORK.Process(target=_serve, args=[theirs, self._orders], daemon=True)
        with theirs, suppress(OSError):
            if with_child and (os.cpu_count() or 1) > 1:
                import_module("pandas")  # once for both
                self._child.start()

    def draw(self, out: Path, figures: Figures) -> None:
        """From the tables in `out`. This process lacks Matplotlib so far, so it takes a third."""
        cut = len(figures) - len(figures) // 3
        with closing(self):  # after an error here, the child must write no more
            with suppress(OSError):
                self._orders.send((out, figures[:cut]))
            _draw(out, figures[cut:])
            if self._child.pid:
                self._child.join()
        if self._child.exitcode != 0:
            _draw(out, figures[:cut])

    def close(self) -> None:
        self._orders.close()
        if self._child.is_alive():
            self._child.kill()
            self._child.join()
