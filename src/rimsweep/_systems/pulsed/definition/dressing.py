"""Dressed states: the drift's eigenstates, each named after the bare level that it resembles.

These are the states that labs prepare and read.
"""

import math

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes, Reals
from rimsweep._systems.pulsed.notation.levels import label_of

_DEGENERATE = 1e-11
"""The gap, as a share of the largest eigenvalue, within which eigenvalues share an eigenspace."""
_LEAST_OVERLAP = 0.5 + 1e-9
"""The least share of a bare level that its eigenstate must hold.

Above a half, no eigenstate can match two labels.
"""


def _projections(drift: Complexes, levels: list[int]) -> tuple[Complexes, Reals]:
    """Project each bare level on the drift's eigenspace that holds most of it.

    Return the projections as columns, and the share of each level that its projection holds.
    """
    energies, vectors = np.linalg.eigh(drift)
    spaces = np.r_[0, np.cumsum(np.diff(energies) > _DEGENERATE * np.abs(energies).max())]
    weights = np.abs(vectors[levels]) ** 2 @ (spaces[:, None] == np.unique(spaces))
    within = spaces[:, None] == weights.argmax(axis=1)
    return vectors @ (within * vectors[levels].conj().T), weights.max(axis=1)


def dressed(drift: Complexes, levels: list[int], sizes: tuple[int, ...]) -> Complexes:
    """Return the drift's eigenstates that match these bare levels, as orthonormal columns.

    Each has a positive overlap with its level. A level that no eigenstate matches is refused.
    """
    projections, overlaps = _projections(drift, levels)
    if overlaps.min() < _LEAST_OVERLAP:
        label = label_of(levels[overlaps.argmin()], sizes)
        raise ValueError(
            f"no eigenstate of the drift matches the state {label!r}, as the nearest holds "
            f"{overlaps.min():.0%} of it; detune it, or use `basis: bare`"
        )
    left, _, right = np.linalg.svd(projections, full_matrices=False)
    return left @ right


def mixing(drift: Complexes, levels: list[int], sizes: tuple[int, ...]) -> Reals:
    """Return the share of each bare level that the couplings between subsystems mix into others."""
    coupled = drift.copy()
    for place, size in enumerate(sizes):
        before, after = math.prod(sizes[:place]), math.prod(sizes[place + 1 :])
        own = np.einsum("aibajb->ij", drift.reshape(2 * (before, size, after))) / (before * after)
        coupled -= np.kron(np.kron(np.eye(before), own - np.diag(np.diag(own))), np.eye(after))
    return 1 - _projections(coupled, levels)[1]
