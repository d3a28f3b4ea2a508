"""The reduction of Hermitian matrices to real tridiagonal ones, with one matrix in each lane.

A complex array is a pair of tiles, for its real and its imaginary part. A matrix holds its lower
triangle, row after row. Without `is_complex`, the matrix's imaginary part is never touched.
"""

from rimsweep._compiling.jit import hot_routine, lane_routine
from rimsweep._compiling.lanes import Lanes, Tile, load, spread, sqrt, store, where

_NEGLIGIBLE = 1e-200

Pair = tuple[Tile, Tile]


@lane_routine
def entry(row: int, column: int) -> int:
    """Return the place of an entry of the lower triangle."""
    return row * (row + 1) // 2 + column


@lane_routine
def _get(pair: Pair, at: int) -> tuple[Lanes, Lanes]:
    return load(pair[0], at), load(pair[1], at)


@lane_routine
def _put(pair: Pair, at: int, real: Lanes, imaginary: Lanes) -> None:
    store(pair[0], at, real)
    store(pair[1], at, imaginary)


@lane_routine
def _polar(real: Lanes, imaginary: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a number's modulus, and the cosine and the sine of its phase."""
    square = real * real + imaginary * imaginary
    size, is_sound = sqrt(square), square > _NEGLIGIBLE**1.4
    return size, where(is_sound, real / size, 1.0), where(is_sound, imaginary / size, 0.0)


@hot_routine
def _times(a: Pair, v: Pair, p: Pair, first: int, size: int, is_complex: bool) -> None:
    """Set p = A·v, on the rows and columns from `first` on."""
    for i in range(first, size):
        row, (vr, vi) = entry(i, 0), _get(v, i)
        pr, pi = load(a[0], row + i) * vr, load(a[0], row + i) * vi
        if is_complex:
            for j in range(first, i):
                (ar, ai), (ur, ui), (qr, qi) = _get(a, row + j), _get(v, j), _get(p, j)
                pr, pi = pr + ar * ur - ai * ui, pi + ar * ui + ai * ur
                _put(p, j, qr + ar * vr + ai * vi, qi + ar * vi - ai * vr)
        else:
            for j in range(first, i):
                ar = load(a[0], row + j)
                pr = pr + ar * load(v[0], j)
                store(p[0], j, load(p[0], j) + ar * vr)
        _put(p, i, pr, pi)


@hot_routine
def _reflect(a: Pair, v: Pair, w: Pair, first: int, size: int, is_complex: bool) -> None:
    """Set A ← A − v·w† − w·v†, on the rows and columns from `first` on."""
    for i in range(first, size):
        row, (vr, vi), (wr, wi) = entry(i, 0), _get(v, i), _get(w, i)
        if is_complex:
            for j in range(first, i + 1):
                (ar, ai), (ur, ui), (xr, xi) = _get(a, row + j), _get(v, j), _get(w, j)
                real = ar - vr * xr - vi * xi - wr * ur - wi * ui
                _put(a, row + j, real, ai - vi * xr + vr * xi - wi * ur + wr * ui)
        else:
            for j in range(first, i + 1):
                store(a[0], row + j, load(a[0], row + j) - vr * load(w[0], j) - wr * load(v[0], j))


@hot_routine
def tridiagonalise(a: Pair, d: Tile, e: Tile, z: Pair, v: Pair, w: Pair, is_complex: bool) -> None:
    """Reduce A to the real tridiagonal T = Q†AQ, whose diagonals come back in `d` and `e`.

    The row vector `z` comes back times Q, whose first row and column are the identity's. `a` is
    used up, and `v` and `w` are work space.
    """
    size, (phase_r, phase_i) = len(d), (spread(1.0), spread(0.0))
    for k in range(size - 1):
        store(d, k, load(a[0], entry(k, k)))
        square = spread(0.0)
        for i in range(k + 1, size):
            xr, xi = _get(a, entry(i, k))
            _put(v, i, xr, xi)
            square = square + xr * xr + xi * xi
        norm, (xr, xi) = sqrt(square), _get(v, k + 1)
        first, cosine, sine = _polar(xr, xi)
        _put(v, k + 1, xr + cosine * norm, xi + sine * norm)
        beta = where(square > _NEGLIGIBLE, 1.0 / (norm * (norm + first)), 0.0)

        # The reflection I − β·v·v† leaves −(cosine + i·sine)·norm below the diagonal.
        _times(a, v, w, k + 1, size, is_complex)
        along, zr, zi = spread(0.0), spread(0.0), spread(0.0)
        for i in range(k + 1, size):
            (vr, vi), (pr, pi), (yr, yi) = _get(v, i), _get(w, i), _get(z, i)
            along = along + vr * pr + vi * pi
            zr, zi = zr + yr * vr - yi * vi, zi + yr * vi + yi * vr
        along, zr, zi = 0.5 * beta * along, beta * zr, beta * zi
        for i in range(k + 1, size):
            (vr, vi), (pr, pi), (yr, yi) = _get(v, i), _get(w, i), _get(z, i)
            _put(w, i, beta * (pr - along * vr), beta * (pi - along * vi))
            _put(z, i, yr - zr * vr - zi * vi, yi - zi * vr + zr * vi)
        _reflect(a, v, w, k + 1, size, is_complex)

        # A phase on the next basis vector makes that entry real.
        phase_r, phase_i = (
            phase_i * sine - phase_r * cosine,
            0.0 - phase_r * sine - phase_i * cosine,
        )
        yr, yi = _get(z, k + 1)
        _put(z, k + 1, yr * phase_r - yi * phase_i, yr * phase_i + yi * phase_r)
        store(e, k, norm)
    store(d, size - 1, load(a[0], entry(size - 1, size - 1)))
