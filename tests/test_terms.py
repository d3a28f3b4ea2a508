"""Terms as coefficients times fixed operators, and systems beside the reader of release 703cdf1."""

import inspect
import json
import random
import re
import sys

import numpy as np
import pytest
from commands import execute
from reference import ROOT

from benchmarks.history import unpack
from rimsweep._systems.pulsed.model import Pulsed, read_system
from rimsweep._systems.pulsed.notation.expressions import evaluate
from rimsweep._systems.pulsed.notation.formulas import Formulas
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.syntax import Call, parse
from rimsweep._systems.pulsed.notation.terms import expanded

SUBSYSTEMS = {"a": 3, "b": 2}


def scope_at(**values):
    return Scope(parameters={"g": 0.3 + 0j} | values, subsystems=SUBSYSTEMS)


def random_scalar(rng, names, depth):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice([*names, "pi", "2", "0.7", "1.5j"])
    first, second = (random_scalar(rng, names, depth - 1) for _ in range(2))
    forms = "({} + {})", "({} - {})", "{}*{}", "{}/(3 + cos({})**2)", "sin({})", "-{}", "({})**2"
    return rng.choice(forms).format(first, second)


def random_operator(rng, names, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["a.a", "a.adag", "a.n", "b.x", "b.y", "a.op(1, 2)", "exp(1j*g*a.n)"])
    first, second = (random_operator(rng, names, depth - 1) for _ in range(2))
    forms = "({0} + {1})", "({0} - {2})", "{0}*{1}", "{2}*{0}", "{0}/(4 + sin({2}))", "({0})**2"
    return rng.choice([*forms, "-{0}"]).format(first, second, random_scalar(rng, names, 2))


def test_the_products_add_up_to_the_expression_at_any_values():
    rng, varying = random.Random(0), 0
    for text in (random_operator(rng, ["u", "t", "g"], 3) for _ in range(300)):
        term = expanded(text, scope_at(u=0j, t=0j), {"u", "t"})
        values = {"u": np.float64(rng.uniform(-1, 1)), "t": np.float64(rng.uniform(0, 2))}
        whole = evaluate(text, scope_at(**{name: complex(x) for name, x in values.items()}))
        np.testing.assert_allclose(term.at(values), whole, atol=1e-12 * (1 + abs(whole).max()))
        assert Formulas(term.operators).inputs == {"u", "t"} & set(re.findall(r"\w+", text))
        varying += len(term.operators) > 1
    assert varying > 50


def test_what_depends_on_no_variable_goes_into_the_operators():
    term = expanded("g*sqrt(cos(pi*u))*a.n + b.x - 2*sqrt(cos(pi*u))*b.z + 1", scope_at(), {"u"})
    assert Formulas(term.operators)({"u": 1 / 3}) == pytest.approx([0.5**0.5, 1])
    for found, text in zip(term.operators.values(), ("g*a.n - 2*b.z", "b.x + 1"), strict=True):
        np.testing.assert_allclose(found, evaluate(text, scope_at()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exp(1j*u*a.n)", "no sum of coefficients times fixed operators, as u stands inside"),
        ("a.n**u", "no sum of coefficients"),
        ("(u*a.n)**0.5", "no sum of coefficients"),
        ("a.op(u, 0)", "no sum of coefficients"),
        ("u/a.n", "divides by an operator"),
        ("(u*a.a + sin(u)*a.adag)**7", "expands to over 64 coefficients"),
        ("((((u*a.n)**60)**60)**60)**60", "over 10,000 operations"),
    ],
)
def test_what_cannot_be_split_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        expanded(text, scope_at(), {"u"})


def test_derivatives_of_formulas_are_those_of_their_values():
    rng, wraps = (
        random.Random(1),
        ("{}", "tanh({})", "abs(3 + {})", "log(9 + {})", "sqrt(9 + {})", "2**({})"),
    )
    for text in (rng.choice(wraps).format(random_scalar(rng, ["u", "t"], 2)) for _ in range(200)):
        formulas = Formulas([Call((parse(text),), rng.choice(["real", "imag"]))])
        at = {name: np.array([rng.uniform(-1, 1)]) for name in ("u", "t")}
        [above], [below] = (formulas(at | {"u": at["u"] + step}) for step in (1e-6, -1e-6))
        values, slope = formulas.evaluated(at), pytest.approx((above - below) / 2e-6, 1e-5, 1e-6)
        if np.isfinite(above):
            assert formulas.pushed_forward(values, "u")[formulas.results[0]] == slope
            assert formulas.pulled_back(values, [1.0], {"u"})["u"] == slope


def random_system(rng):
    """Any keys that the release took, with expressions over subsystems or over Pauli strings."""
    has_subsystems = rng.random() < 0.6

    def scalar():
        return f"({rng.uniform(-2, 2)!r} + {rng.choice(['g', 'h', 'pi/7', 'sqrt(3)', 'g*h**2'])})"

    def hermitian():
        own = ["a.n", "(a.a + a.adag)", "1j*(a.adag - a.a)", "b.z", "(a.adag*b.a + a.a*b.adag)"]
        own += ["a.n*(a.n - 1)", "a.op(2, 2)", "(a.a+a.adag)**4", "cos(a.a + a.adag)", "sqrt(a.n)"]
        forms = "{} * {}", "-{}*{}/3", "{1}/{0}", "{}*({} + 1)", "exp({})*{}"
        atoms = own if has_subsystems else ["XI", "IY", "ZZ", "(XX + YY)", "2 ZI", "XI*IX"]
        parts = (rng.choice(forms).format(scalar(), rng.choice(atoms)) for _ in range(3))
        return rng.choice([" + ", "-", " − "]).join(parts)

    keys = {"parameters": {"g": "h/3 + 1", "h": rng.random()}, "slices": 4, "duration": "2*g"}
    keys |= {"subsystems": SUBSYSTEMS} if has_subsystems else {}
    keys |= {"drift": {"d": hermitian()}, "controls": [hermitian(), hermitian()]}
    keys["noise"] = [{"terms": ["d", "u1"]}, {"operator": hermitian(), "scale": "g/9"}]
    keys["dissipation"] = [{"operator": f"{hermitian()} + 1j*({hermitian()})", "rate": "h"}]
    return keys | {"target": {"from": 0, "to": 1}}


def fingerprint(system):
    """A digest of a system's canonical text and of the bytes of its arrays."""
    import hashlib

    arrays = [array for array in vars(system.dynamics).values() if hasattr(array, "tobytes")]
    parts = [system.definition.encode(), *(array.tobytes() for array in arrays)]
    return hashlib.sha256(b"".join(parts)).hexdigest()


RELEASED_READER = f"""
import json, sys
from rimsweep._systems.pulsed.model import Pulsed, read_system
assert "released" in sys.modules["rimsweep"].__file__
{inspect.getsource(fingerprint)}
for given in json.loads(open(sys.argv[1]).read()):
    print(fingerprint(Pulsed.of(read_system(given))))
"""


def test_systems_keep_their_text_and_their_matrices_to_the_bit(tmp_path):
    if not unpack("703cdf1", released := tmp_path / "released"):
        pytest.skip("this clone lacks the release's commit")
    systems = [random_system(random.Random(seed)) for seed in range(200)]
    examples = sorted((ROOT / "examples/systems").glob("*.yaml"))
    systems += [str(path) for path in examples if not Pulsed.of(read_system(path)).is_tabulated]
    (listed := tmp_path / "systems.json").write_text(json.dumps(systems))
    words = sys.executable, "-c", RELEASED_READER, listed
    theirs = execute(*words, env={"PYTHONPATH": str(released / "src")}).split()
    assert [fingerprint(Pulsed.of(read_system(given))) for given in systems] == theirs
