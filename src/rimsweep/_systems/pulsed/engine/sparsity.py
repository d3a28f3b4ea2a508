"""The positions of a Hamiltonian's non-zero entries. Importing this file loads no kernel."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Complexes, Reals

_ROUNDING = 1e-16


def parts_of(term: Complexes) -> Reals:
    """Return a term's real and imaginary parts as (2, d, d), with mere rounding errors set to 0."""
    parts = np.array([term.real, term.imag])
    parts[np.abs(parts) <= _ROUNDING * np.abs(parts).max()] = 0
    return parts


def entries_of(terms: Iterable[Complexes]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return two masks of the non-zero entries in a sum of the terms: the real and the complex.

    The whole diagonal counts as real.
    """
    has_real, has_imaginary = np.any([parts_of(term) != 0 for term in terms], axis=0)
    diagonal = np.eye(len(has_real), dtype=bool)
    return has_real & ~has_imaginary | diagonal, has_imaginary & ~diagonal


def reached(links: NDArray[np.bool_], levels: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return all the levels that a matrix's `links` lead to from these, which run down axis 0."""
    while (wider := levels | (links @ levels)).sum() > levels.sum():
        levels = wider
    return levels
