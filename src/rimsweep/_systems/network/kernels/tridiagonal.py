"""Eigenvalues, and chosen rows of the eigenvectors, of `WIDTH` tridiagonal matrices at once."""

from rimsweep._compiling.jit import hot_routine
from rimsweep._compiling.lanes import (
    Tile,
    absolute,
    any_lane,
    copysign,
    inverse_root,
    load,
    spread,
    sqrt,
    store,
    where,
)

_TINY = 1e-140
_ROUNDING = 4e-16
_MAX_SWEEPS = 60


@hot_routine
def diagonalise(d: Tile, e: Tile, z: Tile, size: int, rows: int) -> None:
    """Diagonalise real symmetric tridiagonal matrices in place, one in each lane of a vector.

    `d[i]` is the diagonal, and becomes the eigenvalues. `e[i]` joins i to i + 1; `e` has `size`
    rows, the last a spare. `z[r * size + i]` holds `rows` row vectors, which come back multiplied
    by the eigenvectors.

    The method is QL iteration with Wilkinson's shift. The shift is subtracted outright rather than
    chased as a bulge, because a bulge vanishes at a zero coupling, and lanes cannot branch around
    one. Converged lanes are left untouched.
    """
    norm = absolute(load(d, size - 1))
    for i in range(size - 1):
        entry = absolute(load(d, i)) + 2.0 * absolute(load(e, i))
        norm = where(entry > norm, entry, norm)
    tolerance = _ROUNDING * norm + _TINY

    for top in range(size - 1):
        for _ in range(_MAX_SWEEPS):
            off = load(e, top)
            active = absolute(off) > tolerance
            if not any_lane(active):
                break
            gap = 0.5 * (load(d, top + 1) - load(d, top))
            root = copysign(sqrt(gap * gap + off * off), gap)
            shift = load(d, top) - off * off / (gap + root)

            pivot = load(d, size - 1) - shift
            c, s = spread(1.0), spread(0.0)
            for i in range(size - 2, top - 1, -1):
                pivot = pivot + copysign(_TINY, pivot)
                off = load(e, i)
                level = load(d, i) - shift
                turned_off, turned_pivot = c * off, c * pivot
                square = pivot * pivot + off * off
                inverse = inverse_root(square)
                store(e, i + 1, where(active, s * square * inverse, load(e, i + 1)))
                c = where(active, pivot * inverse, 1.0)
                s = where(active, off * inverse, 0.0)
                pivot = c * level - s * turned_off
                below = turned_pivot + s * (c * turned_off + s * level) + shift
                store(d, i + 1, where(active, below, load(d, i + 1)))
                for r in range(rows):
                    at = r * size + i
                    left, right = load(z, at), load(z, at + 1)
                    store(z, at, c * left - s * right)
                    store(z, at + 1, s * left + c * right)
            store(e, top, where(active, s * pivot, load(e, top)))
            store(d, top, where(active, c * pivot + shift, load(d, top)))
