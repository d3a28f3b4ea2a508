"""QAOA as a simulator of your own, whose fidelity is the chance of measuring a largest cut.

A controller is each layer's two angles, γ for the cost and β for the mixer. The two errors are the
relative over-rotations of all mixers, and of all cost gates.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]


@cache
def cuts(qubits: int) -> Reals:
    """Return the cut of every bit string, on a ring in which opposite qubits are joined too."""
    edges = [(q, (q + 1) % qubits) for q in range(qubits)]
    edges += [(q, q + qubits // 2) for q in range(qubits // 2)]
    strings = np.arange(2**qubits)
    return np.sum([(strings >> a ^ strings >> b) & 1 for a, b in edges], axis=0).astype(float)


def fidelity(x: Reals, errors: Reals, qubits: int = 6) -> Reals:
    """Return the chance of a largest cut, for angles (n, 2·layers) and errors (n, 2)."""
    cost, count = cuts(qubits), len(x)
    states = np.full((count, 2**qubits), 2 ** (-qubits / 2), complex)
    for gamma, beta in zip(
        x.T[::2] * (1 + errors[:, 1]), x.T[1::2] * (1 + errors[:, 0]), strict=True
    ):
        states *= np.exp(-1j * gamma[:, None] * cost)
        stay, flip = np.cos(beta)[:, None, None, None], -1j * np.sin(beta)[:, None, None, None]
        for qubit in range(qubits):
            pairs = states.reshape(count, -1, 2, 2**qubit)
            states = (stay * pairs + flip * pairs[:, :, ::-1]).reshape(count, -1)
    return (np.abs(states[:, cost == cost.max()]) ** 2).sum(axis=1)
