"""Damaged system files and studies are read, or refused in one short line."""

import random
import re
import resource

import numpy as np
import pytest
import yaml
from commands import RIMSWEEP, execute
from reference import ROOT
from system_files import DEVICE

import rimsweep
from rimsweep._study import grid
from rimsweep._study.loading import make_study, read_keys
from rimsweep._yaml import parse_yaml

TRIALS = 300
SYSTEM = """
name: all keys
drift: {coupling: 0.5*ZZ, own: {file: ops.npz, key: stack, index: 1}}
controls:
  x: [[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, -1j], [0, 0, 1j, 0]]
  y: {levels: 4, entries: [[0, 2, 0.5], [2, 0, 0.5]]}
bounds: {x: [-5, 5], y: [0, 2*pi]}
duration: [1, 4]
slices: 3
target: {gate: X, subspace: ["00", 3], fidelity: average}
noise:
  - {name: drive, terms: [x, y], kind: additive, per_slice: true}
  - {operator: ZI/2, scale: 2}
  - {terms: dephasing}
dissipation: [{name: dephasing, operator: ZI, rate: 1e-3}]
"""
TRANSFER = "controls: [X, Y]\nduration: 1\nslices: 2\ntarget: {from: 0, to: [0.6, 0.8j]}\n"
VALUES = [
    *("[]", "{}", "[H]", "[[1], 2]", "{a: b}", "[{}]", "[[[0, 1]]]", "{file: ops.npz}", "null"),
    *("true", "''", "-1", "0", "0.5", "1e30", "1e300", "1e-320", ".nan", ".inf", "9" * 5000, "1j"),
    *("2001-02-03", "!!binary aGk=", "!!set {a}", "!!int [1]", '"\\0"', '"\\ud800"', "%s", "é"),
    "~no-such-user/file",
]
WORD = re.compile(r"\[[^][{}]*\]|\{[^][{}]*\}|[^][{}:,\s]+")


def damaged(text, rng):
    """With a value or a key exchanged, or a stretch lost, doubled or cut off."""
    if rng.random() < 0.8:
        word = rng.choice([*WORD.finditer(text), *re.finditer(r"[\w.]+", text)])
        return text[: word.start()] + rng.choice(VALUES) + text[word.end() :]
    at = rng.randrange(len(text))
    stretch = text[at : at + rng.randint(1, 20)]
    return rng.choice([text[:at], *(text.replace(stretch, n * stretch, 1) for n in (0, 2))])


def outcomes(text, read, path):
    rng, counts = random.Random(0), [0, 0]
    for _ in range(TRIALS):
        path.write_text(variant := damaged(text, rng))
        try:
            read(path)
            counts[0] += 1
        except rimsweep.InputError as error:
            assert len(str(error)) < 700 and "\n" not in str(error), variant
            counts[1] += 1
    return counts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [SYSTEM, TRANSFER, DEVICE], ids=["gate", "transfer", "device"])
def test_a_system_that_is_read_gives_fidelities_and_survives_saving(text, tmp_path):
    np.savez(tmp_path / "ops.npz", stack=[np.eye(4), np.diag([1, 2, 3, 5])])

    def read(path):
        system = rimsweep.System.load(path)
        pulse = np.ones((system.slices, len(system.controls)))
        found = system.sample(pulse, duration=np.max(system.duration), sigma=0.1, samples=4)
        assert ((found >= 0) & (found <= 1)).all()
        system.save(tmp_path / "saved.yaml")
        assert rimsweep.System.load(tmp_path / "saved.yaml") == system

    assert min(outcomes(text, read, tmp_path / "system.yaml")) > 5


@pytest.mark.filterwarnings("error")
def test_a_study_that_is_read_gives_jobs(tmp_path):
    def read(path):
        study = make_study(read_keys(path), path, tmp_path)
        for point in grid.sweep(study)[:1]:
            assert grid.search_job(study, point).canonical()

    keys = yaml.safe_load((ROOT / "config.yaml").read_text())
    text = yaml.safe_dump(keys, default_flow_style=None)
    assert min(outcomes(text, read, tmp_path / "study.yaml")) > 5


def test_aliases_and_merges_within_reason_are_read():
    keys = parse_yaml("a: &a {x: [1, 2]}\nb: *a\nc: {<<: *a, y: 3}", "test")
    assert keys["b"] == {"x": ["1", "2"]} and keys["c"] == keys["b"] | {"y": "3"}


def nested(first, later, count):
    lines = (f"a{n}: &a{n} {later.replace('*', f'*a{n - 1}')}" for n in range(1, count))
    return "\n".join([f"a0: &a0 {first}", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param(nested("[1, 1]", "[*, *, *, *]", 20), "aliases repeat over", id="aliases"),
        pytest.param(nested("{b: 1}", "{<<: [*, *, *]}", 40), "aliases repeat over", id="merges"),
        pytest.param(nested("1", "[*]", 5000), "over the limit of 30 deep", id="chain"),
        pytest.param("controls: &a [1, *a]", "*a lies inside itself", id="circle"),
        pytest.param("controls: " + "[" * 10**6, "over the limit of 30 deep", id="brackets"),
        pytest.param(TRANSFER.replace("Y", "Y+" * 300_000), "limit of 500,000", id="operator"),
    ],
)
def test_what_would_hang_a_reader_is_refused_under_a_cap(text, message, tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))

    (tmp_path / "bad.yaml").write_text(text)
    words = "search", "--system", "bad.yaml", "--algorithm", "lbfgs", "--out", "set.h5"
    [line] = execute(RIMSWEEP, *words, status=2, cwd=tmp_path, preexec_fn=cap).splitlines()
    assert message in line


def test_too_many_values_are_refused(monkeypatch):
    monkeypatch.setattr("rimsweep._yaml.MAX_VALUES", 100)
    with pytest.raises(rimsweep.InputError, match="line 1: it has over 100 values"):
        parse_yaml(str([0] * 100), "test")
