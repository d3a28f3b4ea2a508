"""The compiled search for the Z angles that fit a gate best; see `engine.local_z`."""

import numpy as np

from rimsweep._compiling.jit import kernel
from rimsweep._systems.pulsed.dynamics import Complexes, Reals

_ZERO = 1e-12
_SWEEPS = 30


@kernel
def ascend(weights: Complexes, spins: Reals, starts: Reals, out: Reals) -> None:
    """Find each pulse's Z angles that best match the gate, by coordinate ascent from every start.

    Each sweep sets one angle after another to its best value. `out` gets the angles of the start
    that ends highest.
    """
    count, sums, entries = weights.shape
    angles, turned = np.empty(starts.shape[1]), np.empty((sums, entries), np.complex128)
    for pulse in range(count):
        highest = -1.0
        for start in starts:
            angles[:], value = start, 0.0
            for e in range(entries):
                phase = np.exp(-1j * (spins[e] * start).sum())
                for k in range(sums):
                    turned[k, e] = weights[pulse, k, e] * phase
            for _ in range(_SWEEPS):
                before = value
                for j in range(len(angles)):
                    value, cross = 0.0, 0j
                    for k in range(sums):
                        up, down = 0j, 0j
                        for e in range(entries):
                            if spins[e, j] > 0:
                                up += turned[k, e]
                            else:
                                down += turned[k, e]
                        value += abs(up) ** 2 + abs(down) ** 2
                        cross += up * down.conjugate()
                    value, turn = value + 2 * abs(cross), np.arctan2(cross.imag, cross.real)
                    angles[j], half = angles[j] + turn, np.exp(-0.5j * turn)
                    for k in range(sums):
                        for e in range(entries):
                            turned[k, e] *= half if spins[e, j] > 0 else half.conjugate()
                if value <= before * (1 + _ZERO):
                    break
            if value > highest * (1 + _ZERO):
                highest = value
                for j in range(len(angles)):
                    out[pulse, j] = angles[j]
