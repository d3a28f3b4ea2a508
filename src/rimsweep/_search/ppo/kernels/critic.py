"""The fit of PPO's value network (the critic) alone, in many passes of Adam over one whole batch.

The passes are nearly all of such a search's cost. Compiled, they are three matrix products each and
little else. The tests compare them with torch's autograd and Adam.
"""

import numpy as np

from rimsweep._compiling.jit import kernel, routine
from rimsweep._search.ppo.kernels.dense import Dense, Floats, squash

_ONE = np.float32(1)
_MEAN_RATE, _SQUARE_RATE, _EPSILON = np.float32(0.1), np.float32(0.001), np.float32(1e-8)
_NEGLIGIBLE = np.float32(1e-30)
"""The size below which a moment of Adam is set to 0, as subnormals can slow a CPU a hundredfold."""


class Critic:
    """A trainer that fits output 0 of the value network `net` in place, by mean squared error."""

    def __init__(self, net: Dense) -> None:
        self._parts = [net.w1, net.b1, net.w2, net.b2, net.w3[:, 0], net.b3[:, 0]]
        self.moments = np.zeros((2, sum(part.size for part in self._parts)), np.float32)
        self.updates = 0

    def fit(self, observations: Floats, returns: Floats, passes: int, rate: float) -> None:
        """Fit the network's values of `observations` to `returns`, in `passes` steps of Adam."""
        flat = np.concatenate([part.ravel() for part in self._parts])
        # With a column of ones, the first layer's bias is one more row of its weights.
        inputs = np.column_stack([observations, np.ones_like(returns)])
        width = len(self._parts[2])
        _passes(flat, self.moments, self.updates, inputs, returns, width, passes, rate)
        self.updates += passes
        ends = np.cumsum([part.size for part in self._parts])
        for part, values in zip(self._parts, np.split(flat, ends[:-1]), strict=True):
            part[...] = values.reshape(part.shape)


@routine
def _layers(flat: Floats, inputs: int, width: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Split a flat array of network parameters into views of w1 (with b1 as last row), w2, b2, w3.

    The last entry of `flat` is b3.
    """
    first, second = inputs * width, (inputs + width) * width
    w1, w2 = flat[:first].reshape(inputs, width), flat[first:second].reshape(width, width)
    return w1, w2, flat[second : second + width], flat[second + width : -1]


@routine
def _adam(flat: Floats, gradient: Floats, moments: Floats, update: int, rate: float) -> None:
    """Take step number `update` of Adam, changing the parameters `flat` and `moments` in place."""
    step = np.float32(rate / (1 - 0.9**update))
    unbias = np.float32(1 / (1 - 0.999**update))
    means, squares = moments[0], moments[1]
    for i in range(len(flat)):
        mean = means[i] + _MEAN_RATE * (gradient[i] - means[i])
        square = squares[i] + _SQUARE_RATE * (gradient[i] * gradient[i] - squares[i])
        means[i] = mean if abs(mean) > _NEGLIGIBLE else np.float32(0)
        squares[i] = square if square > _NEGLIGIBLE else np.float32(0)
        flat[i] -= step * mean / (np.sqrt(square * unbias) + _EPSILON)


@kernel
def _passes(
    flat: Floats,
    moments: Floats,
    updates: int,
    inputs: Floats,
    returns: Floats,
    width: int,
    passes: int,
    rate: float,
) -> None:
    """Train the parameters `flat` in place, by `passes` steps of Adam on the mean squared error.

    `updates` is the number of steps taken before this call.
    """
    size, gradient = len(inputs), np.zeros_like(flat)
    w1, w2, b2, w3 = _layers(flat, inputs.shape[1], width)
    w1_slope, w2_slope, b2_slope, w3_slope = _layers(gradient, inputs.shape[1], width)
    first = np.empty((size, width), np.float32)
    second, back = np.empty_like(first), np.empty_like(first)
    first_flat, back_flat = first.reshape(-1), back.reshape(-1)
    errors, weight = np.empty(size, np.float32), np.float32(2 / size)
    for done in range(passes):
        np.dot(inputs, w1, first)
        squash(first_flat)
        np.dot(first, w2, second)
        for row in range(size):
            for j in range(width):
                second[row, j] += b2[j]
        squash(second.reshape(-1))
        np.dot(second, w3, errors)
        gradient[-1] = 0
        for row in range(size):
            errors[row] = weight * (errors[row] + flat[-1] - returns[row])
            gradient[-1] += errors[row]
        np.dot(errors, second, w3_slope)

        # From here on, `second` holds the loss's slope at that layer's inputs.
        b2_slope[:] = 0
        for row in range(size):
            error = errors[row]
            for j in range(width):
                slope = error * w3[j] * (_ONE - second[row, j] * second[row, j])
                second[row, j] = slope
                b2_slope[j] += slope
        np.dot(first.T, second, w2_slope)
        np.dot(second, w2.T, back)
        for i in range(len(back_flat)):
            back_flat[i] *= _ONE - first_flat[i] * first_flat[i]
        np.dot(inputs.T, back, w1_slope)
        _adam(flat, gradient, moments, updates + done + 1, rate)
