"""The manual's examples run, and its links lead somewhere."""

import doctest
import re
import runpy
import shlex
import shutil

import pytest
from commands import here
from reference import ROOT

import rimsweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
VERB = re.compile(r"^(?:.venv/bin/)?rimsweep (.*)", re.MULTILINE)
CUT_SHORT = {"search": ["--budget", "2000"], "run": ["-n"]}


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    return [block for page in PAGES for block in pattern.findall(page.read_text())]


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_python_examples(beside_the_examples):
    result = doctest.testfile(str(ROOT / "docs/python.md"), False)
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize("name", sorted(set(rimsweep.__all__) - {"InputError"}))
def test_docstrings(name, beside_the_examples):
    tests = doctest.DocTestFinder().find(getattr(rimsweep, name), name)
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert results[0].attempted > 0
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("block", [block for block in blocks("sh") if VERB.search(block)])
def test_commands(block, beside_the_examples):
    """In order, as one may need another's file. Searches and studies are cut short."""
    for script in re.findall(r"^python (examples/\S+)", block, re.MULTILINE):
        runpy.run_path(script, run_name="__main__")
    for line in VERB.findall(block.replace("\\\n", "")):
        verb, *words = shlex.split(line, comments=True)
        assert here(verb, *words, *CUT_SHORT.get(verb, [])) == 0


@pytest.mark.parametrize("study", blocks("yaml"))
def test_studies_and_systems(study, beside_the_examples, tmp_path):
    (tmp_path / "study.yaml").write_text(study)
    if re.search("^controls:", study, re.MULTILINE):
        assert rimsweep.System.load("study.yaml").controls
        return
    runpy.run_path("examples/pulses/composite.py", run_name="__main__")
    assert here("run", "study.yaml", "-n") == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / link).exists(), link
