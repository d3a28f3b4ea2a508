"""PPO's environment: the state is the variables, and an action is an increment to them."""

import numpy as np

from rimsweep._systems.protocol import Array

_BIAS_RANGE = 20.0
"""The width of a chain's range of biases, for which PPO's settings were chosen."""
_LONGEST_UNIT = 0.25
"""The largest rotation, in radians, that one unit of PPO's state may stand for.

Under wide bounds, a fixed share of the range would scramble a pulse at every step.
"""


class Units:
    """A rescaling of a pulse's variables into PPO's states, which then resemble a chain's biases.

    The rescaled box is about as wide as a chain's, and lies around 0.
    """

    def __init__(self, lower: Array, upper: Array, scales: Array) -> None:
        self._box, self._zero = (lower, upper), origin(lower, upper)
        self._unit = np.minimum((upper - lower) / _BIAS_RANGE, _LONGEST_UNIT * scales)
        self.box = (lower - self._zero) / self._unit, (upper - self._zero) / self._unit

    def variables(self, states: Array) -> Array:
        return (self._zero + states * self._unit).clip(*self._box)


def origin(lower: Array, upper: Array) -> Array:
    """Return an episode's first state: all variables zero, or the nearest point of the box."""
    return np.clip(0.0, lower, upper)


def move(states: Array, actions: Array, lower: Array, upper: Array, has_time: bool = True) -> Array:
    """Add the actions to the states, and wrap the results back into the box."""
    moved = states + actions - lower
    if has_time:
        # F is even in t, so time is reflected at its lower bound and does not jump to the upper.
        np.abs(moved[:, -1], out=moved[:, -1])
    span = upper - lower
    return lower + (moved - span * np.floor(moved / span))
