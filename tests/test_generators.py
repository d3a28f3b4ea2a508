"""`rimsweep export` for a generator: its clock, blocks, scale and signs, and OpenPulse."""

import re

import numpy as np
import openpulse
import pandas as pd
import pytest
import yaml
from commands import here
from openpulse import ast
from readers import pulses
from reference import ROOT

import rimsweep

QUBIT = {
    "controls": {"x": "X/2", "y": "Y/2"},
    "drives": [{"controls": ["x", "y"], "max": 1}],
    "target": "X",
    "duration": 5,
    "slices": 2,
    "sigma": 1,
    "noise": [{"operator": "Z/2", "scale": 0.01}],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "system.yaml").write_text(yaml.safe_dump(QUBIT))
    (tmp_path / "a.csv").write_text("x,y\n0.8,0.1\n0.45,-0.2\n")


def export(capsys, words, file="a.csv --system system.yaml", status=0):
    capsys.readouterr()
    assert here("export", *file.split(), *words.split()) == status
    return "".join(capsys.readouterr())


def test_blocks_are_filled_with_zeros_and_the_file_scores_as_it_says(capsys):
    said = export(capsys, "--format csv --rate 1.5 --granularity 5 --out b.csv")
    rows = pd.read_csv("b.csv")
    expected = [0.8, 0.8, 0.8, 0.75 * 0.8 + 0.25 * 0.45, 0.45, 0.45, 0.45, 0.225, 0, 0]
    np.testing.assert_allclose(rows["x"], expected, atol=1e-14)
    np.testing.assert_allclose(rows["dt"], 1 / 1.5)
    change = re.search(r"--set duration=\S+", said)[0]
    found = pulses("b.csv", f"--system system.yaml {change}")
    assert f"the fidelity is {found.fidelity.item():.10f}" in said


def test_scale_and_signs_change_only_the_file(capsys):
    said = export(capsys, "--format csv --full-scale 5 --full-scale y=0.9 --negate y --out b.csv")
    np.testing.assert_allclose(pd.read_csv("b.csv")[["x", "y"]] * 0.9, [[0.8, -0.1], [0.45, 0.2]])
    assert said.splitlines()[0] == export(capsys, "--format csv --out c.csv").splitlines()[0]


def test_polishing_undoes_what_a_clock_costs(capsys):
    system = rimsweep.System.load(ROOT / "examples/systems/playable-transmon.yaml", T=30)
    pulse = rimsweep.optimise(system, sigma=0.01, budget=1e4, keep=1).best
    np.savetxt("p.csv", pulse, delimiter=",", header="x,y", comments="")
    system.save("transmon.yaml")
    file, clock = "p.csv --system transmon.yaml", "--format csv --rate 2.4 --granularity 16"
    assert "more than doubles" in export(capsys, f"{clock} --sigma 0.01 --out b.csv", file)
    said = export(capsys, f"{clock} --sigma 0.01 --polish --budget 4e4 --out c.csv", file)
    longer = rimsweep.System.load("transmon.yaml", duration=80 / 2.4)
    polished = pd.read_csv("c.csv")[["x", "y"]].to_numpy()
    before = rimsweep.rim(system.sample(pulse, sigma=0.01, samples=4000))
    after = rimsweep.rim(longer.sample(polished, dt=1 / 2.4, sigma=0.01, samples=4000))
    assert after < 2 * before and "warning" not in said and np.hypot(*polished.T).max() <= 0.6
    assert float(re.search(r"and the RIM (\S+)\.", said)[1]) == pytest.approx(after, rel=0.3)


def value(node):
    """The number that a sample's expression stands for."""
    if isinstance(node, ast.BinaryExpression):
        return value(node.lhs) + {"+": 1, "-": -1}[node.op.name] * value(node.rhs)
    if isinstance(node, ast.UnaryExpression):
        return -value(node.expression)
    return node.value * (1j if isinstance(node, ast.ImaginaryLiteral) else 1)


@pytest.mark.parametrize("names", [["x", "y", "z"], ["*/ } cal {", 'port"; $0 \\', "é//"]])
def test_the_reference_parser_reads_the_same_samples_whatever_the_names(names, capsys):
    keys = QUBIT | {"name": f"def {names[0]}", "target": "CZ", "bounds": [-2, 2]}
    keys |= {"controls": dict(zip(names, ["XI", "YI", "ZZ"], strict=True)), "noise": []}
    keys["drives"] = [{"controls": names[:2]}]
    with open("system.yaml", "w") as file:
        yaml.safe_dump(keys, file, sort_keys=False)
    np.save("a.npy", pulse := np.array([[0.3, -1e-7, -1.5], [-0.0, 0.25, 1 / 3]]))
    options = "--format openpulse --rate 0.8 --full-scale 2 --out a.qasm"
    export(capsys, options, "a.npy --system system.yaml")
    with open("a.qasm") as file:
        grammar, *inputs, cal, defcal = openpulse.parse(file.read()).statements
    waves = [own for own in cal.body if isinstance(own.type, ast.WaveformType)]
    samples = [[*map(value, own.init_expression.values)] for own in waves]
    np.testing.assert_allclose(samples, (pulse @ [[1, 0], [1j, 0], [0, 1]]).repeat(2, axis=0).T / 2)
    played = [own.expression.arguments[1].name for own in defcal.body]
    assert played == [own.identifier.name for own in waves] and len({*played}) == len(inputs) == 2
    assert grammar.name == "openpulse" and [own.name for own in defcal.qubits] == ["$0", "$1"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--rate 2 --sample-time 0.5", "say the same"),
        ("--rate 0", "--rate must be a number above 0"),
        ("--rate 2.4e9", "which is 1/--rate"),
        ("--granularity 0", "a number of samples from 1"),
        ("--granularity 100000", "lower --granularity"),
        ("--full-scale 0.5", "x reaches 1.612 times --full-scale"),
        ("--full-scale z=1", "names no control 'z'"),
        ("--full-scale nan", "a number above 0"),
        ("--negate q", "names no control 'q'"),
        ("--polish --budget -1", "--budget must be"),
        ("--full-scale 1 --format bruker", "per cent"),
    ],
)
def test_wrong_options_get_one_line_and_no_file(options, words, capsys, tmp_path):
    [line] = export(capsys, f"--format csv --out b.csv {options}", status=2).splitlines()
    assert words in line and not (tmp_path / "b.csv").exists()
