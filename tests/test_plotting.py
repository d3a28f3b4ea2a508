"""The helper that draws for `score` and `measure` may save time, and must change nothing else."""

import subprocess
from contextlib import closing

import psutil
from commands import RIMSWEEP, here, rimsweep, wait_for
from reference import ROOT

from rimsweep._figures.catalogue import PROBLEM_FIGURES
from rimsweep._stages.plotting import Plotter
from rimsweep._systems.network.model import Network

SCORE = "score", ROOT / "examples" / "controllers.csv", "--source", 1, "--target", 3


def test_the_figures_are_the_same_without_a_helper(tmp_path):
    assert here(*SCORE, "--out", tmp_path) == 0
    helped = {path: path.read_bytes() for path in tmp_path.glob("figures/*")}
    assert len(helped) == 18
    for path in helped:
        path.unlink()
    drawings = [(Network(5, 1, 3).label, kind) for kind in (*PROBLEM_FIGURES, "ecdf")]
    with closing(Plotter(with_helper=False)) as plotter, plotter.drawing(tmp_path, drawings):
        pass
    assert {path: path.read_bytes() for path in tmp_path.glob("figures/*")} == helped


def test_a_figure_that_cannot_be_written_gets_one_line(tmp_path):
    for kind in ("algorithms", "arim"):  # one of each process's share
        blocked = tmp_path / kind / "figures" / f"{kind}_chain5_1-3.png"
        blocked.mkdir(parents=True)
        said = rimsweep(*SCORE, "--out", tmp_path / kind, status=1)
        assert said.splitlines()[-1].startswith(f"rimsweep: {blocked}: Is a directory")
        assert "Traceback" not in said


def test_the_helper_does_not_outlive_a_killed_command(tmp_path):
    words = RIMSWEEP, *SCORE, "--samples", 10**7, "--out", tmp_path
    with subprocess.Popen(list(map(str, words)), stderr=subprocess.DEVNULL) as command:
        wait_for(psutil.Process(command.pid).children)
        [helper] = psutil.Process(command.pid).children()
        command.kill()
    wait_for(lambda: not helper.is_running() or helper.status() == psutil.STATUS_ZOMBIE, 60)
