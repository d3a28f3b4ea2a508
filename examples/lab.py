"""A simulated lab with one transmon, for the tutorial on calibration. It uses no rimsweep.

The chip has faults that the tutorial's model lacks: its two quadratures are unequal and not quite
at right angles, and its line has a reflection. Times are in ns, and energies in rad/ns.
"""

from functools import reduce
from itertools import cycle

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

_GAIN, _OFFSET, _ALPHA = 0.87, 2 * np.pi * 0.0011, -2 * np.pi * 0.212
_T1, _T2 = 90_000, 70_000
_GAIN_NOISE, _OFFSET_NOISE = 0.005, 2 * np.pi * 0.00012
_QUADRATURES = np.array([1, 0.96j * np.exp(0.06j)])
_RISE, _ECHO, _LAG = 0.5, 0.03, 3.0
_REPEATS, _STEP, _LEVELS = 40, 0.25, 4

_A = np.diag(np.sqrt(np.arange(1, _LEVELS)), 1)
_N, _ONE = _A.T @ _A, np.eye(_LEVELS)
_rng = np.random.default_rng(0)


def _commutator(h: np.ndarray) -> np.ndarray:
    return -1j * (np.kron(h, _ONE) - np.kron(_ONE, h.T))


def _dissipator(jump: np.ndarray) -> np.ndarray:
    return np.kron(jump, jump) - (np.kron(jump.T @ jump, _ONE) + np.kron(_ONE, jump.T @ jump)) / 2


_IDLE = _commutator(_OFFSET * _N + _ALPHA / 2 * _N @ (_N - _ONE))
_IDLE += _dissipator(_A) / _T1 + _dissipator(_N) * (2 / _T2 - 1 / _T1)
_TERMS = np.array([_commutator(h) for h in (_N, (_A + _A.T) / 2, 0.5j * (_A.T - _A))])


def _steps(pulse: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the length and the arriving drive of each step, which is long while nothing plays."""
    edges = np.r_[0, np.cumsum(lengths)]
    times = np.arange(-2, edges[-1] + 2 + _STEP / 2, _STEP)
    is_idle = np.r_[False, ~pulse.any(axis=1), False]
    before, after = (np.searchsorted(edges, times + lag) for lag in (-_LAG - 3, 3))
    times = times[~((before == after) & is_idle[after])]
    middles = (times[1:, None] + times[:-1, None]) / 2
    direct, echo = (-np.diff(ndtr((middles - lag - edges) / _RISE)) for lag in (0, _LAG))
    drive = _GAIN * (direct + _ECHO * echo) @ pulse @ _QUADRATURES
    return np.c_[np.diff(times), drive.real, drive.imag].round(9)


def _channels(pulses: np.ndarray, dt: np.ndarray | float, draws: int) -> np.ndarray:
    """Return each pulse's map of density matrices, as a mean over the chip's slow noise."""
    lengths = np.broadcast_to(dt, np.broadcast_shapes(np.shape(dt), pulses.shape[:-1]))
    steps = [*map(_steps, np.broadcast_to(pulses, (*lengths.shape, 2)), lengths)]
    distinct, places = np.unique(np.vstack(steps), axis=0, return_inverse=True)
    chains = np.split(places, np.cumsum([*map(len, steps)])[:-1])
    offsets = np.linspace(-4, 4, draws) if draws > 4 else np.array([-1, -1, 1, 1])
    weights = np.exp(-(offsets**2) / 2) / np.exp(-(offsets**2) / 2).sum()
    mean = np.zeros((len(steps), *_IDLE.shape), complex)
    for offset, weight, sign in zip(offsets, weights, cycle([-1, 1])):
        drives = distinct[:, 1:] * (1 + sign * _GAIN_NOISE)
        strengths = np.c_[np.full(len(drives), offset * _OFFSET_NOISE), drives]
        maps = expm(distinct[:, :1, None] * (_IDLE + np.tensordot(strengths, _TERMS, 1)))
        mean += weight * np.array([reduce(np.matmul, maps[chain[::-1]]) for chain in chains])
    return mean.reshape(-1, *4 * [_LEVELS])


def counts(pulses: np.ndarray, dt: np.ndarray | float, shots: int) -> np.ndarray:
    """Play each pulse from level 0, and count the shots in which the readout reports level 1."""
    fringes = min(np.sum(np.atleast_1d(dt), axis=-1).max(), 2 * _T2) * _OFFSET_NOISE
    populations = _channels(pulses, dt, 24 + int(fringes))[:, 1, 1, 0, 0].real
    return _rng.binomial(shots, 0.02 + 0.93 * populations)


def gate_errors(pulses: np.ndarray, dt: float) -> np.ndarray:
    """Return the pulses' true infidelities as X gates, which no real lab is told."""
    qubit = _channels(pulses, dt, 4)[:, 1::-1, 1::-1, :2, :2]
    return 1 - (np.einsum("nijij->n", qubit) + np.einsum("niijj->n", qubit)).real / 6


def benchmark(pulses: np.ndarray, dt: float, shots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the pulses' infidelities, with standard errors, from sequences of 40 gates."""
    failures = _rng.binomial(shots, 0.5 - 0.48 * (1 - 2 * gate_errors(pulses, dt)) ** _REPEATS)
    share = (failures + 0.5) / (shots + 1)
    error = np.sqrt(share * (1 - share) / shots)
    gap = np.maximum(0.5 - share, error / 2)
    kept = (gap / 0.48) ** (1 / _REPEATS)
    return (1 - kept) / 2, error * kept / (2 * _REPEATS * gap)
