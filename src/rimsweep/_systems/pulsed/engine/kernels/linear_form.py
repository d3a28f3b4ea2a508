"""Closed and open systems as one linear equation, dX/dt = X · Σ_t strength_t · G_t.

The rows of X are the states being followed: kets of a closed system, and the real coordinates of
Hermitian matrices in an open one. The *order* is the length of a row. The fidelity F follows from
the matrix W of overlaps between the final states and their targets.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import lane_routine
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Reals


class Score(NamedTuple):
    """The weights that make a fidelity F from W, the overlaps of final states with their targets.

    F, or F² if `root`, is linear·Re Tr W + square·|Tr W|² + kept·Tr W†W.
    """

    linear: float
    square: float
    kept: float
    root: bool
    coherent: complex = 0j
    """The weight of a further term, Re(coherent·Tr W), that counts in gradients but not in F."""


class LinearForm(NamedTuple):
    """A system as a linear equation for the matrix X, whose rows are the evolving states.

    X starts as `start`, and its fidelity follows from W = X · `target`.
    """

    generators: NDArray[Any]
    """The matrices G_t of the equation, as (terms, order, order)."""
    start: NDArray[Any]
    """The initial X, as (rows, order)."""
    target: NDArray[Any]
    """The matrix (order, rows) that takes the final X to W."""
    score: Score


def linear_form(dynamics: Dynamics) -> LinearForm:
    return _open(dynamics) if len(dynamics.jumps) else _closed(dynamics)


@lane_routine
def scored(score: Score, trace: complex, kept: float) -> tuple[float, float]:
    """Return the fidelity F, given Tr W as `trace` and Tr W†W as `kept`, and a chain-rule factor.

    The factor is F's derivative by the sum under its square root, or 1 if it has no root.
    """
    value = score.linear * trace.real + score.square * (trace.real**2 + trace.imag**2)
    value += score.kept * kept
    if value < 0.0:
        value = 0.0
    elif value > 1.0:
        value = 1.0
    if not score.root:
        return value, 1.0
    return np.sqrt(value), 0.5 / np.sqrt(value) if value > 0.0 else 0.0


def weights_of(dynamics: Dynamics) -> tuple[float, float]:
    """Return the weights of |Tr W|² and of Tr W†W in the system's fidelity."""
    m = dynamics.initial.shape[1]
    if dynamics.fidelity == "average":
        return 1 / (m * (m + 1)), 1 / (m * (m + 1))
    return 1 / m**2, 0.0


def _traceless(dynamics: Dynamics) -> Complexes:
    """Return the Hamiltonian's terms with their traces removed.

    A trace changes only the global phase, and a term's norm is smaller without it. Where that phase
    matters, the trace removed is the one on the initial subspace.
    """
    terms = np.array(dynamics.terms, np.complex128)
    blocks = dynamics.initial.conj().T @ terms @ dynamics.initial if dynamics.is_phased else terms
    means = np.trace(blocks, axis1=1, axis2=2).real / blocks.shape[1]
    np.einsum("tii->ti", terms)[:] -= means[:, None]
    return terms


def _closed(dynamics: Dynamics) -> LinearForm:
    generators = -1j * _traceless(dynamics).transpose(0, 2, 1)
    score = Score(0.0, *weights_of(dynamics), dynamics.fidelity == "trace")
    return LinearForm(generators, dynamics.initial.T, dynamics.final.conj(), score)


def _coordinates(hermitian: Complexes) -> Reals:
    """Return the real coordinates of each Hermitian matrix ρ: Re ρ + Im ρ, flattened.

    One part is symmetric and the other antisymmetric, so the map preserves inner products.
    """
    return (hermitian.real + hermitian.imag).reshape(len(hermitian), -1)


def _hermitian_basis(levels: int) -> Complexes:
    """Return the orthonormal basis of Hermitian matrices whose `_coordinates` are unit vectors."""
    units = np.eye(levels**2).reshape(-1, levels, levels)
    return (0.5 + 0.5j) * units + (0.5 - 0.5j) * units.transpose(0, 2, 1)


def _open(dynamics: Dynamics) -> LinearForm:
    """Return Lindblad's equation for an open system, in real coordinates of Hermitian matrices.

    For the channel Φ, the sums over Kraus operators are Σ |Tr W|² = Σ_B Tr(B′·Φ(B)) and Σ Tr
    W†W = Tr(1′·Φ(1)). B runs over a Hermitian basis of the initial subspace, and B′ is its image in
    the final one.
    """
    basis = _hermitian_basis(dynamics.levels)
    generators = np.empty((len(dynamics.strengths), len(basis), len(basis)))
    for index, term in enumerate(_traceless(dynamics)):
        generators[index] = _coordinates(-1j * (term @ basis - basis @ term))
    for index, jump in enumerate(dynamics.jumps, len(dynamics.terms)):
        loss = 0.5 * jump.conj().T @ jump
        generators[index] = _coordinates(jump @ basis @ jump.conj().T - loss @ basis - basis @ loss)

    if dynamics.fidelity == "observable":
        start, target = _coordinates(np.array([dynamics.density, dynamics.observable]))
        return LinearForm(generators, start[None], target[:, None], Score(1.0, 0.0, 0.0, False))
    inputs = _hermitian_basis(dynamics.initial.shape[1])
    start, images = (
        _coordinates(columns @ inputs @ columns.conj().T)
        for columns in (dynamics.initial, dynamics.final)
    )
    traces = np.trace(inputs, axis1=1, axis2=2).real
    square, kept = weights_of(dynamics)
    target = square * images + kept * np.outer(traces, traces @ images)
    return LinearForm(
        generators, start, target.T, Score(1.0, 0.0, 0.0, dynamics.fidelity == "trace")
    )


def kraus_blocks(dynamics: Dynamics, states: Complexes) -> Complexes:
    """Return the evolution's Kraus operators within the initial subspace, as (n, k, m, m).

    `states` is the final X, as (n, rows, order). A closed system has one operator, a block of U.
    """
    basis = dynamics.initial
    if not dynamics.is_open:
        return (states @ basis.conj()).swapaxes(1, 2)[:, None]
    m, count = basis.shape[1], len(states)
    inputs = _hermitian_basis(m)
    images = states.real @ _coordinates(basis @ inputs @ basis.conj().T).T
    choi = np.einsum("nrs,rjl,sik->nijkl", images, inputs.conj(), inputs, optimize=True)
    weights, vectors = np.linalg.eigh(choi.reshape(count, m * m, m * m))
    return (vectors * np.sqrt(weights.clip(0))[:, None]).swapaxes(1, 2).reshape(count, -1, m, m)
