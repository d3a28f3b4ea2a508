"""Least squares and box-constrained quadratics, for sizes at which LAPACK's overhead dominates."""

import numpy as np

from rimsweep._compiling.jit import routine
from rimsweep._systems.protocol import Array

_RIDGE = 1e-12


@routine
def cholesky(a: Array, ridge: float) -> bool:
    """Overwrite a's lower triangle with its Cholesky factor, and return whether that exists.

    ridge·trace(a) is first added to the diagonal, and the sum must be positive definite. The
    factor's diagonal comes back inverted.
    """
    n = len(a)
    extra = 1e-300
    for i in range(n):
        extra += ridge * a[i, i]
    for i in range(n):
        for j in range(i + 1):
            rest = a[i, j]
            for k in range(j):
                rest -= a[i, k] * a[j, k]
            if j < i:
                a[i, j] = rest * a[j, j]
            elif rest + extra > 0.0:
                a[i, i] = 1.0 / np.sqrt(rest + extra)
            else:
                return False
    return True


@routine
def forward(factor: Array, b: Array) -> None:
    """Replace b with L⁻¹·b by forward substitution, where L is a factor from `cholesky`."""
    for i in range(len(b)):
        rest = b[i]
        for k in range(i):
            rest -= factor[i, k] * b[k]
        b[i] = rest * factor[i, i]


@routine
def solve(a: Array, b: Array, ridge: float) -> bool:
    """Replace b with a⁻¹·b, and return whether the symmetric matrix a is positive definite.

    If it is not, b becomes 0. Only a's lower triangle is read, and it is overwritten.
    """
    if not cholesky(a, ridge):
        for i in range(len(b)):
            b[i] = 0.0
        return False
    forward(a, b)
    for i in range(len(b) - 1, -1, -1):
        rest = b[i]
        for k in range(i + 1, len(b)):
            rest -= a[k, i] * b[k]
        b[i] = rest * a[i, i]
    return True


@routine
def least_squares(a: Array, b: Array, gram: Array, x: Array) -> None:
    """Set x to the minimiser of |a·x − b|, where a has at least as many rows as columns.

    `gram` is work space.
    """
    rows, columns = a.shape
    for i in range(columns):
        x[i] = 0.0
        for j in range(columns):
            gram[i, j] = 0.0
    for k in range(rows):
        for i in range(columns):
            entry = a[k, i]
            x[i] += entry * b[k]
            for j in range(i + 1):
                gram[i, j] += entry * a[k, j]
    solve(gram, x, _RIDGE)


@routine
def least_norm(a: Array, b: Array, x: Array) -> None:
    """Set x to the shortest solution of a·x = b, where a has fewer rows than columns.

    b is overwritten.
    """
    rows, columns = a.shape
    gram = np.zeros((rows, rows))
    for i in range(rows):
        for j in range(i + 1):
            for k in range(columns):
                gram[i, j] += a[i, k] * a[j, k]
    solve(gram, b, _RIDGE)
    for k in range(columns):
        x[k] = 0.0
        for i in range(rows):
            x[k] += a[i, k] * b[i]


@routine
def newton_step(gradient: Array, hessian: Array) -> Array:
    """Return the step p that minimises gradient·p + ½ pᵀ·hessian·p, or 0 if there is no minimum."""
    p = np.empty(len(gradient))
    for i in range(len(p)):
        p[i] = -gradient[i]
    solve(hessian.copy(), p, 0.0)
    return p


@routine
def box_minimum(gradient: Array, hessian: Array, low: Array, high: Array, p: Array) -> Array:
    """Return a local minimiser of gradient·p + ½ pᵀ·hessian·p within low ≤ p ≤ high.

    The search starts from `p`, and overwrites it.
    """
    n = len(gradient)
    for i in range(n):
        p[i] = min(max(p[i], low[i]), high[i])
    # Descend one coordinate at a time.
    for _ in range(200):
        moved = 0.0
        for i in range(n):
            slope, curvature = gradient[i], hessian[i, i]
            for j in range(n):
                if j != i:
                    slope += hessian[i, j] * p[j]
            if curvature > 0.0:
                new = min(max(-slope / curvature, low[i]), high[i])
            else:
                new = low[i] if slope + 0.5 * curvature * (low[i] + high[i]) > 0.0 else high[i]
            moved = max(moved, abs(new - p[i]))
            p[i] = new
        if moved < 1e-7:
            break
    return p
