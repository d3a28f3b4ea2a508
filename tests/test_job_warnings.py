"""What a job warns of reaches the screen and the report, and wrong samples are drawn again."""

import html
import shutil

import h5py
import pytest
from commands import here, rimsweep, table, write_study
from reference import ROOT

from rimsweep._cli.options import load_study
from rimsweep._sampling import alone
from rimsweep._storage import warnings
from rimsweep._workflow.folder.staleness import Folder
from rimsweep._workflow.planning.plan import Plan

FLIP = ROOT / "tests/inputs/flip.yaml"
UNRESOLVED = "In flip, the noise 'flip' is not resolved to 1% by the limit of 2,048 modes"
FILTERED = {
    "name": "filtered",
    "controls": {"x": "X/2"},
    "bounds": [-2, 2],
    "duration": 4,
    "slices": 4,
    "filter": {"kind": "rc", "bandwidth": 1, "padding": [0, 2]},
    "target": "X",
}
STUDY = {
    "problems": [{"system": FILTERED}],
    "search": {"algorithms": ["lbfgs"], "budget": 30, "keep": 50},
    "controllers": [{"file": "idle.csv", "system": str(FLIP)}],
    "sampling": {"sigma_sim": [1], "samples": 10},
    "analysis": {"margins": False},
}


def report_in(out):
    return html.unescape((out / "report.html").read_text())


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warned")
    (folder / "idle.csv").write_text("x\n" + "0\n" * 10)
    return folder, rimsweep("run", write_study(folder, STUDY), cwd=folder)


def test_a_jobs_warning_is_on_the_screen_and_in_the_report(finished):
    folder, said = finished
    assert said.count(f"warning: {UNRESOLVED}") == 1
    assert "warning: 1 of the searches found fewer than the 50 controllers" in said
    assert UNRESOLVED in report_in(folder / "results")
    assert "drawn again" not in said


def test_it_stays_with_the_samples(finished, tmp_path):
    folder, _ = finished
    for part in ("controllers", "samples"):
        shutil.copytree(folder / "results" / part, tmp_path / part)
    plan = Plan(load_study(str(folder / "study.yaml"), {}))
    assert [said[: len(UNRESOLVED)] for said in Folder(plan, tmp_path).job_warnings()] == [
        UNRESOLVED
    ]


def test_samples_from_before_a_correction_are_drawn_again_without_a_search(finished, tmp_path):
    folder = shutil.copytree(finished[0], tmp_path / "copy")
    out = folder / "results"
    for path in out.glob("*/**/*.h5"):
        with h5py.File(path, "r+") as file:
            del file.attrs["corrections"]
            file.get("controllers", file)["fidelity"][...] = 0.123
    [searched] = out.glob("controllers/system_filtered/*/*.h5")
    before = searched.read_bytes()
    said = rimsweep("run", "study.yaml", "rim", cwd=folder)
    assert (
        "The samples of 2 sets are drawn again, since an earlier rimsweep could cut a pulse too "
        "coarsely behind a filter, or under noise that varies in time. No search is run again"
    ) in said
    assert searched.read_bytes() == before
    assert table(out, "ranking").equals(table(finished[0] / "results", "ranking"))
    assert not Folder(Plan(load_study(str(folder / "study.yaml"), {})), out).corrections()


def test_score_reports_a_warning_from_its_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(alone, "_MOST_NODES", 1)
    monkeypatch.setattr(alone, "_PRECISION", 0)
    monkeypatch.setattr(alone, "_ROUNDING", -1)
    inputs = ROOT / "tests/inputs"
    words = "score", inputs / "corpse.csv", "--system", inputs / "qubit.yaml", "--no-margins"
    assert here(*words, "--sigma", 0.1, "--out", tmp_path) == 0
    assert "would take too long" in capsys.readouterr().err
    assert "would take too long" in report_in(tmp_path)


def test_very_many_warnings_are_counted():
    shown = warnings.digest_of(f"warning {number % 20}" for number in range(60))
    assert shown == [
        *(f"warning {n}" for n in range(12)),
        "8 more warnings are in the folder logs.",
    ]
