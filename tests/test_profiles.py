"""Profiles in each form and place that Snakemake accepts, and failures that only it knows of."""

import os
import re
import time

import numpy as np
import pytest
import snakemake.common
from commands import rimsweep, write_study
from reference import random_controllers

from rimsweep import InputError
from rimsweep._workflow.launch.arguments import sort_arguments
from rimsweep._workflow.monitor.failures import Failures

BOX = "-" * 74 + "\n"
SITE = """
executor: slurm
jobs: 5
set-resources: [sample:tasks=2, sample:mpi=site-launcher]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setattr(snakemake.common, "APPDIRS", None)
    return tmp_path


def write(path, text=SITE):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("config/snakemake/site/config.yaml", "--profile site"),
        ("config/snakemake/slurm/profile.yaml", "--profile=slurm"),
        ("site/config.v8+.yaml", "--profile site/"),
        ("site/any-name.yml", "--profile site/any-name.yml"),
        ("profiles/site/config.yaml", "--workflow-profile site"),
        ("profiles/default/config.yaml", ""),
    ],
)
def test_a_profile_is_found_where_snakemake_finds_it(file, words, folder):
    write((folder / file).with_name("partitions.yaml"), "- not a profile")
    path = write(folder / file)
    assert sort_arguments(words.split()).profiles == [str(path)]


def test_the_environment_names_a_profile_unless_the_command_line_does(folder, monkeypatch):
    path = write(folder / "site/config.yaml")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "site")
    assert sort_arguments([]).profiles == [str(path)]
    assert sort_arguments(["--profile", "none"]).profiles == []


def test_a_profile_may_name_the_study_and_change_its_keys(folder):
    write(folder / "a.yaml", "configfile: mine.yaml\nconfig: [seed=3, replicates=2]\ndry-run: true")
    found = sort_arguments(["--profile", "a.yaml", "--config", "seed=4"])
    assert (found.study, found.changes) == ("mine.yaml", {"seed": "4", "replicates": "2"})
    assert not found.runs_jobs


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "there is no profile site"),
        ("jbos: 3", "jbos"),
        ("jobs: [", "parse"),
        ("set-resources: {sample: 2}", "two-level"),
    ],
)
def test_a_faulty_profile_is_named_in_a_line(text, words, folder):
    if text:
        write(folder / "site/config.yaml", text)
    with pytest.raises(InputError, match=words) as error:
        sort_arguments(["--workflow-profile", "site"])
    assert "\n" not in str(error.value)


def test_ranks_keep_the_launcher_of_a_sites_profile_with_home_unwritable(folder):
    write(folder / "config/snakemake/site/config.yaml")
    home = {"HOME": os.devnull, "XDG_CACHE_HOME": f"{os.devnull}/cache"}
    said = rimsweep("run", write_study(folder), "--profile", "site", "--ranks", 8, "-np", env=home)
    assert "--ranks 8 --launcher site-launcher" in said


def test_an_input_from_the_future_is_named_before_any_job(tmp_path):
    np.save(tmp_path / "lab.npy", random_controllers(np.random.default_rng(0), 30, 4))
    os.utime(tmp_path / "lab.npy", (time.time(), time.time() + 3600))
    study = write_study(tmp_path, controllers=[{"file": "lab.npy", "source": 1, "target": 3}])
    said = rimsweep("run", study, cwd=tmp_path, status=2)
    assert "minutes in the future" in said
    assert f"touch {tmp_path / 'lab.npy'}" in said
    assert not list(tmp_path.rglob("*.h5"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--set-resources search:runtime=[][1]+attempt", "index out of range"),
        ("--bogus", "--bogus"),
    ],
)
def test_an_error_of_snakemakes_own_reaches_the_screen(options, cause, tmp_path):
    said = rimsweep("run", write_study(tmp_path), *options.split(), cwd=tmp_path, status=None)
    assert re.search(rf"^rimsweep: .*{cause}", said, re.MULTILINE)
    assert len(said.splitlines()) < 8


@pytest.mark.parametrize(
    ("own", "slurm", "says", "cause"),
    [
        ("rank 1 failed: disk full\nsrun: error: n1: task 0: Killed", "", "", "disk full"),
        ("Traceback:\n  File x\nKeyError: 'oops'\nsrun: error: task 0", "", "", "KeyError: 'oops'"),
        (
            "Searching",
            "*** CANCELLED DUE TO TIME LIMIT ***\nbye",
            "gone",
            "gone; DUE TO TIME",
        ),
        ("rimsweep: a is damaged", "", "it left the queue", "it left the queue; a is damaged"),
        (f"{BOX}The application was\ndirect launched.\n\nMore.\n{BOX}abort", "", "", "--mpi=pmix"),
        (None, "script: 4: /venv/bin/python: not found", "", "python: not found"),
        ("Wrote 20 controllers", "rimsweep: clock skew\nExiting", "", "clock skew"),
    ],
)
def test_a_failures_cause_is_the_telling_line_of_its_logs(own, slurm, says, cause, tmp_path):
    failures, log = Failures(tmp_path), tmp_path / "logs/search/a.log"
    write(log, own or "rimsweep: from an earlier run")
    if own is None:
        os.utime(log, (0, 0))
    event = {"kind": "failure", "rule": "search", "outputs": ["a.h5"], "log": "logs/search/a.log"}
    event |= {"grouped": False, "slurm_log": str(write(tmp_path / "7.log", slurm))}
    assert cause in failures.receive(event | {"slurm_says": says}).cause
