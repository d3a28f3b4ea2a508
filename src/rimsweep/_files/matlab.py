"""The arrays of a MATLAB file, with a struct's fields as `struct.field`."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files import hdf5
from rimsweep._files.formats import check_unpacked

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
_BYTES_PER_VALUE = 8
_HDF5_VERSION = 2
"""SciPy's number for version 7.3, whose opening text may give another."""


def _flattened(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, dict):
        for field, inner in value.items():
            if not field.startswith("__"):
                yield from _flattened(f"{name}.{field}".lstrip("."), inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        yield from _from_cells(
            name, list(value.ravel() if isinstance(value, np.ndarray) else value)
        )
    else:
        yield name, np.asarray(value)


def _from_cells(name: str, cells: list[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """A struct array's fields are stacked, and so are texts. Other cells each become an array."""
    if cells and all(isinstance(cell, dict) for cell in cells):
        for field in cells[0]:
            values = [cell.get(field) for cell in cells]
            is_even = len({np.shape(value) for value in values}) == 1
            yield from _flattened(f"{name}.{field}", np.array(values) if is_even else values)
    elif all(isinstance(cell, str) for cell in cells):
        yield name, np.array(cells)
    else:
        for number, cell in enumerate(cells, 1):
            yield from _flattened(f"{name}_{number}", cell)


def _from_hdf5(path: Path, node: Any) -> Any:
    """A variable of version 7.3, in the form that SciPy gives the older ones."""
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if isinstance(node, h5py.Group):
        own = (
            n for n in node if n[0] != "#" and isinstance(node.get(n, getlink=True), h5py.HardLink)
        )
        return (
            None if "MATLAB_sparse" in node.attrs else {n: _from_hdf5(path, node[n]) for n in own}
        )
    check_unpacked(path, node.size * _BYTES_PER_VALUE)
    if node.attrs.get("MATLAB_empty"):
        return None
    values = np.asarray(node[()]).T  # MATLAB stores columns first
    if h5py.check_ref_dtype(node.dtype):
        cells = [_from_hdf5(path, node.file[reference]) for reference in values.ravel()]
        is_field = kind != "cell" and len({np.shape(cell) for cell in cells}) == 1
        return np.array(cells) if is_field else cells
    if kind == "char":
        lines = ["".join(map(chr, line)) for line in np.atleast_2d(values)]
        return lines[0] if len(lines) == 1 else lines
    return values.squeeze() if not kind or kind.startswith(_NUMERIC_CLASSES) else None


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io.matlab import loadmat, matfile_version, whosmat

    with path.open("rb") as file:
        if matfile_version(file)[0] == _HDF5_VERSION:
            with hdf5.opened(path) as root:
                return _from_hdf5(path, root)
        values = sum(math.prod(shape) for _, shape, _ in whosmat(file))
        check_unpacked(path, values * _BYTES_PER_VALUE)
        with warnings.catch_warnings(action="ignore"):
            return loadmat(file, simplify_cells=True)


def matlab_arrays(path: Path) -> dict[str, NDArray[Any]]:
    try:
        return dict(_flattened("", _variables(path)))
    except InputError:
        raise
    except Exception as error:  # SciPy's parser has errors of many kinds
        raise InputError(
            f"{path} is damaged or no MATLAB file ({error}); save it again with save -v7"
        ) from None
