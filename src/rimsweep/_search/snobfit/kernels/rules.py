"""Where our SNOBFit and scikit-quant's make different choices."""

from typing import NamedTuple

import numpy as np

from rimsweep._search.snobfit.kernels.twister import Twister
from rimsweep._systems.protocol import Array

_GOLDEN = (np.sqrt(5.0) - 1.0) / 2.0


class Rules(NamedTuple):
    metric: Array
    """The length of each side of the unit cube, when it comes to which points are near."""
    better_share: float
    """Of the gap between two points, the share that a cut leaves to the one of lower value."""
    reference: bool
    """Whether points are proposed as scikit-quant proposes them."""
    origin: Array
    """If so, the quadratic's minimum is sought from here, the zero of the box's own units."""
    twister: Twister
    """If so, the source of the space-filling candidates. It moves on as they are drawn."""


def tuned(n: int) -> Rules:
    return Rules(np.ones(n), _GOLDEN, False, np.zeros(n), np.empty(0, np.uint32))


def scikit_quant(lower: Array, sides: Array, twister: Twister) -> Rules:
    """It measures distances in the box's own units, and cuts gaps in the middle."""
    return Rules(sides / sides.max(), 0.5, True, -lower / sides, twister)
