"""SNOBFit's local models: a linear fit around every point, and a quadratic around the best one."""

import numpy as np

from rimsweep._compiling.jit import routine
from rimsweep._search.snobfit.kernels.algebra import (
    box_minimum,
    cholesky,
    forward,
    least_norm,
    least_squares,
    newton_step,
)
from rimsweep._search.snobfit.kernels.boxes import Indices
from rimsweep._search.snobfit.kernels.rules import Rules
from rimsweep._systems.protocol import Array

RESOLUTION = 1e-5
EXTRA_NEIGHBOURS = 5


@routine
def _nearest(x: Array, metric: Array, centre: int, distances: Array, found: Indices) -> None:
    """Fill `found` with the indices of the points nearest to point `centre`, nearest first.

    `distances` gets every point's squared distance from it, and infinity for the centre itself.
    """
    for k in range(len(distances)):
        distances[k] = 0.0
    for i in range(len(x)):
        here, side = x[i, centre], metric[i]
        for k in range(len(distances)):
            distances[k] += (side * (x[i, k] - here)) ** 2
    distances[centre] = np.inf
    size, limit = 0, np.inf
    for k in range(len(distances)):
        distance = distances[k]
        if distance < limit:
            at = min(size, len(found) - 1)
            size = at + 1
            while at > 0 and distance < distances[found[at - 1]]:
                found[at] = found[at - 1]
                at -= 1
            found[at] = k
            if size == len(found):
                limit = distances[found[size - 1]]


@routine
def _safeguard(x: Array, centre: int, distances: Array, found: Indices) -> None:
    """Amend the neighbours in `found` so that, in every coordinate, one differs from the centre.

    For each coordinate in order, the nearest unused point that differs in it moves to the front.
    """
    for i in range(len(x)):
        at = i
        while at < len(found) and abs(x[i, found[at]] - x[i, centre]) < 0.5 * RESOLUTION:
            at += 1
        if at == len(found):
            at, closest = at - 1, np.inf
            for k in range(len(distances)):
                if distances[k] < closest and abs(x[i, k] - x[i, centre]) >= 0.5 * RESOLUTION:
                    found[at], closest = k, distances[k]
        chosen = found[at]
        for k in range(at, i, -1):
            found[k] = found[k - 1]
        found[i] = chosen
        distances[chosen] = np.inf


@routine
def linear_steps(x: Array, f: Array, count: int, metric: Array) -> tuple[Array, Array, Array]:
    """Fit a linear model around each point, and return the new point that each model proposes.

    Two more arrays follow: the value expected at each proposal, and 1 for each point that is
    *local*, which means that its value lies well below those of all its neighbours.

    The model is f + g·s + ε(|s|² + Δ²) for a step s, with Δ the grid's spacing and the errors ε
    fitted by least squares. The step minimises it with ε at its standard deviation, and goes at
    most half as far as the neighbours reach.
    """
    n = len(x)
    size = n + EXTRA_NEIGHBOURS
    targets, expected, local = np.empty((count, n)), np.empty(count), np.empty(count)
    distances, found = np.empty(count), np.empty(size, np.intp)
    a, b, gram = np.empty((size, n)), np.empty(size), np.empty((n, n))
    gradient, reach = np.empty(n), np.empty(n)
    for centre in range(count):
        _nearest(x, metric, centre, distances, found)
        _safeguard(x, centre, distances, found)
        lowest, highest = np.inf, -np.inf
        for i in range(n):
            reach[i] = RESOLUTION
        for row in range(size):
            k, square = found[row], RESOLUTION**2
            for i in range(n):
                a[row, i] = x[i, k] - x[i, centre]
                square += a[row, i] ** 2
                reach[i] = max(reach[i], 0.5 * abs(a[row, i]))
            weight = 1.0 / square
            for i in range(n):
                a[row, i] *= weight
            b[row] = (f[k] - f[centre]) * weight
            lowest, highest = min(lowest, f[k]), max(highest, f[k])
        least_squares(a, b, gram, gradient)
        misfit = 0.0
        for row in range(size):
            residual = -b[row]
            for i in range(n):
                residual += a[row, i] * gradient[i]
            misfit += residual**2
        error = np.sqrt(misfit / EXTRA_NEIGHBOURS) + 1e-300

        local[centre] = f[centre] < lowest - 0.2 * (highest - lowest)
        expected[centre] = f[centre]
        for i in range(n):
            step = min(max(-0.5 * gradient[i] / error, -reach[i]), reach[i])
            targets[centre, i] = min(max(x[i, centre] + step, 0.0), 1.0)
            step = targets[centre, i] - x[i, centre]
            expected[centre] += step * (gradient[i] + error * step)
    return targets, expected, local


@routine
def quadratic_step(x: Array, f: Array, count: int, best: int, rules: Rules) -> tuple[Array, Array]:
    """Fit a quadratic around the best point, and return its minimiser and how far the fit reaches.

    Each of the n(n + 3) nearest points is weighted by (sᵀHs)^(−3/2), where H = (Σ s sᵀ)⁻¹, as the
    model's error is cubic in the step s. In each coordinate the fit reaches as far as those points,
    or for scikit-quant as far as the linear model's neighbours.
    """
    n = len(x)
    size, terms = min(n * (n + 3), count - 1), n * (n + 3) // 2
    found = np.empty(size, np.intp)
    _nearest(x, rules.metric, best, np.empty(count), found)
    spanning = min(n + EXTRA_NEIGHBOURS, size) if rules.reference else size
    reach, steps, scatter = np.empty(n), np.empty((size, n)), np.zeros((n, n))
    for i in range(n):
        reach[i] = RESOLUTION
        for row in range(size):
            steps[row, i] = x[i, found[row]] - x[i, best]
            if row < spanning:
                reach[i] = max(reach[i], abs(steps[row, i]))
        for row in range(size):
            steps[row, i] /= reach[i]
            for j in range(i + 1):
                scatter[i, j] += steps[row, i] * steps[row, j]
    cholesky(scatter, 1e-10)

    a, b, whitened = np.empty((size, terms)), np.empty(size), np.empty(n)
    for row in range(size):
        for i in range(n):
            whitened[i] = steps[row, i]
        forward(scatter, whitened)
        square = 1e-8
        for i in range(n):
            square += whitened[i] ** 2
        weight, term = square**-1.5, n
        b[row] = weight * (f[found[row]] - f[best])
        for i in range(n):
            a[row, i] = weight * steps[row, i]
            for j in range(i + 1):
                a[row, term] = a[row, i] * steps[row, j] * (0.5 if i == j else 1.0)
                term += 1
    model = np.empty(terms)
    if size >= terms:
        least_squares(a, b, np.empty((terms, terms)), model)
    else:
        least_norm(a, b, model)

    hessian, low, high, term = np.empty((n, n)), np.empty(n), np.empty(n), n
    for i in range(n):
        low[i], high[i] = max(-1.0, -x[i, best] / reach[i]), min(1.0, (1.0 - x[i, best]) / reach[i])
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = model[term]
            term += 1
    first = newton_step(model[:n], hessian)
    if rules.reference:
        for i in range(n):
            first[i] = (rules.origin[i] - x[i, best]) / reach[i]
    target = box_minimum(model[:n], hessian, low, high, first)
    for i in range(n):
        target[i] = x[i, best] + reach[i] * target[i]
    return target, reach
