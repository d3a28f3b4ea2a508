"""The tree of an expression, and the parser that makes it. Nothing is ever evaluated as code.

sum     = product {("+" | "-") product}
product = factor {("*" | "/") factor | Pauli string}
factor  = {"+" | "-"} atom ["**" factor]
atom    = number | Pauli string | "pi" | name | [function] "(" sum ")"
        | subsystem "." (name | "op" "(" sum "," sum ")")
"""

import math
import re
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NoReturn

MAX_CHARACTERS = 500_000
"""The most characters in an expression.

All 4,096 Pauli strings of six qubits, with every digit of their coefficients, take a quarter.
"""
MAX_DEPTH = 50
CONSTANTS = dict.fromkeys(("pi", "π"), complex(math.pi))

_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?[ij]?)"
    r"|(?P<paulis>[IXYZ]+\b)|(?P<name>(?:pi|π)(?=[IXYZ]+\b)|\w+)|(?P<mark>\*\*|\S)"
)


@dataclass(frozen=True)
class Node:
    """A node of an expression's tree. Its `parts` are its children, if it has any."""

    parts: tuple["Node", ...]

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def names(self) -> set[str]:
        """The names of the scalars that this node depends on."""
        return {node.name for node in self.walk() if isinstance(node, Name)}

    @property
    def is_operator(self) -> bool:
        return any(isinstance(node, PauliString | SubsystemOperator) for node in self.walk())


@dataclass(frozen=True)
class Number(Node):
    value: complex


@dataclass(frozen=True)
class Name(Node):
    """A scalar that is given by its name, such as a parameter."""

    name: str


@dataclass(frozen=True)
class PauliString(Node):
    letters: str


@dataclass(frozen=True)
class SubsystemOperator(Node):
    """A subsystem's operator, such as `q.n`. The parts of `q.op(1, 2)` are its two levels."""

    subsystem: str
    name: str


@dataclass(frozen=True)
class Call(Node):
    """The call of a function, such as `sqrt`, on the node's one part."""

    function: str


class Negative(Node):
    """The negative of the node's one part."""


class Power(Node):
    """The node's first part, raised to the power of its second."""


class Sum(Node):
    """The sum of the node's parts, from the left."""


@dataclass(frozen=True)
class Product(Node):
    """The product of the node's parts, from the left. A part divides where `divides` is true."""

    divides: tuple[bool, ...]


class _Parser:
    """A recursive-descent parser of this module's grammar, with one method for each rule."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _TOKEN.finditer(text)
        self._advance()

    def whole(self) -> Node:
        tree = self._sum(0)
        if self._kind:
            self._refuse_rest()
        return tree

    def _advance(self) -> None:
        token = next(self._tokens, None)
        self._kind, self._word = (token.lastgroup, token[0]) if token else (None, "")
        self._at = token.start() if token else len(self._text)

    def _take(self, *words: str) -> str:
        """Consume and return the next word if it is one of these, and else return ''."""
        word = self._word if self._word in words else ""
        if word:
            self._advance()
        return word

    def _refuse_rest(self) -> NoReturn:
        whole, rest = map(reprlib.repr, (self._text, self._text[self._at :]))
        raise ValueError(f"cannot read {whole} " + (f"from {rest} on" if self._kind else "whole"))

    def _expect(self, word: str) -> None:
        if not self._take(word):
            self._refuse_rest()

    def _sum(self, depth: int) -> Node:
        parts = [self._product(depth)]
        while self._word in ("+", "-"):  # the next factor takes the sign
            parts.append(self._product(depth))
        return Sum(tuple(parts)) if parts[1:] else parts[0]

    def _product(self, depth: int) -> Node:
        parts, divides = [self._factor(depth)], [False]
        while (sign := self._take("*", "/")) or (
            self._kind == "paulis" and not any(part.is_operator for part in parts)
        ):
            parts.append(self._factor(depth))
            divides.append(sign == "/")
        return Product(tuple(parts), tuple(divides)) if parts[1:] else parts[0]

    def _factor(self, depth: int) -> Node:
        if depth > MAX_DEPTH:
            shown = reprlib.repr(self._text)
            raise ValueError(f"{shown} is nested over the limit of {MAX_DEPTH} deep")
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign == "-"
        node = self._atom(depth)
        if self._take("**"):
            node = Power((node, self._factor(depth + 1)))
        return Negative((node,)) if is_negative else node

    def _atom(self, depth: int) -> Node:
        kind, word = self._kind, self._word
        if kind in (None, "mark"):
            return self._bracketed(depth, "(")[0]
        self._advance()
        if kind == "number":
            return Number((), float(word[:-1]) * 1j if word[-1] in "ij" else complex(float(word)))
        if kind == "paulis":
            return PauliString((), word)
        if word in CONSTANTS:
            return Number((), CONSTANTS[word])
        if self._word == "(":
            return Call(self._bracketed(depth, "("), word)
        if not self._take("."):
            return Name((), word)
        name = self._word
        self._advance()
        return SubsystemOperator(self._bracketed(depth, "(,") if name == "op" else (), word, name)

    def _bracketed(self, depth: int, marks: str) -> tuple[Node, ...]:
        """Read a sum after each of these marks, and then the closing bracket."""
        parts = []
        for mark in marks:
            self._expect(mark)
            parts.append(self._sum(depth + 1))
        self._expect(")")
        return tuple(parts)


def tidied(text: str) -> str:
    """Return an expression with plain minus signs and no outer space. Refuse one too long."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(
            f"an expression of {len(text):,} characters is over the limit of {MAX_CHARACTERS:,}"
        )
    return text.replace("−", "-").strip()


@lru_cache(maxsize=64)
def parse(text: str) -> Node:
    """Return the tree of an expression such as `2*pi/3` or `alpha/2 * q.n * (q.n - 1)`."""
    return _Parser(tidied(text)).whole()


def names_in(text: str) -> set[str]:
    """Return the words that may be parameters, even in a text that is no expression."""
    tokens = pairwise([("", ""), *((t.lastgroup, t[0]) for t in _TOKEN.finditer(tidied(text)))])
    return {word for (_, before), (kind, word) in tokens if kind == "name" and before != "."}


def respaced(text: str) -> str:
    """Return an expression in its one canonical spelling, however it was spaced."""
    words, follows_a_value = [], False
    for token in _TOKEN.finditer(tidied(text)):
        is_value = token.lastgroup != "mark"
        spaced = " {} " if token[0] in "+-" else " {}" if is_value else "{}"
        words.append(spaced.format(token[0]) if follows_a_value else token[0])
        follows_a_value = is_value or token[0] == ")"
    return "".join(words).replace(",", ", ")
