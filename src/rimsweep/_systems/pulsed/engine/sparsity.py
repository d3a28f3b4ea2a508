"""Which entries of a Hamiltonian are not zero. This loads no kernel."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Complexes, Reals

_ROUNDING = 1e-16


def parts_of(term: Complexes) -> Reals:
    """Return a term's real and imaginary parts (2, d, d), without what is only rounding."""
    parts = np.array([term.real, term.imag])
    parts[np.abs(parts) <= _ROUNDING * np.abs(parts).max()] = 0
    return parts


def entries_of(terms: Iterable[Complexes]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Where their sum is real, with the whole diagonal, and where it is complex."""
    has_real, has_imaginary = np.any([parts_of(term) != 0 for term in terms], axis=0)
    diagonal = np.eye(len(has_real), dtype=bool)
    return has_real & ~has_imaginary | diagonal, has_imaginary & ~diagonal
