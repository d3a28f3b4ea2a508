"""Writing a file atomically, so that no reader ever sees half of it."""

import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_MANY_FILES = 500
_drafts_of_large_folders: dict[Path, list[str]] = {}


def _drafts_in(folder: Path) -> list[str]:
    """List the drafts in a folder. A large one is read only once, and not for each new file."""
    if (drafts := _drafts_of_large_folders.get(folder)) is None:
        names = os.listdir(folder)
        drafts = [name for name in names if name.endswith(".part")]
        if len(names) > _MANY_FILES:
            _drafts_of_large_folders[folder] = drafts
    return drafts


def draft_of(path: Path) -> Path:
    """Return a hidden temporary path beside `path`, unique to this host and process.

    The folder is made if need be. Drafts of `path` that dead processes on this host left are
    deleted.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{path.name}.{socket.gethostname()}."
    for leftover in (path.with_name(n) for n in _drafts_in(path.parent) if n.startswith(prefix)):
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
