"""The product x·exp(A) for a few rows x, and its derivative, without forming the exponential.

That product is called the exponential's *action*. A slice is cut into substeps of length h, and
each is a polynomial in Horner's form: y_n = c_n·x and y_j = c_j·x + h·y_j+1·A, which ends in y_0.

A *costate* is the fidelity's derivative by the state. For a costate z_0 and z_j+1 = h·A·z_j, the
change of y_0·z_0 is Tr(dA · h·Σ_j z_j·y_j+1), and the costate before the substep is Σ_j c_j·z_j.
"""

from typing import NamedTuple

import numpy as np

from rimsweep._compiling.jit import lane_routine
from rimsweep._compiling.lanes import WIDTH, Tile
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.engine.cost import most_row_products
from rimsweep._systems.pulsed.engine.kernels import exponential
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine, keep_compact
from rimsweep._systems.pulsed.engine.kernels.matrices import (
    Layout,
    add_row_product,
    entry,
    multiply_at,
    order_of,
    scale_row,
    set_entry,
    span_of,
    stride_of,
)
from rimsweep._systems.pulsed.engine.kernels.sizes import LEAST_ACTION_ORDER
from rimsweep._systems.pulsed.engine.polynomials import exponential_series

_DEGREES = tuple(range(2, 21, 2))
"""The polynomials' degrees. Higher ones would lose digits, as their terms far exceed their sum."""

# The places of this file's matrices in the tile, counted in matrices.
ADJOINT, CHANGE, _COLUMNS, _COSTATES, _SUBSTATES, _ITERATES = range(
    exponential.RESERVED, exponential.RESERVED + 6
)
RESERVED = _ITERATES + -(-(_DEGREES[-1] + 1) // LEAST_ACTION_ORDER)


class Action(NamedTuple):
    coefficients: Reals
    radii: Reals
    norms: Reals
    """Each generator's spectral norm."""
    most_products: int
    """The most row-by-matrix products for one row in a slice. Beyond that, exp(A) is cheaper."""


def action_for(generators: Reals, rows: int, imaginary: bool) -> Action:
    products = most_row_products(generators.shape[1], rows)
    norms = np.array([np.linalg.norm(g, 2) if products else 0.0 for g in generators], np.float64)
    return Action(*exponential_series(_DEGREES, imaginary), norms, products)


@lane_routine
def plan(action: Action, layout: Layout, areas: Reals, k: int) -> tuple[int, int, int]:
    """Choose how to compute x·exp(A) in slice k: return a polynomial's index, degree and substeps.

    All three are 0 if it is cheaper to form exp(A).
    """
    keep_compact()
    if order_of(layout) < LEAST_ACTION_ORDER or not action.most_products:
        return 0, 0, 0
    bound = 0.0
    for term in range(len(areas)):
        bound += abs(areas[term, k]) * action.norms[term]
    substeps = bound // action.radii[-1] + 1.0
    choice = 0
    while choice < len(_DEGREES) - 1 and bound > substeps * action.radii[choice]:
        choice += 1
    if substeps * _DEGREES[choice] <= action.most_products:
        return choice, _DEGREES[choice], int(substeps)
    return 0, 0, 0


@called_routine
def _substep(tile: Tile, layout: Layout, c: Reals, x: int, generator: int) -> int:
    """Take the row x through one substep by Horner's rule, and return the result's offset.

    The iterates y_0 … y_n are left as consecutive rows, of which the first is the result.
    """
    keep_compact()
    stride, first = stride_of(layout), _ITERATES * span_of(layout) * WIDTH
    for j in range(len(c)):
        scale_row(tile, layout, first + j * stride, x, c[j], False)
    for j in range(len(c) - 2, -1, -1):
        add_row_product(tile, layout, first + j * stride, first + (j + 1) * stride, generator)
    return first


@called_routine
def act(
    tile: Tile, layout: Layout, c: Reals, substeps: int, generator: int, out: int, x: int, rows: int
) -> None:
    """Set the first `rows` rows of `out` to x·exp(A), by repeating the polynomial c in substeps.

    The matrix `generator` is A/substeps.
    """
    keep_compact()
    for row in range(rows):
        source, to = (x * WIDTH + row * stride_of(layout), out * WIDTH + row * stride_of(layout))
        for _ in range(substeps):
            scale_row(tile, layout, to, _substep(tile, layout, c, source, generator), 1.0, False)
            source = to


@called_routine
def _undo_substep(tile: Tile, layout: Layout, c: Reals) -> None:
    """Take the costate back through one substep, and add the substep's Σ z_j·y_j+1 to `CHANGE`.

    The costate and the z_j are stored as rows, that is as z†.
    """
    keep_compact()
    span, stride, order = span_of(layout), stride_of(layout), order_of(layout)
    costates, degree = _COSTATES * span, len(c) - 1
    total = costates * WIDTH
    scale_row(tile, layout, total + stride, total, 1.0, False)
    scale_row(tile, layout, total, total, c[0], False)
    for j in range(degree):
        row, column = 1 + j % 2, j % order
        for i in range(order):
            value = entry(tile, layout, costates, row, i).conjugate()
            set_entry(tile, layout, _COLUMNS * span, i, column, value)
        if column == order - 1 or j == degree - 1:
            iterates = _ITERATES * span * WIDTH + (j - column + 1) * stride
            change, columns = CHANGE * span * WIDTH, _COLUMNS * span * WIDTH
            multiply_at(tile, layout, change, columns, iterates, (order, column + 1, order), True)
        current, following = total + row * stride, total + (3 - row) * stride
        scale_row(tile, layout, following, current, 0.0, False)
        add_row_product(tile, layout, following, current, ADJOINT * span)
        scale_row(tile, layout, total, following, c[j + 1], True)


@called_routine
def act_back(
    tile: Tile,
    layout: Layout,
    c: Reals,
    substeps: int,
    generator: int,
    costate: int,
    x: int,
    rows: int,
) -> None:
    """Take the costate (∂F/∂x) back through one slice in place, and find F's derivative by A there.

    The derivative is added to `CHANGE`, as the N with dF = Re Tr(h·dA·N). The costate has a column
    for each row of x, and (h·A)† must lie at `ADJOINT`.
    """
    keep_compact()
    span, stride = span_of(layout), stride_of(layout)
    substates = _SUBSTATES * span * WIDTH
    for row in range(rows):
        for i in range(order_of(layout)):
            value = entry(tile, layout, costate, i, row).conjugate()
            set_entry(tile, layout, _COSTATES * span, 0, i, value)
        scale_row(tile, layout, substates, x * WIDTH + row * stride, 1.0, False)
        for step in range(substeps - 1):
            reached = _substep(tile, layout, c, substates + step * stride, generator)
            scale_row(tile, layout, substates + (step + 1) * stride, reached, 1.0, False)
        for step in range(substeps - 1, -1, -1):
            _substep(tile, layout, c, substates + step * stride, generator)
            _undo_substep(tile, layout, c)
        for i in range(order_of(layout)):
            value = entry(tile, layout, _COSTATES * span, 0, i).conjugate()
            set_entry(tile, layout, costate, i, row, value)
