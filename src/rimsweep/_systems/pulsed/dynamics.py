"""A pulsed system as plain arrays, which is all that the kernels know of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Fidelity = Literal["state", "process", "trace", "average"]

_WEAKEST_COUPLING = 0.01
"""The share of a term's largest matrix element below which an element drives no transition."""


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The arrays that define a system's equation of motion, its noise and its target.

    There are d levels, T Hamiltonian terms, J jump operators and E noise entries. ħ = 1.

    In step k, term t has a nominal strength: its control's amplitude for t < `controls`, else
    `strengths[t]`. Jump j has the nominal rate `strengths[T + j]`. Under noise either becomes

        nominal · (1 + Σ_e γ_ek · relative[e, t]) + Σ_e γ_ek · additive[e, t],

    and a rate is then cut at 0. H_k is the sum of the terms at those strengths, and
    dρ/dt = −i[H_k, ρ] + Σ_j rate_j · (L_j ρ L_j† − ½{L_j†L_j, ρ}). Each step has a
    length of its own, and later steps act on the left.

    γ_ek is σ · `scales[e]` times a draw ξ. A row of those has the entries in order:
    one column for an entry that is constant, and else one for each step.

    `initial` and `final` have m orthonormal columns each: for a state, m = 1; for a gate G on a
    subspace, `initial` holds that subspace's basis and `final` = `initial` · G. With the m × m
    matrix W = final† · U · initial, a closed system's fidelity is

        state, process   |Tr W|²/m²
        trace            |Tr W|/m
        average          (Tr W†W + |Tr W|²)/(m(m + 1))

    An open system's is the same, summed over its channel's Kraus operators in place of U; its
    `trace` is the square root of its `process`.
    """

    terms: Complexes
    """The Hamiltonian's terms (T, d, d), each Hermitian, with the controls first."""
    controls: int
    jumps: Complexes
    """The jump operators (J, d, d). A closed system has J = 0."""
    strengths: Reals
    """The nominal strength of each term and rate of each jump (T + J,); unused for controls."""
    slices: int
    """The number of slices in the system's own pulses. The kernels take any number of steps."""
    relative: Reals
    """The terms and jumps that each noise entry scales, marked by ones among zeros (E, T + J)."""
    additive: Reals
    """The terms and jumps that each noise entry adds to, marked by ones among zeros (E, T + J)."""
    scales: Reals
    """The size of each noise entry's error (E,), as a multiple of σ."""
    per_slice: NDArray[np.bool_]
    """Whether each noise entry (E,) varies from step to step."""
    initial: Complexes
    """The states to start from, as columns (d, m)."""
    final: Complexes
    """The states to reach, as columns (d, m)."""
    fidelity: Fidelity
    up_to_local_z: bool = False
    """Whether a Z rotation of each qubit is free, before and after the gate.

    The kernels ignore this; see `engine.local_z`.
    """
    typical_amplitude: float = 1.0
    """The usual size of an amplitude. It only serves to guess which kernel is faster."""
    typical_step: float = 0.1
    """The usual length of a step. It only serves to guess which kernel is faster."""
    instant_controls: int = 0
    """The number of controls, counted from the last, that act only in steps that take no time.

    No other control acts in those steps.
    """
    is_phased: bool = False
    """Whether the phase of Tr W matters. Each term is then made traceless on `initial`."""

    @property
    def levels(self) -> int:
        return self.terms.shape[1]

    @property
    def is_instant(self) -> NDArray[np.bool_]:
        """Whether each term (T,) is a control that acts only in steps that take no time."""
        return np.isin(range(len(self.terms)), range(self.controls)[::-1][: self.instant_controls])

    @cached_property
    def rates(self) -> Reals:
        """The fastest that each term rotates a state, or each jump damps it, at a strength of 1.

        The shape is (T + J,).
        """
        damping = [np.linalg.norm(jump, 2) ** 2 for jump in self.jumps]
        return np.r_[np.ptp(np.linalg.eigvalsh(self.terms), axis=1), damping]

    @cached_property
    def beats(self) -> Reals:
        """The highest angular frequency of the drift's transitions that each term drives (T,)."""
        steady = slice(self.controls, len(self.terms))
        energies, states = np.linalg.eigh(
            np.tensordot(self.strengths[steady], self.terms[steady], 1)
        )
        elements = np.abs(states.conj().T @ self.terms @ states)
        is_driven = elements > _WEAKEST_COUPLING * elements.max(axis=(1, 2), keepdims=True)
        return (is_driven * np.abs(energies[:, None] - energies)).max(axis=(1, 2))

    def closed(self) -> "Dynamics":
        """Return the same system without its dissipation."""
        kept = slice(len(self.terms))
        return replace(
            self,
            jumps=self.jumps[:0],
            strengths=self.strengths[kept],
            relative=self.relative[:, kept],
            additive=self.additive[:, kept],
        )
