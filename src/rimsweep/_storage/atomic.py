"""Writing a file so that its name never points at half of it."""

import glob
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


def draft_of(path: Path) -> Path:
    """This process's hidden name beside `path`. Those of this host's dead writers are deleted."""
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
    """A hidden file beside `path`, which takes its name once it is whole and on disk."""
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
