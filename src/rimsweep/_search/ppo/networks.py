"""The policy and value networks, their gradient and their optimiser.

At this size autograd and `torch.optim` cost more than the arithmetic, so the backward pass and
Adam are written out, on one flat tensor. The tests compare both with torch's own.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from rimsweep._search.ppo.kernels.dense import Dense


class Layers(NamedTuple):
    """The weights and biases of both of PPO's networks, as views of one flat tensor.

    Along the first axis, 0 is the policy and 1 the value network. The value is output 0 of its
    network, whose other outputs only let both share one matrix product.
    """

    w1: Tensor
    b1: Tensor
    w2: Tensor
    b2: Tensor
    w3: Tensor
    b3: Tensor
    log_std: Tensor


class Batch(NamedTuple):
    observations: Tensor
    actions: Tensor
    log_probabilities: Tensor
    advantages: Tensor
    returns: Tensor


def _layers(n: int, hidden: int) -> tuple[Tensor, Layers]:
    """Return a flat tensor of zeros for all the parameters, and its views as layers."""
    widths = [(n, hidden), (hidden, hidden), (hidden, n)]
    shapes = [*((2, rows, out) for into, out in widths for rows in (into, 1)), (n,)]
    sizes = [math.prod(shape) for shape in shapes]
    flat = torch.zeros(sum(sizes))
    return flat, Layers(*map(Tensor.view, flat.split(sizes), shapes))


def _orthogonal(rng: np.random.Generator, rows: int, columns: int) -> Tensor:
    left, _, right = np.linalg.svd(rng.standard_normal((rows, columns)), full_matrices=False)
    return torch.from_numpy(left @ right)


def _start_orthogonal(layers: Layers, rng: np.random.Generator) -> None:
    """Give the layers random orthogonal weights, scaled so that the policy's means start near 0.

    The biases stay zero.
    """
    for net, last_gain in enumerate((0.01, 1.0)):
        for weights, gain in ((layers.w1, 2**0.5), (layers.w2, 2**0.5), (layers.w3, last_gain)):
            weights[net] = gain * _orthogonal(rng, *weights.shape[1:])


def _start_uniform(layers: Layers, rng: np.random.Generator) -> None:
    """Draw the weights and biases uniformly within ±1/√inputs, as `torch.nn.Linear` does."""
    for weights, biases in zip(layers[0:6:2], layers[1:6:2], strict=True):
        limit = weights.shape[1] ** -0.5
        for part in (weights, biases):
            part.copy_(torch.from_numpy(rng.uniform(-limit, limit, part.shape)))


class Networks:
    """PPO's Gaussian policy and its value function: two tanh networks of two hidden layers."""

    def __init__(
        self, n: int, hidden: int, log_std: float, rng: np.random.Generator, uniform: bool = False
    ) -> None:
        self.flat, self.layers = _layers(n, hidden)
        self.flat_gradient, self.gradient = _layers(n, hidden)
        self.moments = torch.zeros(2, len(self.flat))
        self.updates = 0
        self.log_ratios = torch.zeros(1)
        """The logarithms of the last batch's probability ratios, which may themselves underflow."""
        (_start_uniform if uniform else _start_orthogonal)(self.layers, rng)
        self.layers.log_std.fill_(log_std)
        self._policy, self._value = ([layer[net] for layer in self.layers[:6]] for net in (0, 1))

    def arrays(self) -> tuple[Dense, Dense]:
        """Return the weights of the policy and of the value network, as NumPy views."""
        policy, value = (Dense(*map(Tensor.numpy, net)) for net in (self._policy, self._value))
        return policy, value

    @staticmethod
    def _forward(layers: list[Tensor], observations: Tensor) -> Tensor:
        w1, b1, w2, b2, w3, b3 = layers
        first = torch.addmm(b1, observations, w1).tanh_()
        return torch.addmm(b3, torch.addmm(b2, first, w2).tanh_(), w3)

    def means(self, observations: Tensor) -> Tensor:
        return self._forward(self._policy, observations)

    def values(self, observations: Tensor) -> Tensor:
        return self._forward(self._value, observations)[:, 0]

    def log_probabilities(self, noise: Tensor) -> Tensor:
        """Return the log-probabilities of actions `noise` standard deviations from the mean.

        The normalising constant is left out.
        """
        return noise.square().sum(-1).mul_(-0.5).sub_(self.layers.log_std.sum())

    def differentiate(self, batch: Batch, clip: float) -> Tensor:
        """Store the gradient of PPO's clipped loss, and return the probability ratios r.

        The loss is mean(−min(rA, clip(r)A) + ½(V − R)²), for advantages A, values V and returns R.
        """
        net, slope, size = self.layers, self.gradient, len(batch.observations)
        inputs = batch.observations.expand(2, -1, -1)
        first = torch.baddbmm(net.b1, inputs, net.w1).tanh_()
        second = torch.baddbmm(net.b2, first, net.w2).tanh_()
        outputs = torch.baddbmm(net.b3, second, net.w3)

        precision = net.log_std.neg().exp_()
        noise = (batch.actions - outputs[0]).mul_(precision)
        self.log_ratios = self.log_probabilities(noise).sub_(batch.log_probabilities).clamp_(max=20)
        ratio = self.log_ratios.exp()
        unclipped = (ratio - 1).mul_(batch.advantages.sign()) <= clip
        weight = (ratio * batch.advantages).mul_(unclipped).mul_(-1 / size)

        error = torch.zeros_like(outputs)
        torch.mul(noise * precision, weight[:, None], out=error[0])
        error[1, :, 0] = (outputs[1, :, 0] - batch.returns).div_(size)
        torch.mv(noise.square_().sub_(1).T, weight, out=slope.log_std)
        for below, weights, weight_slope, bias_slope in (
            (second, net.w3, slope.w3, slope.b3),
            (first, net.w2, slope.w2, slope.b2),
            (inputs, None, slope.w1, slope.b1),
        ):
            torch.bmm(below.mT, error, out=weight_slope)
            torch.sum(error, 1, keepdim=True, out=bias_slope)
            if weights is not None:
                error = torch.ops.aten.tanh_backward(torch.bmm(error, weights.mT), below)
        return ratio

    def spare_value_network(self) -> None:
        """Zero the value network's gradient, so that `adam_step` leaves that network alone."""
        for slope in self.gradient[:6]:
            slope[1] = 0

    def adam_step(self, learning_rate: float) -> None:
        mean, square = self.moments
        self.updates += 1
        mean.lerp_(self.flat_gradient, 0.1)
        square.lerp_(self.flat_gradient.square(), 0.001)
        scale = square.div(1 - 0.999**self.updates).sqrt_().add_(1e-8)
        self.flat.addcdiv_(mean, scale, value=-learning_rate / (1 - 0.9**self.updates))
