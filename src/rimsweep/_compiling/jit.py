"""Numba compilation with a disk cache that is never stale and that parallel jobs can share.

Numba dates a cached function by its own file alone, so it misses a change in a function that
it calls, and it does not lock its index. Here the cache's folder is named after the CPU and
every folder that holds compiled code, and one process at a time reads or writes a kernel.
"""

import fcntl
import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.runtime import rtsys

from rimsweep import _caches as caches

Kernel = Callable[..., Any]

_INTERNAL: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNCOUNTED: dict[str, Any] = _INTERNAL | {"_nrt": False}
_INLINED: dict[str, Any] = _INTERNAL | {"no_cpython_wrapper": True, "forceinline": True}
_threads = threading.RLock()
_held: set[str] = set()


def _fingerprint() -> str:
    host = (
        llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
    )
    digest = hashlib.sha256(repr((sys.version, numba.__version__, host)).encode())
    sources = {path: path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))}
    folders = {path.parent for path, text in sources.items() if b"rimsweep._compiling.jit" in text}
    for path, text in sources.items():
        if path.parent in folders:  # a kernel freezes the constants of the files beside it
            digest.update(text)
    return digest.hexdigest()[:16]


@cache
def _places() -> tuple[Path, Path]:
    """The shared cache, and the name of its stand-in within the spare folder."""
    home = Path(os.environ.get("NUMBA_CACHE_DIR") or caches.usual_folder())
    shared = home / "rimsweep" / _fingerprint()
    return shared, Path("kernels", hashlib.sha256(bytes(shared)).hexdigest()[:16])


def _make_spare() -> Path:
    folder = caches.spare_folder() / _places()[1]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@cache
def _folder() -> Path:
    """The shared cache, unless it cannot be written or locked, or was found full."""
    shared, spare = _places()
    return shared if not caches.has_spare(spare) and caches.is_usable(shared) else _make_spare()


def _forgiving(save: Callable[..., None]) -> Callable[..., None]:
    """A full disk costs only the saving. The next process keeps its kernels in the spare folder."""

    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError:
            with suppress(OSError):
                _make_spare()

    return save_if_possible


def _load_compiled(stored: Any, signature: Any, context: Any) -> Any:
    """Numba's own loader first imports all that its compiler knows, which slows every job's start.

    Machine code needs only the runtime. The compiler imports the rest if it is ever called.
    """
    rtsys.initialize(context)
    return stored._load_overload(signature, context)


@contextmanager
def _exclusive(function: Kernel) -> Iterator[None]:
    """Hold one kernel's files. Meanwhile other processes load and compile other kernels.

    Compiling a kernel compiles those that it calls. No two call each other, so none waits for ever.
    """
    name = f"{function.__module__}.{function.__name__}.lock"
    with _threads, ExitStack() as holding:
        if name not in _held:
            fcntl.flock(holding.enter_context((_folder() / name).open("a")), fcntl.LOCK_EX)
            _held.add(name)
            holding.callback(_held.remove, name)
        yield


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls, on first use, and keep it on disk."""
    shared = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(_folder())  # type: ignore[attr-defined]
    try:
        dispatcher: Any = numba.njit(cache=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = shared  # type: ignore[attr-defined]
    dispatcher.compile = _exclusive(function)(dispatcher.compile)
    dispatcher._cache.save_overload = _forgiving(dispatcher._cache.save_overload)
    dispatcher._cache.load_overload = partial(_load_compiled, dispatcher._cache)
    return dispatcher


def routine(function: Kernel) -> Kernel:
    """Compile a function that kernels call; it is cached as part of them."""
    return numba.njit(**_INTERNAL)(function)


def hot_routine(function: Kernel) -> Kernel:
    """As `routine`, for one that allocates nothing, and so need not count references."""
    return numba.njit(**_UNCOUNTED)(function)


def lane_routine(function: Kernel) -> Kernel:
    """As `routine`, but always inlined, as one that takes or returns lanes must be."""
    return numba.njit(**_INLINED)(function)
