"""A network's fidelity over a readout window, and its derivatives, from LAPACK's eigenvectors V.

With the weights w_m = V_bm·V̄_am of the transfer a → b, the amplitude is A(τ) = Σ w_m·exp(−iE_m·τ).
Let g(E) be the mean of Ā(τ)·exp(−iEτ) over the window. Then F = Σ w_m·g(E_m), and

    ∂F/∂H_ij = 2 Re Σ_mn V̄_im V_bm G_mn V̄_an V_jn,

where G_mn is the divided difference of g between E_m and E_n.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.protocol import Array

_DEGENERATE = 1e-4
"""The phase between two levels below which their divided difference is taken as a derivative."""
_SMALL_ANGLE = 1e-2


def _sinc(angles: Array) -> tuple[Array, Array]:
    """Return sin(x)/x and its derivative."""
    sinc, is_small = np.sinc(angles / np.pi), np.abs(angles) < _SMALL_ANGLE
    slope = (np.cos(angles) - sinc) / np.where(is_small, 1.0, angles)
    return sinc, np.where(is_small, angles * (angles**2 / 30 - 1 / 3), slope)


class Spectra:
    """The transfers between two spins, from 0, under Hamiltonians (n, M, M) at times (n,)."""

    def __init__(
        self, matrices: NDArray[Any], times: Array, source: int, target: int, window: float
    ) -> None:
        self._energies, self._vectors = energies, vectors = np.linalg.eigh(matrices)
        self._ends, self._reach = (
            (vectors[:, target], vectors[:, source].conj()),
            np.abs(times) + window,
        )
        self._gaps, phases = (
            energies[:, :, None] - energies[:, None],
            np.exp(-1j * energies * times[:, None]),
        )
        self._weights = self._ends[0] * self._ends[1]
        arrived = (self._weights * phases).conj()[..., None]
        if window:
            means, slopes = ((own @ arrived)[..., 0] for own in _sinc(window / 2 * self._gaps))
        else:
            means, slopes = arrived.sum(axis=1), 0.0
        self._g = phases * means
        self._slopes = phases * slopes * window / 2 - 1j * times[:, None] * self._g

    @property
    def fidelities(self) -> Array:
        return (self._weights * self._g).real.sum(axis=1).clip(0, 1)

    @property
    def by_time(self) -> Array:
        return 2 * (self._weights * self._g * self._energies).imag.sum(axis=1)

    @property
    def by_entries(self) -> Array:
        """The derivatives of the fidelities by the real part of each entry of H, as (n, M, M)."""
        g, slopes, vectors = self._g, self._slopes, self._vectors
        is_close = np.abs(self._gaps) * self._reach[:, None, None] < _DEGENERATE
        divided = (g[:, :, None] - g[:, None]) / np.where(is_close, 1.0, self._gaps)
        divided = np.where(is_close, (slopes[:, :, None] + slopes[:, None]) / 2, divided)
        middle = self._ends[0][:, :, None] * divided * self._ends[1][:, None]
        middle = middle if np.iscomplexobj(vectors) else np.ascontiguousarray(middle.real)
        return 2 * (vectors.conj() @ middle @ vectors.swapaxes(1, 2)).real
