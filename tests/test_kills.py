"""No job outlives its run, whichever of the run's processes is killed outright."""

import subprocess
from contextlib import suppress

import numpy as np
import psutil
import pytest
from commands import RIMSWEEP, is_alive, wait_for, write_study

from rimsweep._cluster.queue import Queue, await_earlier_runs

ENDLESS = """
import pathlib, time
def run(objective, bounds, rng):
    pathlib.Path("searching").touch()
    time.sleep(600)
"""


def kill_and_see_all_end(victim, words, folder, is_under_way):
    with subprocess.Popen([RIMSWEEP, "run", *words], cwd=folder) as run:
        command = psutil.Process(run.pid)
        wait_for(lambda: is_under_way(command) or run.poll() is not None)
        assert run.poll() is None
        started = command.children(recursive=True)
        try:
            next(p for p in (command, *command.children()) if victim in p.cmdline()).kill()
            wait_for(lambda: not any(map(is_alive, started)), 60)
        finally:
            for process in filter(is_alive, started):
                process.kill()
    assert run.returncode != 0


@pytest.mark.parametrize("victim", ["run", "snakemake", "worker"])
def test_a_search_ends_with_its_run(victim, tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    study = write_study(tmp_path, search={"algorithms": ["endless:run"]})
    if victim != "worker":  # in a folder that is under way, so few jobs get no worker
        (tmp_path / "results/controllers").mkdir(parents=True)
    target = "samples/chain4_1-4/endless-run_e81f56/train0.05_rep0.h5"
    kill_and_see_all_end(
        victim, [study, target], tmp_path, lambda _: (tmp_path / "results/searching").exists()
    )


def test_so_do_the_ranks_of_a_sampling_job(tmp_path):
    np.save(tmp_path / "lab.npy", np.random.default_rng(0).uniform(1, 9, (5000, 5)))
    study = write_study(
        tmp_path,
        problems=[],
        controllers=[{"file": "lab.npy", "source": 1, "target": 4, "spins": 4, "keep": 5000}],
        sampling={"samples": 1e6, "store_samples": False},
    )

    def has_ranks(command):
        with suppress(psutil.Error):
            lines = [process.cmdline() for process in command.children(recursive=True)]
            return sum("--launched" in line for line in lines) == 3

    kill_and_see_all_end("worker", [study, "--ranks", "2"], tmp_path, has_ranks)


def test_a_folder_taken_off_the_cluster_goes_on(tmp_path, monkeypatch):
    Queue("killed", tmp_path).enter("")
    monkeypatch.setenv("PATH", str(tmp_path))
    said = []
    await_earlier_runs(tmp_path, said.append)
    assert said == [
        "An earlier run may have left Slurm jobs, which cannot be seen here "
        "(squeue is not installed here)."
    ]
