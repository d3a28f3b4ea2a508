"""Noiseless transfer fidelities and their derivatives by LAPACK, which needs no compiled kernel."""

import numpy as np

from rimsweep._systems.network.transfer import Topology, Transfer
from rimsweep._systems.protocol import Array


def _spectra(controllers: Array, topology: Topology) -> tuple[Array, Array]:
    spins = controllers.shape[1] - 1
    hopping = np.eye(spins, k=-1)
    if topology == "ring":
        hopping[-1, 0] = 1.0
    return np.linalg.eigh(hopping + controllers[:, :-1, None] * np.eye(spins))


def transfer_matrices(controllers: Array, topology: Topology) -> Array:
    """Return each controller's noiseless transfer probability between every two spins a and b.

    The probabilities |⟨b| exp(−iHt) |a⟩|² are (n, M, M), for controllers (n, M + 1).
    """
    energies, vectors = _spectra(controllers, topology)
    phases = np.exp(-1j * energies * controllers[:, -1:])
    return np.abs((vectors * phases[:, None, :]) @ vectors.transpose(0, 2, 1)) ** 2


def fidelity_slopes(network: Transfer, controllers: Array) -> Array:
    """Return each controller's slopes of noiseless fidelity by every bias Δ, then every coupling J.

    The result is (n, M + couplings). For the amplitude A from a to b,

        ∂A/∂H_ij = Σ_mn V_im V_bm φ_mn V_an V_jn, where
        φ_mn = −it exp(−i(E_m + E_n)t/2) sinc((E_m − E_n)t/2).
    """
    energies, vectors = _spectra(controllers, network.topology)
    time = controllers[:, -1:]
    half_phases = np.exp(-0.5j * energies * time)
    arriving, leaving = (
        vectors[:, spin - 1] * half_phases for spin in (network.target, network.source)
    )
    amplitudes = (arriving * leaving).sum(axis=1, keepdims=True)
    gaps = (energies * time)[:, :, None] - (energies * time)[:, None, :]
    weights = (-2j * time * amplitudes.conj() * arriving)[:, :, None] * leaving[:, None, :]
    by_entry = vectors @ (weights.real * np.sinc(gaps / (2 * np.pi))) @ vectors.transpose(0, 2, 1)
    sites, links = np.arange(network.spins), np.arange(network.couplings)
    ahead = (links + 1) % network.spins
    by_link = by_entry[:, links, ahead] + by_entry[:, ahead, links]
    return np.hstack([by_entry[:, sites, sites], by_link])
