"""The expression reader, beside NumPy and beside the pattern that earlier releases read by."""

import math
import random
import re
from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rimsweep._systems.pulsed.notation.expressions import evaluate
from rimsweep._systems.pulsed.notation.numbers import complex_number, spelt

ONE, X, Y, Z = np.eye(2), np.eye(2)[::-1], np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])
PAULIS = dict(zip("IXYZ", (ONE + 0j, X + 0j, Y, Z + 0j), strict=True))

FACTOR = re.compile(
    r"\s*(?P<signs>[-+\s]*)(?P<join>[*/]?)\s*"
    r"(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?P<imaginary>[ij]?)"
    r"|(?P<pi>pi|π)|(?P<paulis>[IXYZ]+))\s*"
)


def released(text):
    """The number or the matrix that releases up to format 2 made of it, or None."""
    text, at, terms = text.replace("−", "-").strip(), 0, []
    while at < len(text) or not at:
        match = FACTOR.match(text, at)
        starts = not at or bool(match and match["signs"].strip())
        if not match or (match["join"] if starts else not (match["join"] or match["paulis"])):
            return None
        if starts:
            terms.append([(-1 + 0j) ** match["signs"].count("-"), ""])
        term, divides, at = terms[-1], match["join"] == "/", match.end()
        if match["paulis"]:
            if term[1] or divides:
                return None
            term[1] = match["paulis"]
            continue
        factor = math.pi if match["pi"] else float(match["number"])
        factor = factor * 1j if match["imaginary"] else factor
        if divides and not factor:
            return None
        term[0] = term[0] / factor if divides else term[0] * factor
    qubits = {len(letters) for _, letters in terms}
    if len(qubits) > 1 or max(qubits) > 6 or not np.isfinite([c for c, _ in terms]).all():
        return None
    return reduce(np.add, (c * reduce(np.kron, map(PAULIS.get, s)) if s else c for c, s in terms))


def random_text(rng):
    strings = ["".join(rng.choices("IXYZ", k=size)) for size in [rng.randint(1, 3)] * 3]
    numbers = [repr(rng.random()), "007", "3", "1.", ".7", "1e-3", "2E+2", "0", "٣", "pi", "π"]
    marks = ["+", "-", "−", "*", "*", "/", "/", "- -", " ", "", "\n", "\t+ ", "j", "i", "j*"]
    atoms = numbers + strings * rng.choice([0, 2])
    pieces = (rng.choice(marks) + rng.choice(atoms) for _ in range(rng.randint(0, 6)))
    return rng.choice(["", "-", " +"]) + rng.choice(atoms) + "".join(pieces)


def test_all_that_was_ever_read_gives_the_same_bits():
    rng, matrices, numbers = random.Random(0), 0, 0
    for text in (random_text(rng) for _ in range(20_000)):
        if (expected := released(text)) is None:
            continue
        if np.ndim(expected):
            matrices += 1
            assert np.array_equal(evaluate(text), expected), text
        else:
            numbers += 1
            for form in (text, f"({text})", f"({text}", f"{text})"):
                assert complex_number(form) == expected, form
    assert min(matrices, numbers) > 1000


def test_a_sum_of_thousands_of_terms_gives_the_same_bits():
    rng = random.Random(0)
    strings = map("".join, product("IXYZ", repeat=6))
    text = "\n+ ".join(f"{rng.uniform(-1, 1)!r}*{string}/3" for string in strings)
    assert np.array_equal(evaluate(text), released(text))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.5*XX + 0.5*YY - 2*ZI", (np.kron(X, X) + np.kron(Y, Y)) / 2 - 2 * np.kron(Z, ONE)),
        ("-XZ/2", -np.kron(X, Z) / 2),
        ("2*pi*1e-3 Z+-Y", 2e-3 * np.pi * Z - Y),
        ("X/2 + 0.5j*Y", [[0, 1], [0, 0]]),
        ("-(X - (Y + Z)/4)*(1 + 2)", -3 * X + 0.75 * (Y + Z)),
        ("(1 + 2j)/(3 - 4i)*-2", 0.4 - 0.8j),
    ],
)
def test_expressions(text, value):
    np.testing.assert_allclose(evaluate(text), value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(X + Y", "cannot read '(X + Y' whole"),
        ("X + Y)", "from ')' on"),
        ("2pi", "from 'pi' on"),
        ("1/(1 - 1)", "divides by zero"),
        pytest.param("(" * 10_000 + "X", "nested over the limit of 50 deep", id="deep"),
        pytest.param("X+" * 250_001, "over the limit of 500,000", id="long"),
        pytest.param("X" * 400_000, "400,000 qubits", id="wide"),
        pytest.param("X" + " " * 400_000 + "?", "from '?' on", id="spaced"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        evaluate(text)


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_a_number_comes_back_bit_for_bit(value):
    assert complex_number(spelt(value)) == value
