"""System files: what they mean, and what is refused."""

import json

import numpy as np
import pytest
import yaml
from commands import here, table
from reference import PUBLISHED, ROOT, needs_published, random_controllers
from scipy.io import savemat
from scipy.linalg import expm
from system_files import CNOT, pulsed

from rimsweep._systems.network.model import Network
from rimsweep._systems.pulsed.definition.canonical import canonical
from rimsweep._systems.pulsed.definition.targets import target_of
from rimsweep._systems.pulsed.model import Pulsed, read_system
from rimsweep._yaml import parse_yaml

ONE, X, Y, Z = np.eye(2), np.eye(2)[::-1], np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1])


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        *((name, name.lower()) for name in ("CNOT", "SWAP", "iSWAP", "Toffoli", "Fredkin")),
        *(("sqrtSWAP", "sqrtswap"), ("sqrtiSWAP", "sqrtiswap"), ("CZ", "cz_gate")),
        *(("H", "snot"), ("S", "s_gate"), ("T", "t_gate"), ("SX", "sqrtnot"), ("CY", "cy_gate")),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_named_gates_are_qutips(name, twin):
    from qutip import gates

    theirs = getattr(gates, twin)().full()
    np.testing.assert_allclose(target_of(name, len(theirs)).final, theirs, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "levels", "level"),
    [
        *(("10", 4, 2), ("'10'", 4, 2), ("00", 4, 0), ("010", 8, 2), ("3", 4, 3), ("1", 3, 1)),
        *(("10", 16, 10), ("1010", 16, 10), ("'|01>'", 4, 1), ("[0, 0, 1j]", 3, 2)),
        *(("'10'", 16, None), ("10", 8, None), ("01", 8, None), ("4", 4, None), ("00", 3, None)),
    ],
)
def test_a_state_is_never_guessed(text, levels, level):
    keys = parse_yaml(f"{{from: 0, to: {text}}}", "test")
    if level is None:
        with pytest.raises(ValueError, match="is no state"):
            target_of(keys, levels)
    else:
        np.testing.assert_array_equal(
            abs(target_of(keys, levels).final[:, 0]), np.eye(levels)[level]
        )


@pytest.mark.parametrize("text", ["'0011'", "0011", "'|0011>'", "3", "'3'"])
def test_a_bit_string_names_one_level_everywhere(text, caplog):
    flip = f"{{levels: 16, entries: [[0, {text}, 1], [{text}, 0, 1]]}}"
    keys = parse_yaml(f"{{controls: {flip}, target: {{gate: X, subspace: [0, {text}]}}}}", "test")
    system = pulsed(drift=None, **keys)
    assert system.keys["target"]["subspace"] == [0, 3]
    assert np.argwhere(system.dynamics.terms[0]).tolist() == [[0, 3], [3, 0]]
    assert not caplog.text


@pytest.mark.parametrize(("text", "is_doubtful"), [("'11'", True), ("011", True), ("11", False)])
def test_what_may_be_too_few_bits_stays_a_level_with_a_warning(text, is_doubtful, caplog):
    keys = parse_yaml(f"{{gate: X, subspace: [0, {text}]}}", "test")
    assert target_of(keys, 16).keys["subspace"] == [0, 11]
    assert ("is read as level 11" in caplog.text) == is_doubtful


@pytest.mark.parametrize(
    ("pulse", "system", "name", "column", "value"),
    [
        ("bits", "bits", "best", "fidelity", 1),
        ("idle", "lab-frame", "sensitivity", "rim_alone", 0.5),
    ],
)
def test_score_gives_the_exact_value(pulse, system, name, column, value, tmp_path):
    files = ROOT / f"tests/inputs/{pulse}.csv", "--system", ROOT / f"tests/inputs/{system}.yaml"
    assert here("score", *files, "--out", tmp_path) == 0
    assert table(tmp_path, name)[column].item() == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize("levels", [2, 4])
@pytest.mark.parametrize("rate", [None, 1e-9])
def test_the_widest_noise_that_is_taken_scrambles_a_state_and_no_more(levels, rate):
    z, plus = np.kron(Z, np.eye(levels // 2)), np.full(levels, levels**-0.5)
    keys = {"drift": None, "controls": z, "duration": 1, "slices": 3}
    keys |= {"dissipation": rate and {"operator": z, "rate": rate}}
    system = pulsed(**keys, target={"from": plus, "to": plus}, noise={"operator": z, "scale": 1e9})
    normals = np.random.default_rng(0).standard_normal((200, 1))
    [found] = system.simulator(sigma=100).fidelities(np.zeros((1, 3)), normals, 200)
    np.testing.assert_allclose(found, np.cos(1e11 * normals[:, 0]) ** 2, atol=1e-3)


def test_every_kind_of_noise_entry_does_what_it_says():
    noise = [
        {"name": "drive 1", "terms": ["x1", "y1"]},
        {"terms": "x2", "kind": "additive"},
        {"name": "detuning", "operator": "0.5*ZI", "scale": 2},
        {"terms": ["y2", "coupling"], "per_slice": True},
    ]
    system, rng = pulsed(slices=3, duration=[1, 5], noise=noise), np.random.default_rng(0)
    assert {name: list(term.columns) for name, term in system.noise_terms().items()} == {
        "drive 1": [0],
        "x2": [1],
        "detuning": [2],
        "y2+coupling": [3, 4, 5],
    }
    point, normals = rng.uniform(1, 3, (1, 13)), rng.standard_normal((1, 6))
    drive, offset, detuning, *by_slice = 0.1 * normals[0]
    evolution = np.eye(4)
    for (x1, y1, x2, y2), gamma in zip(point[0, :-1].reshape(3, 4), by_slice, strict=True):
        first = (1 + drive) * (x1 * X + y1 * Y) + 2 * detuning * Z
        second = (x2 + offset) * X + (1 + gamma) * y2 * Y
        h = np.kron(first, ONE) + np.kron(ONE, second) + (1 + gamma) * np.kron(Z, Z)
        evolution = expm(-0.5j * h * point[0, -1] / 3) @ evolution
    exact = abs(np.trace(np.eye(4)[[0, 1, 3, 2]] @ evolution)) ** 2 / 16
    assert system.simulator(sigma=0.1).fidelities(point, normals) == pytest.approx(exact, abs=1e-12)


def test_an_uncertain_rate_acts_on_its_own_jump():
    jumps = [
        {"operator": "Z", "rate": 0},
        {"name": "decay", "operator": [[0, 1], [0, 0]], "rate": 0.3},
    ]
    keys = {"drift": None, "controls": "X", "slices": 2, "target": {"from": 1, "to": 1}}
    system = pulsed(**keys, dissipation=jumps, noise=[{"terms": ["decay"]}])
    left = system.simulator(sigma=1).fidelities(np.zeros((1, 2)), np.array([[0.5], [-2]]), 2)
    np.testing.assert_allclose(left[0], [np.exp(-0.3 * 1.5 * 4), 1], atol=1e-12)


@pytest.mark.parametrize("topology", ["chain", "ring"])
def test_a_network_written_as_one_slice_gives_the_networks_fidelities(topology):
    network, rng, sites = Network(5, 1, 3, topology), np.random.default_rng(0), np.eye(5)
    hops = [np.outer(sites[i], sites[(i + 1) % 5]) for i in range(network.couplings)]
    drift, biases = {f"j{i}": hop + hop.T for i, hop in enumerate(hops)}, list(map(np.diag, sites))
    noise = [{"terms": name} for name in (*(f"u{i}" for i in range(1, 6)), *drift)]
    keys = {"slices": 1, "duration": [0, 30], "target": {"from": 0, "to": 2}, "noise": noise}
    system = pulsed(drift=drift, controls=biases, **keys)
    points, normals = random_controllers(rng, 50, 5), rng.standard_normal((7, system.draws()))
    ours, theirs = system.simulator(sigma=0.05), network.simulator("relative", 0.05)
    for method in ("fidelities", "gradients"):
        pair = (getattr(one, method)(points, normals, 7) for one in (ours, theirs))
        for found, expected in zip(*pair, strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-9)
    np.testing.assert_allclose(ours.sensitivities(points), theirs.sensitivities(points), atol=1e-9)


@needs_published
@pytest.mark.parametrize("name", ["problem1_tf4_K40", "problem5_tf8_K64", "problem9_tf15_K32"])
def test_the_published_pulses_have_their_errors_and_sensitivities(name):
    rows = np.loadtxt(PUBLISHED / f"pulses/{name}.csv", delimiter=",")
    file, count = f"{name.partition('_')[0]}.mat", {"1": 4, "5": 6, "9": 2}[name[7]]
    drift, *controls = ({"file": file, "key": f"problem.H_{n + 1}"} for n in range(count + 1))
    target = {"gate": {"file": file, "key": "problem.UT"}, "fidelity": "trace"}
    keys = {"drift": drift, "controls": controls, "duration": rows[0, 2], "slices": rows[0, 3]}
    system = Pulsed.of(canonical(keys | {"target": target}, name, PUBLISHED / "pulses"))
    points, zetas = np.split(rows[:, 5 : 8 + system.dimension + count], [system.dimension], axis=1)
    np.testing.assert_allclose(
        1 - system.simulator().fidelities(points)[:, 0], rows[:, 4], atol=1e-10, rtol=0
    )
    norms = np.roll(np.linalg.norm(system.dynamics.terms, axis=(1, 2)), 1)
    slopes = system.simulator().sensitivities(points).slopes
    np.testing.assert_allclose(slopes / norms, zetas[:, 2:], atol=1e-9, rtol=0)


def test_operators_read_the_same_from_text_matrices_and_files(tmp_path):
    y1 = np.kron(Y, ONE) / 2
    np.save(tmp_path / "one.npy", y1)
    np.savez(tmp_path / "ops.npz", other=np.eye(4), y1=y1, stack=[y1.T, y1])
    savemat(tmp_path / "ops.mat", {"y1": y1, "other": 1})
    forms = [
        "YI/2",
        "[[0, 0, -0.5j, 0], [0, 0, 0, -.5i], [0.5j, 0, 0, 0], [0, 0+5e-1j, 0, 0]]",
        "{levels: 4, entries: [[0, 2, -0.5j], [1, 3, -0.5j], [2, 0, 0.5j], [3, 1, 0.5j]]}",
        *("{file: one.npy}", "{file: ops.npz, key: y1}", "{file: ops.mat, key: y1}"),
        "{file: ops.npz, key: stack, index: 1}",
    ]
    for form in forms:
        (tmp_path / "cnot.yaml").write_text(CNOT.read_text().replace("0.5*YI", form))
        assert Pulsed.of(read_system("cnot.yaml", tmp_path)) == pulsed()


def test_the_canonical_keys_are_a_system_file_that_reads_the_same(tmp_path):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6))
    gate = np.linalg.qr(matrix[:2, :2])[0].round(8)
    system = pulsed(
        drift=matrix + matrix.conj().T,
        controls={"a": np.diag(np.arange(6.0))},
        target={"gate": gate, "subspace": [3, 1], "fidelity": "average"},
        dissipation=[{"operator": matrix, "rate": "1e-3"}],
        noise=[{"terms": "a"}, {"terms": "a", "kind": "additive"}, {"terms": "jump1"}],
    )
    for text in (yaml.safe_dump(system.keys, sort_keys=False), json.dumps(system.keys)):
        (tmp_path / "again.yaml").write_text(text)
        assert Pulsed.of(read_system("again.yaml", tmp_path)) == system


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("controls: {x: [[0, 1], [0, 0]]}\ndrift: {}", "controls.x: it is not Hermitian"),
        ("controls: {x: 1j*XI}", "not Hermitian"),
        ("controls: {x: X}", "it has 2 levels, and 'coupling' has 4"),
        ("controls: {x: XI + Z}", "of one length"),
        ("controls: {x: XQ}", "cannot read 'XQ'"),
        ("controls: {x: __import__('os').getcwd()}", "cannot read"),
        ("controls: {x: XI/0}", "divides by zero"),
        ("controls: {x: 1e999*XI}", "over the limit of 1e+60"),
        ("controls: {x: [[0, 1], [1]]}", "differ in length"),
        ("controls: {x: {file: absent.npy}}", "absent.npy does not exist"),
        ("controls: {x: XXXXXXXXX}", "over the limit of 256 levels"),
        ("controls: {coupling: XI}", "used twice"),
        ("controls: {on: XI}", "put it in quotes"),
        ("controls: {}", "there are none"),
        ("controls:", "'controls' is missing"),
        ("target: {gate: [[1, 1], [0, 1]], subspace: [0, 1]}", "not unitary"),
        ("target: {gate: X}", "the gate has 2 levels and the system 4"),
        ("target: {gate: CNOTT}", "did you mean 'cnot'?"),
        ("target: {gate: CZ, fidelity: averag}", "did you mean 'average'?"),
        ("target: {gate: X, subspace: [0, 4]}", "from 0 to 3"),
        ("target: {from: 00}", "'to' is missing"),
        ("target: {from: 00, to: [1, 1, 0, 0]}", "must have length 1"),
        ("noise: [{terms: [x3]}]", "noise[0]: unknown term 'x3'"),
        ("noise: [{terms: [x1], operator: ZI}]", "either `terms` or `operator`"),
        ("noise: [{operator: ZI, kind: relative}]", "cannot be of kind"),
        ("noise: [{terms: [x1], perslice: true}]", "did you mean 'per_slice'?"),
        ("noise: relative", "expected a list of entries"),
        ("dissipation: [{operator: ZI, rate: -1}]", "negative"),
        ("bounds: [5, -5]", "lower bound first"),
        ("bounds: {x1: [-1, 1]}", "'y1' is missing"),
        ("bounds:", "has no bounds, which a search needs"),
        ("duration: 0", "a time above 0"),
        ("duration: 1e9", "matching units"),
        ("slices: 2.5", "whole number"),
        ("slices: 4000", "over the limit of 8,192"),
        ("noise: [{terms: [x1], scale: 1e30}]", "check the units of its scale"),
        ("noise: [{operator: 1e15*ZI}]", "noise[0]: at σ = 1 it adds 4e+15"),
        ("noise: [{terms: [x1], kind: additive, scale: 1e12}]\nbounds:", "units of its scale"),
        ("dissipation: [{operator: 1e200*ZI, rate: 1}]", "check its units"),
        ("drift: {file: ops.npz, key: [H]}", "`key` is the name of one array"),
        ("slices: !!bool many", "is not YAML"),
        ("slice: 4", "did you mean 'slices'?"),
    ],
)
def test_a_bad_system_gets_one_line_before_any_work(change, message, tmp_path, capsys):
    changed = tuple(line.partition(":")[0] + ":" for line in change.splitlines())
    kept = [line for line in CNOT.read_text().splitlines() if not line.startswith(changed)]
    (tmp_path / "bad.yaml").write_text("\n".join([*kept, change]))
    (tmp_path / "study.yaml").write_text("problems: [{system: bad.yaml}]")
    assert here("run", tmp_path / "study.yaml", "--out", tmp_path / "out") == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_two_systems_cannot_share_a_name(tmp_path, capsys):
    (tmp_path / "cnot.yaml").write_text(CNOT.read_text().replace("CNOT", "CZ"))
    study = f"problems: [{{system: cnot.yaml}}, {{system: {CNOT}}}]\nsearch: {{algorithms: lbfgs}}"
    (tmp_path / "study.yaml").write_text(study)
    assert here("run", tmp_path / "study.yaml", "--out", tmp_path / "out") == 2
    assert "both called 'cnot'" in capsys.readouterr().err
