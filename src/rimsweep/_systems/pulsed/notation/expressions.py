"""The evaluation of an expression's tree to a number or a matrix.

Functions and powers of numbers and of matrices come first. `Evaluator` then walks the tree that
`syntax` parsed, and looks its names up in a `Scope`.
"""

import math
import reprlib
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import lru_cache, reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rimsweep._errors import suggestion
from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.cost import MAX_LEVELS
from rimsweep._systems.pulsed.notation import syntax
from rimsweep._systems.pulsed.notation.scope import PAULIS, PLAIN, Scope
from rimsweep._systems.pulsed.notation.syntax import Node

Quantity = complex | Complexes

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "log": np.log,
    "abs": np.abs,
}
_RESERVED = ("sqrt", "exp", "sin", "cos", *syntax.CONSTANTS)
"""The words that may not name a parameter. A bracket tells the other functions from one."""
_ROUNDING = 1e-13
_HIGHEST_POWER = 1000


def _plain(number: complex) -> complex | np.float64:
    """Return a number in the form in which NumPy's functions should take it.

    A real number of 0 or more becomes a float, for exact results. Any other loses a −0j, which
    would pick the other root.
    """
    return number + 0j if number.imag or number.real < 0 else np.float64(number.real)


def _of_eigenvalues(function: Callable[[Any], Any], matrix: Complexes, name: str) -> Complexes:
    """Apply a function to a Hermitian matrix, through its eigenvalues. `name` is for the error."""
    size = np.abs(matrix).max()
    if not np.abs(matrix - matrix.conj().T).max() <= _ROUNDING * size:
        raise ValueError(f"{name} takes a finite Hermitian operator")
    values, vectors = np.linalg.eigh(matrix)
    values[np.abs(values) < _ROUNDING * size] = 0
    return (vectors * function(values + 0j)) @ vectors.conj().T


def applied(name: str, argument: Quantity) -> Quantity:
    """Apply the function of this name to a number, or as a matrix function to a matrix."""
    if isinstance(argument, complex):
        return complex(FUNCTIONS[name](_plain(argument)))
    if name in ("sqrt", "log", "abs"):
        return _of_eigenvalues(FUNCTIONS[name], argument, name) + 0j
    from scipy import linalg

    return getattr(linalg, f"{name}m")(argument) + 0j


def power(base: Quantity, exponent: Quantity) -> Quantity:
    """Raise `base` to `exponent`. Either of them may be a matrix, but not both."""
    if isinstance(exponent, complex):
        if isinstance(base, complex):
            return complex(np.power(_plain(base), _plain(exponent)))
        if exponent in range(_HIGHEST_POWER):
            return np.linalg.matrix_power(base, int(exponent.real))
        return _of_eigenvalues(lambda values: values**exponent, base, "such a power")
    if isinstance(base, complex):
        return _of_eigenvalues(lambda values: (base + 0j) ** values, exponent, "an exponent")
    raise ValueError("an operator has no power of an operator")


class _Value(NamedTuple):
    """A number, or a number times a matrix.

    The two are kept apart so that a term's factors are rounded only once.
    """

    number: complex
    matrix: Complexes | None = None

    @classmethod
    def of(cls, quantity: Quantity) -> "_Value":
        return cls(quantity) if isinstance(quantity, complex) else cls(1 + 0j, quantity)

    def whole(self) -> Quantity:
        return self.number if self.matrix is None else self.number * self.matrix


@lru_cache(maxsize=64)
def _pauli_string(letters: str) -> Complexes:
    """Return the Kronecker product of these Pauli matrices, with the first letter leftmost."""
    if len(letters) > math.log2(MAX_LEVELS):
        raise ValueError(
            f"{len(letters):,} qubits are over the limit of {MAX_LEVELS} levels; use fewer"
        )
    return reduce(np.kron, [PAULIS[letter] for letter in letters])


class Evaluator:
    """The evaluator of one expression's nodes in a scope. Its errors quote the `text`."""

    def __init__(self, text: str, scope: Scope) -> None:
        self._text, self._scope = syntax.tidied(text), scope

    def refuse(self, fault: str) -> NoReturn:
        raise ValueError(f"{reprlib.repr(self._text)} {fault}")

    def quantity(self, node: Node) -> Quantity:
        with np.errstate(all="ignore"):
            return self._value(node).whole()

    def added(self, left: Quantity, right: Quantity) -> Quantity:
        """Add two quantities. A number beside a matrix stands for that multiple of the identity."""
        if isinstance(left, complex) != isinstance(right, complex):
            one = np.eye(max(np.shape(left) + np.shape(right)), dtype=complex)
            left, right = (x * one if isinstance(x, complex) else x for x in (left, right))
        self._check_sizes(np.asarray(left), np.asarray(right))
        return left + right

    def multiplied(self, left: Quantity, right: Quantity) -> Quantity:
        if isinstance(left, complex) or isinstance(right, complex):
            return left * right
        self._check_sizes(left, right)
        return left @ right

    def _check_sizes(self, left: Complexes, right: Complexes) -> None:
        if left.shape != right.shape:
            self.refuse(
                f"joins {len(left)} levels with {len(right)}, and needs Pauli strings of one "
                "length; pad them with I"
            )

    def _value(self, node: Node) -> _Value:
        """Work out a node's value, from those of its parts."""
        parts = map(self._value, node.parts)
        wholes = (part.whole() for part in parts)
        match node:
            case syntax.Number():
                return _Value(node.value)
            case syntax.Name():
                return _Value(self._parameter(node.name))
            case syntax.PauliString():
                return _Value.of(_pauli_string(node.letters))
            case syntax.SubsystemOperator():
                return _Value.of(self._subsystem_operator(node, parts))
            case syntax.Call():
                self.check_function(node)
                return _Value.of(applied(node.function, *wholes))
            case syntax.Negative():
                [(number, matrix)] = parts
                return _Value(-number, matrix)
            case syntax.Power():
                return _Value.of(power(*wholes))
            case syntax.Product():
                return self._product(parts, node.divides)
        return reduce(lambda total, part: _Value.of(self.added(total.whole(), part.whole())), parts)

    def _product(self, factors: Iterable[_Value], divides: tuple[bool, ...]) -> _Value:
        pairs = zip(factors, divides, strict=True)
        (number, matrix), _ = next(pairs)
        for factor, is_divisor in pairs:
            if is_divisor and (factor.matrix is not None or not factor.number):
                self.refuse(f"divides by {'zero' if factor.matrix is None else 'an operator'}")
            number = number / factor.number if is_divisor else number * factor.number
            if matrix is None:
                matrix = factor.matrix
            elif factor.matrix is not None:
                matrix = np.asarray(self.multiplied(matrix, factor.matrix))
        return _Value(number, matrix)

    def _check_known(self, what: str, name: str, known: Iterable[str]) -> None:
        if name not in known:
            mend = suggestion(name, known) if known else f"correct it, or add it to `{what}s`"
            whole, shown = map(reprlib.repr, (self._text, name))
            raise ValueError(f"cannot read {whole}: unknown {what} {shown}; {mend}")

    def check_function(self, call: syntax.Call) -> None:
        self._check_known("function", call.function, FUNCTIONS)

    def _parameter(self, name: str) -> complex:
        if name in self._scope.subsystems:
            raise ValueError(f"{name} is a subsystem; name an operator, such as {name}.n")
        like = get_close_matches(name, self._scope.variables)
        self._check_known("parameter", name, [*self._scope.parameters, *like])
        if name not in self._scope.parameters:
            self.refuse(f"uses {name}, which changes during the pulse; give it a constant")
        return self._scope.parameters[name]

    def _subsystem_operator(
        self, node: syntax.SubsystemOperator, levels: Iterable[_Value]
    ) -> Complexes:
        self._check_known("subsystem", node.subsystem, self._scope.subsystems)
        if node.name != "op":
            return self._scope.named_operator(node.subsystem, node.name)
        row, column = (level.number if level.matrix is None else -1 for level in levels)
        return self._scope.transition(node.subsystem, row, column)


def evaluate(text: str, scope: Scope = PLAIN) -> Quantity:
    """Return the number or the matrix that an expression stands for, such as `(XX + YY)/2`."""
    return Evaluator(text, scope).quantity(syntax.parse(text))


def is_free_name(name: str) -> bool:
    """Whether a word may name a parameter: an expression reads it whole, and as nothing else."""
    return name.isidentifier() and syntax.names_in(name) == {name} and name not in _RESERVED
