"""The product exp(−iH)·x for a sparse H, and its derivative, by a Chebyshev series.

For a spectrum within ±ρ and M = −2i·H/ρ, Clenshaw's recurrence b_k = J_k(ρ)·x + M·b_k+1 + b_k+2
ends in exp(−iH)·x = b_0 + b_2, where J_k are Bessel functions. With M† = −M it takes a *costate* λ,
the fidelity's derivative by the state, back instead. Let a_0 = x, a_1 = M·a_0, a_2 = M·a_1 + 2a_0,
and then a_k+1 = M·a_k + a_k−1. With the costate's b_k, the change of ⟨λ, exp(−iH)·x⟩  is
Σ ⟨b_k+1, dM·a_k⟩.

Each lane of a vector register holds another sample. Everything lies in one array, at offsets that
count doubles. A *state* has, for each level, the real and then the imaginary parts of as many
registers as the tuple `wide` has items. Each register is another column of the same samples, so
they share H, whose slots (see `pattern`) are a register each.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from rimsweep._compiling.jit import lane_routine
from rimsweep._compiling.lanes import REGISTER, Lanes, folded, fused, load_at, negative, store_at
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine, keep_compact
from rimsweep._systems.pulsed.engine.kernels.sparse.pattern import Indices

Wide = tuple[int, ...]

ONE = (0,)
LOWEST, HIGHEST = 6, 96
"""The range of the series' degree. A lower one would suit a short step, but not its derivative."""
_TOLERANCE = 5e-15
_SPARE_TERMS = 40


class Places(NamedTuple):
    """The offsets, in doubles, at which the parts of the memory start. H's slots start at 0."""

    slopes: int
    factors: int
    """The offset of the coefficients J_k, which take a register each."""
    zeros: int
    state: int
    costate: int
    spare: int
    iterates: int
    size: int
    """The number of doubles in a state."""
    stride: int
    """The number of doubles from the start of one iterate b_k to the next."""


def _bessels(radii: Reals) -> Reals:
    """Return the Bessel functions J_k at each radius, as (radii, k).

    They come from Miller's downward recurrence, in extended precision.
    """
    ratios = np.zeros((HIGHEST + _SPARE_TERMS, len(radii)), np.longdouble)
    for k in range(len(ratios) - 2, 0, -1):
        ratios[k] = radii / (2 * k - radii * ratios[k + 1])
    ratios[0] = 1
    values = ratios.cumprod(axis=0)
    return (values / (2 * values[::2].sum(axis=0) - 1)).T.astype(np.float64, order="C")


@cache
def series() -> tuple[Reals, Reals]:
    """Return the spectral radius ρ up to which each degree of the Chebyshev series holds.

    The second result has each degree's coefficients J_k(ρ) as a row.
    """
    degrees = np.arange(HIGHEST + 1)
    low, high = np.zeros(len(degrees)), degrees + 1.0
    for _ in range(16):
        middle = (low + high) / 2
        holds = 2 * _bessels(middle)[degrees, degrees + 1] < _TOLERANCE
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low, np.tril(_bessels(low)[:, : HIGHEST + 1])


@lane_routine
def scale(memory: Reals, out: int, x: int, size: int, factor: Lanes) -> None:
    """Set the `size` doubles at offset `out` to `factor` times those at offset x."""
    keep_compact()
    for at in range(size // REGISTER):
        store_at(memory, out + at * REGISTER, factor * load_at(memory, x + at * REGISTER, ONE))


@lane_routine
def link_at(links: Indices, at: int) -> int:
    return int(np.intp(links[np.uintp(at)]))  # a signed index might count from the end


@lane_routine
def _row_product(
    memory: Reals,
    links: Indices,
    link: int,
    slot: int,
    source: int,
    re: Lanes,
    im: Lanes,
    wide: Wide,
) -> tuple[Lanes, Lanes, int, int]:
    """Subtract i·(one row of H)·(the state at `source`) from the number re + i·im.

    Return the new real and imaginary parts, and where the next row's links and slots start.
    """
    keep_compact()
    half = len(wide) * REGISTER
    reals, end, link = link_at(links, link), link_at(links, link + 1), link + 2
    while True:
        h, at = load_at(memory, slot, ONE), source + 2 * half * link_at(links, link)
        re = fused(h, load_at(memory, at + half, wide), re)
        im = fused(negative(h), load_at(memory, at, wide), im)
        link, slot = link + 1, slot + REGISTER
        if link >= reals:
            break
    while link < end:
        h, g = load_at(memory, slot, ONE), load_at(memory, slot + REGISTER, ONE)
        at = source + 2 * half * link_at(links, link)
        x, y = load_at(memory, at, wide), load_at(memory, at + half, wide)
        re, im = fused(h, y, fused(g, x, re)), fused(g, y, fused(negative(h), x, im))
        link, slot = link + 1, slot + 2 * REGISTER
    return re, im, link, slot


@called_routine
def clenshaw(
    memory: Reals, links: Indices, at: Places, degree: int, is_costate: bool, wide: Wide
) -> None:
    """Apply the Chebyshev series of exp(−iH) in place to the state or the costate.

    For the costate, all the iterates b_k of Clenshaw's recurrence are kept, for `differentiate`.
    """
    keep_compact()
    half, x, b2 = len(wide) * REGISTER, at.costate if is_costate else at.state, at.zeros
    b1 = at.iterates + at.stride * (degree if is_costate else degree & 1)
    scale(memory, b1, x, at.size, load_at(memory, at.factors + degree * REGISTER, ONE))
    for k in range(degree - 1, -1, -1):
        c, out = load_at(memory, at.factors + k * REGISTER, ONE), x
        if k:
            out = at.iterates + at.stride * (k if is_costate else k & 1)
        else:
            scale(memory, at.spare, b2, at.size, 2.0)
            b2 = at.spare
        link = slot = row = 0
        while link < len(links):
            re = fused(c, load_at(memory, x + row, wide), load_at(memory, b2 + row, wide))
            im = load_at(memory, b2 + row + half, wide)
            im = fused(c, load_at(memory, x + row + half, wide), im)
            re, im, link, slot = _row_product(memory, links, link, slot, b1, re, im, wide)
            store_at(memory, out + row, re)
            store_at(memory, out + row + half, im)
            row += 2 * half
        b1, b2 = out, b1


@lane_routine
def _add_slopes(memory: Reals, links: Indices, slot: int, a: int, b: int, wide: Wide) -> None:
    """Add the derivatives of Re⟨a, −iH·b⟩ by H's entries to the registers from offset `slot` on."""
    keep_compact()
    half, link = len(wide) * REGISTER, 0
    while link < len(links):
        re, im = load_at(memory, b, wide), load_at(memory, b + half, wide)
        reals, end, link = link_at(links, link), link_at(links, link + 1), link + 2
        while True:
            at = a + 2 * half * link_at(links, link)
            total = folded(load_at(memory, at, wide), im, load_at(memory, slot, ONE))
            store_at(memory, slot, folded(negative(load_at(memory, at + half, wide)), re, total))
            link, slot = link + 1, slot + REGISTER
            if link >= reals:
                break
        while link < end:
            at = a + 2 * half * link_at(links, link)
            x, y = load_at(memory, at, wide), load_at(memory, at + half, wide)
            by_real = folded(x, im, load_at(memory, slot, ONE))
            by_imaginary = folded(negative(x), re, load_at(memory, slot + REGISTER, ONE))
            store_at(memory, slot, folded(negative(y), re, by_real))
            store_at(memory, slot + REGISTER, folded(negative(y), im, by_imaginary))
            link, slot = link + 1, slot + 2 * REGISTER
        b += 2 * half


@called_routine
def differentiate(memory: Reals, links: Indices, at: Places, degree: int, wide: Wide) -> None:
    """Add one substep's derivatives by H's entries, with the opposite sign, to the stored slopes.

    They are formed from the state before the substep and the costate's iterates b_k.
    """
    keep_compact()
    half, a1, a2, out = len(wide) * REGISTER, at.state, at.zeros, at.spare
    for k in range(1, degree + 1):
        _add_slopes(memory, links, at.slopes, a1, at.iterates + k * at.stride, wide)
        link = slot = row = 0
        while link < len(links) and k < degree:
            re, im = load_at(memory, a2 + row, wide), load_at(memory, a2 + row + half, wide)
            re, im, link, slot = _row_product(memory, links, link, slot, a1, re, im, wide)
            store_at(memory, out + row, re)
            store_at(memory, out + row + half, im)
            row += 2 * half
        if k == 1:
            scale(memory, at.iterates, a1, at.size, 2.0)
            a1 = at.iterates
        a1, a2, out = out, a1, a1
