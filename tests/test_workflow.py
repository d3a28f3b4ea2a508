"""Studies run end to end through Snakemake."""

import os
import pty
import re
import shutil
import signal
import subprocess
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pytest
from commands import (
    BIN,
    RIMSWEEP,
    TINY,
    execute,
    here,
    rimsweep,
    table,
    table_bytes,
    wait_for,
    write_study,
)
from reference import ROOT, random_controllers

PERFORMANCE = ROOT / "docs/performance.md"
FAN_IN = {"rim", "best", "tau", "arim", "problem_figures", "report_page", "all"}


def jobs_of(dry_run):
    counts = dict(re.findall(r"^(\w+) +(\d+)$", dry_run, re.MULTILINE))
    return {rule: int(count) for rule, count in counts.items() if rule != "total"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a study")
    said = rimsweep("run", write_study(folder), "--cores", 2, cwd=folder)
    return folder / "results", said


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "results")


def test_a_run_ends_with_its_answer_and_tables_that_follow_from_the_samples(finished):
    out, said = finished
    assert re.search(r"Nelder-Mead, σ_train 0.05 +0\.\d+", said)
    assert str(out / "report.html") in said
    rim, arim = (
        table(out, "rim").query("algorithm == 'lbfgs'"),
        table(out, "arim").query("algorithm == 'lbfgs'"),
    )
    with h5py.File(out / "samples/chain4_1-4/lbfgs/train0_rep0.h5") as file:
        samples = file["fidelities"][()]
    with h5py.File(out / "controllers/chain4_1-4/lbfgs/train0_rep0.h5") as file:
        np.testing.assert_array_equal(samples[:, 0, 0], file["fidelity"])
    assert samples.shape == (20, 3, 2000)
    np.testing.assert_allclose(rim["rim"], 1 - samples.mean(axis=2).ravel(), atol=1e-12)
    np.testing.assert_allclose(
        rim["rim_3"], np.cbrt(((1 - samples) ** 3).mean(axis=2)).ravel(), atol=1e-12
    )
    np.testing.assert_allclose(arim["arim"], 1 - samples.mean(axis=(0, 2)), atol=1e-12)
    assert ((arim["low"] < arim["arim"]) & (arim["arim"] < arim["high"])).all()
    assert (
        abs(
            np.corrcoef(
                samples[:, 1].ravel() - samples[:, 1].mean(1).repeat(2000), samples[:, 2].ravel()
            )[0, 1]
        )
        < 0.03
    )
    assert len(table(out, "tau")) == 2 * 9
    for kind in ("heatmaps", "arim", "tau", "algorithms"):
        assert len(list(out.glob(f"figures/{kind}_chain4_1-4.*"))) == 3
    assert len(list(out.glob("logs/**/*.log"))) == len(list(out.glob("benchmarks/**/*.tsv"))) == 10


def test_a_second_run_does_nothing(copy, tmp_path):
    def times():
        return {
            path: path.stat().st_mtime_ns for path in copy.glob("[cstfr]*/**/*") if path.is_file()
        }

    before = times()
    cosmetic = {"algorithms": ["nelder-mead", "lbfgs"], "budget": "10_000", "sigma_train": "5e-2"}
    assert "Nothing to be done" in rimsweep("run", write_study(tmp_path), "--out", copy)
    assert times() == before
    study = write_study(tmp_path, search=cosmetic | {"checkpoint_seconds": 5})
    for options in (["--ranks", 3], ["--profile", "profiles/slurm"]):
        assert set(jobs_of(rimsweep("run", study, "--out", copy, "-n", *options))) <= {
            "report_page",
            "all",
        }


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"analysis": {"alpha": 0.1}}, {}),
        ({"analysis": {"orders": [1, 7]}}, {}),
        ({"search": {"ppo": {"gamma": 0.5}}}, {}),
        ({"search": {"nelder_mead": {"simplex": "box"}}}, {"search": 1, "sample": 1}),
        ({"sampling": {"sigma_sim": [0, 0.2]}}, {"sample": 2}),
        ({"problems": [{"spins": [3, 4], "transitions": "end"}]}, {"search": 2, "sample": 2}),
    ],
)
def test_a_change_reruns_only_what_it_affects(changes, expected, copy, tmp_path):
    jobs = jobs_of(rimsweep("run", write_study(tmp_path, **changes), "--out", copy, "-n"))
    assert "report_page" in jobs
    assert {rule: count for rule, count in jobs.items() if rule not in FAN_IN} == expected


@pytest.mark.parametrize("ranks", [2, 3])
def test_tables_are_identical_on_any_cores_and_ranks(ranks, finished, tmp_path):
    study, out = write_study(tmp_path), tmp_path / "out"
    rimsweep(
        "run",
        study,
        "rim",
        "best",
        "tau",
        "arim",
        "--out",
        out,
        "--cores",
        ranks - 1,
        "--ranks",
        ranks,
    )
    assert table_bytes(out) == table_bytes(finished[0])
    for path in out.glob("samples/*/*/*.h5"):
        with h5py.File(path) as file:
            assert file.attrs["ranks"] == ranks


def test_more_levels_problems_and_orders_change_no_other_result(finished, tmp_path):
    changes = {
        "problems": [{"spins": [3, 4], "transitions": "end"}],
        "sampling": {"sigma_sim": [0, 0.02, 0.05, 0.1], "store_samples": False},
        "analysis": {"orders": [1, 2, 3, 7]},
    }
    rimsweep("run", write_study(tmp_path, **changes), "rim", "best", "tau", "arim", cwd=tmp_path)
    for name in ("rim", "arim", "tau"):
        before, after = table(finished[0], name), table(tmp_path / "results", name)
        assert len(after.merge(before)) == len(before) < len(after)
    with h5py.File(next(tmp_path.glob("results/samples/*/*/*.h5"))) as file:
        assert "fidelities" not in file


def test_a_new_order_comes_from_the_stored_samples(copy, tmp_path):
    rimsweep(
        "run",
        write_study(tmp_path, analysis={"orders": [7]}),
        copy / "tables/rim.csv",
        "--out",
        copy,
    )
    with h5py.File(copy / "samples/chain4_1-4/lbfgs/train0_rep0.h5") as file:
        exact = ((1 - file["fidelities"][()]) ** 7).mean(axis=2) ** (1 / 7)
    np.testing.assert_allclose(table(copy, "rim")["rim_7"][:60], exact.ravel())


def test_dry_runs_count_the_work_and_import_nothing_heavy(tmp_path):
    for heavy in ("torch", "numba", "mpi4py"):
        (tmp_path / f"{heavy}.py").write_text("raise SystemExit('imported in a dry run')")
    plain = BIN / "snakemake", "-n", "--snakefile", ROOT / "Snakefile"
    for command in ((RIMSWEEP, "run", "-n"), plain):
        said = execute(*command, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
        assert "52 search jobs with 5,200,000 calls" in said
        assert jobs_of(said)["sample"] == 52
        assert said.count("Job stats") == 1
    assert not list(tmp_path.rglob("*.h5"))


def test_a_large_dry_run_counts_its_jobs_once(tmp_path):
    said = rimsweep("run", "-n", "--config", "replicates=10", cwd=tmp_path)
    assert jobs_of(said)["search"] == jobs_of(said)["sample"] == 520
    assert said.count("Job stats") == 1


def test_a_dry_run_whose_reader_leaves_ends_without_a_traceback(tmp_path):
    said = execute("sh", "-c", f"{RIMSWEEP} run -np | head -n 3", cwd=tmp_path)
    assert "52 search jobs" in said and "Traceback" not in said


def test_a_graph_has_standard_output_to_itself(tmp_path):
    words = RIMSWEEP, "run", write_study(tmp_path), "--rulegraph"
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("digraph")
    assert "The study has 2 search jobs" in done.stderr


def test_the_estimate_counts_what_it_takes_to_start_the_jobs(tmp_path, capfd):
    def hours(*options):
        assert here("run", "--out", tmp_path, "--version", *options) == 0
        return float(re.search(r"estimated ([\d.]+) core-hours", capfd.readouterr().out)[1])

    measured = re.search(r"default study \| 1 \| \d+ \| (\d+) ", PERFORMANCE.read_text())[1]
    assert hours() == pytest.approx(int(measured) / 3600, rel=0.3)
    slurm = "--profile", "slurm"
    assert hours() < hours(*slurm, "--ranks", 1) < hours(*slurm) == hours(*slurm, "--ranks", 2)


def test_plain_snakemake_shares_the_results_and_writes_its_own_report(copy, tmp_path):
    plain = (
        BIN / "snakemake",
        "--snakefile",
        ROOT / "Snakefile",
        "--configfile",
        write_study(tmp_path),
    )
    assert "Nothing to be done" in execute(*plain, cwd=tmp_path)
    (copy / "report.html").unlink()
    assert "mean ARIM" in execute(*plain, cwd=tmp_path)
    assert (copy / "report.html").exists()
    ours = (copy / "report.html").read_bytes()
    execute(*plain, "--report", cwd=tmp_path)
    assert "Snakemake Report" in (tmp_path / "report.html").read_text()
    assert (copy / "report.html").read_bytes() == ours
    said = execute(*plain, "--config", "sead=1", cwd=tmp_path, status=1)
    assert "did you mean 'seed'?" in said
    assert "Traceback" not in said


def test_one_failed_point_stops_no_other_and_is_named(tmp_path):
    (tmp_path / "faulty.py").write_text(
        "def run(objective, bounds, rng):\n    raise KeyError('oops')"
    )
    study = write_study(tmp_path, search={"algorithms": ["faulty:run", "nelder-mead"]})
    said = rimsweep("run", study, "--out", tmp_path / "out", "--cores", 1, status=1)
    assert re.search(r"1 job\(s\) did not finish:\n  search chain4_1-4/faulty-run.*oops", said)
    with open(re.search(r"log: (.*)", said)[1]) as log:
        assert "KeyError" in log.read()
    assert (tmp_path / "out/samples/chain4_1-4/nelder-mead/train0.05_rep0.h5").exists()


@pytest.mark.slow
def test_a_killed_snakemake_is_taken_up_by_the_same_command(tmp_path):
    study = write_study(
        tmp_path, search={"algorithms": ["lbfgs"], "budget": 1e6, "checkpoint_seconds": 0.01}
    )
    words, out = ["run", str(study), "arim"], tmp_path / "results"
    with subprocess.Popen([RIMSWEEP, *words], cwd=tmp_path, start_new_session=True) as run:
        wait_for(lambda: list(out.glob("checkpoints/**/*.npz")))
        os.killpg(run.pid, signal.SIGSTOP)  # or it could finish meanwhile
        assert "another run is at work" in rimsweep(*words, cwd=tmp_path, status=2)
        os.killpg(run.pid, signal.SIGKILL)
    marker = out / ".rimsweep/run.lock"
    host = marker.read_text()
    marker.write_text("another-host")
    wait_for(lambda: "--unlock" in rimsweep(*words, cwd=tmp_path, status=2))
    marker.write_text(host)
    rimsweep(*words, cwd=tmp_path)
    assert "Resuming" in (out / "logs/search/chain4_1-4/lbfgs/train0_rep0.log").read_text()
    assert len(table(out, "arim")) == 3


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_command_alone_leaves_a_run_that_can_be_taken_up(ending, tmp_path):
    search = {"algorithms": ["lbfgs"], "budget": 5e5, "checkpoint_seconds": 0.01}
    words, out = ["run", str(write_study(tmp_path, search=search)), "arim"], tmp_path / "results"
    in_background = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    with subprocess.Popen([RIMSWEEP, *words], cwd=tmp_path, preexec_fn=in_background) as run:
        wait_for(lambda: list(out.glob("checkpoints/**/*.npz")))
        run.send_signal(ending)
    log = (out / "logs/search/chain4_1-4/lbfgs/train0_rep0.log").read_text()
    assert ("Stopped and saved" in log) == (ending == signal.SIGTERM)
    rimsweep(*words, cwd=tmp_path)
    assert len(table(out, "arim")) == 3


def test_a_terminal_gets_a_progress_bar(copy, tmp_path):
    screen, terminal = pty.openpty()
    command = [
        RIMSWEEP,
        "run",
        write_study(tmp_path, analysis={"alpha": 0.2}),
        "tau",
        "--out",
        copy,
    ]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as run:
        os.close(terminal)
        shown = os.read(screen, 65536)
        with pytest.raises(OSError, match="Input/output"):
            while True:
                shown += os.read(screen, 65536)
    os.close(screen)
    assert run.returncode == 0
    assert "━" in shown.decode(errors="replace")


def test_rings_replicates_outside_files_and_the_example_optimiser_share_a_study(tmp_path):
    shutil.copy(ROOT / "examples/differential_evolution.py", tmp_path)
    np.save(tmp_path / "lab.npy", random_controllers(np.random.default_rng(0), 30, 4))
    name, own = "=<b>$\\x$ {a}'", "differential_evolution:optimise"
    outside = {
        "file": "lab.npy",
        "source": 1,
        "target": 3,
        "topology": "ring",
        "name": name,
        "keep": 9,
    }
    study = write_study(
        tmp_path,
        replicates=4,
        problems=[{"spins": 4, "transitions": [[1, 3]], "topology": "ring"}],
        search={"algorithms": ["rim-lbfgs", own], "budget": 3e4},
        sampling=TINY["sampling"] | {"samples": 50},
        controllers=[outside],
    )
    out = tmp_path / "out"
    rimsweep("run", study, "--out", out)
    standings = table(out, "algorithms").set_index("algorithm")
    assert standings["runs"].to_dict() == {"rim-lbfgs": 4, own: 4, f"'{name}": 1}
    assert standings["interval"].tolist() == ["runs", "runs", "controllers"]
    assert set(standings["topology"]) == {"ring"}
    runs = table(out, "arim").groupby(["algorithm", "replicate"])["arim"].mean()
    assert runs.nunique() == 9
    chance = table(out, "comparison").set_index(["algorithm", "rival"])["probability"]
    assert (
        chance["rim-lbfgs", own]
        == np.less.outer(*(runs[a].to_numpy() for a in ("rim-lbfgs", own))).mean()
    )
    assert f"'{name}" in set(pd.read_csv(out / "figures/arim_ring4_1-3.csv")["algorithm"])
    page = (out / "report.html").read_text()
    assert "=&lt;b&gt;$" in page
    assert "Probability that" in page
