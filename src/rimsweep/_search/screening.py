"""The choice of a start among a parametrisation's *sketches*, by their noiseless infidelities.

Half of the tries cover all the sketches of a kind. The others close in on the best so far.
"""

from collections.abc import Callable

import numpy as np

from rimsweep._systems.parametrisation import Array, Sketches

MOST_TRIES = 512
_WINDOWS = 0.1, 0.05, 0.02, 0.01
"""For each later round, the standard deviation of its tries around the best, in the unit cube."""
_KEPT = 4


def screened(
    sketches: Sketches, values: Callable[[Array], Array], tries: int, rng: np.random.Generator
) -> Array:
    """Return the variables of the best sketch that so many tries find. With none, any will do."""
    later = tries // (2 * len(_WINDOWS))
    unit = rng.random((max(tries - later * len(_WINDOWS), 1), sketches.dimension))
    found = values(sketches.variables(unit)) if tries else np.zeros(1)
    for window in _WINDOWS if later else ():
        best = unit[np.argsort(found, kind="stable")[np.arange(later) % _KEPT]]
        nearby = (best + window * rng.standard_normal(best.shape)).clip(0, 1)
        unit, found = np.r_[unit, nearby], np.r_[found, values(sketches.variables(nearby))]
    return sketches.variables(unit[[found.argmin()]])[0]
