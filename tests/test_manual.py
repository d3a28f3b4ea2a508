"""The manual's examples run, and its links lead somewhere."""

import doctest
import re
import shlex
import shutil

import pytest
from commands import here
from reference import ROOT

import rimsweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.mark.parametrize("name", rimsweep.__all__)
def test_docstrings(name, beside_the_examples):
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(rimsweep, name), name):
        assert runner.run(test).failed == 0


@pytest.mark.parametrize(
    "line", re.findall(r"^(?:.venv/bin/)?rimsweep (.*)", "".join(blocks("sh")), re.MULTILINE)
)
def test_commands(line, beside_the_examples):
    assert here(*shlex.split(line, comments=True)) == 0


@pytest.mark.parametrize("study", blocks("yaml"))
def test_studies(study, beside_the_examples, tmp_path):
    (tmp_path / "study.yaml").write_text(study)
    assert here("run", "study.yaml", "-n") == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / link).exists(), link
