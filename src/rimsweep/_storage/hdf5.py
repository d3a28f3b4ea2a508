"""What all of rimsweep's HDF5 files share: format and version, coordinates, and error handling."""

import io
import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.hdf5 import opened
from rimsweep._point import Point
from rimsweep._storage.atomic import replacing
from rimsweep._systems.registry import KINDS, system_of
from rimsweep._text import printable

FORMAT_VERSION = max(kind.FORMAT_VERSION for kind in KINDS)
"""The newest format version that can be read. A file gets the oldest one that can hold it."""
_PACKAGES = (
    "rimsweep",
    "numpy",
    "scipy",
    "numba",
    "torch",
    "SQSnobFit",
    "h5py",
    "mpi4py",
    "snakemake",
)


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


class _Guarded(io.RawIOBase):
    """A file wrapper that records its first write error in `error`, instead of raising it.

    HDF5 cannot close a file cleanly after an error, so the caller raises it afterwards.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = io.FileIO(file.fileno(), "r+", closefd=False)
        self.error: OSError | None = None

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer) or 0

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        with self._remembering():
            while rest:
                rest = rest[self._file.write(rest) :]
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        with self._remembering():
            self._file.truncate(size)
        return size or 0

    @contextmanager
    def _remembering(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error


@contextmanager
def writing(path: Path, kind: str, point: Point) -> Iterator[h5py.File]:
    """Create an HDF5 file atomically, marked with its `kind`, its `point` and package versions.

    There is only one writer, and it uses a Python file object. So HDF5 takes no lock, which NFS may
    refuse.
    """
    with replacing(path) as raw:
        guarded = _Guarded(raw)
        try:
            # From HDF5 1.8's format on, shapes, types and attributes have checksums too.
            with h5py.File(guarded, "w", libver=("v108", "v108")) as file:
                named = {name: value for name, value in point.columns.items() if value != ""}
                file.attrs.update(named | point.problem.as_keys())
                file.attrs.update(
                    format=f"rimsweep-{kind}",
                    long_run=point.long_run or "",
                    versions=json.dumps(versions()),
                )
                yield file
        finally:
            if guarded.error:
                raise guarded.error


@contextmanager
def reading(path: Path, kind: str) -> Iterator[h5py.File]:
    """Open one of rimsweep's HDF5 files, and check that it is of this `kind` and not too new.

    A wrong or damaged file raises `InputError`, even if the damage shows only inside the block.
    """
    path.stat()
    try:
        with opened(path) as file:
            stamp = printable(str(file.attrs.get("format")))
            if stamp != f"rimsweep-{kind}":
                holds = stamp.replace("-", " ") if stamp.startswith("rimsweep-") else "other data"
                raise InputError(
                    f"{path} is an HDF5 file of {holds}, not of rimsweep {kind}; "
                    "name a file that rimsweep wrote, or export the numbers as CSV"
                )
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, and this rimsweep reads up to "
                    f"{FORMAT_VERSION}; upgrade rimsweep"
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is truncated, damaged or not HDF5 ({printable(str(error)[:200])}); "
            "restore it, or delete it and run again"
        ) from error


def read_point(file: h5py.File) -> Point:
    attrs = file.attrs
    problem = system_of(attrs)
    sigma = None if np.isnan(attrs["sigma_train"]) else float(attrs["sigma_train"])
    return Point(
        problem, attrs["algorithm"], sigma, int(attrs["replicate"]), attrs["long_run"] or None
    )


def put(group: h5py.Group, name: str, data: Any) -> None:
    """Store an array with a checksum, so that damage is found on reading."""
    group.create_dataset(name, data=data, fletcher32=np.size(data) > 0)
