"""PPO's environment: the state is a controller, and an action is an increment to it."""

import numpy as np

from rimsweep._systems.protocol import Array


def origin(lower: Array, upper: Array) -> Array:
    """Zero biases and t = 0, or the nearest point of the box."""
    return np.clip(0.0, lower, upper)


def move(states: Array, actions: Array, lower: Array, upper: Array) -> Array:
    """Add the actions, and wrap the result back into the box."""
    moved = states + actions - lower
    # F is even in t, so time turns back at its lower bound and does not jump to the upper.
    np.abs(moved[:, -1], out=moved[:, -1])
    span = upper - lower
    return lower + (moved - span * np.floor(moved / span))
