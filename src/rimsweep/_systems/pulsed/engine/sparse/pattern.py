"""Which entries of a Hamiltonian are not zero, and what each term adds to them.

Every real number of H has a *slot*. A row's slots hold its diagonal entry, its other real entries,
and then both parts of each complex one. This loads no kernel.
"""

from collections.abc import Iterable, Sequence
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


def _parts(term: Complexes) -> Reals:
    """(2, d, d): the real and the imaginary, without what is only rounding."""
    parts = np.array([term.real, term.imag])
    parts[np.abs(parts) <= _ROUNDING * np.abs(parts).max()] = 0
    return parts


def entries_of(terms: Iterable[Complexes]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where their sum is real, with the whole diagonal, and where it is complex."""
    has_real, has_imaginary = np.any([_parts(term) != 0 for term in terms], axis=0)
    diagonal = np.eye(len(has_real), dtype=bool)
    return has_real & ~has_imaginary | diagonal, has_imaginary & ~diagonal


def pattern_of(terms: Sequence[Complexes]) -> Pattern:
    (is_real, is_complex), slots = entries_of(terms), []
    links: list[int] = []
    for row in range(len(is_real)):
        reals = [row, *np.setdiff1d(np.flatnonzero(is_real[row]), row)]
        others = np.flatnonzero(is_complex[row])
        end = len(links) + 2 + len(reals)
        links += [end, end + len(others), *reals, *others]
        slots += [(0, row, column) for column in reals]
        slots += [(part, row, column) for column in others for part in (0, 1)]
    places = tuple(np.transpose(slots))
    values = np.column_stack([_parts(term)[places] for term in terms])
    present = values.nonzero()
    indices = [np.array(own, np.uint32) for own in (links, (values != 0).sum(axis=1), present[1])]
    return Pattern(indices[0], indices[1], indices[2], values[present])
