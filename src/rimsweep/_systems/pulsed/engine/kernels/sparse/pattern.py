"""The entries of a Hamiltonian that are not zero, and what each term adds to them.

Every real number of H has a *slot*, its place in a flat list. A row's slots hold its diagonal
entry, its other real entries, and then both parts of each complex one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Complexes, Reals
from rimsweep._systems.pulsed.engine.sparsity import entries_of, parts_of, reached

Indices = NDArray[np.uint32]

_ROUNDING = 1e-14


class Pattern(NamedTuple):
    links: Indices
    """The entries' columns, row by row.

    Each row starts with two positions in this list: where its real entries end, and where its
    complex ones do.
    """
    counts: Indices
    """The number of terms that add to each slot."""
    terms: Indices
    """The indices of the terms that add to each slot, slot by slot."""
    values: Reals
    """The amount that each item of `terms` adds to its slot, at a strength of 1."""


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
    values = np.column_stack([parts_of(term)[places] for term in terms])
    present = values.nonzero()
    indices = [np.array(own, np.uint32) for own in (links, (values != 0).sum(axis=1), present[1])]
    return Pattern(indices[0], indices[1], indices[2], values[present])


def owners_of(terms: Sequence[Complexes], states: Complexes) -> NDArray[np.intp]:
    """Pack states (m, levels) into columns, and return which one each holds on each level, or −1.

    States share a column if the terms can never take them to the same level, as when they have
    different numbers of excitations and H keeps those.
    """
    links = np.any([np.abs(own) > _ROUNDING * np.abs(own).max() for own in terms], axis=0)
    columns: list[NDArray[np.intp]] = []
    for number, reach in enumerate(reached(links, np.abs(states.T) > _ROUNDING).T):
        if (free := next((own for own in columns if (own[reach] < 0).all()), None)) is None:
            columns.append(free := np.full(len(reach), -1))
        free[reach] = number
    return np.array(columns)
