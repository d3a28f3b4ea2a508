"""Noiseless transfer between all pairs of spins by LAPACK, for checks that must not compile."""

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.network.model import Topology


def transfer_matrices(controllers: NDArray[np.float64], topology: Topology) -> NDArray[np.float64]:
    """|⟨b| exp(−iHt) |a⟩|² as (n, M, M), for controllers (n, M + 1)."""
    spins = controllers.shape[1] - 1
    hopping = np.eye(spins, k=-1)
    if topology == "ring":
        hopping[-1, 0] = 1.0
    energies, vectors = np.linalg.eigh(hopping + controllers[:, :-1, None] * np.eye(spins))
    phases = np.exp(-1j * energies * controllers[:, -1:])
    return np.abs((vectors * phases[:, None, :]) @ vectors.transpose(0, 2, 1)) ** 2
