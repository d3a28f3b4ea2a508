"""The matrix exponential and its derivative, by a factorised polynomial with scaling and squaring.

`engine.factorisation` defines the matrices L, R, B, Y, S and P, and `matrices` says how they lie in
a tile. A *frame* is the run of matrices A, A², A³, A⁶, L, R, Y, S + Y and the polynomial's value,
which is all that the derivative needs of the exponential. A *scheme* is the choice of polynomial: 0
for degree 12, and 1 + s for degree 18 on A/2^s, followed by s squarings.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from rimsweep._compiling.jit import lane_routine
from rimsweep._compiling.lanes import Lanes, Tile, load, store
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.engine.factorisation import POWERS, factorised
from rimsweep._systems.pulsed.engine.kernels.compiling import keep_compact
from rimsweep._systems.pulsed.engine.kernels.matrices import Layout, dot, multiply, span_of
from rimsweep._systems.pulsed.engine.polynomials import exponential_series

_DEGREES = (12, 18)
_MOST_SQUARINGS = 64
"""The limit on squarings. A matrix that needs more has no digits left in its phases."""

# The places of a frame's matrices, counted in matrices. The derivative's frame is laid out alike.
_SQUARE, _CUBE, _SIXTH, _LEFT, _RIGHT, _INNER, _OUTER, _VALUE, FRAME = range(1, 10)
# The tile starts with the identity, two matrices for squaring, and the derivative's frame.
IDENTITY = 0
_SQUARES = 1
DIRECTION = 3
RESERVED = DIRECTION + FRAME


class Series(NamedTuple):
    weights: Reals
    """The weights of A's powers in L, R, B, S and P, scaling included, as (schemes, 5, powers)."""
    limits: Reals
    """The largest ‖A³‖² that scheme 0 allows, and the largest ‖A⁶‖² for each of the others.

    The Frobenius norm of a power bounds the spectrum closely.
    """


@cache
def series_for(imaginary: bool) -> Series:
    """Return the polynomials that approximate exp(A), and the largest A for which each holds.

    `imaginary` says that all of A's eigenvalues are imaginary, as in a closed system.
    """
    coefficients, (lower_radius, radius) = exponential_series(_DEGREES, imaginary)
    lower, higher = (
        factorised(row[: degree + 1], imaginary)
        for row, degree in zip(coefficients, _DEGREES, strict=True)
    )
    scales = 2.0 ** np.arange(_MOST_SQUARINGS + 1)
    return Series(
        np.array([lower, *(higher / scale ** np.array(POWERS) for scale in scales)]),
        np.array([lower_radius**6, *(radius * scales) ** 12]),
    )


@lane_routine
def _cubic(tile: Tile, at: int, span: int, c1: float, c2: float, c3: float) -> Lanes:
    total = c3 * load(tile, at + _CUBE * span) + c2 * load(tile, at + _SQUARE * span)
    return total + c1 * load(tile, at)


@lane_routine
def _combine(tile: Tile, layout: Layout, frame: int, w: Reals, with_identity: bool) -> None:
    """Form the polynomial's pieces L, R, B, S and P as sums of the frame's powers, with weights w.

    They are formed one at a time, so that the work fits the registers.
    """
    keep_compact()
    span = span_of(layout)
    for part in range(len(w)):
        c0, c1, c2, c3, c6 = w[part, 0], w[part, 1], w[part, 2], w[part, 3], w[part, 4]
        for row in range(span):
            total = _cubic(tile, frame + row, span, c1, c2, c3)
            if c6 != 0.0:
                total = total + c6 * load(tile, frame + _SIXTH * span + row)
            if with_identity and c0 != 0.0:
                total = total + c0 * load(tile, IDENTITY * span + row)
            store(tile, frame + (_LEFT + part) * span + row, total)


@lane_routine
def _add(tile: Tile, layout: Layout, out: int, a: int) -> None:
    keep_compact()
    for row in range(span_of(layout)):
        store(tile, out + row, load(tile, out + row) + load(tile, a + row))


@lane_routine
def expand(tile: Tile, layout: Layout, series: Series, frame: int) -> int:
    """Evaluate the polynomial for exp(A) in a frame that starts with A, and return the scheme.

    The scheme says which polynomial A's norm called for, and how many squarings must follow.
    """
    keep_compact()
    span, scheme = span_of(layout), 0
    square, cube, sixth = frame + _SQUARE * span, frame + _CUBE * span, frame + _SIXTH * span
    multiply(tile, layout, square, frame, frame, False)
    multiply(tile, layout, cube, square, frame, False)
    if dot(tile, layout, cube, tile, cube) > series.limits[0]:
        multiply(tile, layout, sixth, cube, cube, False)
        size, scheme = dot(tile, layout, sixth, tile, sixth), 1
        while size > series.limits[scheme] and scheme <= _MOST_SQUARINGS:
            scheme += 1

    inner, outer = frame + _INNER * span, frame + _OUTER * span
    _combine(tile, layout, frame, series.weights[scheme], True)
    multiply(tile, layout, inner, frame + _LEFT * span, frame + _RIGHT * span, True)
    _add(tile, layout, outer, inner)
    multiply(tile, layout, frame + _VALUE * span, outer, inner, True)
    return scheme


@lane_routine
def square_up(tile: Tile, layout: Layout, frame: int, scheme: int) -> int:
    """Finish exp(A) by squaring the frame's polynomial, and return its place in the tile."""
    keep_compact()
    span = span_of(layout)
    value = frame + _VALUE * span
    for turn in range(scheme - 1):
        squared = (_SQUARES + turn % 2) * span
        multiply(tile, layout, squared, value, value, False)
        value = squared
    return value


@lane_routine
def _product_rule(
    tile: Tile, layout: Layout, frame: int, places: tuple[int, int, int], add: bool
) -> None:
    """Set the derivative of a matrix product to da·b + a·db, or add that to it.

    `places` are those of the product, of a and of b within a frame.
    """
    (out, a, b), span = places, span_of(layout)
    change = (DIRECTION + out) * span
    multiply(tile, layout, change, (DIRECTION + a) * span, frame + b * span, add)
    multiply(tile, layout, change, frame + a * span, (DIRECTION + b) * span, True)


@lane_routine
def differentiate(
    tile: Tile, layout: Layout, series: Series, frame: int, scheme: int
) -> tuple[int, int]:
    """Compute exp(A) and its derivative d/dε exp(A + εM), and return their places in the tile.

    `expand` must have filled A's frame, and the matrix M lies at `DIRECTION`.
    """
    keep_compact()
    span = span_of(layout)
    _product_rule(tile, layout, frame, (_SQUARE, 0, 0), False)
    _product_rule(tile, layout, frame, (_CUBE, _SQUARE, 0), False)
    if scheme:
        _product_rule(tile, layout, frame, (_SIXTH, _CUBE, _CUBE), False)
    _combine(tile, layout, DIRECTION * span, series.weights[scheme], False)
    _product_rule(tile, layout, frame, (_INNER, _LEFT, _RIGHT), True)
    _add(tile, layout, (DIRECTION + _OUTER) * span, (DIRECTION + _INNER) * span)
    _product_rule(tile, layout, frame, (_VALUE, _OUTER, _INNER), True)

    value, change, spare = frame + _VALUE * span, (DIRECTION + _VALUE) * span, DIRECTION * span
    for turn in range(scheme - 1):
        squared = (_SQUARES + turn % 2) * span
        multiply(tile, layout, spare, change, value, False)
        multiply(tile, layout, spare, value, change, True)
        multiply(tile, layout, squared, value, value, False)
        value, change, spare = squared, spare, change
    return value, change
