"""The uniform numbers of `numpy.random.RandomState`, made in bulk.

A restart by scikit-quant's rules draws some 90,000. From NumPy, one at a time, they would take
longer than all the rest of the restart. This is the same Mersenne Twister, in loops that vectorise.
"""

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import lane_routine, routine
from rimsweep._systems.protocol import Array

Twister = NDArray[np.uint32]
"""A Mersenne Twister's state: the 624 words of MT19937, then how many of them have been used."""

_WORDS, _LAG = 624, 397
_U = np.uint32


def state_of(generator: np.random.RandomState) -> Twister:
    _, words, used, *_ = generator.get_state()
    return np.append(words, used).astype(_U)


def generator_at(twister: Twister) -> np.random.RandomState:
    generator = np.random.RandomState()
    generator.set_state(("MT19937", twister[:-1], int(twister[-1]), 0, 0.0))
    return generator


@lane_routine
def _successor(word: _U, following: _U, lagged: _U) -> _U:
    joined = _U((word & _U(0x80000000)) | (following & _U(0x7FFFFFFF)))
    return _U(lagged ^ _U(joined >> _U(1)) ^ (_U(0x9908B0DF) if joined & _U(1) else _U(0)))


@lane_routine
def _tempered(word: _U) -> _U:
    word = _U(word ^ _U(word >> _U(11)))
    word = _U(word ^ (_U(word << _U(7)) & _U(0x9D2C5680)))
    word = _U(word ^ (_U(word << _U(15)) & _U(0xEFC60000)))
    return _U(word ^ _U(word >> _U(18)))


@routine
def _renew(words: Twister) -> None:
    for i in range(_WORDS - _LAG):
        words[i] = _successor(words[i], words[i + 1], words[i + _LAG])
    for i in range(_WORDS - _LAG, _WORDS - 1):
        words[i] = _successor(words[i], words[i + 1], words[i + _LAG - _WORDS])
    words[_WORDS - 1] = _successor(words[_WORDS - 1], words[0], words[_LAG - 1])


@routine
def uniforms(twister: Twister, out: Array) -> None:
    """Fill the flat array `out` with the generator's next uniform numbers in [0, 1).

    A number takes 27 bits of one word and 26 of the next.
    """
    done, used, bits = 0, int(twister[_WORDS]), np.empty(_WORDS, _U)
    while done < len(out):
        if used == _WORDS:
            _renew(twister)
            used = 0
        count = min((_WORDS - used) // 2, len(out) - done)
        words, numbers = twister[used:], out[done:]
        for i in range(2 * count):
            bits[i] = _tempered(words[i])
        for i in range(count):
            high, low = np.int32(bits[2 * i] >> _U(5)), np.int32(bits[2 * i + 1] >> _U(6))
            numbers[i] = high * 2.0**-27 + low * 2.0**-53
        done, used = done + count, used + 2 * count
    twister[_WORDS] = used
