"""The rate at which jump operators spoil a good gate, to first order, and its derivative.

For the m evolving states ψ and a jump L of rate 1, let Y = L·ψ and M = ψ†·Y. The fidelity then
falls at the rate Tr Y†Y/m − square·|Tr M|² − kept·Tr M†M, with the weights of `linear_form`.
Each lane of a vector holds the states of another time or sample. An offset counts doubles.
"""

from typing import NamedTuple

import numpy as np

from rimsweep._compiling.jit import kernel, lane_routine
from rimsweep._compiling.lanes import REGISTER, Lanes, aligned, fused, load_at, negative, store_at
from rimsweep._systems.pulsed.dynamics import Complexes, Indices, Reals
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine, keep_compact

_WIDE = (0, 0)
_LANES = len(_WIDE) * REGISTER
_SIZE = 2 * _LANES
"""The doubles in a vector of complex numbers, whose real parts come first."""

Number = tuple[Lanes, Lanes]


class Jumps(NamedTuple):
    """Some jump operators, as the rows of theirs that are not zero."""

    first_rows: Indices
    """Where each operator's rows start, and where the last one's end."""
    levels: Indices
    """The level that each row leads to."""
    first_entries: Indices
    columns: Indices
    values: Complexes
    square: float
    kept: float


def prepare(operators: Complexes, square: float, kept: float) -> Jumps:
    counts = np.count_nonzero(operators, axis=2)
    first_rows, first_entries = (
        np.r_[0, np.cumsum(own)] for own in (np.count_nonzero(counts, axis=1), counts[counts > 0])
    )
    levels, columns = counts.nonzero()[1].copy(), operators.nonzero()[2].copy()
    return Jumps(
        first_rows, levels, first_entries, columns, operators[operators != 0], square, kept
    )


class _Places(NamedTuple):
    """The offsets of the tables in the memory, which starts with a vector of zeros."""

    states: int
    slopes: int
    jumped: int
    """The offset of Y, as (rows, m)."""
    overlaps: int
    total: int
    m: int


@lane_routine
def _get(memory: Reals, at: int) -> Number:
    return load_at(memory, at, _WIDE), load_at(memory, at + _LANES, _WIDE)


@lane_routine
def _put(memory: Reals, at: int, number: Number) -> None:
    store_at(memory, at, number[0])
    store_at(memory, at + _LANES, number[1])


@lane_routine
def _plus_product(total: Number, a: Number, b: Number) -> Number:
    re = fused(b[0], a[0], fused(negative(b[1]), a[1], total[0]))
    return re, fused(b[0], a[1], fused(b[1], a[0], total[1]))


@lane_routine
def _conjugate(number: Number) -> Number:
    return number[0], negative(number[1])


@called_routine
def _rate(memory: Reals, at: _Places, jumps: Jumps, jump: int) -> None:
    """Work out one jump's rate of loss, and store it at `total`.

    Y is left in the memory, and in the place of M is G = kept·M + square·Tr M.
    """
    keep_compact()
    m, zero, first = at.m, _get(memory, 0), jumps.first_rows[jump]
    levels, norm = jumps.levels[first : jumps.first_rows[jump + 1]], zero[0]
    for row in range(len(levels)):
        for j in range(m):
            y = zero
            for k in range(jumps.first_entries[first + row], jumps.first_entries[first + row + 1]):
                value, column = jumps.values[np.uintp(k)], jumps.columns[np.uintp(k)]
                state = _get(memory, at.states + (column * m + j) * _SIZE)
                y = _plus_product(y, (value.real, value.imag), state)
            _put(memory, at.jumped + (row * m + j) * _SIZE, y)
            norm = norm + fused(y[0], y[0], y[1] * y[1])
    trace, squares = zero, zero[0]
    for i in range(m):
        for j in range(m):
            rr = ii = ri = ir = zero[0]
            for row in range(len(levels) if jumps.kept or i == j else 0):
                a = _get(memory, at.states + (levels[row] * m + i) * _SIZE)
                b = _get(memory, at.jumped + (row * m + j) * _SIZE)
                rr, ii = fused(a[0], b[0], rr), fused(a[1], b[1], ii)
                ri, ir = fused(a[0], b[1], ri), fused(a[1], b[0], ir)
            re, im = rr + ii, ri - ir
            squares = fused(re, re, fused(im, im, squares))
            _put(memory, at.overlaps + (i * m + j) * _SIZE, (jumps.kept * re, jumps.kept * im))
            if i == j:
                trace = trace[0] + re, trace[1] + im
    for i in range(m):
        place = at.overlaps + i * (m + 1) * _SIZE
        _put(memory, place, _plus_product(_get(memory, place), (jumps.square, 0.0), trace))
    saved = jumps.square * fused(trace[0], trace[0], trace[1] * trace[1]) + jumps.kept * squares
    store_at(memory, at.total, norm * (1 / m) - saved)


@called_routine
def _add_slopes(memory: Reals, at: _Places, jumps: Jumps, jump: int) -> None:
    """Add the derivative of the last `_rate` by the states, times the weight that is at `total`.

    That derivative is 2·(L†·(Y/m − ψ·G) − Y·G†).
    """
    keep_compact()
    m, zero, first = at.m, _get(memory, 0), jumps.first_rows[jump]
    weight = 2.0 * load_at(memory, at.total, _WIDE)
    for row in range(jumps.first_rows[jump + 1] - first):
        level = jumps.levels[first + row]
        for j in range(m):
            back = along = zero
            for i in range(0 if jumps.kept else j, m if jumps.kept else j + 1):
                state = _get(memory, at.states + (level * m + i) * _SIZE)
                back = _plus_product(back, state, _get(memory, at.overlaps + (i * m + j) * _SIZE))
                other = _conjugate(_get(memory, at.overlaps + (j * m + i) * _SIZE))
                along = _plus_product(along, _get(memory, at.jumped + (row * m + i) * _SIZE), other)
            place = at.slopes + (level * m + j) * _SIZE
            slope, y = _get(memory, place), _get(memory, at.jumped + (row * m + j) * _SIZE)
            _put(memory, place, (slope[0] - weight * along[0], slope[1] - weight * along[1]))
            back = weight * (y[0] * (1 / m) - back[0]), weight * (y[1] * (1 / m) - back[1])
            for k in range(jumps.first_entries[first + row], jumps.first_entries[first + row + 1]):
                value, column = jumps.values[np.uintp(k)], jumps.columns[np.uintp(k)]
                place = at.slopes + (column * m + j) * _SIZE
                slope = _plus_product(_get(memory, place), (value.real, -value.imag), back)
                _put(memory, place, slope)


@called_routine
def _exchange(memory: Reals, offset: int, states: Complexes, is_loading: bool) -> None:
    """Copy sets of states (lanes, m, levels) into the memory, or else back out of it."""
    keep_compact()
    count, m, levels = states.shape
    for lane in range(count):
        for j in range(m):
            vector, at = states[lane, j], offset + j * _SIZE + lane
            for level in range(levels):
                re, im = np.uintp(at), np.uintp(at + _LANES)
                if is_loading:
                    memory[re], memory[im] = vector[level].real, vector[level].imag
                else:
                    vector[level] = complex(memory[re], memory[im])
                at += m * _SIZE


@kernel
def loss_rates(jumps: Jumps, states: Complexes, weights: Reals, out: Reals) -> None:
    """Write the rate of loss of each set of `states` (n, m, levels) into `out` (n, jumps).

    Unless `weights` (n, jumps) is empty, the states are then replaced by the derivatives λ of
    Σ weights·out, with the change Re⟨λ, dψ⟩.
    """
    keep_compact()
    count, m, levels = states.shape
    table = m * levels * _SIZE
    total = _SIZE + 3 * table + m * m * _SIZE
    at = _Places(_SIZE, _SIZE + table, _SIZE + 2 * table, _SIZE + 3 * table, total, m)
    memory = aligned(np.zeros(total + _SIZE + 8))
    for first in range(0, count, _LANES):
        own = states[first : first + _LANES]
        _exchange(memory, at.states, own, np.bool_(True))
        for jump in range(out.shape[1]):
            _rate(memory, at, jumps, jump)
            for lane in range(len(own)):
                out[first + lane, jump] = memory[total + lane]
                memory[total + lane] = weights[first + lane, jump] if len(weights) else 0.0
            if len(weights):
                _add_slopes(memory, at, jumps, jump)
        if len(weights):
            _exchange(memory, at.slopes, own, np.bool_(False))
            for place in range(at.slopes, at.jumped, _LANES):
                store_at(memory, place, load_at(memory, 0, _WIDE))
