"""BLAS on one thread, as on the command line, but only while a call of the library lasts."""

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
    """On matrices this small, threads mostly wait for each other, most of all on a busy machine."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield
