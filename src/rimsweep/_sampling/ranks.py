"""Sharing a job's work among MPI processes, or *ranks*. A single process never loads MPI."""

import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from rimsweep._errors import InputError, UsersCodeError
from rimsweep._sampling.launcher import launched_ranks

__all__ = ["World", "launched_ranks", "world"]

T = TypeVar("T")
R = TypeVar("R")


class World:
    """The group of MPI ranks that share a job, which may be just one process.

    Rank 0 reads and writes. Every rank makes the same calls, in the same order.
    """

    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self.dismissed = False

    def from_root(self, make: Callable[[], T]) -> T:
        """Call `make` on rank 0, and return its result on every rank.

        If it raises `InputError` or `OSError`, the other ranks exit quietly.
        """
        if self.size == 1:
            return make()
        if self.rank:
            shared = self._communicator.bcast(None)
            if not shared:
                sys.exit(0)
            return shared[0]
        try:
            result = make()
        except (InputError, OSError):
            self.dismissed = True
            self._communicator.bcast(())
            raise
        self._communicator.bcast((result,))
        return result

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> Iterator[tuple[T, R]]:
        """Share the items among the ranks, and yield each with its result of `work`.

        Rank 0 gets them in order, and the other ranks get none.
        """
        for start in range(0, len(items), self.size):
            batch = items[start : start + self.size]
            result: Any = work(batch[self.rank]) if self.rank < len(batch) else None
            results = self._communicator.gather(result) if self.size > 1 else [result]
            yield from zip(batch, results or [], strict=False)


@contextmanager
def world(expected: int) -> Iterator[World]:
    """Join an MPI world of `expected` ranks, in which a failure on one rank ends them all."""
    if expected == 1:
        yield World()
        return
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "mpi4py finds no MPI library; load your site's MPI module, or pip install mpich"
        ) from error
    communicator = MPI.COMM_WORLD
    if communicator.size != expected:
        raise InputError(
            f"{expected} ranks were asked for, but this process is in an MPI world of "
            f"{communicator.size}: the launcher does not match the MPI library. Use the library's "
            "own mpiexec, or under Slurm srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI)"
        )
    joined = World(communicator)
    try:
        yield joined
    except Exception as error:
        if joined.dismissed:
            raise
        if isinstance(error, UsersCodeError):
            traceback.print_exception(error.__cause__)
        plain = isinstance(error, OSError | InputError)
        lines = [str(error)] if plain else traceback.format_exception(error)
        print(f"rank {communicator.rank} failed:", "".join(lines), file=sys.stderr, flush=True)
        communicator.Abort(1)
    # Finalise now, not at exit, or the other ranks would spin while rank 0 draws its figures.
    MPI.Finalize()
