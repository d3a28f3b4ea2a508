"""Stamps: small files that record what made each table, figure and report.

Those formats cannot hold their own settings. A stamp has the file's *recipe*, a digest of all that
decides its contents, and a hash of its bytes. So a file that was copied in, or that has lost its
stamp, is made again.
"""

import hashlib
from pathlib import Path

from rimsweep._storage.atomic import write_bytes

STAMPS = Path(".rimsweep", "stamps")
"""Where the stamps lie within a results folder."""


def _place(folder: Path, name: str) -> Path:
    return folder / STAMPS / f"{name}.stamp"


def _stamp(folder: Path, name: str, recipe: str) -> bytes:
    with (folder / name).open("rb") as file:
        return f"{recipe} {hashlib.file_digest(file, 'sha256').hexdigest()}\n".encode()


def write_stamp(folder: Path, name: str, recipe: str) -> None:
    write_bytes(_place(folder, name), _stamp(folder, name, recipe))


def has_stamp(folder: Path, name: str, recipe: str) -> bool:
    """Whether the file `name` was made by this `recipe`, and has not changed since."""
    try:
        return _place(folder, name).read_bytes() == _stamp(folder, name, recipe)
    except OSError:
        return False
