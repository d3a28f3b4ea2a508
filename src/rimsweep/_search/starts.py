"""An endless, resumable supply of space-filling points in the unit cube."""

from typing import Any

import numpy as np

from rimsweep._search.settings import StartingPoints
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array

_BLOCK = 4096
_MOST_BLOCK_NUMBERS = 2**20
_SOBOL_PERIOD = 2**30
"""The number of points in SciPy's Sobol sequence."""


class Starts:
    """A supply of starting points in the unit cube, whose whole state is the count `taken`.

    The points come in blocks, each an independent Sobol or Latin-hypercube design. The exception is
    `unscrambled-sobol`, which is one sequence from its first point, the origin, and is the same
    whatever the seed.
    """

    def __init__(
        self, kind: StartingPoints, dimension: int, expected: int, seed: int, name: str
    ) -> None:
        self.taken = 0
        self._kind, self._dimension, self._seed, self._name = kind, dimension, seed, name
        block = min(_BLOCK, _MOST_BLOCK_NUMBERS >> (dimension - 1).bit_length())
        # Part of a Sobol sequence is still evenly spread; part of a Latin hypercube is not.
        self._size = min(max(expected, 1), block) if kind == "latin-hypercube" else block
        self._block = (-1, np.empty((0, dimension)))
        self._sequence: Any = None

    def take(self, count: int) -> Array:
        parts = []
        end = self.taken + count
        while self.taken < end:
            number, offset = divmod(self.taken, self._size)
            if self._block[0] != number:
                self._block = (number, self._design(number))
            parts.append(self._block[1][offset : offset + end - self.taken])
            self.taken += len(parts[-1])
        return np.concatenate(parts)

    def _design(self, number: int) -> Array:
        """Return the block of points that has this number."""
        from scipy.stats import qmc  # the import takes half a second, which PPO need not pay

        if self._kind == "unscrambled-sobol":
            first = number * self._size % _SOBOL_PERIOD
            if self._sequence is None or self._sequence.num_generated != first:
                self._sequence = qmc.Sobol(self._dimension, scramble=False)
                if first:
                    self._sequence.fast_forward(first)
            return self._sequence.random(self._size)
        engine = qmc.Sobol if self._kind == "sobol" else qmc.LatinHypercube
        rng = stream(self._seed, "starts", self._name, number)
        return engine(self._dimension, rng=rng).random(self._size)
