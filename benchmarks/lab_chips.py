"""Chips that differ from their models, and a lab that counts their errors, with no code of ours.

A chip is a function from pulses (n, slices, controls) to their infidelities. Times are in ns.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.special import ndtr

from benchmarks.continuous import Matrices, Reals

Chip = Callable[[Reals], Reals]

_REPEATS, _READOUT, _FLOOR = 40, 0.02, 1.5e-4
_LEVELS = 5


def measured(
    infidelities: Reals, shots: NDArray[np.int64], rng: np.random.Generator
) -> tuple[Reals, Reals]:
    """Return a lab's estimates of these infidelities, and their errors, from 40 gates a shot."""
    swing = 0.5 - _READOUT
    chances = _READOUT + swing * (1 - (1 - 2 * (infidelities + _FLOOR)).clip(0) ** _REPEATS)
    seen = (rng.binomial(shots, chances) + 0.5) / (shots + 1)
    scatter = np.sqrt(seen * (1 - seen) / shots)
    left = np.maximum(0.5 - seen, scatter / 2) / swing
    kept = left ** (1 / _REPEATS)
    return (1 - kept) / 2, scatter * kept / (2 * swing * _REPEATS * left)


def _arriving(pulses: Reals, duration: float, bandwidth: float, times: Reals) -> Reals:
    """Return pulses (n, slices, …) at these times behind a Gaussian filter."""
    deviation = np.sqrt(np.log(2)) / (2 * np.pi * bandwidth)
    risen = ndtr((times[:, None] - np.linspace(0, duration, pulses.shape[1] + 1)) / deviation)
    return np.einsum("tk,nk...->nt...", -np.diff(risen), pulses)


def _product(hamiltonians: Matrices, step: float) -> Matrices:
    """Return the propagators of Hamiltonians (n, steps, d, d), each held for a step."""
    energies, states = np.linalg.eigh(hamiltonians)
    steps = states * np.exp(-1j * step * energies)[..., None, :] @ states.conj().swapaxes(2, 3)
    return reduce(lambda earlier, own: own @ earlier, steps.swapaxes(0, 1))


def _average_infidelity(blocks: Matrices) -> Reals:
    size, squares = blocks.shape[1], (np.abs(blocks) ** 2).sum(axis=(1, 2))
    return 1 - (squares + np.abs(np.einsum("nii->n", blocks)) ** 2) / (size * (size + 1))


def _cz_infidelity(blocks: Matrices) -> Reals:
    """Return the infidelities of a CZ, with the Z rotations that suit each block best."""
    entries = np.einsum("nii->ni", blocks) * [1, 1, 1, -1]
    first = np.angle(entries[:, 2] / entries[:, 0])
    for _ in range(20):
        halves = entries[:, :2] + entries[:, 2:] * np.exp(-1j * first)[:, None]
        second = np.angle(halves[:, 1] / halves[:, 0])
        halves = entries[:, ::2] + entries[:, 1::2] * np.exp(-1j * second)[:, None]
        first = np.angle(halves[:, 1] / halves[:, 0])
    phases = np.exp(-1j * np.c_[0 * first, second, first, first + second]) * [1, 1, 1, -1]
    return _average_infidelity(phases[..., None] * blocks)


class Transmon(NamedTuple):
    """A transmon behind an imperfect line, on which a pulse of 20 ns should be an X gate."""

    gain: float
    imbalance: float
    skew: float
    frequency: float
    alpha: float
    reflection: float
    bandwidth: float

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Transmon":
        deviations = 0.05, 0.03, np.radians(3), 0.001, 0.004, 0.04, 0.02
        return cls(*rng.normal([1, 1, 0, 0, -0.2, 0, 0.25], deviations))

    def propagators(self, pulses: Reals, duration: float = 20) -> Matrices:
        step, ladder = 0.125, np.arange(_LEVELS)
        times = np.arange(-2, duration + 5, step) + step / 2
        played = pulses @ [1, 1j * self.imbalance * np.exp(1j * self.skew)]
        direct, echo = (_arriving(played, duration, self.bandwidth, times - lag) for lag in (0, 3))
        raising = np.diag(np.sqrt(ladder[1:]) * np.where(ladder[1:] == 2, 0.98, 1), -1) / 2
        drive = (self.gain * (direct + self.reflection * echo))[..., None, None] * raising
        energies = 2 * np.pi * (self.frequency * ladder + self.alpha / 2 * ladder * (ladder - 1))
        return _product(np.diag(energies) + drive + drive.conj().swapaxes(2, 3), step)

    def gate(self, pulses: Reals) -> Reals:
        return _average_infidelity(self.propagators(pulses)[:, 1::-1, :2])

    def transfer(self, pulses: Reals) -> Reals:
        """Return the infidelities of a transfer from level 0 to level 2."""
        return 1 - np.abs(self.propagators(pulses)[:, 2, 0]) ** 2


def flux_pair(rng: np.random.Generator) -> Chip:
    """Draw the pair of `flux-cz.yaml`, with other energies, gain and line, and an overshoot."""
    means = 1, 0, 0.6, -0.22, 0.012, 0.29, 0
    gain, offset, detuning, alpha, coupling, bandwidth, overshoot = rng.normal(
        means, [2e-3, 2e-4, 1e-3, 2e-3, 4e-4, 0.01, 2e-3]
    )
    a, b = (
        np.kron(*pair) for pair in np.array([np.diag([1, 2**0.5], 1), np.eye(3)])[[[0, 1], [1, 0]]]
    )
    number, step = (a.T @ a).diagonal(), 0.02
    idle = (
        2
        * np.pi
        * (detuning * number + alpha / 2 * (a.T @ a.T @ a @ a + b.T @ b.T @ b @ b).diagonal())
    )
    hopping = 2 * np.pi * coupling * (a.T @ b + b.T @ a)
    states, hop = np.linalg.eigh(np.diag(idle) + hopping)[1], expm(-1j * step * hopping)
    basis = states[:, np.abs(states[[0, 1, 3, 4]]).argmax(axis=1)]
    times = np.arange(-2, 42, step) + step / 2

    def chip(pulses: Reals) -> Reals:
        sharp, slow = (_arriving(pulses[..., 0], 40, own, times) for own in (bandwidth, 0.03))
        flux = gain * (sharp + overshoot * (sharp - slow)) + offset
        energies = (
            idle + 2 * np.pi * 5.82 * (np.sqrt(np.cos(np.pi * flux.T)) - 1)[..., None] * number
        )
        kets = np.tile(basis.T + 0j, (len(pulses), 1, 1))
        for half in np.exp(-0.5j * step * energies)[:, :, None]:
            kets = half * ((half * kets).reshape(-1, 9) @ hop).reshape(kets.shape)
        return _cz_infidelity((kets @ basis).swapaxes(1, 2))

    return chip


def rydberg_pair(rng: np.random.Generator, duration: float) -> Chip:
    """Draw two atoms with a wrong amplitude and detuning, a finite blockade and a slow laser."""
    gain, detuning, blockade, bandwidth = rng.normal([1, 0, 100, 2], [0.025, 0.025, 10, 0.2])
    step = duration / 256
    times = (np.arange(-8, 264) + 0.5) * step

    def chip(pulses: Reals) -> Reals:
        field = gain * _arriving(pulses @ [1, 1j], duration, bandwidth, times)[..., None, None]
        diagonal = np.ones((len(pulses), 4), complex)
        for places, elements in (([1, 2], [1, 0]), ([3], [2**0.5, 2**0.5])):
            drive = field * np.diag(elements, -1) / 2
            energies = np.diag([0, detuning, 2 * detuning + blockade])
            kept = _product(energies + drive + drive.conj().swapaxes(2, 3), step)[:, 0, 0]
            diagonal[:, places] = kept[:, None]
        return _cz_infidelity(diagonal[:, None] * np.eye(4, dtype=complex))

    return chip
