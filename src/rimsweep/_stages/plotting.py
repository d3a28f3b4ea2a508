"""The figures of `score` and `measure`, from a process that loads Matplotlib during the scoring."""

import multiprocessing
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from rimsweep._systems.protocol import Label

Drawings = Sequence[tuple[Label, str]]
"""Each is a problem, and a kind of figure."""

_FORK = multiprocessing.get_context("fork")


def _draw(out: Path, drawings: Drawings) -> None:
    from rimsweep._figures.general import draw_problem

    for problem, kind in drawings:
        draw_problem(out, problem, [kind])


def _help(orders: Connection, other_end: Connection) -> NoReturn:
    """Draws on two cores, and leaves with status 0 if all went well. It never says anything."""
    status = 1
    with suppress(BaseException):
        other_end.close()  # so that `recv` fails if the command is killed

        from rimsweep._figures.general import preload

        preload()
        out, drawings = orders.recv()
        partner = os.fork()
        _draw(out, drawings[0::2] if partner else drawings[1::2])
        status = int(bool(partner and os.waitpid(partner, 0)[1]))
    os._exit(status)


class Plotter:
    """If its helper fails, or it has none, it draws here, where any error can be told."""

    def __init__(self, with_helper: bool) -> None:
        self._orders, theirs = _FORK.Pipe()
        self._helper = _FORK.Process(target=_help, args=[theirs, self._orders], daemon=True)
        with theirs, suppress(OSError):
            if with_helper and (os.cpu_count() or 1) > 1:
                self._helper.start()

    @contextmanager
    def drawing(self, out: Path, drawings: Drawings) -> Iterator[None]:
        """From the tables in `out`. The figures are there once the block has ended."""
        with suppress(OSError):
            self._orders.send((out, drawings))
        yield
        if self._helper.pid:
            self._helper.join()
        if self._helper.exitcode != 0:
            _draw(out, drawings)

    def close(self) -> None:
        self._orders.close()
        if self._helper.is_alive():
            self._helper.kill()
            self._helper.join()
