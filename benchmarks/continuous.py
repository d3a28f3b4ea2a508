"""Gate errors of continuous pulses by an ODE solver, with no code of rimsweep's."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.special import erf

Reals = NDArray[np.float64]
Matrices = NDArray[np.complex128]

_PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


def normal_nodes(count: int, terms: int) -> tuple[Reals, Reals]:
    """Return Gauss-Hermite nodes, as (count^terms, terms), and weights for normal errors."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    products = np.prod([*product(weights / weights.sum(), repeat=terms)], axis=1)
    return np.array([*product(nodes, repeat=terms)]), products


def behind_a_gaussian(pulse: Reals, duration: float, bandwidth: float) -> Callable[[float], Reals]:
    """Return the amplitudes of a sliced pulse after a Gaussian filter, as a function of time."""
    edges = np.linspace(0, duration, len(pulse) + 1)
    width = np.sqrt(2 * np.log(2)) / (2 * np.pi * bandwidth)
    return lambda t: -np.diff(erf((t - edges) / width)) @ pulse / 2


def evolved(
    hamiltonians: Callable[[float], Matrices], start: Matrices, times: Sequence[float]
) -> Matrices:
    """Solve Schrödinger's equation from `start`, restarting the solver at each of the `times`."""
    state = start.ravel() + 0j
    for span in pairwise(times):
        solved = solve_ivp(
            lambda t, x: -1j * (hamiltonians(t) @ x.reshape(start.shape)).ravel(),
            *(span, state, "DOP853", span[1:]),
            rtol=1e-11,
            atol=1e-13,
        )
        state = solved.y[:, -1]
    return state.reshape(start.shape)


def average_infidelity(overlaps: Matrices) -> Reals:
    size = overlaps.shape[-1]
    kept, trace = (np.abs(overlaps) ** 2).sum(axis=(-2, -1)), np.trace(overlaps, 0, -2, -1)
    return 1 - (kept + np.abs(trace) ** 2) / (size * (size + 1))


def transmon_rim(pulse: Reals, sigma: float, levels: int = 7) -> float:
    """Return the RIM of a pulse for a transmon's X gate in 40 ns.

    The anharmonicity is −200 MHz, and the Gaussian filter's bandwidth is 300 MHz.
    """
    lowering, number = np.diag(np.sqrt(np.arange(1, levels)), 1), np.diag(np.arange(levels))
    nodes, weights = normal_nodes(9, 2)
    gains, detunings = sigma * nodes.T[:, :, None, None]
    steady = 2 * np.pi * (-0.1 * number @ (number - np.eye(levels)) + 0.05 * detunings * number)
    arriving = behind_a_gaussian(pulse, 40, 0.3)

    def hamiltonians(t: float) -> Matrices:
        drive = arriving(t) @ [1, 1j] * lowering.T / 2
        return steady + (1 + gains) * (drive + drive.conj().T)

    ends = evolved(hamiltonians, np.tile(np.eye(levels, 2), (len(nodes), 1, 1)), [-2, 42])
    return float(weights @ average_infidelity(ends[:, [1, 0]]))


def cnot_rim(pulse: Reals, sigma: float) -> float:
    """Return the RIM, by process fidelity, of a pulse for a CNOT on an Ising pair.

    The duration is 4, and the Gaussian filter's bandwidth is 3.
    """
    words = "XI", "YI", "IX", "IY", "ZZ"
    terms = np.array([reduce(np.kron, [np.array(_PAULIS[c]) for c in word]) / 2 for word in words])
    (nodes, weights), arriving = normal_nodes(4, 5), behind_a_gaussian(pulse, 4, 3)
    ends = evolved(
        lambda t: np.tensordot((1 + sigma * nodes) * np.r_[arriving(t), 1], terms, 1),
        np.tile(np.eye(4), (len(nodes), 1, 1)),
        [-0.2, 4.2],
    )
    return float(weights @ (1 - np.abs(np.trace(ends[:, [0, 1, 3, 2]], 0, 1, 2)) ** 2 / 16))


def rydberg_infidelity(pulse: Reals, duration: float) -> float:
    """Return the average infidelity of a pulse for a Rydberg CZ, at the best Z angle.

    The blockade is perfect, so 01 and 11 act as qubits that are driven at 1 and at √2.
    """
    edges, kept = np.linspace(0, duration, len(pulse) + 1), np.array([[[1], [0]]] * 2) + 0j
    for (x, y), span in zip(pulse, pairwise(edges), strict=True):
        drive = np.array([[0, x - 1j * y], [x + 1j * y, 0]]) / 2
        kept = evolved(lambda _, h=drive: np.array([h, np.sqrt(2) * h]), kept, span)  # type: ignore[misc]
    single, both = kept[:, 0, 0]

    def infidelity(angle: Reals) -> float:
        phase = np.exp(1j * angle[0])
        return float(
            average_infidelity(np.diag([1, single * phase, single * phase, -both * phase**2]))
        )

    options = {"xatol": 1e-10, "fatol": 1e-17}
    return float(
        minimize(infidelity, [-np.angle(single)], method="Nelder-Mead", options=options).fun
    )
