"""Labelled states as the eigenstates of the drift, which is how labs prepare and read them."""

import math

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes, Reals
from rimsweep._systems.pulsed.notation.levels import label_of

_DEGENERATE = 1e-11
"""Eigenvalues that are this close, as a share of the largest, have one eigenspace."""
_LEAST_OVERLAP = 0.5 + 1e-9
"""Above a half, no eigenstate can match two labels."""


def _projections(drift: Complexes, levels: list[int]) -> tuple[Complexes, Reals]:
    """Each level projected on the eigenspace that holds most of it, and how much that is."""
    energies, vectors = np.linalg.eigh(drift)
    spaces = np.r_[0, np.cumsum(np.diff(energies) > _DEGENERATE * np.abs(energies).max())]
    weights = np.abs(vectors[levels]) ** 2 @ (spaces[:, None] == np.unique(spaces))
    within = spaces[:, None] == weights.argmax(axis=1)
    return vectors @ (within * vectors[levels].conj().T), weights.max(axis=1)


def dressed(drift: Complexes, levels: list[int], sizes: tuple[int, ...]) -> Complexes:
    """Orthonormal columns, each with a positive overlap on its level."""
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
    """How much of each level the couplings between subsystems move to others."""
    coupled = drift.copy()
    for place, size in enumerate(sizes):
        before, after = math.prod(sizes[:place]), math.prod(sizes[place + 1 :])
        own = np.einsum("aibajb->ij", drift.reshape(2 * (before, size, after))) / (before * after)
        coupled -= np.kron(np.kron(np.eye(before), own - np.diag(np.diag(own))), np.eye(after))
    return 1 - _projections(coupled, levels)[1]
