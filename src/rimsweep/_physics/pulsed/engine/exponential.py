"""exp(A) and its derivative, by Paterson and Stockmeyer's scheme with scaling and squaring.

With B_j = c_4j + c_4j+1·A + c_4j+2·A² + c_4j+3·A³, a polynomial of degree 4q is P_0, where
P_j = B_j + P_j+1·A⁴ and P_q = c_4q. That takes q + 2 products. A *frame* is the run of matrices
A, A², A³, A⁴, P_0 … P_3, which is all that the derivative needs of the exponential.
"""

from typing import NamedTuple

from rimsweep._physics.jit import lane_routine
from rimsweep._physics.lanes import Tile, load, store
from rimsweep._physics.pulsed.dynamics import Reals
from rimsweep._physics.pulsed.engine.compiling import keep_compact
from rimsweep._physics.pulsed.engine.matrices import Layout, copy, dot, multiply, span_of
from rimsweep._physics.pulsed.engine.polynomials import exponential_series

_POWERS = 4
_DEGREES = (4, 8, 12, 16)
"""Beyond these a squaring widens the radius more than another product does."""
_MOST_SQUARINGS = 128
"""Ends the scaling of a matrix that has overflowed."""

FRAME = _POWERS + len(_DEGREES)

# The tile starts with these matrices, counted in spans.
IDENTITY = 0
_SQUARES = 1
_CHANGES = 3
DIRECTION = 5
RESERVED = DIRECTION + _POWERS


class Series(NamedTuple):
    coefficients: Reals
    limits: Reals
    """The largest ‖A⁴‖² for each degree. Frobenius's norm of A⁴ bounds the spectrum closely."""


def series_for(imaginary: bool) -> Series:
    coefficients, radii = exponential_series(_DEGREES, imaginary)
    return Series(coefficients, radii ** (2 * _POWERS))


@lane_routine
def _combine(
    tile: Tile, layout: Layout, out: int, powers: int, c: Reals, constant: float, top: float
) -> None:
    """out = constant + c[1]·X_1 + c[2]·X_2 + c[3]·X_3 + top·X_4, with the X from `powers` on."""
    keep_compact()
    span = span_of(layout)
    first, second, third = c[1], c[2], c[3]
    for row in range(span):
        at = powers + row
        total = top * load(tile, at + 3 * span) + third * load(tile, at + 2 * span)
        total = total + second * load(tile, at + span) + first * load(tile, at)
        store(tile, out + row, total + constant * load(tile, IDENTITY * span + row))


@lane_routine
def expand(tile: Tile, layout: Layout, series: Series, frame: int) -> tuple[int, int]:
    """Fill a frame that holds A, so that P_0 = exp(A/2^s). Return q and s."""
    keep_compact()
    span = span_of(layout)
    square, cube, fourth = frame + span, frame + 2 * span, frame + 3 * span
    multiply(tile, layout, square, frame, frame, False)
    multiply(tile, layout, fourth, square, square, False)
    multiply(tile, layout, cube, square, frame, False)

    size, squarings, shrink = dot(tile, layout, fourth, tile, fourth), 0, 1.0
    while size > series.limits[len(_DEGREES) - 1] and squarings < _MOST_SQUARINGS:
        size, squarings, shrink = size * 0.5 ** (2 * _POWERS), squarings + 1, shrink * 0.5
    if squarings:
        factor = shrink
        for power in range(_POWERS):
            copy(tile, layout, frame + power * span, tile, frame + power * span, factor)
            factor *= shrink
    blocks = 1
    while blocks < len(_DEGREES) and size > series.limits[blocks - 1]:
        blocks += 1

    for j in range(blocks - 1, -1, -1):
        c, partial = series.coefficients[blocks - 1, _POWERS * j :], frame + (_POWERS + j) * span
        innermost = j == blocks - 1
        _combine(tile, layout, partial, frame, c, c[0], c[_POWERS] if innermost else 0.0)
        if not innermost:
            multiply(tile, layout, partial, partial + span, fourth, True)
    return blocks, squarings


@lane_routine
def square_up(tile: Tile, layout: Layout, frame: int, squarings: int) -> int:
    """Return where exp(A) is, given its frame."""
    keep_compact()
    span = span_of(layout)
    value = frame + _POWERS * span
    for turn in range(squarings):
        squared = (_SQUARES + turn % 2) * span
        multiply(tile, layout, squared, value, value, False)
        value = squared
    return value


@lane_routine
def _product_rule(tile: Tile, layout: Layout, out: int, a: int, da: int, b: int, db: int) -> None:
    multiply(tile, layout, out, da, b, False)
    multiply(tile, layout, out, a, db, True)


@lane_routine
def differentiate(
    tile: Tile, layout: Layout, series: Series, frame: int, blocks: int, squarings: int
) -> tuple[int, int]:
    """Return where exp(A) is, and where d/dε exp(A + εM) is, for the M at `DIRECTION`."""
    keep_compact()
    span = span_of(layout)
    square, fourth = frame + span, frame + 3 * span
    d_first = DIRECTION * span
    d_square, d_cube, d_fourth = d_first + span, d_first + 2 * span, d_first + 3 * span
    if squarings:
        copy(tile, layout, d_first, tile, d_first, 0.5**squarings)
    _product_rule(tile, layout, d_square, frame, d_first, frame, d_first)
    _product_rule(tile, layout, d_fourth, square, d_square, square, d_square)
    _product_rule(tile, layout, d_cube, square, d_square, frame, d_first)

    change, spare = _CHANGES * span, (_CHANGES + 1) * span
    for j in range(blocks - 1, -1, -1):
        c, innermost = series.coefficients[blocks - 1, _POWERS * j :], j == blocks - 1
        _combine(tile, layout, spare, d_first, c, 0.0, c[_POWERS] if innermost else 0.0)
        if not innermost:
            multiply(tile, layout, spare, frame + (_POWERS + j + 1) * span, d_fourth, True)
            multiply(tile, layout, spare, change, fourth, True)
        change, spare = spare, change

    value = frame + _POWERS * span
    for turn in range(squarings):
        squared = (_SQUARES + turn % 2) * span
        _product_rule(tile, layout, spare, value, change, value, change)
        multiply(tile, layout, squared, value, value, False)
        value, change, spare = squared, spare, change
    return value, change
