"""What a user's file may ask of time and memory, and the refusal of one that is damaged."""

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
"""Cells that short rows leave empty, which take memory though they take no room in the file."""
MAX_DEPTH = 32
MAX_ITEMS = 1_000_000
"""A MATLAB file's cells and fields."""

BYTES_PER_VALUE = 8
"""Whatever a number takes in its file, it is read as a double."""

_LONGEST_ERROR = 900
_MOST_PACKED = 100
"""Numbers pack to a half or a tenth of their size. Only padding and repeats get beyond this."""


def check_limit(path: Path, count: float, limit: int, what: str, mend: str = "split it") -> None:
    if count > limit:
        raise InputError(f"{path} has {count:,.0f} {what}, over the limit of {limit:,}; {mend}")


def check_unpacked(path: Path, size: int, harmless: int = 256 * MIB) -> None:
    """A `harmless` size is quick to read, however small the file that unpacks to it."""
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
    """No part gives more than it declares."""
    return sum(part.file_size for part in archive.infolist())


@contextmanager
def damage_refused(path: Path, what: str, mend: str) -> Iterator[None]:
    """Libraries meet damaged bytes with errors of any kind, and odd ones with warnings."""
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
    """A message may quote a cell of any length, and its mend comes last.

    Numbers that overflow on the way are refused for their size, without NumPy's warnings.
    """
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        said, half = printable(str(error)), _LONGEST_ERROR // 2
        is_long = len(said) > _LONGEST_ERROR
        raise InputError(f"{said[:half]} … {said[-half:]}" if is_long else said) from None
