"""The commands of docs/cluster.md, as the page gives them, on small studies."""

import shlex
import sys

import pytest
from commands import execute, manual_command, write_study
from private_slurm import LOCAL_SLURM, QUICK, on_slurm
from reference import ROOT

pytestmark = pytest.mark.slurm


def command(start):
    return manual_command("cluster.md", start)


def test_a_comparison_over_seeds_runs_to_its_report(tmp_path):
    study, out = ROOT / "tests/inputs/winner.yaml", tmp_path / "out"
    words = command("scripts/local-slurm --accounting").split()
    said = execute(*words, study, "--scale", 1, "--out", out, *QUICK.split(), cwd=ROOT)
    assert str(out / "report.html") in said
    assert "failed" not in said
    assert len(list(out.glob("samples/*/*/*.h5"))) == 10
    assert "Probability that" in (out / "report.html").read_text()


def test_one_of_the_papers_searches_is_submitted_and_followed(tmp_path):
    out = str(tmp_path / "paper")
    script = f"""
        scontrol update partition=main state=down
        (cd {shlex.quote(str(ROOT))}
        {command("scripts/run as-published").replace("/scratch/me/paper", out)} --scale 0.001 \\
            controllers/chain5_1-3/ppo/train0_rep0.h5 $QUICK) >said 2>&1 &
        until_true 'grep -q PartitionDown said'
        {command("squeue --me")}
        scontrol update partition=main state=up
        wait $! || {{ cat said; exit 1; }}
        {command("tail -f").replace("OUT", out)} --pid $!
        {command("srun --mpi=list")}
    """
    said = on_slurm(script, tmp_path)
    assert "PENDING 0:00 short-searches_search #" in said
    assert "Searching chain5_1-3/ppo/train0_rep0" in said
    assert "pmi2" in said


def test_an_installation_whose_path_the_shell_would_take_apart(tmp_path):
    home = tmp_path / "my lab's $unset"
    (home / "src").mkdir(parents=True)
    (home / "src/rimsweep").symlink_to(ROOT / "src/rimsweep")
    (home / "env").symlink_to(sys.prefix)
    for name in ("Snakefile", "workflow", "profiles", "config.yaml"):
        (home / name).symlink_to(ROOT / name)
    study = write_study(tmp_path, search={"algorithms": ["lbfgs"]})
    run = home / "env/bin/python", "-m", "rimsweep", "run", study, "--profile", "slurm"
    wanted = "samples/chain4_1-4/lbfgs/train0_rep0.h5"
    options = "--retries", 0, *QUICK.split()
    execute(
        LOCAL_SLURM, *run, wanted, *options, cwd=tmp_path, env={"PYTHONPATH": str(home / "src")}
    )
    assert (tmp_path / "results" / wanted).exists()
