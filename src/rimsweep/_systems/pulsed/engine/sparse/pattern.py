"""Which entries of a Hamiltonian are not zero, and what each term adds to them.

Every real number of H has a *slot*. A row's slots hold its diagonal entry, its other real entries,
and then both parts of each complex one. This loads no kernel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Complexes, Reals

Indices = NDArray[np.uint32]

_ROUNDING = 1e-16


class Pattern(NamedTuple):
    links: Indices
    """For each row: where its real and its complex entries end in this list, and their columns."""
    counts: Indices
    """For each slot, how many terms add to it."""
    terms: Indices
    values: Reals
    """Those terms, and what they add at a strength of 1."""


def _present(parts: Reals, terms: Complexes) -> NDArray[np.bool_]:
    return np.abs(parts) > _ROUNDING * np.abs(terms).max(axis=(1, 2), keepdims=True)


def entries_of(terms: Complexes) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where their sum is real, with the whole diagonal, and where it is complex."""
    diagonal = np.eye(terms.shape[1], dtype=bool)
    is_complex = _present(terms.imag, terms).any(axis=0) & ~diagonal
    return _present(terms.real, terms).any(axis=0) & ~is_complex | diagonal, is_complex


def pattern_of(terms: Complexes) -> Pattern:
    (is_real, is_complex), slots = entries_of(terms), []
    links: list[int] = []
    real, imaginary = (np.where(_present(x, terms), x, 0.0) for x in (terms.real, terms.imag))
    for row in range(terms.shape[1]):
        reals = np.r_[row, np.setdiff1d(np.flatnonzero(is_real[row]), row)]
        others = np.flatnonzero(is_complex[row])
        end = len(links) + 2 + len(reals)
        links += [end, end + len(others), *reals, *others]
        both = np.dstack([real[:, row, others], imaginary[:, row, others]]).reshape(len(terms), -1)
        slots += [real[:, row, reals], both]
    values = np.hstack(slots).T
    present = values.nonzero()
    indices = [np.array(own, np.uint32) for own in (links, (values != 0).sum(axis=1), present[1])]
    return Pattern(indices[0], indices[1], indices[2], values[present])
