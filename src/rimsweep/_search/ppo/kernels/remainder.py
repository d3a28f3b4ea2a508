"""The reinforcement-learning environment behind the paper's data, stepped in compiled code.

A state is a controller, and an action is added to it. A bias that leaves its range becomes its
remainder by half the range, about the centre, and keeps its sign. The time is reflected at its
lower bound, which ends the episode. No step depends on a reward, so a whole trajectory is laid out
before any fidelity is computed.
"""

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import kernel, routine
from rimsweep._search.ppo.kernels.dense import Dense, Floats, forward
from rimsweep._systems.protocol import Array


@routine
def _move(state: Array, action: Floats, lower: Array, upper: Array) -> bool:
    """Add the action to the state, wrap it into its bounds, and return whether the episode ends."""
    time = len(state) - 1
    for i in range(time):
        centre, half = 0.5 * (lower[i] + upper[i]), 0.5 * (upper[i] - lower[i])
        offset = state[i] + action[i] - centre
        state[i] = centre + (np.fmod(offset, half) if abs(offset) > half else offset)
    elapsed = state[time] + action[time] - lower[time]
    state[time] = lower[time] + abs(elapsed) % (upper[time] - lower[time])
    return elapsed < 0


@kernel
def trajectory(
    policy: Dense,
    scale: float,
    states: Array,
    origin: Array,
    lower: Array,
    upper: Array,
    actions: Floats,
    seen: Floats,
) -> tuple[Array, NDArray[np.bool_]]:
    """Run the policy for T steps in each of E environments, and return the controllers visited.

    They are (T, E, n), and come with whether each step ended its episode (T, E). `actions` comes in
    as random deviations, and gets the policy's means added. `seen` (T + 1, E, n) gets the policy's
    inputs, and `states` (E, n) is advanced in place.
    """
    steps, count, n = actions.shape
    visited, ended = np.empty((steps, count, n)), np.empty((steps, count), np.bool_)
    hidden, mean = np.empty((2, len(policy.w2)), np.float32), np.empty(n, np.float32)
    for e in range(count):
        for t in range(steps + 1):
            for i in range(n):
                seen[t, e, i] = scale * states[e, i]
            if t == steps:
                break
            forward(policy, seen[t, e], hidden, mean)
            for i in range(n):
                actions[t, e, i] += mean[i]
            ended[t, e] = _move(states[e], actions[t, e], lower, upper)
            for i in range(n):
                visited[t, e, i] = states[e, i]
                if ended[t, e]:
                    states[e, i] = origin[i]
    return visited, ended
