"""Numbers and operators, read from text. Nothing is ever evaluated as code.

sum     = product {("+" | "-") product}
product = factor {("*" | "/") factor | Pauli string}
factor  = {"+" | "-"} (number | "pi" | Pauli string | "(" sum ")")
"""

import math
import re
import reprlib
from functools import lru_cache, reduce
from typing import NamedTuple, NoReturn

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.cost import MAX_LEVELS

MAX_CHARACTERS = 500_000
"""All 4,096 Pauli strings of six qubits, with every digit of their coefficients, take a quarter."""
MAX_DEPTH = 50

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}

_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?[ij]?)"
    r"|(?P<paulis>[IXYZ]+\b)|(?P<name>(?:pi|π)(?=[IXYZ]+\b)|\w+)|(?P<mark>\S)"
)


class _Value(NamedTuple):
    """A number, or a number times a matrix. Kept apart, a term's factors are rounded only once."""

    number: complex
    matrix: Complexes | None = None

    def whole(self) -> complex | Complexes:
        return self.number if self.matrix is None else self.number * self.matrix


@lru_cache(maxsize=64)
def _pauli_string(letters: str) -> Complexes:
    """The first letter is the leftmost Kronecker factor."""
    if len(letters) > math.log2(MAX_LEVELS):
        raise ValueError(
            f"{len(letters):,} qubits are over the limit of {MAX_LEVELS} levels; use fewer"
        )
    return reduce(np.kron, [PAULIS[letter] for letter in letters])


class _Reader:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _TOKEN.finditer(text)
        self._advance()

    def whole(self) -> _Value:
        value = self._sum(0)
        if self._kind:
            self._stuck()
        return value

    def _advance(self) -> None:
        token = next(self._tokens, None)
        self._kind, self._word = (token.lastgroup, token[0]) if token else (None, "")
        self._at = token.start() if token else len(self._text)

    def _take(self, *words: str) -> str:
        """The next word, if it is one of these, or else nothing."""
        word = self._word if self._word in words else ""
        if word:
            self._advance()
        return word

    def _refuse(self, fault: str) -> NoReturn:
        raise ValueError(f"{reprlib.repr(self._text)} {fault}")

    def _stuck(self) -> NoReturn:
        whole, rest = map(reprlib.repr, (self._text, self._text[self._at :]))
        raise ValueError(f"cannot read {whole} " + (f"from {rest} on" if self._kind else "whole"))

    def _sum(self, depth: int) -> _Value:
        if depth > MAX_DEPTH:
            self._refuse(f"has brackets over the limit of {MAX_DEPTH} deep")
        total = self._product(depth)
        while self._word in ("+", "-"):
            left, right = total.whole(), self._product(depth).whole()
            if np.shape(left) != np.shape(right):
                self._refuse("needs Pauli strings of one length; pad them with I")
            both = left + right
            total = _Value(both) if isinstance(both, complex) else _Value(1 + 0j, both)
        return total

    def _product(self, depth: int) -> _Value:
        number, matrix = self._factor(depth)
        while (sign := self._take("*", "/")) or self._kind == "paulis":
            factor = self._factor(depth)
            if factor.matrix is not None:
                if matrix is not None or sign == "/":
                    self._refuse("needs one Pauli string in each term, on top")
                matrix = factor.matrix
            if sign == "/" and not factor.number:
                self._refuse("divides by zero")
            number = number / factor.number if sign == "/" else number * factor.number
        return _Value(number, matrix)

    def _factor(self, depth: int) -> _Value:
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign == "-"
        number, matrix = self._atom(depth)
        return _Value(-number if is_negative else number, matrix)

    def _atom(self, depth: int) -> _Value:
        word = self._word
        if self._kind == "number":
            value = _Value(float(word[:-1]) * 1j if word[-1] in "ij" else complex(float(word)))
        elif self._kind == "paulis":
            value = _Value(1 + 0j, _pauli_string(word))
        elif word in ("pi", "π"):
            value = _Value(complex(math.pi))
        elif self._take("("):
            value = self._sum(depth + 1)
            if self._word != ")":
                self._stuck()
        else:
            self._stuck()
        self._advance()
        return value


def evaluate(text: str) -> complex | Complexes:
    """Such as 2*pi/3, 0.5-1j or (XX + YY)/2 - 2*pi*ZI."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(
            f"an expression of {len(text):,} characters is over the limit of {MAX_CHARACTERS:,}"
        )
    with np.errstate(invalid="ignore", over="ignore"):
        return _Reader(text.replace("−", "-").strip()).whole().whole()
