"""Small square matrices, real or complex, that share one tile.

A matrix is stored by rows, padded with zeros to whole packets and then to whole rows of the
tile, and is named by the tile's row where it starts. Vectors run along a matrix's rows and never
across samples, so one sample costs one sample's time and cannot depend on another.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._physics.jit import lane_routine
from rimsweep._physics.lanes import WIDTH, Tile, load, spread, store
from rimsweep._physics.pulsed.engine.instructions import (
    PACKET,
    block_of_one,
    block_of_three,
    block_of_two,
    lane_sum,
)

UNROLLED_ORDER = 4
"""Up to this order loops would cost as much as the arithmetic, so it has its own compilation."""


class Layout(NamedTuple):
    """The tuples matter only by their lengths, which are known when a kernel is compiled."""

    order: int
    parts: tuple[int, ...]
    """As long as an entry has doubles."""
    unrolled: tuple[int, ...]
    """As long as the order if that is compiled in, else empty."""


def layout_for(order: int, is_complex: bool) -> Layout:
    unrolled = UNROLLED_ORDER if order <= UNROLLED_ORDER else 0
    return Layout(max(order, unrolled), (0,) * (2 if is_complex else 1), (0,) * unrolled)


def packed(layout: Layout, matrices: NDArray[np.inexact]) -> Tile:
    """A tile that holds the matrices (count, rows, columns) one after another."""
    count, rows, columns = matrices.shape
    entries = PACKET // len(layout.parts)
    side = -(-layout.order // entries) * entries
    padded = np.zeros((count, side, side), np.complex128 if entries < PACKET else np.float64)
    padded[:, :rows, :columns] = matrices
    doubles = side * side * len(layout.parts)
    tile = np.zeros((count, -(-doubles // WIDTH) * WIDTH))
    tile[:, :doubles] = padded.view(np.float64).reshape(count, doubles)
    return tile.reshape(-1, WIDTH)


@lane_routine
def order_of(layout: Layout) -> int:
    return len(layout.unrolled) if len(layout.unrolled) else layout.order


@lane_routine
def stride_of(layout: Layout) -> int:
    """Doubles in a matrix's row."""
    return (order_of(layout) * len(layout.parts) + PACKET - 1) // PACKET * PACKET


@lane_routine
def span_of(layout: Layout) -> int:
    """Rows of the tile that a matrix takes."""
    stride = stride_of(layout)
    return (stride * stride // len(layout.parts) + WIDTH - 1) // WIDTH


@lane_routine
def multiply_part(
    tile: Tile, layout: Layout, out: int, a: int, b: int, shape: tuple[int, int, int], add: bool
) -> None:
    """out = a·b, or out += a·b, where `shape` is a's rows, its columns, and b's columns."""
    rows, inner, columns = shape
    parts, stride = layout.parts, stride_of(layout)
    height = PACKET // len(parts)
    column, packets = 0, (columns + height - 1) // height
    while packets > 0:
        # One packet alone leaves the CPU waiting, so four are split evenly.
        width = 2 if packets == 4 else min(packets, 3)
        right = b * WIDTH + column
        for block in range((rows + height - 1) // height):
            offset = block * height * stride
            to, left = out * WIDTH + offset + column, a * WIDTH + offset
            if width == 3:
                block_of_three(tile, to, left, right, stride, inner, add, parts)
            elif width == 2:
                block_of_two(tile, to, left, right, stride, inner, add, parts)
            else:
                block_of_one(tile, to, left, right, stride, inner, add, parts)
        column, packets = column + width * PACKET, packets - width


@lane_routine
def multiply(tile: Tile, layout: Layout, out: int, a: int, b: int, add: bool) -> None:
    """out = a·b, or out += a·b. `out` is neither of the others."""
    order = order_of(layout)
    multiply_part(tile, layout, out, a, b, (order, order, order), add)


@lane_routine
def copy(tile: Tile, layout: Layout, out: int, source: Tile, a: int, factor: float) -> None:
    """out = factor · a, where a lies in `source`."""
    for row in range(span_of(layout)):
        store(tile, out + row, factor * load(source, a + row))


@lane_routine
def dot(tile: Tile, layout: Layout, a: int, other: Tile, b: int) -> float:
    """Re Tr(a†b), where b lies in `other`."""
    total = spread(0.0)
    for row in range(span_of(layout)):
        total = total + load(tile, a + row) * load(other, b + row)
    return lane_sum(total)


@lane_routine
def entry(tile: Tile, layout: Layout, matrix: int, row: int, column: int) -> complex:
    at = row * stride_of(layout) + column * len(layout.parts)
    line, lane = tile[matrix + at // WIDTH], at % WIDTH
    return complex(line[lane], line[lane + 1] if len(layout.parts) == 2 else 0.0)


@lane_routine
def set_entry(
    tile: Tile, layout: Layout, matrix: int, row: int, column: int, value: complex
) -> None:
    at = row * stride_of(layout) + column * len(layout.parts)
    line, lane = tile[matrix + at // WIDTH], at % WIDTH
    line[lane] = value.real
    if len(layout.parts) == 2:
        line[lane + 1] = value.imag
