"""A spin network with its transition, as plain numbers, and its Hamiltonians under noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.graph.spectral import Spectra
from rimsweep._systems.network.transfer import Transfer
from rimsweep._systems.protocol import Array, Noise

Edge = tuple[int, int, float]
"""Two spins, counted from 1, and their coupling J."""

_MOST_ENTRIES = 200_000


@dataclass(frozen=True)
class Layout(Transfer):
    """A transfer on a network whose `topology` is "graph", or a chain or ring of other couplings.

    A perturbation has a number for each bias, each coupling, any imaginary parts, and any jitter.
    """

    links: tuple[Edge, ...] = ()
    power_law: float | None = None
    """If set, the pairs that no link joins have the coupling 1/distance^power_law."""
    anisotropy: float = 0.0
    window: float = 0.0
    jitter: float = 0.0

    def __post_init__(self) -> None:
        self._check_spins()
        if beyond := [edge for edge in self.links if max(edge[:2]) > self.spins]:
            raise ValueError(
                f"the edge {[*beyond[0][:2]]} is to a missing spin; there are {self.spins}, "
                "counted from 1"
            )
        reached = np.linalg.matrix_power(
            (self.hamiltonian != 0) | np.eye(self.spins, dtype=bool), self.spins
        )
        if not reached[self.source - 1, self.target - 1]:
            raise ValueError(
                f"no couplings lead from spin {self.source} to spin {self.target}; add an edge, "
                "or choose another transition"
            )

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        if self.power_law is None:
            return self.links
        around = self.spins if self.topology == "ring" else 2 * self.spins
        pairs = combinations(range(1, self.spins + 1), 2)
        far = ((i, j, min(j - i, around - j + i)) for i, j in pairs)
        return *self.links, *((i, j, d**-self.power_law) for i, j, d in far if d > 1)

    @cached_property
    def ends(self) -> NDArray[np.intp]:
        """Each edge's two spins, counted from 0, as (edges, 2)."""
        return np.array([edge[:2] for edge in self.edges], np.intp) - 1

    @cached_property
    def strengths(self) -> Array:
        return np.array([edge[2] for edge in self.edges], float)

    @property
    def couplings(self) -> int:
        return len(self.edges)

    def draws(self, noise: Noise) -> int:
        return super().draws(noise) + bool(self.jitter)

    def _matrices(self, biases: Array, couplings: NDArray[np.inexact]) -> NDArray[np.inexact]:
        """Return H for each row of biases (n, M) and of couplings (n, edges)."""
        matrices, spins = np.zeros((*biases.shape, self.spins), couplings.dtype), range(self.spins)
        matrices[:, *self.ends.T], matrices[:, *self.ends.T[::-1]] = couplings, couplings.conj()
        matrices[:, spins, spins] = biases - self.anisotropy * matrices.real.sum(axis=2)
        return matrices

    @cached_property
    def hamiltonian(self) -> Array:
        return self._matrices(np.zeros((1, self.spins)), self.strengths[None])[0].real

    def spectra(
        self, points: Array, noise: Noise = "additive", gammas: Array | None = None
    ) -> Iterator[Spectra]:
        """Yield, in parts, the spectra of controllers that each meet their own row of σ·ξ."""
        spins, edges, step = self.spins, self.couplings, _MOST_ENTRIES // self.spins**2
        for rows in (slice(first, first + step) for first in range(0, len(points), step)):
            biases, times = points[rows, :-1], points[rows, -1]
            own = np.zeros((len(times), spins + edges)) if gammas is None else gammas[rows]
            of_biases, real, imaginary, late = np.split(
                own, [spins, spins + edges, super().draws(noise)], axis=1
            )
            if noise == "relative":
                of_biases, real = biases * of_biases, self.strengths * real
            couplings = self.strengths + real + (1j * imaginary if imaginary.size else 0)
            matrices = self._matrices(biases + of_biases, couplings)
            times = times + self.jitter * late.sum(axis=1)
            yield Spectra(matrices, times, self.source - 1, self.target - 1, self.window)
