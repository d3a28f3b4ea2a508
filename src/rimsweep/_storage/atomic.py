"""Writing a file atomically, so that no reader ever sees half of it."""

import glob
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


def draft_of(path: Path) -> Path:
    """Return a hidden temporary path beside `path`, unique to this host and process.

    The folder is made if need be. Drafts of `path` that dead processes on this host left are
    deleted.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{path.name}.{socket.gethostname()}."
    for leftover in path.parent.glob(f"{glob.escape(prefix)}*.part"):
        with suppress(OSError, ValueError):
            try:
                os.kill(int(leftover.name[len(prefix) : -len(".part")]), 0)
            except ProcessLookupError:
                (shutil.rmtree if leftover.is_dir() else os.unlink)(leftover)
    return path.with_name(f"{prefix}{os.getpid()}.part")


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a hidden file beside `path`, and rename it to `path` once it is whole and on disk."""
    partial = draft_of(path)
    try:
        with partial.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if error.filename in (None, str(partial)):
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
