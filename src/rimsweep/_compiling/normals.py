"""Fast draws of standard normal numbers, from which perturbations are made."""

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import kernel

Array = NDArray[np.float64]

_WORTH_COMPILED = 500
"""The number of rows above which compiled drawing pays for handing it the generator."""


@kernel
def _compiled(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """Return the same numbers as `rng.standard_normal((rows, columns))`, in about half the time."""
    out = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            out[row, column] = rng.standard_normal()
    return out


def draw_normals(rng: np.random.Generator, rows: int, columns: int) -> Array:
    if rows > _WORTH_COMPILED:
        return _compiled(rng, rows, columns)
    return rng.standard_normal((rows, columns))
