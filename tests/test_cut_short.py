"""A command that is cut short leaves the old results or the new ones, and the user's own files."""

import errno
import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import pytest
from commands import NO_OTHER_WRITES, RIMSWEEP, here, rimsweep, wait_for
from reference import ROOT

from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.staging import staging

SCORE = "score", ROOT / "examples/controllers.csv", "--source", 1, "--target", 3
MEASURE = "measure", ROOT / "examples/fidelities.csv"
OWN = dict.fromkeys(("notes.txt", "tables/mine.csv", "figures/old/mine.png"), b"mine")
FULL = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def contents(folder, pattern="*"):
    """By default, hidden files too."""
    paths = (path for top in folder.glob(pattern) for path in (top, *top.rglob("*")))
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths if path.is_file()}


def fill(folder, files):
    for name, content in files.items():
        write_bytes(folder / name, content)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    (folder / "lab.csv").write_text("controller,fidelity\na,0.9\na,0.8\nb,0.7\nb,0.75\n")
    assert here("measure", folder / "lab.csv", "--out", folder / "out") == 0
    return contents(folder / "out")


@pytest.fixture
def out(earlier, tmp_path):
    fill(tmp_path / "out", earlier | OWN)
    return tmp_path / "out"


@pytest.mark.parametrize(
    ("words", "ending"),
    [(MEASURE, signal.SIGINT), (MEASURE, signal.SIGTERM), (SCORE, signal.SIGKILL)],
)
def test_a_signal_after_the_answer(words, ending, earlier, out):
    words = list(map(str, [RIMSWEEP, *words, "--out", out]))
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as command:
        assert any(line.startswith(b"Best to use") for line in command.stdout)
        command.send_signal(ending)
        assert b"Traceback" not in command.stdout.read()
    assert command.returncode == (130 if ending == signal.SIGINT else -ending)
    assert contents(out, "[!.]*") == earlier | OWN
    with staging(out):
        pass
    assert contents(out) == earlier | OWN


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_needs_no_message(unbuffered, earlier, out, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    words = list(map(str, [RIMSWEEP, *MEASURE, "--out", out]))
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as command:
        command.stdout.close()
        said = command.stderr.read().decode()
    assert command.returncode == 141
    assert said.startswith("Read ") and "pipe" not in said.lower()
    assert contents(out) == earlier | OWN


def test_a_disk_that_fills_after_the_tables(earlier, out):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    said = rimsweep(*MEASURE, "--out", out, status=1, preexec_fn=limit, env=NO_OTHER_WRITES)
    assert "Best to use" in said
    assert said.splitlines()[-1].startswith(f"rimsweep: {out}/figures/")
    assert said.endswith(".png: File too large; free some space and run again\n")
    assert contents(out) == earlier | OWN


def refuse(patch, name):
    """The disk is full for the file of this name, in forks too."""
    replace = Path.replace

    def replace_others(source, target):
        if target.as_posix().endswith(f"/{name}"):
            raise FULL
        return replace(source, target)

    patch.setattr(Path, "replace", replace_others)


def test_measure_fails_at_each_write_and_then_succeeds(earlier, out, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 1)  # a child would draw each figure in vain
    (tmp_path / "new.csv").write_text("algorithm,controller,fidelity\nA,c,0.5\nB,d,0.4\n")
    words = "measure", tmp_path / "new.csv", "--out", out
    for name in earlier:
        with pytest.MonkeyPatch.context() as patch:
            refuse(patch, name)
            assert here(*words) == 1
        assert f"rimsweep: {out / name}: No space left on device;" in capsys.readouterr().err
        assert contents(out) == earlier | OWN
    assert here(*words) == 0
    now = contents(out)
    assert now.keys() == (earlier | OWN).keys()
    assert {name for name in earlier if now[name] == earlier[name]} <= {"tables/comparison.csv"}
    assert OWN.items() <= now.items()


@pytest.mark.parametrize("name", ["study.yaml", "profiles/slurm/config.yaml"])
def test_init_writes_both_files_or_neither(name, tmp_path, monkeypatch, capsys):
    refuse(monkeypatch, name)
    assert here("init", tmp_path) == 1
    assert not contents(tmp_path)
    assert not capsys.readouterr().out


@pytest.mark.parametrize("name", ["set.h5.checkpoint", "set.h5"])
def test_a_search_keeps_the_old_set_until_it_has_the_new_one(name, tmp_path):
    old = (ROOT / "tests/formats/1/set.h5").read_bytes()
    fill(tmp_path, {"set.h5": old})
    words = "search --spins 3 --source 1 --target 3 --algorithm lbfgs --budget 200 --out"
    with pytest.MonkeyPatch.context() as patch:
        refuse(patch, name)
        assert here(*words.split(), tmp_path / "set.h5") == 1
    assert (tmp_path / "set.h5").read_bytes() == old
    assert here(*words.split(), tmp_path / "set.h5") == 0
    [(name, new)] = contents(tmp_path).items()
    assert name == "set.h5" and new != old


OLD = dict.fromkeys(("report.html", "tables/a.csv", "tables/b.csv"), b"old")
NEW = dict.fromkeys((*OLD, "pulses/c.csv"), b"new")
MOVES = range(len(OLD) + len(NEW))


def publish(folder):
    with staging(folder) as staged:
        fill(staged, NEW)


def before_move(patch, number, mishap):
    move, moves = shutil.move, count()

    def unlucky(source, target):
        if next(moves) == number:
            mishap()
        return move(source, target)

    patch.setattr(shutil, "move", unlucky)


@pytest.mark.parametrize("number", MOVES)
def test_a_move_that_fails_undoes_the_others(number, tmp_path, monkeypatch):
    def fail():
        raise FULL

    fill(tmp_path, OLD | OWN)
    before_move(monkeypatch, number, fail)
    with pytest.raises(OSError, match="No space left"):
        publish(tmp_path)
    assert contents(tmp_path) == OLD | OWN


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("number", MOVES)
def test_a_command_that_is_killed_among_the_moves(number, ending, tmp_path, monkeypatch):
    def command():
        os.setsid()
        group = os.getpid()
        before_move(monkeypatch, number, lambda: os.killpg(group, ending))
        publish(tmp_path)

    fill(tmp_path, OLD | OWN)
    process = multiprocessing.get_context("fork").Process(target=command)
    process.start()
    process.join()
    assert process.exitcode
    wait_for(lambda: not list(tmp_path.glob(".*")), 20)
    assert contents(tmp_path) == NEW | OWN


@pytest.mark.parametrize("number", MOVES[1:])
def test_even_a_move_that_stops_dead_mixes_nothing(number, tmp_path, monkeypatch):
    fill(tmp_path, OLD)
    before_move(monkeypatch, number, lambda: os.kill(os.getpid(), signal.SIGKILL))
    with pytest.raises(InterruptedError):
        publish(tmp_path)
    left = contents(tmp_path)
    assert len(set(left.values())) <= 1 and "report.html" not in left


def test_a_folder_in_a_results_place_is_never_replaced(tmp_path):
    files = OLD | {"pulses/c.csv/mine.txt": b"mine"}
    fill(tmp_path, files)
    with pytest.raises(IsADirectoryError, match=str(tmp_path / "pulses/c.csv")):
        publish(tmp_path)
    assert contents(tmp_path) == files


@pytest.mark.skipif(not os.path.isdir("/dev/shm"), reason="needs a second file system")
def test_a_subfolder_may_be_a_link_to_another_disk(tmp_path):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as elsewhere:
        (tmp_path / "tables").symlink_to(elsewhere)
        fill(tmp_path, OLD | OWN)
        publish(tmp_path)
        assert contents(tmp_path) == NEW | OWN
        assert (tmp_path / "tables").is_symlink()
