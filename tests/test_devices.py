"""A device as it is written on paper: parameters, subsystems, rotations and dressed states."""

import json

import numpy as np
import pytest
import yaml
from commands import here
from scipy.linalg import cosm, expm, sinm
from system_files import DEVICE

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._systems.pulsed.diagnostics.check import with_more_levels
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.notation.expressions import evaluate
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.syntax import respaced

A3, X = np.diag([1, 2**0.5], 1), np.array([[0, 1], [1, 0]])
SCOPE = Scope(parameters={"k": 2 + 0j}, subsystems={"c": 3, "t": 2})


def first(matrix):
    return np.kron(matrix, np.eye(2))


def load(folder, changes="", **parameters):
    changed = tuple(line.partition(":")[0] + ":" for line in changes.splitlines())
    kept = [line for line in DEVICE.splitlines() if not line.startswith(changed)]
    (folder / "device.yaml").write_text("\n".join([*kept, changes]))
    return rimsweep.System.load(folder / "device.yaml", **parameters)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2 + 2**-1 + 2**3**2", 508.5),
        ("sqrt(-4) + exp(1j*pi) + sin(pi/6)*cos(0) + (-8)**k", 63.5 + 2j),
        ("c.adag*t.a", np.kron(A3.T, [[0, 1], [0, 0]])),
        ("c.n*(c.n - 1) + 1", first(np.diag([1, 1, 3]))),
        ("c.z + 2*c.x", first([[1, 2, 0], [2, -1, 0], [0, 0, 0]])),
        ("c.y*t.y", np.kron(np.pad([[0, -1j], [1j, 0]], (0, 1)), [[0, -1j], [1j, 0]])),
        ("c.op(k, k - 1)", first([[0, 0, 0], [0, 0, 0], [0, 1, 0]])),
        ("(c.a + c.adag)**3", first(np.linalg.matrix_power(A3 + A3.T, 3))),
        ("exp(1j*(c.a + t.x))", expm(1j * (first(A3) + np.kron(np.eye(3), X)))),
        ("cos(c.a + c.adag) - sin(c.a)", first(cosm(A3 + A3.T) - sinm(A3))),
        ("sqrt(c.n) + (-1)**c.n + c.n**0.5", first(np.diag([1, 1, 1 + 8**0.5]))),
        ("X*Y + 1", np.diag([1 + 1j, 1 - 1j])),
    ],
)
def test_expressions(text, value):
    np.testing.assert_allclose(evaluate(text, SCOPE), value, atol=1e-13)
    np.testing.assert_array_equal(evaluate(respaced(text), SCOPE), evaluate(text, SCOPE))


def test_parameters_follow_what_is_set(tmp_path):
    system = load(tmp_path, T=12, **{"lambda": "1/4"})
    keys, dynamics = model_of(system).keys, model_of(system).dynamics
    assert (system.slices, system.duration, system.levels) == (40, 12, 6)
    assert keys["drives"][0]["max"] == 0.25 and keys["filter"]["padding"] == [1, 1]
    np.testing.assert_allclose(dynamics.terms[2], first(np.diag([0, 0.5, -0.2])), atol=1e-15)
    with pytest.raises(rimsweep.InputError, match="no 'lamda' to set; did you mean 'lambda'"):
        load(tmp_path, lamda=1)


def test_a_device_is_the_same_saved_or_spelt_otherwise(tmp_path):
    system = load(tmp_path)
    system.save(tmp_path / "saved.yaml")
    (tmp_path / "stored.yaml").write_text(json.dumps(model_of(system).keys))
    assert "c.adag*t.a + c.a*t.adag" in (tmp_path / "saved.yaml").read_text()
    for name in ("saved.yaml", "stored.yaml"):
        assert rimsweep.System.load(tmp_path / name) == system
    assert rimsweep.System(**yaml.safe_load(DEVICE.replace("c.n", " c.n "))) == system
    assert load(tmp_path, g=0.06) != system


@pytest.mark.parametrize(
    ("name", "twin"), [("RX", "rx"), ("ry", "ry"), ("RZ", "rz"), ("CPHASE", "cphase")]
)
def test_rotations_are_qutips(name, twin):
    from qutip import gates

    theirs = getattr(gates, twin)(0.7).full()
    keys = {"controls": np.eye(len(theirs)), "duration": "T", "slices": 1, "parameters": {"T": 7}}
    found = model_of(rimsweep.System(**keys, target=f"{name}(T/10)")).dynamics.final
    np.testing.assert_allclose(found, theirs, atol=1e-15)


def test_the_gate_t_is_no_parameter():
    system = rimsweep.System(controls="X", target="T", duration="T", slices=1, parameters={"T": 2})
    assert model_of(system).dynamics.final[1, 1] == pytest.approx(1j**0.5)


def test_labels_have_a_digit_for_each_subsystem(tmp_path):
    dynamics = model_of(load(tmp_path, "target: {from: '01', to: '20'}", g=0)).dynamics
    assert (dynamics.initial.argmax(), dynamics.final.argmax()) == (1, 4)
    system = load(tmp_path, "subsystems: {c: 2, t: 3}")
    assert model_of(system).keys["target"]["subspace"] == [0, 1, 3, 4]


def test_dressed_states_are_the_drifts_eigenstates(tmp_path, caplog):
    initial = model_of(load(tmp_path)).dynamics.initial
    angle = np.arctan(2 * 0.05 / 1) / 2
    mixed = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    np.testing.assert_allclose(initial[1:3, 1:3], mixed, atol=1e-14)
    idle = load(tmp_path, "target: {from: '11', to: '11', basis: dressed}")
    assert idle.fidelity(np.zeros((20, 2))) == pytest.approx(1, abs=1e-12)
    assert not caplog.text
    bare = load(tmp_path, "target: {from: '01', to: '01'}")
    assert bare.fidelity(np.zeros((20, 2))) < 0.9999
    assert f"mixes the bare state '01' with others by {np.sin(angle) ** 2:.2g}" in caplog.text


def test_neither_a_local_field_nor_a_weak_coupling_gets_the_warning(tmp_path, caplog):
    load(tmp_path, "target: {gate: CZ, subspace: computational}", g=1e-4)
    load(tmp_path, "target: {gate: CZ, subspace: computational}\ndrift: c.x + t.y + c.n*t.n")
    assert not caplog.text


def test_degenerate_states_stay_as_they_are_labelled(tmp_path):
    system = load(tmp_path, "drift: 3*c.op(2, 2)*t.x")
    np.testing.assert_allclose(model_of(system).dynamics.initial, np.eye(6, 4), atol=1e-14)


@pytest.mark.parametrize("target", ["", "target: {from: '01', to: '12', basis: dressed}"])
def test_one_more_level_is_the_device_with_that_level(target, tmp_path):
    changes = f"subsystems: {{t: 2, c: levels}}\n{target}".strip()
    larger = with_more_levels(model_of(load(tmp_path, changes)).keys)
    assert Pulsed.of(larger) == model_of(load(tmp_path, changes, levels=4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("duration: TT", "unknown parameter 'TT'"),
        ("drift: gab*c.n", "unknown parameter 'gab'; did you mean 'gap'?"),
        ("drift: q.n", "unknown subsystem 'q'; choose from c, t"),
        ("drift: c.dag", "c has no operator 'dag'; did you mean 'adag'?"),
        ("drift: 2*c", "c is a subsystem; name an operator"),
        ("drift: c.op(0, 3)", "two of the levels 0 to 2"),
        ("drift: {a: c.op(1, 1)}", "a comma ends 'c.op(1'; put the expression in quotes"),
        ("drift: 1/c.n", "divides by an operator"),
        ("drift: sqrt(c.a)", "sqrt takes a finite Hermitian operator"),
        ("drift: exp(1e9*c.n)", "check its units"),
        ("drift: c.n**c.n", "no power of an operator"),
        ("drift: ZZ", "it has 4 levels, and 'subsystems' has 6"),
        ("drift: c.n + Z", "joins 6 levels with 2"),
        ("drift: g*(c.adag*t.a + c.a*t.adag)", "no eigenstate of the drift matches the state"),
        ("parameters: {a: b, b: 2*c, c: a}", "in a circle, a → b → c → a"),
        ("parameters: {ZI: 1}", "'ZI' is no free name"),
        ("parameters: {pi: 3}", "'pi' is no free name"),
        ("parameters: [1]", "expected names and values"),
        ("subsystems: {g: 2}", "a parameter has this name too"),
        ("subsystems: {c: 1}", "from 2 to"),
        ("subsystems: {c: 60, t: 60}", "3,600 levels are over the limit"),
        ("slices: T/0.7", "got T/0.7 = 8.57142857143"),
        ("target: {from: '02', to: '00'}", "'02' is no state of [3, 2] levels"),
        ("target: {gate: CZ, subspace: computational, basis: dresed}", "did you mean 'dressed'"),
        ("target: {gate: CZ, subspace: computational, up_to: z}", "choose from local-z"),
        ("target: {gate: exp(1j*c.n), up_to: local-z}", "local-z is for qubits"),
        ("drives: [{controls: [x, y]}, {controls: [y, x]}]", "'y' is in two drives"),
        ("drives: [{controls: [x, z]}]", "unknown control 'z'"),
        ("drives: [{controls: [x]}]", "a drive has two controls"),
        ("drives: [{controls: [x, y], max: 0}]", "max: expected a number above 0"),
        ("drives: [{controls: [x, y], max: 1, amplitude: 2}]", "above its max"),
        ("drives: [{controls: [x, y]}]", "has no bounds, which a search needs"),
        ("drives: {controls: [x, y], amplitude: 2}\nbounds: [-1, 3]", "bounds that include ±2"),
        ("drives:\nbounds: [1, 3]", "the bounds of 'x' must include 0"),
        ("shape: {basis: sine, terms: 21}", "21 terms are more than the 20 slices"),
        ("shape: {basis: splines, terms: 5}", "did you mean 'spline'?"),
        ("shape: sine", "each with keys and values"),
        ("filter: {kind: rc, bandwidth: 1}", "add `padding`"),
        ("filter: {kind: rc, padding: 1}", "'bandwidth' is missing"),
        ("filter: {kind: rc, bandwidth: 3e8, padding: 1}", "in the same units"),
        ("filter: {kind: rc, bandwidth: 1, padding: -1}", "padding: expected a time from 0"),
        ("filter: {kind: file, times: [0, 1], response: [1, -1], padding: 1}", "no gain"),
        ("filter: {kind: file, times: [0, 2, 1], response: [1, 1, 1], padding: 1}", "sort them"),
        ("duration: [1, 2]", "it needs a fixed duration"),
    ],
)
def test_a_bad_device_gets_one_line_before_any_work(change, message, tmp_path, capsys):
    changed = tuple(line.partition(":")[0] + ":" for line in change.splitlines())
    kept = [line for line in DEVICE.splitlines() if not line.startswith(changed)]
    (tmp_path / "bad.yaml").write_text("\n".join([*kept, change]))
    (tmp_path / "study.yaml").write_text("problems: [{system: bad.yaml}]")
    assert here("run", tmp_path / "study.yaml", "--out", tmp_path / "out") == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()
