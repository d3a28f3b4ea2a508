"""Reading the arrays of a .npy, .npz or .mat file, as they are stored."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from rimsweep._files.formats import Format
from rimsweep._files.limits import BYTES_PER_VALUE, check_unpacked, damage_refused, unpacked_size

Arrays = dict[str, NDArray[Any]]

_OF_SPARSE = {"format", "shape", "data"}
"""The names of the arrays that mark a file as written by `scipy.sparse.save_npz`."""


def _size_when_read(shape: tuple[int, ...], kind: np.dtype) -> int:
    return math.prod(shape) * max(kind.itemsize, BYTES_PER_VALUE)


def npy_array(path: Path) -> NDArray[Any]:
    with damage_refused(
        path, "not a whole .npy array of numbers", "save a float array with numpy.save"
    ):
        array = np.asarray(npy.open_memmap(path, mode="r"))
    check_unpacked(path, _size_when_read(array.shape, array.dtype))
    return array


def _declared(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and the type that a .npy header declares, and rewind the file."""
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    file.seek(0)
    return shape, kind


def _npz_arrays(path: Path) -> Arrays:
    """Return the arrays of a .npz file by name. A saved sparse matrix becomes one dense array.

    An array of Python objects is never unpickled, and comes as an empty one.
    """
    found: Arrays = {}
    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, unpacked_size(archive))
        size = 0
        for part in archive.namelist():
            with archive.open(part) as file:
                shape, kind = _declared(file)
                check_unpacked(path, size := size + _size_when_read(shape, kind))
                array = np.empty(0) if kind.hasobject else npy.read_array(file)
                file.read()  # the checksum is tested at the end
            found[part.removesuffix(".npy")] = array
    if found.keys() >= _OF_SPARSE and found["format"].dtype.kind in "SU":
        from scipy.sparse import load_npz

        from rimsweep._files.sparse import dense

        return {"matrix": dense(path, load_npz(path))}
    return found


def named_arrays(path: Path, kind: Format) -> Arrays:
    """Return the arrays of a .npz or .mat file by name, or refuse the file if it is damaged."""
    if kind == "npz":
        with damage_refused(path, "damaged or no .npz file", "save it again"):
            return _npz_arrays(path)
    from rimsweep._files.matlab import matlab_arrays

    with damage_refused(path, "damaged or no MATLAB file", "save it again with save -v7"):
        return matlab_arrays(path)
