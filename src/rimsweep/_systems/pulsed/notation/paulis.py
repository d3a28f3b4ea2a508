"""A Hermitian matrix on qubits, as a sum of Pauli strings."""

from itertools import product

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.notation.scope import PAULIS


def pauli_weights(matrix: Complexes) -> dict[str, float]:
    """Return the weight Tr(P·matrix)/levels of each Pauli string P for which that is not 0.

    The result is empty if the matrix does not act on qubits.
    """
    qubits = len(matrix).bit_length() - 1
    if len(matrix) != 2**qubits:
        return {}
    weights, paulis = matrix[None], np.array(list(PAULIS.values()))
    while (half := weights.shape[1] // 2) >= 1:
        blocks = weights.reshape(-1, 2, half, 2, half)
        weights = np.einsum("pji,niajb->npab", paulis / 2, blocks).reshape(-1, half, half)
    strings = map("".join, product(PAULIS, repeat=qubits))
    pairs = zip(strings, weights.ravel().real.tolist(), strict=True)
    return {string: weight for string, weight in pairs if weight}


def pauli_sum(weights: dict[str, float]) -> str:
    """Return the expression for a weighted sum of Pauli strings, such as `XX - 0.5*ZI`."""
    terms = (f"{weight!r}*{string}" for string, weight in weights.items())
    return " + ".join(term.removeprefix("1.0*") for term in terms).replace("+ -", "- ")
