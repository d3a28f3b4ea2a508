import os
import sys
from hashlib import sha256

import h5py
import pytest
from commands import here
from reference import ROOT

from rimsweep._search import plugins
from rimsweep._stages.search import run_search
from rimsweep._study.loading import make_study
from rimsweep._workflow.folder.staleness import Folder
from rimsweep._workflow.planning.plan import Plan

GREEDY = """
def run(objective, bounds, rng):
    while True:
        try:
            objective(rng.uniform(-50, 50, (7, len(bounds))))
        except Exception:
            pass

def idle(objective, bounds, rng):
    pass
"""


@pytest.fixture
def search(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "greedy", raising=False)
    (tmp_path / "greedy.py").write_text(GREEDY)
    problem = "--spins", 4, "--source", 1, "--target", 4, "--out", "set.h5"
    return lambda name, *words: here("search", *problem, "--algorithm", name, *words)


def test_the_example_finds_good_controllers(search):
    study = ROOT / "examples/own-optimiser.yaml"
    assert search("differential_evolution:optimise", "--study", study, "--budget", 20_000) == 0
    with h5py.File("set.h5") as file:
        assert file.attrs["calls"] == 20_000
        assert len(file["time"]) > 20
        assert file["fidelity"][0] > 0.9


def test_an_entry_point_cannot_overspend_or_leave_the_box(search, tmp_path):
    info = tmp_path / "greedy-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: greedy\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[rimsweep.algorithms]\nblind = greedy:run\n")
    (tmp_path / "all.yaml").write_text("search: {custom: {candidates: all}}")
    assert search("blind", "--budget", 500, "--study", "all.yaml") == 0
    with h5py.File("set.h5") as file:
        assert (file.attrs["calls"], file.attrs["algorithm"], len(file["time"])) == (
            500,
            "blind",
            100,
        )
        assert abs(file["biases"][()]).max() == 10


def test_an_optimiser_that_evaluates_nothing_is_refused(search, capsys):
    assert search("greedy:idle") == 2
    assert "without calling the objective" in capsys.readouterr().err


def test_editing_an_optimiser_changes_its_jobs(search, tmp_path):
    before = plugins.digest("greedy:run")
    (tmp_path / "greedy.py").write_text(GREEDY + "\nSTEP = 2")
    assert plugins.digest("greedy:run") != before


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


IMPORTED = {
    "lab/__init__.py": "",
    "lab/mine.py": "import numpy, flat\nfrom . import near\nfrom .deep.er import step",
    "lab/near.py": "import lab.mine\ndef f():\n    import spaced.late as late",
    "lab/deep/__init__.py": "__all__ = ['starred']",
    "lab/deep/starred.py": "not Python at all",
    "lab/deep/er.py": "from ..above import x\nfrom . import *",
    "lab/above.py": "import importlib\nimportlib.import_module('named')",
    "flat.py": "import sys\nsys.path.insert(0, str(HERE / 'lib'))\nimport added, absent",
    "spaced/late.py": "from ... import nothing",
    "named.py": "",
    "lib/added.py": "",
}


def test_every_module_of_the_users_own_that_is_imported_counts(tmp_path, monkeypatch):
    unused = dict.fromkeys(["lab/other.py", "spaced/other.py", "plot.py", "numpy.py", "sys.py"], "")
    digests = []
    for folder in (tmp_path / "first", tmp_path / "moved"):
        write(folder, IMPORTED | unused)
        monkeypatch.setattr(sys, "path", [own for own in sys.path if "first" not in own])
        plugins.search_in(folder)
        digests.append(plugins.digest("lab.mine:run"))
    assert digests[0] == digests[1]
    for name, text in (IMPORTED | unused).items():
        write(folder, {name: f"{text}\n# edited"})
        digests.append(plugins.digest("lab.mine:run"))
        assert (digests[-1] != digests[-2]) == (name in IMPORTED), name


def test_an_installed_optimiser_counts_its_own_package_alone(tmp_path, monkeypatch):
    files = {"lab/__init__.py": "import lab.step, other", "lab/step.py": "", "other.py": ""}
    write(tmp_path / "site-packages", files)
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    assert [path.name for path in plugins.code("lab:run").helpers] == ["step.py"]


@pytest.mark.parametrize("is_newer", [False, True])
def test_a_releases_sets_stand_until_a_helper_is_edited(search, tmp_path, caplog, is_newer):
    source, out = f"{GREEDY}\nif False:\n    import helper", tmp_path / "out"
    write(tmp_path, {"greedy.py": source, "helper.py": "STEP = 1"})
    keys = {"problems": [{"spins": 4, "transitions": "end"}], "replicates": 2}
    keys["search"] = {"algorithms": ["greedy:run"], "sigma_train": [0], "budget": 20, "keep": 1}
    study = make_study(keys, "study", None)

    def outdated():
        plan = Plan(study, out=out)
        assert Plan(study, thorough=False, out=out).searches == plan.searches  # as in a job
        return Folder(plan, out).outdated

    key, job = next(iter(Plan(study).searches.items()))
    released = {"plugin_digest": sha256(source.encode()).hexdigest()[:16]}
    stored = out / f"controllers/{key}.h5"
    run_search(job.model_copy(update=released), stored, tmp_path / "saved", 60)
    os.utime(tmp_path / "helper.py", (0, stored.stat().st_mtime + (60 if is_newer else -60)))
    assert not outdated() and not outdated()
    assert caplog.text.count("are older than helper.py") == is_newer
    # A replicate that is yet to run must get the same digest, or the two could not be pooled.
    jobs = Plan(study, out=out).searches.values()
    assert [job.plugin_digest for job in jobs] == [released["plugin_digest"]] * 2

    write(tmp_path, {"helper.py": "STEP = 2"})
    assert outdated() == outdated() == [f"controllers/{key}.h5"]
