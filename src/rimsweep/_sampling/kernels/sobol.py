"""Standard normal numbers from scrambled Sobol sequences.

A *net* is a run of Sobol points under a random scramble of its own. SciPy supplies the direction
numbers. Its own scrambled engine takes longer to build, and its normal quantile longer to evaluate,
than the fidelities of a small net take to compute.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import kernel, lane_routine
from rimsweep._systems.protocol import Array

Words = NDArray[np.uint32]

_U = np.uint32
_KNOT_BITS = 8
"""The base-2 logarithm of the number of interpolation knots per octave of tail probability."""
_FRACTION_BITS = 52 - _KNOT_BITS
_FIRST_KNOT = int(np.float64(0.5).view(np.int64)) >> _FRACTION_BITS
_HALF = 2**31


def new_scrambles(rng: np.random.Generator, nets: int, dimension: int) -> Words:
    """Draw the random numbers that scramble Sobol nets: two 32-bit words per net and coordinate."""
    return rng.integers(2**32, size=(nets, 2, dimension), dtype=_U)


@cache
def _directions(dimension: int, bits: int) -> Words:
    """Return Sobol's direction numbers as (bits, dimension), each with its bits reversed.

    The most significant binary digit is thus in the lowest bit.
    """
    from scipy.stats import qmc

    engine, found = qmc.Sobol(dimension, scramble=False, bits=32), np.empty((bits, dimension), _U)
    engine.random(1)
    for bit in range(bits):
        # In Gray-code order, point 2^(k + 1) − 1 is direction number k alone.
        if skipped := 2 ** (bit + 1) - 1 - engine.num_generated:
            engine.fast_forward(skipped)
        words = (engine.random(1)[0] * 2**32).astype(np.uint64)
        found[bit] = [int(f"{word:032b}"[::-1], 2) for word in words.tolist()]
    return found


@cache
def _knots() -> Array:
    """Return a table of normal quantiles to interpolate, at tail probabilities from 2⁻³³ to ½.

    The probabilities are evenly spaced when the bits of a double are read as an integer.
    """
    from scipy.special import ndtri

    bits = (_FIRST_KNOT + np.arange((32 << _KNOT_BITS) + 1)) << _FRACTION_BITS
    return ndtri(bits.view(np.float64) / 2**32)


@lane_routine
def _swapped(x: _U, shift: int, mask: int) -> _U:
    return _U(_U(_U(x >> _U(shift)) & _U(mask)) | _U(_U(x & _U(mask)) << _U(shift)))


@lane_routine
def _scrambled(digits: _U, offset: _U, factor: _U) -> _U:
    """Scramble one bit-reversed Sobol coordinate, and return it with its bits back in order.

    This is Owen's nested scramble by hashing, after Laine and Karras. Sums and products carry only
    towards higher bits, so each digit is flipped by a function of the digits before it. The uniform
    offset makes every point uniform.
    """
    x = _U(digits ^ _U(digits * _U(0x9E3779B8)))
    x = _U(_U(x + offset) * _U(factor | _U(1)))
    x = _U(x ^ _U(x * _U(0x6A09E666)))
    x = _U(x ^ _U(x * _U(0xBB67AE84)))
    x = _swapped(_swapped(_swapped(x, 1, 0x55555555), 2, 0x33333333), 4, 0x0F0F0F0F)
    return _swapped(_swapped(x, 8, 0x00FF00FF), 16, 0x0000FFFF)


@kernel
def _fill(out: Array, directions: Words, scrambles: Words, first: int, knots: Array) -> None:
    """Fill `out` (nets, count, dimension) with the normals of each net's points from `first` on."""
    nets, count, dimension = out.shape
    digits, words = np.zeros((count, dimension), _U), np.empty(count * dimension, _U)
    for point in range(count):
        gray = (first + point) ^ ((first + point) >> 1)
        for bit in range(len(directions)):
            if gray >> bit & 1:
                for i in range(dimension):
                    digits[point, i] ^= directions[bit, i]
    # Flat loops over whole nets vectorise. A loop over a dozen coordinates is too short for that.
    flat, tails = digits.reshape(-1), np.empty(count * dimension)
    offsets, factors, bits = np.empty_like(digits), np.empty_like(digits), tails.view(np.int64)
    flat_offsets, flat_factors = offsets.reshape(-1), factors.reshape(-1)
    for net in range(nets):
        for point in range(count):
            for i in range(dimension):
                offsets[point, i], factors[point, i] = scrambles[net, 0, i], scrambles[net, 1, i]
        for at in range(len(flat)):
            words[at] = _scrambled(flat[at], flat_offsets[at], flat_factors[at])
        for at in range(len(flat)):
            tails[at] = _HALF - abs(words[at] + 0.5 - _HALF)
        normals = out[net].reshape(-1)
        for at in range(len(flat)):
            knot = np.uintp((bits[at] >> _FRACTION_BITS) - _FIRST_KNOT)
            share = (bits[at] & (2**_FRACTION_BITS - 1)) * 2.0**-_FRACTION_BITS
            lower = knots[knot] + share * (knots[knot + np.uintp(1)] - knots[knot])
            normals[at] = np.copysign(lower, words[at] + 0.5 - _HALF)


def net_normals(scrambles: Words, first: int, count: int) -> Array:
    """Return `count` points of each scrambled Sobol net, from point `first` on, as normal numbers.

    The result is (nets, count, dimension).
    """
    nets, _, dimension = scrambles.shape
    out = np.empty((nets, count, dimension))
    if out.size:
        directions = _directions(dimension, (first + count).bit_length())
        _fill(out, directions, scrambles, first, _knots())
    return out
