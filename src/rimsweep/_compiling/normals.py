"""Standard normals, for perturbations."""

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import kernel

Array = NDArray[np.float64]

_WORTH_COMPILED = 500
"""Handing a generator to compiled code costs as much as a few hundred rows."""


@kernel
def _compiled(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """`rng.standard_normal((rows, columns))`: the same numbers in about half the time."""
    out = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            out[row, column] = rng.standard_normal()
    return out


def draw_normals(rng: np.random.Generator, rows: int, columns: int) -> Array:
    if rows > _WORTH_COMPILED:
        return _compiled(rng, rows, columns)
    return rng.standard_normal((rows, columns))
