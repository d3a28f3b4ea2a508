"""Limits on the time and memory that a user's file may take, and errors for damaged files."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._text import printable

MIB = 2**20
MAX_BYTES = 512 * MIB
MAX_UNPACKED = 2 * MAX_BYTES
MAX_ROWS = 30_000_000
MAX_COLUMNS = 2_000_000
MAX_GAPS = 20_000_000
"""The most cells that short rows may leave empty. They take memory, but no room in the file."""
MAX_DEPTH = 32
MAX_ITEMS = 1_000_000
"""The most cells and struct fields that a MATLAB file may have."""

BYTES_PER_VALUE = 8
"""The memory that one number takes: it is read as a double, whatever its size in the file."""

_LONGEST_ERROR = 900
_MOST_PACKED = 100
"""The largest accepted ratio of a file's unpacked size to its size on disk.

Numbers compress to a half or a tenth of their size. Only padding and repeats get beyond this.
"""


def check_limit(path: Path, count: float, limit: int, what: str, mend: str = "split it") -> None:
    """Refuse a file whose `count` of `what` is over the limit, with `mend` as the advice."""
    if count > limit:
        raise InputError(f"{path} has {count:,.0f} {what}, over the limit of {limit:,}; {mend}")


def check_unpacked(path: Path, size: int, harmless: int = 256 * MIB) -> None:
    """Refuse a file that unpacks to `size` bytes, if that is too much for its size on disk.

    Up to `harmless` bytes are always allowed, since they are quick to read.
    """
    limit = min(max(harmless, _MOST_PACKED * path.stat().st_size), MAX_UNPACKED)
    if size > limit:
        raise InputError(
            f"{path} unpacks to over {limit // MIB:,} MiB, the limit for a file of its size; "
            "save only the numbers to be read, without compression"
        )


def check_depth(path: Path, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(
            f"{path} is nested over the limit of {MAX_DEPTH} deep; save the numbers by themselves"
        )


def unpacked_size(archive: zipfile.ZipFile) -> int:
    """Return the bytes that a zip archive declares for its parts. No part can unpack to more."""
    return sum(part.file_size for part in archive.infolist())


@contextmanager
def damage_refused(path: Path, what: str, mend: str) -> Iterator[None]:
    """Report any error in the block as an `InputError` that says "`path` is `what`; `mend`".

    Libraries raise errors of any kind on damaged bytes. Their warnings about odd ones are silenced.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = printable(str(error)[:200]) or type(error).__name__
        raise InputError(f"{path} is {what} ({reason}); {mend}") from None


@contextmanager
def brief_errors() -> Iterator[None]:
    """Shorten a long `InputError` from the block by cutting out the middle of its message.

    A message may quote a cell of any length, and its advice comes last. NumPy's warnings are
    silenced too, since numbers that overflow on the way are refused for their size.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        said, half = printable(str(error)), _LONGEST_ERROR // 2
        is_long = len(said) > _LONGEST_ERROR
        raise InputError(f"{said[:half]} … {said[-half:]}" if is_long else said) from None
