"""A simulated lab's raw data, by Lindblad's equation in SciPy and with no code of rimsweep's.

The chip is a transmon of three levels, in the frame of its drive. Times are in ns, and energies in
rad/ns. The controls are the two quadratures and a shift of the drive's frequency.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from benchmarks.continuous import Matrices, Reals

SHOTS, T1 = 1000, 30_000
_A = np.diag(np.sqrt([1.0, 2.0]), 1)
_N, _ONE = _A.T @ _A, np.eye(3)


class Transmon(NamedTuple):
    gain: float
    offset: float
    alpha: float
    T2: float


def random_transmon(rng: np.random.Generator) -> Transmon:
    return Transmon(*rng.uniform([0.6, -0.05, -1.9, 2000], [1.7, 0.05, -0.9, 12_000]))


def pulses() -> dict[str, tuple[Reals, Reals]]:
    """Return the amplitudes and the lengths of a Rabi, a Ramsey and a chevron experiment."""
    rabi = np.linspace(0, 0.8, 41)[:, None, None] * [1.0, 0, 0]
    ramsey = np.array([[[np.pi / 40, 0, 0], [0, 0, 0], [np.pi / 40, 0, 0]]]).repeat(81, axis=0)
    delays = np.c_[np.full(81, 20), 45.0 * np.arange(81), np.full(81, 20)]
    shifts, times = np.reshape(
        np.meshgrid(np.linspace(-0.15, 0.15, 15), range(10, 160, 10)), (2, -1)
    )
    chevron = np.c_[np.full(len(shifts), 0.1), 0 * shifts, shifts][:, None]
    return {
        "rabi": (rabi, np.full((41, 1), 20.0)),
        "ramsey": (ramsey, delays),
        "chevron": (chevron, times[:, None]),
    }


def _dissipator(jump: Reals) -> Reals:
    loss = jump.T @ jump / 2
    return np.kron(jump, jump) - np.kron(loss, _ONE) - np.kron(_ONE, loss)


def excited(chip: Transmon, amplitudes: Reals, lengths: Reals) -> Reals:
    """Return the population of level 1 after each pulse."""
    decay = _dissipator(_A) / T1 + _dissipator(_N) * (2 / chip.T2 - 1 / T1)

    def step(controls: Reals, length: float) -> Matrices:
        x, y, shift = controls
        drive = chip.gain * (x + 1j * y) / 2 * _A.T
        h = (chip.offset + shift) * _N + chip.alpha / 2 * _N @ (_N - _ONE) + drive + drive.conj().T
        return expm(length * (decay - 1j * (np.kron(h, _ONE) - np.kron(_ONE, h.T))))

    maps = (map(step, *pulse) for pulse in zip(amplitudes, lengths, strict=True))
    return np.array([reduce(lambda rho, m: m @ rho, own, np.eye(9)[0])[4].real for own in maps])


def counted(populations: Reals, rng: np.random.Generator) -> Reals:
    """Return the counts of a readout that errs in 3% of the shots on 0, and in 7% on 1."""
    return rng.binomial(SHOTS, 0.03 + 0.9 * populations).astype(float)
