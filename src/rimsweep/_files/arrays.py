"""The arrays of a .npy, .npz or .mat file, as they are stored."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.formats import Format, unpacked_size

Arrays = dict[str, NDArray[Any]]


def npy_array(path: Path) -> NDArray[Any]:
    try:
        array = np.asarray(np.lib.format.open_memmap(path, mode="r"))
    except Exception as error:  # NumPy's header parser has errors of many kinds
        raise InputError(
            f"{path} is not a whole .npy array of numbers ({error}); "
            "save a float array with numpy.save"
        ) from None
    return array


def _load_npz(path: Path) -> Arrays:
    """An array of Python objects is never unpickled, and comes as an empty one."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_size(path, archive)
            found: Arrays = {}
            for part in archive.namelist():
                found[part.removesuffix(".npy")] = np.empty(0)
                with archive.open(part) as file, suppress(ValueError):
                    found[part.removesuffix(".npy")] = np.lib.format.read_array(file)
            return found
    except InputError:
        raise
    except Exception as error:  # the zip layer and NumPy each have errors of their own
        raise InputError(f"{path} is damaged or no .npz file ({error}); save it again") from None


def named_arrays(path: Path, kind: Format) -> Arrays:
    """Of a .npz or a .mat file."""
    if kind == "npz":
        return _load_npz(path)
    from rimsweep._files.matlab import matlab_arrays

    return matlab_arrays(path)
