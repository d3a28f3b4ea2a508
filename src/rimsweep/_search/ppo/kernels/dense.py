"""A compiled pass through a neural network of two tanh layers, in single precision as in torch."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import lane_routine, routine

Floats = NDArray[np.float32]

_SATURATED = np.float32(9)
"""The argument beyond which tanh is 1 in single precision."""


def _lambert(levels: int) -> tuple[tuple[np.float32, ...], ...]:
    """Return the numerator and denominator of an approximation to tanh(x)/x, as polynomials in x².

    The highest power comes first. The approximation is Lambert's continued fraction,
    1/(1 + x²/(3 + x²/(5 + …))), cut after `levels` levels.
    """
    above, below = np.poly1d([1.0]), np.poly1d([2.0 * levels - 1])
    for odd in range(2 * levels - 3, 0, -2):
        above, below = below, odd * below + np.poly1d([1.0, 0.0]) * above
    return tuple(tuple(np.float32(c / below(0)) for c in p.coeffs) for p in (above, below))


_ABOVE, _BELOW = _lambert(13)


class Dense(NamedTuple):
    """A neural network's three layers: weights as (inputs, outputs), and biases as (1, outputs)."""

    w1: Floats
    b1: Floats
    w2: Floats
    b2: Floats
    w3: Floats
    b3: Floats


@lane_routine
def _tanh(x: np.float32) -> np.float32:
    """Return tanh(x) to within rounding, without a branch, so that loops over it vectorise."""
    x = min(max(x, -_SATURATED), _SATURATED)
    square, above, below = x * x, np.float32(0), np.float32(0)
    for k in range(len(_ABOVE)):
        above = above * square + _ABOVE[k]
    for k in range(len(_BELOW)):
        below = below * square + _BELOW[k]
    return x * above / below


@routine
def _layer(inputs: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = bias[0, j]
    for i in range(len(inputs)):
        entry, row = inputs[i], weights[i]
        for j in range(len(out)):
            out[j] += entry * row[j]


@routine
def squash(values: Floats) -> None:
    """Replace each entry of a flat array with its tanh."""
    for j in range(len(values)):
        values[j] = _tanh(values[j])


@routine
def forward(net: Dense, inputs: Floats, hidden: Floats, out: Floats) -> None:
    """Write the network's outputs for one input into `out`. `hidden` (2, width) is work space."""
    _layer(inputs, net.w1, net.b1, hidden[0])
    squash(hidden[0])
    _layer(hidden[0], net.w2, net.b2, hidden[1])
    squash(hidden[1])
    _layer(hidden[1], net.w3, net.b3, out)
