"""The compiled search for the Z angles that fit a gate best; see `engine.local_z`.

A pulse's `weights` w are (sums, entries), and `spins` has each entry's x as a row.
"""

import numpy as np

from rimsweep._compiling.jit import hot_routine, kernel, routine
from rimsweep._systems.pulsed.dynamics import Complexes, Reals

_ZERO = 1e-12
_SWEEPS, _NEWTON_STEPS = 30, 12
_FLAT = 1e-11
"""The share of the largest curvature below which the angles are not moved in a direction."""


@hot_routine
def _turn(turned: Complexes, spins: Reals, angle: int, phasor: complex) -> None:
    """Add the argument of `phasor` to one angle of the terms `turned`, up to a global phase."""
    for e in range(len(spins)):
        if spins[e, angle] > 0:
            for k in range(len(turned)):
                turned[k, e] *= phasor.conjugate()


@hot_routine
def _ascend(turned: Complexes, spins: Reals, phasors: Complexes) -> float:
    """Set one angle after another to its best value until that settles, and return |Tr W|².

    The terms `turned` and the angles' `phasors` are both updated.
    """
    value = 0.0
    for _ in range(_SWEEPS):
        before = value
        for j in range(len(phasors)):
            value, cross = 0.0, 0j
            for k in range(len(turned)):
                up, down = 0j, 0j
                for e in range(len(spins)):
                    if spins[e, j] > 0:
                        up += turned[k, e]
                    else:
                        down += turned[k, e]
                value += up.real**2 + up.imag**2 + down.real**2 + down.imag**2
                cross += up * down.conjugate()
            size = abs(cross)
            if size > 0:
                value, phasor = value + 2 * size, cross * (1 / size)
                phasors[j] *= phasor
                _turn(turned, spins, j, phasor)
        if value <= before * (1 + _ZERO):
            break
    return value


@hot_routine
def _rotate(turned: Complexes, weights: Complexes, spins: Reals, phasors: Complexes) -> None:
    """Fill `turned` with the terms w·exp(−i·x·θ), for the angles θ of these phasors."""
    for k in range(len(weights)):
        for e in range(len(spins)):
            turned[k, e] = weights[k, e]
    for j in range(len(phasors)):
        _turn(turned, spins, j, phasors[j])


@routine
def _newton(turned: Complexes, spins: Reals, step: Reals, inverse: Reals) -> float:
    """Return |Tr W|², and fill in Newton's step and the inverse of minus the Hessian.

    That inverse is 0 along flat directions.
    """
    free, square = len(step), 0.0
    slopes, gradient, bend = np.empty(free, np.complex128), np.zeros(free), np.zeros((free, free))
    for terms in turned:
        trace, slopes[:] = terms.sum(), 0
        square += trace.real**2 + trace.imag**2
        for e in range(len(spins)):
            for i in range(free):
                slopes[i] += terms[e] * spins[e, i]
                for j in range(free):
                    bend[i, j] += (
                        2 * (trace.conjugate() * terms[e]).real * spins[e, i] * spins[e, j]
                    )
        for i in range(free):
            gradient[i] += 2 * (trace.conjugate() * slopes[i]).imag
            for j in range(free):
                bend[i, j] -= 2 * (slopes[i].conjugate() * slopes[j]).real
    step[:], inverse[:] = 0.0, 0.0
    if free and np.isfinite(square):
        bends, axes = np.linalg.eigh(bend)
        for axis in range(free):
            if bends[axis] > _FLAT * max(bends[-1], -bends[0]):
                for i in range(free):
                    for j in range(free):
                        share = axes[i, axis] * axes[j, axis] / bends[axis]
                        inverse[i, j], step[i] = (
                            inverse[i, j] + share,
                            step[i] + share * gradient[j],
                        )
    return square


@kernel
def fit_angles(
    weights: Complexes, spins: Reals, starts: Complexes, angles: Reals, inverses: Reals
) -> Reals:
    """Find each pulse's `angles` that best match the gate, and return the |Tr W|² that they reach.

    Coordinate ascent runs from each row of phasors in `starts`, and Newton's method finishes the
    one that ends highest. `inverses` gets the inverse of minus the Hessian there.
    """
    free, squares = starts.shape[1], np.empty(len(weights))
    turned, step = np.empty(weights.shape[1:], np.complex128), np.empty(free)
    phasors = np.empty(free, np.complex128)
    for pulse in range(len(weights)):
        highest, own = -1.0, angles[pulse]
        for start in starts:
            for j in range(free):
                phasors[j] = start[j]
            _rotate(turned, weights[pulse], spins, phasors)
            value = _ascend(turned, spins, phasors)
            if value > highest * (1 + _ZERO):
                highest = value
                for j in range(free):
                    own[j] = np.arctan2(phasors[j].imag, phasors[j].real)
        for _ in range(_NEWTON_STEPS):
            for j in range(free):
                phasors[j] = np.exp(1j * own[j])
            _rotate(turned, weights[pulse], spins, phasors)
            squares[pulse], size = _newton(turned, spins, step, inverses[pulse]), 0.0
            for j in range(free):
                size = max(size, abs(step[j]))
            if not _ZERO < size < 1:
                break
            for j in range(free):
                own[j] += step[j]
    return squares
