"""The reduction of a ring's Hermitian matrix to a real tridiagonal one, for many rings at once.

Each ring has one lane of a vector. A complex entry takes two rows of a tile
(an array of such vectors), and an argument `imaginary` is the distance from its real to its
imaginary row.
"""

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import hot_routine, lane_routine
from rimsweep._compiling.lanes import Lanes, Tile, inverse_root, load, spread, store, where

_NEGLIGIBLE = 1e-200

Complex = tuple[Lanes, Lanes]


@lane_routine
def _get(tile: Tile, at: int, imaginary: int) -> Complex:
    return load(tile, at), load(tile, at + imaginary)


@lane_routine
def _put(tile: Tile, at: int, imaginary: int, value: Complex) -> None:
    store(tile, at, value[0])
    store(tile, at + imaginary, value[1])


@lane_routine
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@lane_routine
def _conjugate(a: Complex) -> Complex:
    return a[0], 0.0 - a[1]


@lane_routine
def _mix(tile: Tile, first: int, second: int, imaginary: int, c: Complex, s: Complex) -> None:
    """Rotate two complex entries x and y of a tile in place: (x, y) ← (c·x + s·y, c̄·y − s̄·x)."""
    x, y = _get(tile, first, imaginary), _get(tile, second, imaginary)
    cx, sy = _times(c, x), _times(s, y)
    cy, sx = _times(_conjugate(c), y), _times(_conjugate(s), x)
    _put(tile, first, imaginary, (cx[0] + sy[0], cx[1] + sy[1]))
    _put(tile, second, imaginary, (cy[0] - sx[0], cy[1] - sx[1]))


@lane_routine
def _rotation(x: Complex, y: Complex) -> tuple[Complex, Complex]:
    """Return the unit vector along (x, y), for a Givens rotation, or (1, 0) if both vanish."""
    square = x[0] * x[0] + x[1] * x[1] + y[0] * y[0] + y[1] * y[1]
    sound = square > _NEGLIGIBLE
    inverse = where(sound, inverse_root(square), 0.0)
    return (where(sound, x[0] * inverse, 1.0), x[1] * inverse), (y[0] * inverse, y[1] * inverse)


@lane_routine
def _fold(site: int, size: int) -> int:
    """Return a site's place in the order 0, M − 1, 1, M − 2 …, which gives a ring bandwidth two."""
    return 2 * site if 2 * site < size else 2 * (size - site) - 1


@hot_routine
def tridiagonalise(
    d: Tile, e: Tile, f: Tile, z: Tile, a: Tile, size: int, sites: NDArray[np.intp]
) -> None:
    """Reduce a ring's Hamiltonian H to a real tridiagonal matrix T = Q†HQ, in place.

    H has the diagonal `d` and H[l, l + 1 mod M] = e[l] + i·f[l]. T comes back in `d` and `e`. Q's
    row for `sites[r]` comes back in rows 2r (real part) and 2r + 1 (imaginary part) of `z`. `a` is
    a work tile of 2M² rows. Givens rotations remove the outer band one entry at a time, each
    chasing its fill-in off the end of the matrix.
    """
    part = size * size
    for at in range(2 * part):
        store(a, at, 0.0)
    for site in range(size):
        i, j = _fold(site, size), _fold((site + 1) % size, size)
        coupling = (load(e, site), load(f, site))
        store(a, i * size + i, load(d, site))
        _put(a, i * size + j, part, coupling)
        _put(a, j * size + i, part, _conjugate(coupling))
    for at in range(2 * len(sites) * size):
        store(z, at, 0.0)
    for r in range(len(sites)):
        store(z, 2 * r * size + _fold(sites[r], size), 1.0)

    for start in range(size - 2):
        column = start
        for q in range(start + 2, size, 2):
            p = q - 1
            c, s = _rotation(_get(a, p * size + column, part), _get(a, q * size + column, part))
            end = min(size, q + 3)
            for k in range(column, end):
                _mix(a, p * size + k, q * size + k, part, _conjugate(c), _conjugate(s))
            for k in range(column, end):
                _mix(a, k * size + p, k * size + q, part, c, s)
            for r in range(len(sites)):
                _mix(z, 2 * r * size + p, 2 * r * size + q, size, c, s)
            column = p

    # A phase on each basis vector makes the remaining couplings real.
    zero = spread(0.0)
    phase = (spread(1.0), zero)
    store(d, 0, load(a, 0))
    for i in range(1, size):
        coupling = _times(phase, _get(a, i * size + i - 1, part))
        phase, _ = _rotation(coupling, (zero, zero))
        store(d, i, load(a, i * size + i))
        store(e, i - 1, phase[0] * coupling[0] + phase[1] * coupling[1])
        for r in range(len(sites)):
            at = 2 * r * size + i
            _put(z, at, size, _times(phase, _get(z, at, size)))
