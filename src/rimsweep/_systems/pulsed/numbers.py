"""Numbers and sums of Pauli strings, read from text. Nothing is ever evaluated as code."""

import math
import re
import reprlib
from collections.abc import Iterator
from functools import reduce
from numbers import Number
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.cost import MAX_LEVELS

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}

_FACTOR = re.compile(
    r"\s*(?P<signs>[-+\s]*)(?P<join>[*/]?)\s*"
    r"(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?P<imaginary>[ij]?)"
    r"|(?P<pi>pi|π)|(?P<paulis>[IXYZ]+))\s*"
)


def _terms(text: str) -> Iterator[tuple[complex, str]]:
    """Each summand's coefficient and Pauli string, which is empty for a plain number."""
    text, at = text.replace("−", "-").strip(), 0
    coefficient, paulis = 1 + 0j, ""
    while at < len(text) or not at:
        match = _FACTOR.match(text, at)
        signs = match["signs"].strip() if match else ""
        starts = not at or bool(signs)
        # Only a Pauli string may follow its coefficient without a sign of multiplication.
        if not match or (match["join"] if starts else not (match["join"] or match["paulis"])):
            raise ValueError(f"cannot read {reprlib.repr(text)} from {reprlib.repr(text[at:])} on")
        if starts and at:
            yield coefficient, paulis
        if starts:
            coefficient, paulis = (-1 + 0j) ** signs.count("-"), ""
        if match["paulis"]:
            if paulis or match["join"] == "/":
                raise ValueError(f"a term of {reprlib.repr(text)} needs one Pauli string, on top")
            paulis = match["paulis"]
        else:
            factor = math.pi if match["pi"] else float(match["number"])
            value = factor * 1j if match["imaginary"] else factor
            if match["join"] == "/" and not value:
                raise ValueError(f"{reprlib.repr(text)} divides by zero")
            coefficient = coefficient / value if match["join"] == "/" else coefficient * value
        at = match.end()
    yield coefficient, paulis


def complex_number(given: Any) -> complex:
    """Such as 2, -1j, 0.5+0.5j or 2*pi/3."""
    if isinstance(given, str):
        try:
            terms = list(_terms(given.strip().removeprefix("(").removesuffix(")")))
        except ValueError:
            terms = []
        if terms and not any(paulis for _, paulis in terms):
            given = sum(coefficient for coefficient, _ in terms)
    if isinstance(given, bool) or not isinstance(given, Number) or not np.isfinite(given):  # type: ignore[call-overload]
        raise ValueError(f"expected a number such as 0.5, -1j or 2*pi, got {reprlib.repr(given)}")
    return complex(given)  # type: ignore[call-overload]


def real_number(given: Any) -> float:
    value = complex_number(given)
    if value.imag:
        raise ValueError(f"expected a real number, got {given}")
    return value.real + 0.0


def spelt(value: complex) -> float | str:
    """For YAML or JSON, such that `complex_number` gives the same bits back."""
    real, imaginary = float(value.real) + 0.0, float(value.imag)
    if not imaginary:
        return real
    return f"{real!r}{imaginary:+}j" if real else f"{imaginary!r}j"


def pauli_sum(text: str) -> Complexes:
    """Such as 0.5*XX + YY/2 - 2*pi*ZI. The first letter is the leftmost Kronecker factor."""
    try:
        terms = list(_terms(text))
    except ValueError as error:
        raise ValueError(f"{error}; write a sum such as 0.5*XX - 2*ZI, or a matrix") from None
    qubits = {len(paulis) for _, paulis in terms}
    if len(qubits) > 1 or qubits == {0}:
        raise ValueError(
            f"the terms of {reprlib.repr(text)} need Pauli strings of one length; pad them with I"
        )
    if 2 ** (count := qubits.pop()) > MAX_LEVELS:
        raise ValueError(f"{count} qubits are over the limit of {MAX_LEVELS} levels; use fewer")
    matrices = (c * reduce(np.kron, [PAULIS[letter] for letter in s]) for c, s in terms)
    with np.errstate(invalid="ignore"):
        return reduce(np.add, matrices)
