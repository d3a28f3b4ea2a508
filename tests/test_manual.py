"""The manual's examples run, and its links lead somewhere."""

import doctest
import re
import shutil

import pytest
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


@pytest.mark.parametrize("name", sorted(set(rimsweep.__all__) - {"InputError"}))
def test_docstrings(name, beside_the_examples):
    tests = doctest.DocTestFinder().find(getattr(rimsweep, name), name)
    results = [doctest.DocTestRunner().run(test) for test in tests]
    assert results[0].attempted > 0
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("system", [b for b in blocks("yaml") if re.search("(?m)^controls:", b)])
def test_systems(system, beside_the_examples, tmp_path):
    (tmp_path / "system.yaml").write_text(system)
    assert rimsweep.System.load("system.yaml").controls


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / link).exists(), link
