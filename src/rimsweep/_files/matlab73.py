"""Reading a MATLAB file of version 7.3, which is HDF5, in the form that SciPy gives older ones."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.sparse import csc_array

from rimsweep._files import hdf5, limits

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")


def _numbers(values: Any) -> Any:
    is_complex = values.dtype.names == ("real", "imag")
    return values["real"] + 1j * values["imag"] if is_complex else values


def _sparse(node: h5py.Group) -> csc_array:
    """Return the sparse matrix in an HDF5 group. One of all zeros stores no values or rows."""
    values, rows, starts = (np.ravel(node.get(name, [])) for name in ("data", "ir", "jc"))
    shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
    return csc_array(
        (_numbers(values), rows.astype(np.int64), starts.astype(np.int64)), shape=shape
    )


class _Reader:
    """A converter of HDF5 nodes to Python values, which counts what it reads against the limits.

    Links and references can lead to one place many times, so each visit counts.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._items, self._values = path, 0, 0
        self._entered: set[Any] = set()

    def _enter(self, node: Any, items: int, depth: int) -> None:
        if node.id in self._entered:
            raise ValueError("it holds a cell or a struct inside itself, or in two places")
        self._entered.add(node.id)
        self._items += items
        limits.check_limit(self._path, self._items, limits.MAX_ITEMS, "cells and fields")
        limits.check_depth(self._path, depth)

    def value(self, node: Any, depth: int) -> Any:
        """Return a node as a dict, a list, a text or an array; None if empty or unsupported."""
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if isinstance(node, h5py.Group):
            self._enter(node, len(node), depth)
            if "MATLAB_sparse" in node.attrs:
                return _sparse(node)
            hard = (n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink))
            return {name: self.value(node[name], depth + 1) for name in hard if name[0] != "#"}
        if node.attrs.get("MATLAB_empty"):
            return None
        if h5py.check_ref_dtype(node.dtype):
            self._enter(node, node.size, depth)
            cells = [self.value(node.file[ref], depth + 1) for ref in node[()].T.ravel()]
            is_field = kind != "cell" and len({np.shape(cell) for cell in cells}) == 1
            return np.array(cells) if is_field else cells
        self._values += node.size
        limits.check_unpacked(self._path, self._values * limits.BYTES_PER_VALUE)
        values = np.asarray(node[()]).T  # MATLAB stores columns first
        values = _numbers(values)
        if kind == "char":
            lines = ["".join(map(chr, line)) for line in np.atleast_2d(values)]
            return lines[0] if len(lines) == 1 else lines
        return values.squeeze() if not kind or kind.startswith(_NUMERIC_CLASSES) else None


def variables(path: Path) -> dict[str, Any]:
    with hdf5.opened(path) as root:
        return _Reader(path).value(root["/"], 0)
