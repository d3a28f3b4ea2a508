"""A pulsed system as plain arrays, which is all that the kernels know of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Fidelity = Literal["state", "process", "trace", "average", "observable", "inside"]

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

    Two more kinds do not use W. `observable` is Tr(observable·ρ) for the ρ that `density` becomes.
    `inside` is the population within the span of `initial`, as a mean over states and over time.

    Where every strength and rate is worked out beforehand, `controls` is T + J.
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
    """The usual size of an amplitude, or 0 if `strengths` has each control's own.

    It only serves to guess which kernel is faster.
    """
    typical_step: float = 0.1
    """The usual length of a step. It only serves to guess which kernel is faster."""
    instant_controls: int = 0
    """The number of controls, from the last of H's back, that act only in steps that take no time.

    No other control acts in those steps.
    """
    is_phased: bool = False
    """Whether the phase of Tr W matters. Each term is then made traceless on `initial`."""
    is_weak: bool = False
    """Whether the jumps count only to first order, along the closed system's states."""
    density: Complexes | None = None
    observable: Complexes | None = None
    pace: float = 0.0
    """How fast H changes with the time itself, in radians per time. It only guides the steps."""
    bend: float = 0.0
    """How fast H's slope by a control changes with the controls. It only guides the steps."""

    @property
    def levels(self) -> int:
        return self.terms.shape[1]

    @property
    def driven(self) -> int:
        """The number of controls that are strengths of terms, and not rates of jumps."""
        return min(self.controls, len(self.terms))

    @property
    def is_open(self) -> bool:
        """Whether density matrices are evolved by Lindblad's equation, in place of kets."""
        return bool(len(self.jumps)) and not self.is_weak

    @property
    def is_instant(self) -> NDArray[np.bool_]:
        """Whether each term (T,) is a control that acts only in steps that take no time."""
        return np.isin(range(len(self.terms)), range(self.driven)[::-1][: self.instant_controls])

    @cached_property
    def rates(self) -> Reals:
        """The fastest that each term rotates a state, or each jump damps it, at a strength of 1.

        The shape is (T + J,).
        """
        damping = [np.linalg.norm(jump, 2) ** 2 for jump in self.jumps]
        return np.r_[np.ptp(np.linalg.eigvalsh(self.terms), axis=1), damping]

    @cached_property
    def nearby_rates(self) -> Reals:
        """The `rates` on the levels of the target's states, and on those that one term leads to."""
        held = np.abs(np.c_[self.initial, self.final]).max(axis=1) > _WEAKEST_COUPLING
        near = held | (self.terms.any(axis=0) @ held)
        spreads = np.ptp(np.linalg.eigvalsh(self.terms[:, near][..., near]), axis=1)
        return np.r_[spreads, self.rates[len(spreads) :]]

    @cached_property
    def _eigenstates(self) -> tuple[Reals, Complexes]:
        steady = slice(self.controls, len(self.terms))
        return np.linalg.eigh(np.tensordot(self.strengths[steady], self.terms[steady], 1))

    @cached_property
    def beats(self) -> Reals:
        """The highest angular frequency of the drift's transitions that each term drives (T,)."""
        energies, states = self._eigenstates
        elements = np.abs(states.conj().T @ self.terms @ states)
        is_driven = elements > _WEAKEST_COUPLING * elements.max(axis=(1, 2), keepdims=True)
        return (is_driven * np.abs(energies[:, None] - energies)).max(axis=(1, 2))

    @cached_property
    def own_beat(self) -> float:
        """The highest angular frequency at which the drift alone moves any initial state."""
        energies, states = self._eigenstates
        is_held = np.abs(self.initial.conj().T @ states) > _WEAKEST_COUPLING
        return float(max(np.ptp(energies[own]) for own in is_held))

    def commute_with_controls(self, chosen: NDArray[np.bool_]) -> bool:
        """Whether the chosen terms nearly commute with every control."""
        norms = np.linalg.norm(self.terms, axis=(1, 2), keepdims=True)
        units = self.terms / np.where(norms, norms, 1)
        own, controls = units[chosen][:, None], units[: self.controls]
        return bool(np.abs(own @ controls - controls @ own).max() < _WEAKEST_COUPLING / self.levels)

    def closed(self) -> "Dynamics":
        """Return the same system without its dissipation."""
        kept = slice(len(self.terms))
        return replace(
            self,
            jumps=self.jumps[:0],
            controls=self.driven,
            is_weak=False,
            strengths=self.strengths[kept],
            relative=self.relative[:, kept],
            additive=self.additive[:, kept],
        )
