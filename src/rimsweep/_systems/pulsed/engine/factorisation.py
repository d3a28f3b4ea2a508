"""A way to evaluate a matrix polynomial p of degree 12 or 18 in only four or five products.

It is written as Y = L·R + B and then p = S·Y + P + Y², where L, R, B, S and P are weighted sums of
the powers in `POWERS`. The form is that of Bader, Blanes and Casas; the coefficients are solved for
here.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Reals

POWERS = (0, 1, 2, 3, 6)

# Newton's starting values for the coefficients of Y and of S, constant first. Of the equations'
# several solutions, these are near the one whose terms are smallest, which therefore rounds least.
_TWELVE = [0, 0, 0.038, 0.0177, 2.2e-3, 2.74e-4, 4.56e-5], [5.0, 1.31, 0.157, -1.4e-3, 0, 0, 0]
_STARTS = {
    (12, False): _TWELVE,
    (12, True): _TWELVE,
    (18, False): (
        [0, -0.0676, 0.0676, 0.0388, 2.44e-3, 2.18e-4, 1.19e-6, 1.41e-6, 1.125e-7, 1.25e-8],
        [-11.15, 1.68, 0.0572, -6.98e-3, 0, 0, 3.35e-5, 0, 0, 0],
    ),
    (18, True): (
        [0, -0.253, 0.0498, 0.0373, 2.43e-3, 2.19e-4, 1.21e-6, 1.47e-6, 1.09e-7, 1.215e-8],
        [-4.344, 1.719, 0.0745, -3.17e-3, 0, 0, 3.39e-5, 0, 0, 0],
    ),
}
_NEWTON_STEPS = 8


def _remainder(series: Reals, y: Reals, s: Reals) -> Reals:
    """Return the coefficients of the polynomial series − (s + y)·y.

    They are rounded only at the end, so that every machine finds the same solution.
    """

    def exact(values: Reals) -> NDArray[Any]:
        return np.array([Fraction(value) for value in values], object)

    return (exact(series) - np.convolve(exact(s) + exact(y), exact(y))).astype(np.float64)


def _solve(series: Reals, imaginary: bool, powers: list[int]) -> tuple[Reals, Reals]:
    """Find the polynomials Y and S for which series − (S + Y)·Y has only the given `powers`."""
    unknowns = np.array(_STARTS[len(series) - 1, imaginary])
    (y, s), free = unknowns, unknowns != 0
    others = [k for k in range(len(series)) if k not in powers]
    for _ in range(_NEWTON_STEPS):
        slopes = [np.convolve(unit, factor) for factor in (s + 2 * y, y) for unit in np.eye(len(y))]
        jacobian = np.transpose(slopes)[others][:, free.ravel()] / series[others, None]
        unknowns[free] += np.linalg.solve(jacobian, (_remainder(series, y, s) / series)[others])
    return y, s


def factorised(series: Reals, imaginary: bool) -> Reals:
    """Factorise a polynomial as (S + Y)·Y + P with Y = L·R + B, for few matrix products.

    `series` is from `exponential_series`. The result has L, R, B, S and P as rows of weights on
    `POWERS`.
    """
    top = (len(series) - 1) // 2 - 3
    powers = [power for power in POWERS if power <= top]
    y, s = _solve(series, imaginary, powers)
    left, right = np.r_[0, y[-3:]], np.eye(top + 1)[top]
    if top == POWERS[-1]:
        # B has no fourth or fifth power, so L·R must give Y's.
        right[2] = y[5] / left[3]
        right[1] = (y[4] - left[2] * right[2]) / left[3]
    rows = left, right, y - np.convolve(left, right), s, _remainder(series, y, s)
    table = np.zeros((len(rows), len(POWERS)))
    for weights, row in zip(table, rows, strict=True):
        weights[: len(powers)] = np.pad(row, (0, top))[powers]
    return table
