"""Numba compilation with a disk cache that is never stale and that parallel jobs can share.

A *kernel* is a compiled function that Python calls, and a *routine* is one that kernels call.

Numba dates a cached function by its own file alone, so it misses a change in a function that it
calls, and it neither locks nor checks its files. Here the cache's folder is named after the
installation, the CPU, and the files in `_compiling` and in every folder named `kernels`. Each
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
"""The pattern of a cache folder's name. Releases up to format 3 used one digest, not two."""
_MOST_IDLE_SECONDS = 30 * 24 * 3600
_threads = threading.RLock()
_held: set[str] = set()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _cache_name() -> str:
    """Return the cache's name: a digest of the installation and CPU, then one of the source."""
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
    """Return the shared cache's folder, and the path of its fallback within the spare folder."""
    home = Path(os.environ.get("NUMBA_CACHE_DIR") or caches.usual_folder()) / "rimsweep"
    name = _cache_name()
    return home / name, Path("kernels", _digest(bytes(home)), name)


def _prune_beside(folder: Path) -> None:
    """Mark the cache in `folder` as used, and delete its older versions and long unused caches."""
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
    """Return the folder in which this process caches kernels.

    That is the shared cache, unless it cannot be written or locked, or was found full.
    """
    shared, spare = _places()
    folder = shared if not caches.has_spare(spare) and caches.is_usable(shared) else _make_spare()
    _prune_beside(folder)
    return folder


@contextmanager
def _exclusive(name: str) -> Iterator[None]:
    """Lock one kernel's cached files. Other processes can still load and compile other kernels.

    Compiling a kernel compiles those that it calls. No two call each other, so the locks cannot
    deadlock.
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
    """Delete a kernel's cached files if their checksum is wrong, and record the new one on exit.

    Numba would otherwise run damaged code.
    """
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
    """Make a kernel load from the cache without importing the rest of Numba's compiler.

    Numba's own loader first imports all that its compiler knows, which slows every job's start,
    though machine code needs only the runtime. The shortcut uses private names of Numba. Where
    those are missing, Numba's own loader is used.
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
    """Make the kernel `name`, if compiled in this context, call its own copies of its routines.

    Numba optimises a routine alone and again within each kernel, and the copies can differ in which
    products they fuse with sums. The linker takes whichever copy came first, so a process that
    compiled the kernel would round differently from one that loaded it.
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
    """Compile a function that kernels call and that allocates nothing, without reference counts."""
    return numba.njit(**_UNCOUNTED)(function)


def lane_routine(function: Kernel) -> Kernel:
    """Compile a function that kernels call, and always inline it.

    Any function that takes or returns lanes (the vectors of `lanes`) must be compiled this way.
    """
    return numba.njit(**_INLINED)(function)
