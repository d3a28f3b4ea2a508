"""Powers and functions of numbers and of matrices, for expressions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes

Quantity = complex | Complexes

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
}
_ROUNDING = 1e-13
_HIGHEST_POWER = 1000


def _plain(number: complex) -> complex | np.float64:
    """Real if it can be, for exact results; and no −0j, which would pick the other root."""
    return number + 0j if number.imag or number.real < 0 else np.float64(number.real)


def _of_eigenvalues(function: Callable[[Any], Any], matrix: Complexes, name: str) -> Complexes:
    size = np.abs(matrix).max()
    if not np.abs(matrix - matrix.conj().T).max() <= _ROUNDING * size:
        raise ValueError(f"{name} takes a finite Hermitian operator")
    values, vectors = np.linalg.eigh(matrix)
    values[np.abs(values) < _ROUNDING * size] = 0
    return (vectors * function(values + 0j)) @ vectors.conj().T


def applied(name: str, argument: Quantity) -> Quantity:
    if isinstance(argument, complex):
        return complex(FUNCTIONS[name](_plain(argument)))
    if name == "sqrt":
        return _of_eigenvalues(np.sqrt, argument, name)
    from scipy import linalg

    return getattr(linalg, f"{name}m")(argument) + 0j


def power(base: Quantity, exponent: Quantity) -> Quantity:
    if isinstance(exponent, complex):
        if isinstance(base, complex):
            return complex(np.power(_plain(base), _plain(exponent)))
        if exponent in range(_HIGHEST_POWER):
            return np.linalg.matrix_power(base, int(exponent.real))
        return _of_eigenvalues(lambda values: values**exponent, base, "such a power")
    if isinstance(base, complex):
        return _of_eigenvalues(lambda values: (base + 0j) ** values, exponent, "an exponent")
    raise ValueError("an operator has no power of an operator")
