"""Arithmetic on small square matrices, real or complex, that lie together in one array.

That array is a *tile*, of shape (rows, WIDTH). A matrix is stored by rows, padded with zeros to
whole *packets* of four doubles and then to whole rows of the tile. It is named by the tile's row
where it starts, and its *span* is the number of such rows that it takes. Vectors run along a
matrix's rows and never across samples, so one sample costs one sample's time and cannot depend on
another.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import lane_routine
from rimsweep._compiling.lanes import WIDTH, Tile, load, new_tile, spread, store
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine, keep_compact
from rimsweep._systems.pulsed.engine.kernels.instructions import (
    PACKET,
    block_of_one,
    block_of_three,
    block_of_two,
    lane_sum,
    row_of_four,
    row_of_one,
    row_of_two,
    scale_packet,
)

_UNROLLED_ORDERS = (4, 6, 8)
"""The matrix sizes that are compiled separately, as loops would cost much beside the arithmetic."""
_INLINED_ORDER = 4
"""The matrix size whose products are inlined. Larger ones would compile slowly and gain little."""


class Layout(NamedTuple):
    """The size of the matrices in a tile, and whether they are real or complex.

    The tuples matter only by their lengths, which are known when a kernel is compiled.
    """

    order: int
    parts: tuple[int, ...]
    """A tuple with one item for real entries, and two for complex ones."""
    unrolled: tuple[int, ...]
    """A tuple as long as the matrices' order if that is compiled in, and otherwise empty."""


def layout_for(order: int, is_complex: bool) -> Layout:
    unrolled = next((size for size in _UNROLLED_ORDERS if size >= order), 0)
    return Layout(max(order, unrolled), (0,) * (2 if is_complex else 1), (0,) * unrolled)


def packed(layout: Layout, matrices: NDArray[np.inexact]) -> Tile:
    """Return a new tile that holds the matrices (count, rows, columns) one after another."""
    count, rows, columns = matrices.shape
    entries = PACKET // len(layout.parts)
    side = -(-layout.order // entries) * entries
    padded = np.zeros((count, side, side), np.complex128 if entries < PACKET else np.float64)
    padded[:, :rows, :columns] = matrices
    doubles = side * side * len(layout.parts)
    span = -(-doubles // WIDTH)
    tile = new_tile.py_func(count * span)  # type: ignore[attr-defined]
    tile.reshape(count, span * WIDTH)[:, :doubles] = padded.view(np.float64).reshape(count, doubles)
    return tile


@lane_routine
def order_of(layout: Layout) -> int:
    return len(layout.unrolled) if len(layout.unrolled) else layout.order


@lane_routine
def stride_of(layout: Layout) -> int:
    """Return the number of doubles in one row of a matrix, with its padding."""
    return (order_of(layout) * len(layout.parts) + PACKET - 1) // PACKET * PACKET


@lane_routine
def span_of(layout: Layout) -> int:
    """Return the number of the tile's rows that one matrix takes."""
    stride = stride_of(layout)
    return (stride * stride // len(layout.parts) + WIDTH - 1) // WIDTH


@lane_routine
def _product(
    tile: Tile, layout: Layout, out: int, a: int, b: int, shape: tuple[int, int, int], add: bool
) -> None:
    """Set out = a·b, or add a·b to it, a block at a time. The offsets count doubles."""
    rows, inner, columns = shape
    parts, stride = layout.parts, stride_of(layout)
    height = PACKET // len(parts)
    column, packets = 0, (columns + height - 1) // height
    while packets > 0:
        # One packet alone leaves the CPU waiting, so four are split evenly.
        width = 2 if packets == 4 else min(packets, 3)
        for block in range((rows + height - 1) // height):
            offset = block * height * stride
            to, left, right = out + offset + column, a + offset, b + column
            if width == 3:
                block_of_three(tile, to, left, right, stride, inner, add, parts)
            elif width == 2:
                block_of_two(tile, to, left, right, stride, inner, add, parts)
            else:
                block_of_one(tile, to, left, right, stride, inner, add, parts)
        column, packets = column + width * PACKET, packets - width


@called_routine
def multiply_at(
    tile: Tile, layout: Layout, out: int, a: int, b: int, shape: tuple[int, int, int], add: bool
) -> None:
    """Set the matrix `out` to a·b, or add a·b to it, where each is named by its offset in doubles.

    `shape` is a's rows, its columns, and b's columns.
    """
    _product(tile, layout, out, a, b, shape, add)


@lane_routine
def multiply_part(
    tile: Tile, layout: Layout, out: int, a: int, b: int, shape: tuple[int, int, int], add: bool
) -> None:
    """Set the matrix `out` to a·b, or add a·b to it, using only a top left block of a and of b.

    `shape` is a's rows, its columns, and b's columns.
    """
    if len(layout.unrolled) == _INLINED_ORDER:
        _product(tile, layout, out * WIDTH, a * WIDTH, b * WIDTH, shape, add)
    else:
        multiply_at(tile, layout, out * WIDTH, a * WIDTH, b * WIDTH, shape, add)


@called_routine
def add_row_product(tile: Tile, layout: Layout, out: int, x: int, matrix: int) -> None:
    """Add the row x times `matrix` to the row `out`. Rows are named by their offsets in doubles."""
    parts, stride, order = layout.parts, stride_of(layout), order_of(layout)
    column = 0
    while column < stride:
        to, right = out + column, matrix * WIDTH + column
        if stride - column >= 4 * PACKET:
            row_of_four(tile, to, x, right, stride, order, True, parts)
            column += 4 * PACKET
        elif stride - column >= 2 * PACKET:
            row_of_two(tile, to, x, right, stride, order, True, parts)
            column += 2 * PACKET
        else:
            row_of_one(tile, to, x, right, stride, order, True, parts)
            column += PACKET


@called_routine
def _square_product(tile: Tile, layout: Layout, out: int, a: int, b: int, add: bool) -> None:
    order = order_of(layout)
    _product(tile, layout, out * WIDTH, a * WIDTH, b * WIDTH, (order, order, order), add)


@lane_routine
def scale_row(tile: Tile, layout: Layout, out: int, x: int, factor: float, add: bool) -> None:
    """Set the row `out` to factor · x, or add that to it. The rows' offsets count doubles."""
    keep_compact()
    for at in range(0, stride_of(layout), PACKET):
        scale_packet(tile, out + at, x + at, factor, add)


@lane_routine
def multiply(tile: Tile, layout: Layout, out: int, a: int, b: int, add: bool) -> None:
    """Set the matrix `out` to a·b, or add a·b to it. `out` must be neither a nor b."""
    order = order_of(layout)
    if len(layout.unrolled) > _INLINED_ORDER:
        _square_product(tile, layout, out, a, b, add)
    else:
        multiply_part(tile, layout, out, a, b, (order, order, order), add)


@lane_routine
def copy(tile: Tile, layout: Layout, out: int, source: Tile, a: int, factor: float) -> None:
    """Set the matrix `out` to `factor` times the matrix a, which lies in the tile `source`."""
    keep_compact()
    for row in range(span_of(layout)):
        store(tile, out + row, factor * load(source, a + row))


@lane_routine
def weighted_sum(
    tile: Tile, layout: Layout, out: int, source: Tile, weights: Reals, factor: float
) -> None:
    """Set the matrix `out` to factor · Σ_t weights[t] · (matrix t of `source`)."""
    keep_compact()
    span = span_of(layout)
    for row in range(span):
        total = spread(0.0)
        for term in range(len(weights)):
            total = total + weights[term] * load(source, term * span + row)
        store(tile, out + row, factor * total)


@lane_routine
def dot(tile: Tile, layout: Layout, a: int, other: Tile, b: int) -> float:
    """Return the inner product Re Tr(a†b) of the matrix a in `tile` and the matrix b in `other`."""
    keep_compact()
    total = spread(0.0)
    for row in range(span_of(layout)):
        total = total + load(tile, a + row) * load(other, b + row)
    return lane_sum(total)


@lane_routine
def entry(tile: Tile, layout: Layout, matrix: int, row: int, column: int) -> complex:
    doubles, at = tile.flat, matrix * WIDTH + row * stride_of(layout) + column * len(layout.parts)
    return complex(doubles[at], doubles[at + 1] if len(layout.parts) == 2 else 0.0)


@lane_routine
def set_entry(
    tile: Tile, layout: Layout, matrix: int, row: int, column: int, value: complex
) -> None:
    doubles, at = tile.flat, matrix * WIDTH + row * stride_of(layout) + column * len(layout.parts)
    doubles[at] = value.real
    if len(layout.parts) == 2:
        doubles[at + 1] = value.imag
