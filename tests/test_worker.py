"""A forked job must behave as a process of its own would."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
import results
from commands import wait_for

from rimsweep._cli import worker as warm
from rimsweep._search.settings import ALGORITHMS
from rimsweep._worker import client
from rimsweep._worker.handle import Need

SERVER = """
import os, signal, socket, sys, time
from rimsweep._worker.server import Server

SOILED = []

def run(words):
    if words[0] == "echo":
        print(sys.stdin.read(), os.getcwd(), os.environ["WORD"])
        print("aside", file=sys.stderr)
        return int(words[1])
    if words[0] == "pid":
        SOILED.extend(words[2:])
        print(os.getpid())
        return int(words[1])
    if words[0] == "fail":
        raise ValueError("the cause")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
    print(os.getpid(), flush=True)
    time.sleep(60)

listener = socket.socket(fileno=int(sys.argv[1]))
Server(listener, os.getppid(), run, lambda: not SOILED).serve(lambda: None)
"""
PARENT = (
    "import subprocess, sys; "
    "print(subprocess.Popen(sys.argv[1:], close_fds=False).pid, flush=True); input()"
)


@pytest.fixture
def worker(tmp_path_factory):
    """Its address, and the process that stands in for Snakemake."""
    address = tmp_path_factory.mktemp("w") / "s"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(address))
        listener.listen()
        server = [sys.executable, "-c", SERVER, str(listener.fileno())]
        parent = subprocess.Popen(
            [sys.executable, "-c", PARENT, *server],
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
    with parent:
        pid = int(parent.stdout.readline())
        yield address, parent
        parent.kill()
    wait_for(lambda: not alive(pid))


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def job(address, *words, **options):
    """Without a worker, the command is Python saying so."""
    alone = [sys.executable, "-c", "print('alone')", "rimsweep", *words]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [sys.executable, "-I", "-S", client.__file__, address, *alone],
        text=True,
        **pipes,
        **options,
    )


def test_a_job_has_its_rules_streams_folder_environment_and_status(worker, tmp_path):
    started = job(worker[0], "echo", "3", cwd=tmp_path, env=os.environ | {"WORD": "é b"})
    assert started.communicate("input") == (f"input {tmp_path} é b\n", "aside\n")
    assert started.returncode == 3


def test_a_failure_shows_its_cause_and_spares_the_next_job(worker):
    failing = job(worker[0], "fail")
    assert "ValueError: the cause" in failing.communicate()[1]
    assert failing.returncode == 1
    following = job(worker[0], "echo", "0", env=os.environ | {"WORD": ""})
    assert following.communicate()[1] == "aside\n"


@pytest.mark.parametrize(("words", "is_kept"), [("0", True), ("1", False), ("0 soiled", False)])
def test_only_a_fork_whose_job_went_well_and_left_no_trace_takes_the_next(worker, words, is_kept):
    job(worker[0], "pid", "1").communicate()  # which may come before all is loaded
    first, second = (job(worker[0], "pid", *own.split()).communicate() for own in (words, "0"))
    assert int(first[0]) and (first == second) == is_kept


def test_a_signal_reaches_the_job_and_its_answer_comes_back(worker):
    with job(worker[0], "wait") as started:
        started.stdout.readline()
        wait_for(lambda: catches_terminate(started.pid))
        started.terminate()
        assert started.wait() == 7


def catches_terminate(pid):
    caught = Path(f"/proc/{pid}/status").read_text().partition("SigCgt:")[2].split()[0]
    return int(caught, 16) >> (signal.SIGTERM - 1) & 1


@pytest.mark.parametrize("victim", ["client", "snakemake", "job"])
def test_after_any_kill_the_job_is_gone_and_counts_as_failed(worker, victim):
    address, parent = worker
    with job(address, "wait") as started:
        pid = int(started.stdout.readline())
        os.kill(
            {"client": started.pid, "snakemake": parent.pid, "job": pid}[victim], signal.SIGKILL
        )
        assert abs(started.wait()) % 128 == signal.SIGKILL
    wait_for(lambda: not alive(pid), 10)


def test_without_a_worker_the_job_runs_by_itself(tmp_path):
    assert job(tmp_path / "none", "echo").communicate() == ("alone\n", "")


def test_the_rehearsals_work_although_a_worker_would_hide_their_failure(monkeypatch):
    monkeypatch.setattr(warm, "suppress", lambda _: nullcontext())
    pulsed = results.qubit(bounds=[-4, 4]).as_keys()
    warm._load([Need(name) for name in (*warm._MODULES, *ALGORITHMS)])
    warm._load([Need(name, pulsed) for name in ("choose", "lbfgs", "rim-lbfgs")])
    assert {"torch", "rimsweep._stages.sample", "rimsweep._stages.report"} <= set(sys.modules)
