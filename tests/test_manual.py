"""The manual's examples run, its keys are the models', and messages keep to its glossary."""

import doctest
import re
import shutil
import sys

import numpy as np
import pytest
from commands import execute
from manual import REFERENCE, blocks
from reference import ROOT
from sentences import literals

import rimsweep
from rimsweep._systems.pulsed.notation import sections

YAML = [block.text for page in REFERENCE for block in blocks(page) if block.language == "yaml"]


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in REFERENCE if "```pycon" in page.read_text()])
def test_python_examples(page, beside_the_examples):
    result = doctest.testfile(str(page), False)
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize("name", sorted(set(rimsweep.__all__) - {"InputError"}))
def test_docstrings(name, beside_the_examples):
    tests = doctest.DocTestFinder().find(getattr(rimsweep, name), name)
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert results[0].attempted > 0
    assert not any(result.failed for result in results)


def test_the_site_lists_every_public_name():
    listed = re.findall(r":: rimsweep\.(\w+)", (ROOT / "docs/api.md").read_text())
    assert sorted(listed) == sorted(rimsweep.__all__)


@pytest.mark.parametrize("system", [b for b in YAML if re.search("(?m)^target:", b)])
def test_systems(system, beside_the_examples, tmp_path):
    (tmp_path / "system.yaml").write_text(system)
    assert rimsweep.System.load("system.yaml").controls


def test_the_listed_keys_are_the_models(tmp_path):
    execute(sys.executable, ROOT / "scripts/keys.py", cwd=tmp_path)
    for name in ("config.yaml", "docs/keys.md"):
        assert (ROOT / name).read_text() == (tmp_path / name).read_text(), "run scripts/keys.py"


def test_every_section_of_a_system_file_is_listed():
    page = (ROOT / "docs/keys.md").read_text().replace("\\|", "|")
    declared = [
        part for name, part in vars(sections).items() if isinstance(part, dict) and name.isupper()
    ]
    assert len(declared) > 10
    for name, key in (item for section in declared for item in section.items()):
        assert f"| `{name}` | {key.default} | {key.meaning} |" in page


def test_messages_use_none_of_the_glossarys_other_names():
    table = (ROOT / "docs/glossary.md").read_text().split("| elsewhere | here |")[1]
    others = {name for row in re.findall(r"(?m)^\| (\w.*?) \|", table) for name in row.split(", ")}
    pattern = re.compile(rf"\b({'|'.join(others - {'GRAPE'})})s?\b", re.IGNORECASE)
    assert pattern.search("Fidelity evaluations")
    paths = [*(ROOT / "src").rglob("*.py"), *(ROOT / "src").rglob("*.j2")]
    prose = (text for path in paths for text in literals(path) if " " in text)
    assert [text for text in prose if pattern.search(text)] == []


def measured_noise(tmp_path, what, target):
    """A qubit that waits for 50 µs under that line of the how-to page's table."""
    page = (ROOT / "docs/how-to/measured-noise.md").read_text()
    section, entry = re.search(rf"\| {what}.*? \| `(\w+)` \| `(.+)` \|", page).groups()
    keys = "parameters: {T1: 1e5}\nsubsystems: {q: 2}\ncontrols: {x: q.x, y: q.y}\nslices: 1\n"
    text = f"{keys}duration: 5e4\nsigma: 1\ntarget: {target}\n{section}: [{entry}]"
    (tmp_path / "waiting.yaml").write_text(text)
    system = rimsweep.System.load(tmp_path / "waiting.yaml")
    return system.sample([[0, 0]], samples=4096, method="sobol").mean()


def test_the_recipes_for_measured_noise_give_the_textbook_decays(tmp_path):
    assert measured_noise(tmp_path, "T1", "{from: 1, to: 1}") == pytest.approx(np.exp(-0.5))
    # White frequency noise of the one-sided density S leaves the coherence exp(−π²·S·t).
    np.savetxt(tmp_path / "psd.csv", np.array([[1, 1e3], [1e8, 1e3]]) / 1e9, delimiter=",")
    coherence = 2 * measured_noise(tmp_path, "the frequency's", "I") - 1
    assert coherence == pytest.approx(np.exp(-(np.pi**2) * 1e3 * 50e-6), rel=0.01)
