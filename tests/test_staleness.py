"""No run shows, pools or keeps in silence what belongs to other settings."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from commands import (
    BIN,
    RIMSWEEP,
    TINY,
    execute,
    here,
    rimsweep,
    table_bytes,
    wait_for,
    write_study,
)
from reference import ROOT, random_controllers
from test_workflow import jobs_of

from rimsweep import InputError
from rimsweep._cli.options import load_study
from rimsweep._stages.aggregate import builder
from rimsweep._storage import checkpoint
from rimsweep._workflow.folder import closing
from rimsweep._workflow.folder.staleness import Folder
from rimsweep._workflow.planning.plan import Plan

SMALL = TINY | {
    "sampling": {"sigma_sim": [0, 0.05], "samples": 50},
    "controllers": [{"file": "lab.npy", "source": 1, "target": 4, "spins": 4}],
}
LBFGS = "chain4_1-4/lbfgs/train0_rep0.h5"
SIMPLEX = "chain4_1-4/nelder-mead/train0.05_rep0.h5"
OTHER = {"seed": 7, "search": {"budget": 2e4}}


def study_in(folder, seed_of_the_lab=0, **changes):
    if not (folder / "lab.npy").exists() or seed_of_the_lab:
        np.save(
            folder / "lab.npy", random_controllers(np.random.default_rng(seed_of_the_lab), 3, 4)
        )
        os.utime(folder / "lab.npy", (1e9, 1e9))
    return write_study(folder, SMALL, **changes)


def plan_in(folder, **changes):
    return Plan(load_study(str(study_in(folder, **changes)), {}))


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = tmp_path_factory.mktemp("base")
    said = rimsweep("run", study_in(folder), cwd=folder)
    assert "Out of date" not in said and "No longer" not in said
    assert re.search(r"lab .*\(too few controllers\)", said)
    return folder / "results"


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    folder = tmp_path_factory.mktemp("other")
    rimsweep("run", study_in(folder, **OTHER), "rim", "best", "tau", "arim", cwd=folder)
    return folder / "results"


@pytest.fixture
def whole(base, tmp_path):
    return shutil.copytree(base, tmp_path / "results")


@pytest.fixture
def bare(base, tmp_path):
    """As `cp -a base/* copy/` leaves it."""
    return shutil.copytree(base, tmp_path / "results", ignore=shutil.ignore_patterns(".*"))


def test_a_bare_copy_is_renewed_for_other_settings(bare, other, tmp_path):
    said = rimsweep("run", study_in(tmp_path, **OTHER), "rim", "best", "tau", "arim", cwd=tmp_path)
    assert table_bytes(bare) == table_bytes(other)
    assert "mean ARIM" in said and "open " not in said
    assert "Out of date for this study: report.html" in said


def summaries_in(out):
    paths = [*out.glob("report.html"), *out.glob("tables/[!.]*"), *out.glob("figures/[!.]*")]
    return {path.relative_to(out): path.read_bytes() for path in paths}


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_a_run_that_is_cut_short_leaves_no_old_table_beside_a_new_one(
    ending, whole, other, tmp_path
):
    old, new, kept = summaries_in(whole), summaries_in(other), whole / ".rimsweep/earlier"
    words = "run", study_in(tmp_path, **OTHER), "--cores", "1"
    old_samples = (whole / "samples" / LBFGS).read_bytes()

    def has_a_new_table():
        if not (whole / "report.html").exists():  # it stays for as long as it can
            assert (whole / "samples" / LBFGS).read_bytes() != old_samples
        with suppress(FileNotFoundError):
            return (whole / "tables/rim.csv").read_bytes() == new[Path("tables/rim.csv")]

    pipes = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([RIMSWEEP, *words], cwd=tmp_path, **pipes) as run:
        wait_for(has_a_new_table)
        os.killpg(run.pid, ending)
        said = run.communicate()[1]
    assert summaries_in(whole).items() <= new.items()
    assert summaries_in(kept) == old
    if ending == signal.SIGINT:
        assert f"the earlier tables, figures and report are in {kept}" in said
        rimsweep(*words, cwd=tmp_path)
        assert table_bytes(whole) == table_bytes(other)
        assert not kept.exists()


def test_touching_the_results_takes_none_away(whole, tmp_path):
    before = summaries_in(whole)
    rimsweep("run", study_in(tmp_path), "--touch", "--forceall", cwd=tmp_path)
    assert summaries_in(whole) == before


@pytest.mark.parametrize(
    ("changes", "searches", "samplings"),
    [
        ({}, 0, 0),
        ({"replicates": 2, "search": {"budget": 2e4}}, 4, 4),
        ({"sampling": {"samples": 60}}, 0, 3),
        ({"seed_of_the_lab": 1}, 0, 1),
    ],
)
def test_stored_settings_decide_under_plain_snakemake_too(
    changes, searches, samplings, bare, tmp_path
):
    words = "--snakefile", ROOT / "Snakefile", "--configfile", study_in(tmp_path, **changes)
    jobs = jobs_of(execute(BIN / "snakemake", "-n", *words, cwd=tmp_path))
    assert (jobs.get("search", 0), jobs.get("sample", 0)) == (searches, samplings)
    assert {"rim", "tau", "arim", "problem_figures", "report_page"} <= set(jobs)


def test_an_outdated_set_is_not_rerun_for_a_target_that_does_not_need_it(bare, tmp_path):
    said = rimsweep("run", study_in(tmp_path, seed=7), f"samples/{LBFGS}", "-n", cwd=tmp_path)
    assert jobs_of(said) == {"search": 1, "sample": 1}


@pytest.mark.parametrize("name", [f"controllers/{LBFGS}", f"samples/{LBFGS}", "tables/tau.csv"])
def test_a_file_from_another_run_is_outdated_and_so_is_what_rests_on_it(name, whole, other, base):
    plan = Plan(load_study(str(base.parent / "study.yaml"), {}))
    assert Folder(plan, whole).outdated == []
    shutil.copy2(other / name, whole / name)
    outdated = Folder(plan, whole).outdated
    assert outdated[0] == name and "report.html" in outdated
    assert f"samples/{SIMPLEX}" not in outdated
    assert ("tables/arim.csv" in outdated) == name.endswith(".h5")


@pytest.mark.parametrize(
    "changes", [{"seed": 7}, {"problems": [{"spins": 3, "transitions": "end"}]}]
)
def test_only_current_results_are_shown(changes, whole, tmp_path, capsys):
    closing.show_results(plan_in(tmp_path, **changes), whole)
    said = capsys.readouterr().out
    assert "ARIM" not in said and "open " not in said and "Out of date" in said


def test_what_has_left_the_study_is_named_and_kept(whole, tmp_path, capsys):
    plan = plan_in(tmp_path, problems=[{"spins": 3, "transitions": "end"}], controllers=[])
    leftovers = Folder(plan, whole).leftovers
    assert len(leftovers) == 2 * 3 + 5 * 3
    assert {f"controllers/{LBFGS}", "figures/arim_chain4_1-4.pdf"} < set(leftovers)
    closing.show_results(plan, whole)
    assert re.search(r"No longer part .*: controllers/.* and 18 more", capsys.readouterr().out)
    assert all((whole / name).exists() for name in leftovers)


@pytest.mark.parametrize("remembers_its_search", [True, False])
def test_aggregation_refuses_sets_that_do_not_belong_together(
    remembers_its_search, whole, other, tmp_path, monkeypatch
):
    monkeypatch.chdir(whole)
    study, paths = plan_in(tmp_path).study, sorted(whole.glob("samples/chain*/*/*.h5"))
    paths = [path.relative_to(whole) for path in paths]
    assert len(builder(study, paths).table("arim")) == 4
    for kind in ("controllers", "samples"):
        shutil.copy(other / kind / SIMPLEX, whole / kind / SIMPLEX)
    with pytest.raises(InputError, match="their sampling seed is 7 and 0"):
        builder(study, paths)
    with h5py.File(paths[0]) as ours, h5py.File(paths[1], "r+") as theirs:
        theirs.attrs["settings"] = ours.attrs["settings"]
        if not remembers_its_search:
            del theirs.attrs["search_settings"]
    mend = "seed is 7 and 0; run the study with no rule left out, to renew them"
    with pytest.raises(InputError, match=f"do not belong together: their search {mend}"):
        builder(study, paths)


@pytest.mark.parametrize("finished", [True, False])
def test_the_authors_procedure_never_replaces_the_tuned_sets(finished, tmp_path, capsys):
    key, tuned = "chain4_1-3/lbfgs/train0_rep0", Plan(load_study("as-tuned", {}, 0.01))
    if finished:
        problem = "--spins", 4, "--source", 1, "--target", 3, "--algorithm", "lbfgs"
        here("search", *problem, "--budget", 1e4, "--out", tmp_path / f"controllers/{key}.h5")
        assert Folder(tuned, tmp_path).is_current(f"controllers/{key}.h5")
    else:
        checkpoint.save(tmp_path / f"checkpoints/{key}.npz", tuned.searches[key].canonical(), {})
    before = sorted(tmp_path.rglob("*"))
    tuned.check_folder(tmp_path)
    assert here("run", "as-published", "--out", tmp_path) == 2
    assert f"rimsweep run as-tuned --out {tmp_path}" in capsys.readouterr().err
    assert sorted(tmp_path.rglob("*")) == before


def test_long_runs_begun_with_the_sweeps_simplex_go_on_until_they_are_deleted(tmp_path):
    published = yaml.safe_load((ROOT / "workflow/studies/as-published.yaml").read_text())
    small = published | {"problems": [], "paper": {}, "sampling": {"samples": 5}}
    one = {"algorithms": ["nelder-mead"], "objectives": ["stochastic"], "sigma_train": [0.05]}
    study = write_study(tmp_path, small, long_runs=one | {"budget": 4000, "snapshot_every": 2000})

    def run(*words):
        return rimsweep("run", study, *words, cwd=tmp_path)

    run("--config", "long_runs.simplex=null")
    said = run("-n")
    assert "search" not in jobs_of(said) and "where the authors' had SciPy's" in said
    plain = BIN / "snakemake", "-n", "-s", ROOT / "Snakefile", "--configfile", study
    assert "search" not in jobs_of(execute(*plain, cwd=tmp_path))
    # With another budget there is nothing to save.
    assert "SciPy's" not in run("-n", "--config", "long_runs.budget=6000")
    for folder in list(tmp_path.glob("results/c*/long/*/*/nelder-mead")):
        shutil.rmtree(folder)
    said = run("-n")
    assert jobs_of(said)["search"] == 1 and "SciPy's" not in said
