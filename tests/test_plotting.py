"""The child that draws for `score` and `measure` may save time, and must change nothing else."""

import multiprocessing
import subprocess

import psutil
import pytest
from commands import RIMSWEEP, here, wait_for
from reference import ROOT
from test_cut_short import refuse

from rimsweep._figures.catalogue import PROBLEM_FIGURES
from rimsweep._stages.plotting import Plotter
from rimsweep._systems.network.model import Network

SCORE = "score", ROOT / "examples" / "controllers.csv", "--source", 1, "--target", 3


def test_the_figures_are_the_same_without_a_child(tmp_path):
    assert here(*SCORE, "--out", tmp_path) == 0
    shared = {path: path.read_bytes() for path in tmp_path.glob("figures/*")}
    assert len(shared) == 18
    for path in shared:
        path.unlink()
    figures = [(Network(5, 1, 3).label, kind) for kind in (*PROBLEM_FIGURES, "ecdf")]
    Plotter(with_child=False).draw(tmp_path, figures)
    assert {path: path.read_bytes() for path in tmp_path.glob("figures/*")} == shared


@pytest.mark.parametrize("kind", ["algorithms", "ecdf"])  # one of each process's share
def test_a_figure_that_cannot_be_written_gets_one_line(kind, tmp_path, monkeypatch, capfd):
    refuse(monkeypatch, f"{kind}_chain5_1-3.png")
    assert here(*SCORE, "--out", tmp_path) == 1
    said = capfd.readouterr().err
    assert said.splitlines()[-1].startswith(f"rimsweep: {tmp_path}/figures/{kind}_chain5_1-3.png: ")
    assert "Traceback" not in said
    assert not multiprocessing.active_children() and not list(tmp_path.iterdir())


def test_the_child_does_not_outlive_a_killed_command(tmp_path):
    words = RIMSWEEP, *SCORE, "--samples", 10**7, "--out", tmp_path
    with subprocess.Popen(list(map(str, words)), stderr=subprocess.DEVNULL) as command:
        wait_for(psutil.Process(command.pid).children)
        [child] = psutil.Process(command.pid).children()
        command.kill()
    wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, 60)
