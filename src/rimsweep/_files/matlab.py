"""Reading the arrays of a MATLAB file, with a struct's fields named `struct.field`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io.matlab import loadmat, matfile_version
from scipy.sparse import issparse

from rimsweep._files import matlab5, matlab73
from rimsweep._files.limits import BYTES_PER_VALUE, check_unpacked
from rimsweep._files.sparse import dense

_VERSION_5, _VERSION_7_3 = 1, 2
"""SciPy's codes for MATLAB's file versions. A file's opening text may give another version."""

Named = Iterator[tuple[str, Any]]


def _flattened(name: str, value: Any) -> Named:
    """Yield the name and value of each array in a variable, looking inside structs and cells."""
    if isinstance(value, dict):
        for field, inner in value.items():
            if not field.startswith("__"):
                yield from _flattened(f"{name}.{field}".lstrip("."), inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        yield from _from_cells(
            name, list(value.ravel() if isinstance(value, np.ndarray) else value)
        )
    else:
        yield name, value


def _from_cells(name: str, cells: list[Any]) -> Named:
    """Yield the name and value of each array in a cell array or a struct array.

    A struct array's fields are stacked, and so are texts. Any other cell becomes an array of its
    own, named `name_1`, `name_2` and so on.
    """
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


def _variables(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        version = matfile_version(file)[0]
        if version == _VERSION_7_3:
            return matlab73.variables(path)
        if version == _VERSION_5:
            matlab5.check(path)
        return loadmat(file, simplify_cells=True)


def matlab_arrays(path: Path) -> dict[str, NDArray[Any]]:
    found = dict(_flattened("", _variables(path)))
    filled = sum(np.prod(value.shape, dtype=float) for value in found.values() if issparse(value))
    check_unpacked(path, filled * BYTES_PER_VALUE)
    return {
        name: dense(path, value).squeeze() if issparse(value) else np.asarray(value)
        for name, value in found.items()
    }
