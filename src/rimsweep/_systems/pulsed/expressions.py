"""Numbers and operators, read from text. Nothing is ever evaluated as code.

sum     = product {("+" | "-") product}
product = factor {("*" | "/") factor | Pauli string}
factor  = {"+" | "-"} atom ["**" factor]
atom    = number | Pauli string | "pi" | parameter | [function] "(" sum ")"
        | subsystem "." (name | "op" "(" sum "," sum ")")
"""

import math
import re
import reprlib
from functools import lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from rimsweep._errors import suggestion
from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.cost import MAX_LEVELS
from rimsweep._systems.pulsed.functions import FUNCTIONS, Quantity, applied, power
from rimsweep._systems.pulsed.scope import PAULIS, PLAIN, Scope

MAX_CHARACTERS = 500_000
"""All 4,096 Pauli strings of six qubits, with every digit of their coefficients, take a quarter."""
MAX_DEPTH = 50

_CONSTANTS = dict.fromkeys(("pi", "π"), complex(math.pi))
_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?[ij]?)"
    r"|(?P<paulis>[IXYZ]+\b)|(?P<name>(?:pi|π)(?=[IXYZ]+\b)|\w+)|(?P<mark>\*\*|\S)"
)


class _Value(NamedTuple):
    """A number, or a number times a matrix. Kept apart, a term's factors are rounded only once."""

    number: complex
    matrix: Complexes | None = None

    @classmethod
    def of(cls, quantity: Quantity) -> "_Value":
        return cls(quantity) if isinstance(quantity, complex) else cls(1 + 0j, quantity)

    def whole(self) -> Quantity:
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
    def __init__(self, text: str, scope: Scope) -> None:
        self._text, self._scope, self._tokens = text, scope, _TOKEN.finditer(text)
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

    def _expect(self, word: str) -> None:
        if not self._take(word):
            self._stuck()

    def _check_sizes(self, left: Complexes, right: Complexes) -> None:
        if left.shape != right.shape:
            self._refuse(
                f"joins {len(left)} levels with {len(right)}, and needs Pauli strings of one "
                "length; pad them with I"
            )

    def _sum(self, depth: int) -> _Value:
        total = self._product(depth)
        while self._word in ("+", "-"):
            left, right = total.whole(), self._product(depth).whole()
            if isinstance(left, complex) != isinstance(right, complex):
                one = np.eye(max(np.shape(left) + np.shape(right)), dtype=complex)
                left, right = (x * one if isinstance(x, complex) else x for x in (left, right))
            self._check_sizes(np.asarray(left), np.asarray(right))
            total = _Value.of(left + right)
        return total

    def _product(self, depth: int) -> _Value:
        number, matrix = self._factor(depth)
        while (sign := self._take("*", "/")) or (self._kind == "paulis" and matrix is None):
            factor = self._factor(depth)
            if sign == "/" and (factor.matrix is not None or not factor.number):
                self._refuse(f"divides by {'zero' if factor.matrix is None else 'an operator'}")
            number = number / factor.number if sign == "/" else number * factor.number
            if matrix is None:
                matrix = factor.matrix
            elif factor.matrix is not None:
                self._check_sizes(matrix, factor.matrix)
                matrix = matrix @ factor.matrix
        return _Value(number, matrix)

    def _factor(self, depth: int) -> _Value:
        if depth > MAX_DEPTH:
            self._refuse(f"is nested over the limit of {MAX_DEPTH} deep")
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign == "-"
        number, matrix = value = self._atom(depth)
        if self._take("**"):
            number, matrix = _Value.of(power(value.whole(), self._factor(depth + 1).whole()))
        return _Value(-number if is_negative else number, matrix)

    def _atom(self, depth: int) -> _Value:
        kind, word = self._kind, self._word
        if kind in (None, "mark"):
            return self._bracketed(depth)
        self._advance()
        if kind == "number":
            return _Value(float(word[:-1]) * 1j if word[-1] in "ij" else complex(float(word)))
        if kind == "paulis":
            return _Value.of(_pauli_string(word))
        if word in FUNCTIONS:
            return _Value.of(applied(word, self._bracketed(depth).whole()))
        if word in self._scope.subsystems:
            return _Value.of(self._operator_of(word, depth))
        numbers = _CONSTANTS if word in _CONSTANTS else self._scope.parameters
        if word not in numbers:
            what = "subsystem" if self._word == "." else "parameter"
            known = self._scope.subsystems if self._word == "." else numbers
            mend = suggestion(word, known) if known else f"correct it, or add it to `{what}s`"
            whole, name = map(reprlib.repr, (self._text, word))
            raise ValueError(f"cannot read {whole}: unknown {what} {name}; {mend}")
        return _Value(numbers[word])

    def _bracketed(self, depth: int) -> _Value:
        self._expect("(")
        value = self._sum(depth + 1)
        self._expect(")")
        return value

    def _operator_of(self, subsystem: str, depth: int) -> Complexes:
        if not self._take("."):
            raise ValueError(f"{subsystem} is a subsystem; name an operator, such as {subsystem}.n")
        name = self._word
        self._advance()
        if name != "op":
            return self._scope.named_operator(subsystem, name)
        levels = []
        for mark in "(,":
            self._expect(mark)
            levels.append(self._sum(depth + 1))
        self._expect(")")
        row, column = (level.number if level.matrix is None else -1 for level in levels)
        return self._scope.transition(subsystem, row, column)


def _tidied(text: str) -> str:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(
            f"an expression of {len(text):,} characters is over the limit of {MAX_CHARACTERS:,}"
        )
    return text.replace("−", "-").strip()


def evaluate(text: str, scope: Scope = PLAIN) -> Quantity:
    """Such as 2*pi/3, (XX + YY)/2 or alpha/2 * q.n * (q.n - 1)."""
    with np.errstate(all="ignore"):
        return _Reader(_tidied(text), scope).whole().whole()


def names_in(text: str) -> set[str]:
    """Those that may be parameters."""
    tokens = pairwise([("", ""), *((t.lastgroup, t[0]) for t in _TOKEN.finditer(_tidied(text)))])
    return {word for (_, before), (kind, word) in tokens if kind == "name" and before != "."}


def is_free_name(name: str) -> bool:
    """Whether an expression would read it whole, and as nothing else."""
    return name.isidentifier() and names_in(name) == {name} and name not in _CONSTANTS | FUNCTIONS


def respaced(text: str) -> str:
    """In one spelling, however it was spaced."""
    words, follows_a_value = [], False
    for token in _TOKEN.finditer(_tidied(text)):
        is_value = token.lastgroup != "mark"
        spaced = " {} " if token[0] in "+-" else " {}" if is_value else "{}"
        words.append(spaced.format(token[0]) if follows_a_value else token[0])
        follows_a_value = is_value or token[0] == ")"
    return "".join(words).replace(",", ", ")
