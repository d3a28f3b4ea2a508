"""The errors of pulses on the examples' real chips, with no code of rimsweep's.

Each model is written out again here, finer than the one that the search sees where it can be.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
import qutip
from scipy.linalg import expm, toeplitz
from scipy.optimize import fsolve, minimize

from benchmarks.continuous import (
    Matrices,
    Reals,
    average_infidelity,
    behind_a_gaussian,
    evolved,
    normal_nodes,
)

_CHARGES, _LEVELS = np.arange(-25, 26), 7
_CZ = np.array([1, 1, 1, -1])


def _lowerings(*sizes: int) -> list[Reals]:
    own = [np.diag(np.sqrt(np.arange(1, size)), 1) for size in sizes]
    factors = ([a if a is one else np.eye(len(a)) for a in own] for one in own)
    return [reduce(lambda left, right: np.kron(left, right), each) for each in factors]


def _cosine_transmon(frequency: float, anharmonicity: float) -> tuple[Reals, Reals]:
    """Return the energies, in GHz, and the charge operator of the transmon with this spectrum.

    The operator is in the eigenbasis, and its 0 → 1 element is 1.
    """

    def solved(josephson: float, charging: float) -> tuple[Reals, Reals]:
        tunnelling = np.eye(len(_CHARGES), k=1) + np.eye(len(_CHARGES), k=-1)
        return np.linalg.eigh(np.diag(4 * charging * _CHARGES**2) - josephson / 2 * tunnelling)

    def misses(energies: Reals) -> list[float]:
        first, second = np.diff(solved(*energies)[0][:3])
        return [first - frequency, second - first - anharmonicity]

    energies, states = solved(*fsolve(misses, [18.432, 0.18265], xtol=1e-11))
    charge = (states.T * _CHARGES @ states)[:_LEVELS, :_LEVELS]
    signs = np.cumprod(np.r_[1, np.sign(charge.diagonal(1))])
    return energies[:_LEVELS] - energies[0], charge * np.outer(signs, signs) / abs(charge[0, 1])


def transmon_rim(pulse: Reals, nodes: int = 4) -> float:
    """Return the RIM of an X gate on the cosine transmon in the lab frame, without decay.

    The slices last 1 ns. The gain, frequency, anharmonicity and bandwidth are uncertain.
    """
    errors, weights = normal_nodes(nodes, 4)
    chips = {
        (f, a): _cosine_transmon(5 + 0.0005 * f, 0.002 * a - 0.2)
        for f, a in {*map(tuple, errors[:, 1:3])}
    }
    energies, charges = map(np.array, zip(*(chips[f, a] for f, a in errors[:, 1:3]), strict=True))
    widths, line = np.unique(0.3 * (1 + 0.05 * errors[:, 3]), return_inverse=True)
    lines = [behind_a_gaussian(pulse, len(pulse), width) for width in widths]
    carrier, ladder = 2 * np.pi * 5, np.arange(_LEVELS)
    drifts = (2 * np.pi * energies - carrier * ladder)[..., None] * np.eye(_LEVELS)
    charges = charges * (1 + 0.01 * errors[:, 0, None, None])

    def hamiltonians(t: float) -> Matrices:
        """Return the lab's H, with nothing dropped, as the frame of the carrier sees it."""
        fields = (np.array([own(t) for own in lines]) @ [1, 1j] * np.exp(-1j * carrier * t)).real
        turning = np.exp(1j * carrier * t * (ladder[:, None] - ladder))
        return drifts + fields[line, None, None] * charges * turning

    start = np.tile(np.eye(_LEVELS, dtype=complex)[:, :2], (len(weights), 1, 1))
    return float(
        np.dot(
            weights,
            average_infidelity(evolved(hamiltonians, start, [-2, len(pulse) + 2])[:, 1::-1]),
        )
    )


def crosstalk_rim(pulse: Reals, levels: int = 5, phases: int = 8) -> float:
    """Return the infidelity of X on two transmons in 20 ns under crosstalk, over the phase."""
    a, b = _lowerings(levels, levels)
    drift = -np.pi * 0.2 * (a.T @ a.T @ a @ a + b.T @ b.T @ b @ b)
    angles, edges = (
        np.linspace(0, 2 * np.pi, phases + 1)[1:, None, None],
        np.linspace(0, 20, len(pulse) + 1),
    )
    kept = [0, 1, levels, levels + 1]
    states = np.tile(np.eye(levels**2, dtype=complex)[:, kept], (phases, 1, 1))
    for place, (first, second) in enumerate(pulse[:, ::2] + 1j * pulse[:, 1::2]):

        def hamiltonians(t: float, first: complex = first, second: complex = second) -> Matrices:
            stray = 0.05 * np.exp(1j * (2 * np.pi * 0.12 * t + angles))
            raising = ((first + second * stray.conj()) * a.T + (second + first * stray) * b.T) / 2
            return drift + raising + raising.conj().swapaxes(1, 2)

        states = evolved(hamiltonians, states, edges[place : place + 2].tolist())
    return float(average_infidelity(states[:, kept[::-1]]).mean())


def _dressed(drift: Reals, levels: list[int]) -> Reals:
    states = np.linalg.eigh(drift)[1]
    return states[:, np.abs(states[levels]).argmax(axis=1)]


def _fitted_cz(block: Matrices) -> Matrices:
    """Return the diagonal of the CZ with the Z rotations that suit this block of a propagator."""

    def gate(angles: Reals) -> Matrices:
        return _CZ * np.exp(1j * np.array([0, angles[1], angles[0], angles.sum()]))

    phases = np.angle(block.diagonal() / block[0, 0])
    best = minimize(lambda x: -abs(gate(x).conj() @ block.diagonal()), phases[2:0:-1], tol=1e-12)
    return gate(best.x)


def _pink_modes(cells: int, width: float) -> Reals:
    """Return the flux noise's principal components, as means on so many cells (modes, cells)."""
    frequencies = np.r_[np.geomspace(1e-9, 1e-3, 2000)[:-1], np.linspace(1e-3, 1, 20_000)]
    density = np.sinc(frequencies * width) ** 2 / frequencies / np.log(1e9)
    waves = np.cos(2 * np.pi * np.outer(width * np.arange(cells), frequencies))
    covariance = 1e-4**2 + 2.276e-5**2 * toeplitz(np.trapezoid(density * waves, frequencies))
    variances, modes = np.linalg.eigh(covariance)
    return (modes * np.sqrt(variances.clip(0))).T


def flux_cz_rim(pulse: Reals, steps_in_a_cell: int = 40) -> float:
    """Return the RIM of the flux CZ, by Strang's splitting on steps of a few picoseconds.

    The noise is weak, so its principal components add up, each as it costs at ±1 deviation.
    """
    a, b = _lowerings(3, 3)
    number, arriving = (a.T @ a).diagonal(), behind_a_gaussian(pulse[:, 0], 40, 0.3)
    idle = 2 * np.pi * (0.6 * number - 0.11 * (a.T @ a.T @ a @ a + b.T @ b.T @ b @ b).diagonal())
    coupling, step = 2 * np.pi * 0.012 * (a.T @ b + b.T @ a), 0.125 / steps_in_a_cell
    basis, hop = _dressed(np.diag(idle) + coupling, [0, 1, 3, 4]), expm(-1j * step * coupling)
    modes = _pink_modes(352, 0.125)[-120:]
    errors = np.vstack([0 * modes[:1], modes, -modes])
    states = np.tile(basis.T, (len(errors), 1, 1)) + 0j
    for k in range(352 * steps_in_a_cell):
        flux = arriving((k + 0.5) * step - 2) + errors[:, k // steps_in_a_cell, None]
        energies = idle + 2 * np.pi * 5.82 * (np.sqrt(np.cos(np.pi * flux)) - 1) * number
        half = np.exp(-0.5j * step * energies)[:, None]
        states = half * ((half * states).reshape(-1, 9) @ hop).reshape(states.shape)
    blocks = (states @ basis).swapaxes(1, 2)
    noiseless, *noisy = average_infidelity(_fitted_cz(blocks[0]).conj()[:, None] * blocks)
    return float(noiseless + (np.array(noisy) - noiseless).sum() / 2)


def coupler_infidelities(pulse: Reals) -> tuple[float, float]:
    """Return the coupler CZ's infidelity without noise: closed, and by QuTiP's master equation."""
    a, b, c = (qutip.Qobj(own).to("csr") for own in _lowerings(3, 3, 3))
    bends = sum(k * q.dag() ** 2 * q**2 / 2 for k, q in ((-0.22, a), (-0.22, b), (-0.15, c)))
    hopping = 0.08 * (a + b).dag() * c + 0.0044 * a.dag() * b
    idle = 2 * np.pi * (0.25 * a.dag() * a + 1.6 * c.dag() * c + bends + hopping + hopping.dag())
    arriving: Callable[[float], Reals] = behind_a_gaussian(pulse[:, 0], len(pulse), 0.3)
    fine = np.linspace(0, len(pulse) + 4, 200 * len(pulse))
    shifts = 2 * np.pi * 6.4 * (np.sqrt(np.cos(np.pi * np.array([*map(arriving, fine - 2)]))) - 1)
    hamiltonian = qutip.QobjEvo([idle, [c.dag() * c, shifts]], tlist=fine)
    rates = np.array([1, 1, 3, 1, 1, 10]) / 60_000
    jumps = [
        np.sqrt(k) * own
        for k, own in zip(rates, (a, b, c, *(q.dag() * q for q in (a, b, c))), strict=True)
    ]
    basis = _dressed(idle.full().real, [0, 3, 9, 12])
    options = {"atol": 1e-11, "rtol": 1e-10, "nsteps": 10**6, "normalize_output": False}
    kets = (
        qutip.sesolve(hamiltonian, qutip.Qobj(ket), fine[[0, -1]], options=options)
        for ket in basis.T
    )
    block = basis.T @ np.hstack([ket.final_state.full() for ket in kets])
    gate, solver = _fitted_cz(block), qutip.MESolver(hamiltonian, jumps, options=options)
    total = 0.0
    for i, j in zip(*np.triu_indices(4), strict=True):
        start = qutip.Qobj(np.outer(basis[:, i], basis[:, j]))
        image = basis.T @ solver.run(start, fine[[0, -1]]).final_state.full() @ basis
        own = (gate[i].conj() * image[i, j] * gate[j]).real
        total += own + image.trace().real if i == j else 2 * own
    return float(average_infidelity(gate.conj()[:, None] * block)), 1 - total / 20
