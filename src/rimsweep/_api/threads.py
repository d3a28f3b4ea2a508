"""Keeping BLAS to one thread, as on the command line, but only during a call of the library."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    # SciPy has a BLAS of its own, and only those that are loaded by now are found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread during the block.

    On matrices this small, threads mostly wait for each other, most of all on a busy machine.
    """
    with _libraries().limit(limits=1, user_api="blas"):
        yield
