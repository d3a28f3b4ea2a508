"""A chain or ring of spins, and the two spins between which an excitation is to move."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from rimsweep._systems.protocol import Array, Noise

Topology = Literal["chain", "ring"]
TOPOLOGIES: tuple[Topology, ...] = get_args(Topology)
MAX_SPINS = 64


@dataclass(frozen=True)
class Transfer:
    """The task of moving one excitation from spin `source` to spin `target`, counted from 1."""

    spins: int
    source: int
    target: int
    topology: Topology = "chain"

    def __post_init__(self) -> None:
        if self.topology not in TOPOLOGIES:
            raise ValueError(f"topology must be chain or ring, got {self.topology!r}")
        self._check_spins()

    def _check_spins(self) -> None:
        fewest = 3 if self.topology == "ring" else 2
        if not fewest <= self.spins <= MAX_SPINS:
            raise ValueError(
                f"a {self.topology} has {fewest} to {MAX_SPINS} spins, got {self.spins}"
            )
        for name, spin in (("source", self.source), ("target", self.target)):
            if spin not in range(1, self.spins + 1):
                raise ValueError(
                    f"{name} {spin} is outside the {self.topology} of {self.spins} spins; "
                    f"choose from 1 to {self.spins} (spins count from 1)"
                )
        if self.source == self.target:
            raise ValueError(
                f"source and target are both spin {self.source}; choose two different spins"
            )

    @property
    def couplings(self) -> int:
        return self.spins if self.topology == "ring" else self.spins - 1

    @property
    def hamiltonian(self) -> Array:
        """H without biases or noise."""
        ahead = np.roll(np.eye(self.spins), 1, axis=1)
        ahead[self.couplings :] = 0
        return ahead + ahead.T

    @property
    def distances(self) -> Array:
        """Each spin's distance from the source and the target, as the least Σ 1/|J|: (2, M)."""
        strengths = np.abs(self.hamiltonian)
        lengths = np.divide(1, strengths, np.full_like(strengths, np.inf), where=strengths > 1e-300)
        np.fill_diagonal(lengths, 0)
        found = lengths[[self.source - 1, self.target - 1]]
        for _ in range(self.spins):
            found = (found[:, :, None] + lengths).min(axis=1)
        return found

    def draws(self, noise: Noise) -> int:
        """Count the normal numbers in one perturbation.

        They are for the biases, then the couplings, then any imaginary parts of the couplings.
        """
        return self.spins + self.couplings * (2 if noise == "additive-complex" else 1)
