"""Converting a sparse matrix from a user's file to a plain array."""

import math
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rimsweep._files.limits import BYTES_PER_VALUE, check_unpacked


def dense(path: Path, matrix: Any) -> NDArray[Any]:
    """Return a SciPy sparse matrix as a plain array, after checking its size and its indices."""
    check_unpacked(path, math.prod(matrix.shape) * max(matrix.dtype.itemsize, BYTES_PER_VALUE))
    # SciPy writes wherever the indices point, and looks at them only when asked to.
    if hasattr(matrix, "indptr"):
        matrix.check_format(full_check=True)
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
            raise ValueError("a sparse matrix's indices are out of order")
    return matrix.toarray()
