"""Numba compilation with a disk cache that is never stale and that parallel jobs can share.

Numba dates a cached function by its own file alone, so it misses a change in a function that
it calls, and it neither locks nor checks its files. Here the cache's folder is named after the
installation, the CPU, and the files in this package and in every folder named `kernels`. Each
kernel has a folder within it, with a checksum, which one process at a time reads or writes.
"""

import fcntl
import hashlib
import os
import re
import shutil
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary

from rimsweep import _caches as caches

Kernel = Callable[..., Any]

_INTERNAL: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNCOUNTED: dict[str, Any] = _INTERNAL | {"_nrt": False}
_INLINED: dict[str, Any] = _INTERNAL | {"no_cpython_wrapper": True, "forceinline": True}
_CACHE_NAME = re.compile("[0-9a-f]{16}(-[0-9a-f]{16})?")
"""Releases up to format 3 named a cache by one digest."""
_MOST_IDLE_SECONDS = 30 * 24 * 3600
_threads = threading.RLock()
_held: set[str] = set()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _cache_name() -> str:
    """Name the cache by where it is compiled and for what, and then by the kernels' source."""
    package = Path(__file__).parents[1]
    host = (
        llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
        os.environ.get("NUMBA_CPU_FEATURES"),
    )
    installation = repr((package, sys.version, numba.__version__, host)).encode()
    files = sorted([*package.glob("_compiling/*.py"), *package.glob("**/kernels/**/*.py")])
    source = b"".join(path.read_bytes() for path in files if path.name != "__init__.py")
    return f"{_digest(installation)}-{_digest(source)}"


@cache
def _places() -> tuple[Path, Path]:
    """Return the shared cache, and the name of its stand-in within the spare folder."""
    home = Path(os.environ.get("NUMBA_CACHE_DIR") or caches.usual_folder()) / "rimsweep"
    name = _cache_name()
    return home / name, Path("kernels", _digest(bytes(home)), name)


def _prune_beside(folder: Path) -> None:
    """Mark this cache as used, and remove those that it replaces or that nobody uses any more."""
    with suppress(OSError):
        os.utime(folder)
        for other in folder.parent.iterdir():
            is_replaced = other.name.split("-")[0] == folder.name.split("-")[0]
            is_unused = time.time() - other.stat().st_mtime > _MOST_IDLE_SECONDS
            if other != folder and _CACHE_NAME.fullmatch(other.name) and (is_replaced or is_unused):
                shutil.rmtree(other, ignore_errors=True)


def _make_spare() -> Path:
    folder = caches.spare_folder() / _places()[1]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@cache
def _folder() -> Path:
    """The shared cache, unless it cannot be written or locked, or was found full."""
    shared, spare = _places()
    folder = shared if not caches.has_spare(spare) and caches.is_usable(shared) else _make_spare()
    _prune_beside(folder)
    return folder


@contextmanager
def _exclusive(name: str) -> Iterator[None]:
    """Hold one kernel's files. Meanwhile other processes load and compile other kernels.

    Compiling a kernel compiles those that it calls. No two call each other, so none waits for ever.
    """
    with _threads, ExitStack() as holding:
        if name not in _held:
            _folder().mkdir(parents=True, exist_ok=True)  # a newer process may have pruned it
            lock = holding.enter_context((_folder() / f"{name}.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX)
            _held.add(name)
            holding.callback(_held.remove, name)
        yield


def _checksum(folder: Path) -> bytes:
    with suppress(OSError):
        return b" ".join(b"%x" % zlib.crc32(path.read_bytes()) for path in sorted(folder.iterdir()))
    return b"unreadable"


@contextmanager
def _intact(folder: Path) -> Iterator[None]:
    """Discard a kernel's files unless they are as it left them. Numba would run damaged code."""
    record, recorded = Path(f"{folder}.crc"), None
    with suppress(OSError):
        recorded = record.read_bytes()
    if recorded != _checksum(folder):
        shutil.rmtree(folder, ignore_errors=True)
    yield
    if recorded != (checksum := _checksum(folder)):
        with suppress(OSError):
            record.write_bytes(checksum)


def _load_quickly(dispatcher: Any) -> None:
    """Numba's own loader first imports all that its compiler knows, which slows every job's start.

    Machine code needs only the runtime. This takes private names; without them, that loader serves.
    """

    def load(signature: Any, context: Any) -> Any:
        with suppress(ImportError, AttributeError, TypeError):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return dispatcher._cache._load_overload(signature, context)
        return public(signature, context)

    with suppress(AttributeError):
        public, dispatcher._cache.load_overload = dispatcher._cache.load_overload, load


@contextmanager
def _self_contained(name: str) -> Iterator[None]:
    """Have the kernel that is compiled meanwhile call its own copies of its routines.

    Numba optimises a routine alone and again within each kernel, which can fuse other products.
    The linker takes whichever copy came first, so a process that compiled would round otherwise
    than one that loaded.
    """
    finish = JITCodeLibrary._finalize_final_module

    def finish_alone(library: Any) -> None:
        for function in library._final_module.functions if library.name == name else ():
            if function.linkage == Linkage.linkonce_odr and "rimsweep" in function.name:
                function.linkage = Linkage.internal
        finish(library)

    JITCodeLibrary._finalize_final_module = finish_alone  # type: ignore[method-assign]
    try:
        yield
    finally:
        JITCodeLibrary._finalize_final_module = finish  # type: ignore[method-assign]


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls, on first use, and keep it on disk."""
    name = f"{function.__module__}.{function.__name__}"
    shared = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(_folder() / name)  # type: ignore[attr-defined]
    try:
        dispatcher: Any = numba.njit(cache=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = shared  # type: ignore[attr-defined]
    load_or_compile = dispatcher.compile

    def compile_safely(signature: Any) -> Any:
        cached = Path(dispatcher.stats.cache_path)
        with _exclusive(name), _intact(cached), _self_contained(function.__qualname__):
            try:
                return load_or_compile(signature)
            except OSError:
                # A full disk costs only the saving. The next process uses the spare folder.
                with suppress(OSError):
                    _make_spare()
                return load_or_compile(signature)

    dispatcher.compile = compile_safely
    _load_quickly(dispatcher)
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
