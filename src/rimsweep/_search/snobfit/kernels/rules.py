"""The choices in which our SNOBFit and scikit-quant's differ."""

from typing import NamedTuple

import numpy as np

from rimsweep._search.snobfit.kernels.twister import Twister
from rimsweep._systems.protocol import Array

_GOLDEN = (np.sqrt(5.0) - 1.0) / 2.0


class Rules(NamedTuple):
    metric: Array
    """The length that each side of the unit cube counts for, in distances between points."""
    better_share: float
    """The share of the gap between two points that a cut leaves to the one of lower value."""
    reference: bool
    """Whether points are proposed as scikit-quant proposes them."""
    origin: Array
    """The zero of the box's own units, from which `reference` seeks the quadratic's minimum."""
    twister: Twister
    """The generator from which `reference` draws space-filling candidates. Drawing advances it."""


def tuned(n: int) -> Rules:
    return Rules(np.ones(n), _GOLDEN, False, np.zeros(n), np.empty(0, np.uint32))


def scikit_quant(lower: Array, sides: Array, twister: Twister) -> Rules:
    """Return scikit-quant's rules: distances in the box's own units, and gaps cut in the middle."""
    return Rules(sides / sides.max(), 0.5, True, -lower / sides, twister)
