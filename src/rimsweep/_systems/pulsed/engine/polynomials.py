"""Polynomials that equal exp(A) to rounding, and the spectral radius up to which each does."""

from fractions import Fraction
from functools import cache
from math import factorial

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals

_TOLERANCE = 2.0**-55
"""The largest error allowed in a polynomial.

It is small enough for the constant term to round to 1, so that no error adds up over the slices.
"""
_SPARE_TERMS = 6
"""The number of Taylor terms beyond the degree that count. Later ones are below rounding."""


@cache
def _chebyshev(degree: int) -> tuple[int, ...]:
    """Return the magnitudes of the Chebyshev polynomial T_degree's coefficients, constant first.

    They are the coefficients of T_degree(ix), up to a phase.
    """
    if degree < 2:
        return (0,) * degree + (1,)
    raised, earlier = (0, *_chebyshev(degree - 1)), (*_chebyshev(degree - 2), 0, 0)
    return tuple(2 * a + b for a, b in zip(raised, earlier, strict=True))


def _economised(degree: int, radius: float) -> list[Fraction]:
    """Return the coefficients of a polynomial that approximates exp(x) between ±i·radius.

    This is Chebyshev economisation: each Taylor term above the degree is removed by subtracting a
    Chebyshev polynomial.
    """
    series = [Fraction(1, factorial(k)) for k in range(degree + _SPARE_TERMS + 1)]
    reach = Fraction(radius).limit_denominator(10**6)
    while (top := len(series) - 1) > degree:
        chebyshev = _chebyshev(top)
        weight = series.pop() / chebyshev[top]
        for k in range(top % 2, top, 2):
            series[k] -= weight * chebyshev[k] * reach ** (top - k)
    return series


@cache
def exponential_series(degrees: tuple[int, ...], imaginary: bool) -> tuple[Reals, Reals]:
    """Return a polynomial for exp(A) of each degree, and the spectral radius up to which it holds.

    The coefficients are (degrees, highest + 1), constant first, and the radii (degrees,). Taylor's
    error is r^(n+1)/(n+1)!. Where the spectrum is `imaginary`, Chebyshev's is 2^n times smaller,
    which about doubles the radius.
    """
    coefficients, radii = np.zeros((len(degrees), max(degrees) + 1)), np.empty(len(degrees))
    for row, degree in enumerate(degrees):
        gain = 2**degree if imaginary else 1
        radii[row] = (_TOLERANCE * gain * factorial(degree + 1)) ** (1 / (degree + 1))
        series = _economised(degree, float(radii[row]) if imaginary else 0.0)
        coefficients[row, : degree + 1] = [float(value) for value in series]
    return coefficients, radii
