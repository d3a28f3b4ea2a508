"""What the verbs say, but for the answer itself and for what the readers of files say."""

import errno
import io
import os
import re
import shutil
import signal
import sys
import time
from pathlib import Path

import pytest
from commands import MPIEXEC, RIMSWEEP, execute, here
from reference import ROOT
from results import qubit, simulated

from rimsweep import _progress, load_controllers
from rimsweep._cli import init, score
from rimsweep._cli.streams import prepare_streams
from rimsweep._stages import search

SEARCH = "search --spins 3 --source 1 --target 3 --algorithm lbfgs --budget 200"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "tests/formats/1/set.h5", tmp_path)
    for name in ("tables/rim.csv", "pulses/best_a.csv"):
        Path("out", name).parent.mkdir(parents=True)
        Path("out", name).write_text("fidelity\n0.5\n")


def status_of(words):
    try:
        return here(*words.split())
    except SystemExit as leaving:
        return leaving.code


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("measure", "the following arguments are required: FILE; see `rimsweep measure --help`"),
        ("init a --al", "unknown argument --al; see `rimsweep init --help`"),
        ("score set.h5 --out set.h5", "--out set.h5 is a file; name a folder"),
        (f"{SEARCH} --out out", "--out out is a folder; name a file"),
        (
            "score set.h5 --out set.h5/in",
            "cannot write set.h5/in, as HERE/set.h5 is no writable folder; change --out",
        ),
        (
            "measure out/tables/rim.csv --out out",
            "the results in out could replace out/tables/rim.csv; change --out",
        ),
        (
            "score out/pulses/best_a.csv --out out",
            "the results in out could replace out/pulses/best_a.csv; change --out",
        ),
        (
            "score set.h5 --sigma 0,0.1,0.2",
            "controllers × noise levels is 15, over the limit of 14; "
            "use --keep, or fewer levels in --sigma",
        ),
        (
            "search --spins 3 --algorithm ppo --out a",
            "a search needs --source, --target, or else --system FILE, or a --study of one problem",
        ),
        (
            "search --system q.yaml --spins 3 --algorithm ppo --out a",
            "--spins is for chains and rings; a system file says it all",
        ),
        (
            f"{SEARCH} --sheet 1 --out a",
            "--sheet is for the files of --start; drop it, or add them",
        ),
        (
            f"{SEARCH} --start set.h5 --out set.h5",
            "the result would replace its start, set.h5; change --out",
        ),
        ("run --scale -1", "--scale must be above 0, got -1; try 0.01 to rehearse"),
        ("run --ranks 0", "--ranks must be from 1 to 4096, got 0"),
    ],
)
def test_a_refusal_is_one_line(words, message, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(score, "_MAX_ROWS", 14)
    before = set(tmp_path.rglob("*"))
    assert status_of(words) == 2
    assert capsys.readouterr().err == f"rimsweep: {message}\n".replace("HERE", str(tmp_path))
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("words", ["score set.h5 --samples 0", "measure set.h5 --shots 0"])
def test_a_bad_value_is_traced_to_the_command_line(words, capsys):
    assert status_of(words) == 2
    assert "on the command line" in capsys.readouterr().err


def test_init_keeps_what_is_there(capsys):
    assert here("init", "a b") == 0
    assert capsys.readouterr().out.splitlines() == [
        "Wrote a b/study.yaml",
        "Wrote a b/profiles/slurm/config.yaml",
        "Here:     rimsweep run 'a b/study.yaml'",
        "On Slurm: rimsweep run 'a b/study.yaml' --profile 'a b/profiles/slurm'",
    ]
    assert re.search(r"samples: 128 (?s:.*)method: sobol ", Path("a b/study.yaml").read_text())
    Path("a b/study.yaml").write_text("mine")
    assert here("init", "a b") == 2
    assert "exist already; move them, or name another folder" in capsys.readouterr().err
    shutil.rmtree("a b/profiles")
    assert here("init", "a b") == 0
    assert capsys.readouterr().out.startswith("Kept a b/study.yaml as it is\nWrote ")
    assert Path("a b/study.yaml").read_text() == "mine"


def test_errors_of_the_system(capsys, monkeypatch):
    assert here("init", "set.h5") == 1
    assert capsys.readouterr().err == (
        "rimsweep: set.h5: File exists; check the path and its permissions\n"
    )
    errors = [KeyboardInterrupt(), OSError("a bug"), OSError(errno.EDQUOT, "Over quota")]

    def fail(_):
        raise errors.pop()

    monkeypatch.setattr(init, "main", fail)
    assert here("init") == 1
    said = capsys.readouterr().err
    assert said == "rimsweep: a file: Over quota; free some space and run again\n"
    with pytest.raises(OSError, match="a bug"):
        here("init")
    assert (here("init"), capsys.readouterr().err) == (130, "")


def test_a_closed_pipe_ends_a_command_in_silence(capsys, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert (here("init"), capsys.readouterr().err) == (141, "")


def test_a_bad_file_under_mpi_gets_one_message():
    said = execute(MPIEXEC, "-n", 2, RIMSWEEP, "score", "absent.csv", status=None)
    assert said.count("does not exist") == 1
    assert "Traceback" not in said


def test_score_never_replaces_a_studys_tables(capsys):
    for name in (".snakemake", "controllers"):
        Path("out", name).mkdir()
    assert here("score", "set.h5", "--out", "out") == 2
    assert "holds a study's results" in capsys.readouterr().err


def test_a_search_says_what_it_does_and_finds(capsys):
    assert here(*SEARCH.split(), "--sigma-train", 0.1, "--out", "a.h5") == 0
    found, said = load_controllers("a.h5"), capsys.readouterr().err.splitlines()
    assert said[:3] == [
        "warning: lbfgs runs without noise, so --sigma-train is taken as 0; rim-lbfgs uses it",
        "Searching chain3_1-3/lbfgs/train0_rep0 with a budget of 200 calls.",
        f"warning: found only {len(found.time)} controllers, fewer than keep (100), and stored "
        "those; raise the budget",
    ]
    opening = f"Wrote {len(found.time)} controllers to a.h5 after 200 calls; the best noiseless "
    assert said[3] == f"{opening}fidelity is 1 − {1 - found.fidelity.max():.2g}."


def test_a_users_optimiser_that_finds_too_few_gets_its_own_mend(capsys):
    shutil.copy(ROOT / "examples/differential_evolution.py", "evolution.py")
    assert status_of(f"{SEARCH} --algorithm evolution:optimise --out a.h5") == 0
    assert "raise the budget, or set search.custom.candidates: all\n" in capsys.readouterr().err


def test_a_search_for_pulses_gives_the_infidelity(capsys):
    Path("q.yaml").write_text("{controls: X, bounds: [-2, 2], duration: 1, slices: 2, target: X}")
    assert status_of("search --system q.yaml --algorithm lbfgs --budget 20 --out a.h5") == 0
    error = 1 - load_controllers("a.h5").fidelity.max()
    assert f"the best noiseless infidelity is {error:.2e}." in capsys.readouterr().err


def test_a_search_whose_step_does_not_end_leaves_without_saving(caplog, monkeypatch):
    monkeypatch.setattr(search.os, "_exit", sys.exit)
    handlers = {n: signal.getsignal(n) for n in (signal.SIGTERM, signal.SIGINT, signal.SIGALRM)}
    try:
        with pytest.raises(SystemExit, match="143"), search._stop_requests():
            signal.raise_signal(signal.SIGTERM)
            signal.raise_signal(signal.SIGALRM)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    assert "the step did not end in time; the last checkpoint, if any, stands" in caplog.text


def test_a_log_gets_lines_of_progress(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_LINE_SECONDS", 0)
    simulated(qubit(), [[3]])
    assert capsys.readouterr().err.splitlines() == [
        "1 of 2 blocks of samples (50%)",
        "2 of 2 blocks of samples (100%)",
    ]


def test_long_work_of_unknown_amount_says_that_it_goes_on(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_REMINDER_SECONDS", 0.01)
    with _progress.still_at("Working out t.csv"):
        while not (said := capsys.readouterr().err):
            time.sleep(0.01)
    assert said.startswith("Working out t.csv: ") and "s so far" in said


def test_results_that_nothing_replaced_are_named_and_kept(capsys):
    Path("lab.csv").write_text("fidelity\n0.5\n0.6\n")
    assert here("measure", "lab.csv", "--out", "out") == 0
    said = "Left from an earlier command, and not deleted: pulses/best_a.csv."
    assert said in capsys.readouterr().out and said in Path("out/report.html").read_text()
    assert Path("out/pulses/best_a.csv").exists()


def test_mpichs_launcher_gets_a_spelling_of_each_sign(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO())
    monkeypatch.setenv("PMI_RANK", "0")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    prepare_streams()
    print("σ_sim, 1 → 3: 1 − 2e-05 名", flush=True)
    assert stream.buffer.getvalue() == b"sigma_sim, 1 -> 3: 1 - 2e-05 ?\n"
