"""Replacing several files of a folder together, or not at all.

The folder itself is never replaced: it may be the current one, and may hold a user's own files.
"""

import errno
import fcntl
import os
import shutil
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rimsweep._storage.atomic import draft_of

_NEW, _OLD = "new", "old"


def _moves(draft: Path, folder: Path) -> list[tuple[Path, Path]]:
    """List the moves, as (source, target), that replace the files of `folder` with staged ones.

    All old files leave before any new one comes. The topmost, the report, leaves first and comes
    last. So even a power cut never mixes old and new, and a folder that has its report is whole.
    """
    files = (path for path in (draft / _NEW).rglob("*") if path.is_file())
    names = sorted((path.relative_to(draft / _NEW) for path in files), key=lambda n: len(n.parts))
    for name in names:
        if (folder / name).is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(folder / name))
        for place in (folder, draft / _OLD):
            (place / name).parent.mkdir(parents=True, exist_ok=True)
    away = [
        (folder / name, draft / _OLD / name) for name in names if os.path.lexists(folder / name)
    ]
    return away + [(draft / _NEW / name, folder / name) for name in reversed(names)]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make all the moves, or undo those made so far if one fails."""
    for done, (source, target) in enumerate(moves):
        try:
            shutil.move(source, target)  # a subfolder may be a link to another disk
        except OSError:
            with suppress(OSError):
                target.unlink()
            for before, now in reversed(moves[:done]):
                shutil.move(now, before)
            raise


def _swap(draft: Path, folder: Path) -> None:
    """Move the staged files into `folder`, in a way that killing the command cannot interrupt.

    A child process in a session of its own makes the moves, and the caller waits for it.
    """
    moves = _moves(draft, folder)
    signals = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        if (child := os.fork()) == 0:
            status = errno.EIO
            try:
                os.setsid()
                with suppress(OSError):  # lock out other commands, unless NFS refuses
                    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
                _move_all(moves)
                shutil.rmtree(draft, ignore_errors=True)
                status = 0
            except OSError as error:
                status = error.errno or status
            finally:
                os._exit(status)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, signals)
    if status:
        number = status if status > 0 else errno.EINTR
        raise OSError(number, os.strerror(number), str(folder))


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder to write in, and move its files into `folder` when the block ends.

    If the block raises, no file of `folder` is replaced.
    """
    draft = draft_of(folder / "rimsweep")
    try:
        # An old draft may have this name, since a container gives every command one process id.
        shutil.rmtree(draft, ignore_errors=True)
        yield draft / _NEW
        _swap(draft, folder)
    except OSError as error:
        if error.filename:
            error.filename = str(error.filename).replace(str(draft / _NEW), str(folder))
        raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
