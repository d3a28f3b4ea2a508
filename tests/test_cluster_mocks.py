"""Following jobs, sizing retries and naming causes, with mock commands in place of Slurm's."""

import errno
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from rimsweep import InputError
from rimsweep._cluster import logs, watch
from rimsweep._cluster.commands import Caller
from rimsweep._cluster.queue import CANCELLED_BY_OTHER, JobId, Queue
from rimsweep._cluster.request import Request
from rimsweep._cluster.site import Site
from rimsweep._cluster.submission import Submission
from rimsweep._sampling.launcher import become_ranks
from rimsweep._workflow.monitor.failures import Failures

JOB = JobId("", "7")


class MockSlurm:
    """Slurm's commands as scripts that print what a test gives them, and a clock that it sets."""

    def __init__(self, folder):
        self.folder, self.now = folder, 0
        for name in ("squeue", "sacct", "sacctmgr", "sshare", "scontrol", "sbatch"):
            self.answer(name, "")
        self.answer("sinfo", "main*|up|infinite|0/2/0/2|4|8000\nother|up|infinite|0/2/0/2|4|8000")
        self.queue = Queue("run", folder, {""})
        self.watch = watch.Watch(self.queue, Caller(print), latency=30)

    def answer(self, command, text, status=0):
        self.script(command, f'cat <<"END"\n{text}\nEND\nexit {status}')

    def script(self, command, text):
        (self.folder / command).write_text(f"#!/bin/sh\n{text}\n")
        (self.folder / command).chmod(0o755)

    def submit(self, partition="main"):
        request = Request(Site(Caller(print), ""), "", "search", partition, "", "", 2)
        self.job = Submission(request, "sbatch", "", self.folder / "ok", Path(os.devnull))

    def poll(self, seconds, listing):
        self.now = seconds
        self.answer("squeue", listing)
        return self.watch.endings({JOB: self.job}).get(JOB)


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    mock = MockSlurm(tmp_path)
    monkeypatch.setattr(watch, "time", SimpleNamespace(monotonic=lambda: mock.now))
    mock.submit()
    return mock


@pytest.mark.parametrize(
    ("reason", "key"),
    [
        ("QOSMinCpuNotSatisfied", "qos"),
        ("QOSMinMemory", "qos"),
        ("MaxMemPerLimit", "mem_mb"),
        ("PartitionTimeLimit", "runtime"),
        ("InvalidAccount", "slurm_account"),
    ],
)
def test_a_pending_reason_ends_the_run_only_once_it_has_lasted(reason, key, slurm):
    slurm.answer("sshare", "optics")
    for seconds, shown in [(0, reason), (50, reason), (55, "Priority"), (70, reason), (99, reason)]:
        assert slurm.poll(seconds, f"7|PENDING|{shown}|") is None
    with pytest.raises(InputError, match=f"never start: {reason}.*{key}"):
        slurm.poll(130, f"7|PENDING|{reason}|")


@pytest.mark.parametrize(
    ("partition", "reason"),
    [("main", "InvalidAccount"), ("main,other", "PartitionTimeLimit"), ("main", "QOSGrpMemLimit")],
)
def test_a_reason_that_healthy_jobs_show_never_ends_the_run(partition, reason, slurm):
    slurm.submit(partition)
    assert [slurm.poll(seconds, f"7|PENDING|{reason}|") for seconds in (0, 9000)] == [None, None]


def test_a_failed_trial_confirms_a_reason_at_once(slurm):
    slurm.answer("sbatch", "Invalid account or account/partition combination specified", 1)
    with pytest.raises(InputError, match=r"Invalid account.*slurm_account"):
        slurm.poll(0, "7|PENDING|InvalidAccount|")


def test_a_trial_that_meets_a_full_queue_confirms_nothing(slurm):
    slurm.answer("sbatch", "QOSMaxSubmitJobPerUserLimit", 1)
    assert slurm.poll(0, "7|PENDING|InvalidAccount|") is None


@pytest.mark.parametrize("order", [1, -1])
def test_a_federated_job_is_followed_on_the_cluster_that_took_it(order, slurm):
    def listing(state):
        return "\n".join(["7|REVOKED|None|", f"7|{state}|None|"][::order])

    assert slurm.poll(0, listing("RUNNING")) is None
    assert len(slurm.queue.live(Caller(print))) == 1
    assert slurm.poll(1, listing("TIMEOUT")) == "TIMEOUT"
    assert not slurm.queue.live(Caller(print))


def test_a_federated_job_that_is_out_of_sight_is_not_given_up(slurm):
    assert [slurm.poll(seconds, "7|REVOKED|None|") for seconds in (0, 9000)] == [None, None]
    slurm.job.marker.touch()
    assert slurm.poll(9001, "7|REVOKED|None|") == "COMPLETED"
    assert not slurm.queue.live(Caller(print))


@pytest.mark.parametrize(
    ("accounting", "endings"),
    [
        ("", ["CANCELLED"] * 2),
        ("7|CANCELLED by 1000|1000", ["CANCELLED"] * 2),
        ("7|CANCELLED by 0|1000", [CANCELLED_BY_OTHER] * 2),
        ("7|PREEMPTED|1000", ["PREEMPTED"] * 2),
        ("7|RUNNING|1000", [None, "CANCELLED"]),
    ],
)
def test_a_cancellation_is_the_users_unless_accounting_says_otherwise(accounting, endings, slurm):
    slurm.answer("sacct", accounting)
    assert [slurm.poll(seconds, "7|CANCELLED|None|") for seconds in (0, 200)] == endings


@pytest.mark.parametrize(
    ("other", "is_emptied"), [("CANCELLED", True), ("COMPLETING", True), ("PENDING", False)]
)
def test_cancelling_every_job_is_told_from_cancelling_one(other, is_emptied, slurm):
    slurm.poll(0, f"7|CANCELLED|None|\n8|{other}|None|")
    assert slurm.watch.is_emptied == is_emptied


@pytest.mark.parametrize("cause", ["", " DUE TO TIME LIMIT", " DUE TO PREEMPTION"])
def test_the_log_of_a_forgotten_job_tells_a_cancellation_from_a_loss(cause):
    line = f"slurmstepd-n1: error: *** JOB 37 ON n1 CANCELLED AT 2026-01-31T10:55:51{cause} ***"
    assert logs.shows_cancellation(line) == (not cause)


@pytest.mark.parametrize(
    ("partition", "cluster", "qos", "tasks", "most"),
    [
        ("MaxMemPerNode=UNLIMITED", "", "", 1, 8000),
        ("MaxMemPerNode=3000", "MaxMemPerNode = 2000", "", 2, 1500),
        ("MaxMemPerNode=UNLIMITED", "MaxMemPerCPU = 1200", "", 2, 1200),
        ("MaxMemPerCPU=600", "", "", 1, 1200),  # the first request has two CPUs already
        ("QoS=small", "", "small|||||mem=2G|", 1, 2048),
        ("", "", "normal||||||cpu=4,mem=2.50G", 2, 1280),
        ("", "", "normal||||||||mem=1100M", 1, 1100),
        ("", "", "normal||||||gres/gpumem=1100M", 1, 8000),
        ("QoS=large", "", "large||||||mem=4G\nnormal||||||mem=2G", 1, 4096),
        ("QoS=large", "", "large||||||mem=4G\nnormal||OverPartQOS||||mem=2G", 1, 2048),
    ],
)
def test_a_retrys_memory_stays_within_the_limits(partition, cluster, qos, tasks, most, slurm):
    shown = f"*partition) echo PartitionName=main {partition};; *) echo {cluster};;"
    slurm.script("scontrol", f'case "$*" in {shown} esac')
    slurm.script("sacctmgr", f'case "$*" in *"list qos"*) echo "{qos}";; esac')
    request = Request(Site(Caller(print), ""), "", "search", "main", "", "", 2, 1000, tasks)
    assert request.grown(0, 20).megabytes == most


@pytest.mark.parametrize("refusal", [errno.ENOSPC, errno.EDQUOT, None])
@pytest.mark.parametrize("grouped", [False, True])
def test_a_job_that_could_write_no_log_is_put_down_to_the_disk(
    refusal, grouped, tmp_path, monkeypatch
):
    def fsync(_):
        if refusal:
            raise OSError(refusal, os.strerror(refusal))

    failures = Failures(tmp_path)
    monkeypatch.setattr(os, "fsync", fsync)
    (tmp_path / "a.log").touch()
    (tmp_path / "7.log").write_text("RuleException:\nCalledProcessError in file x, line 9:\nComm")
    event = {"kind": "failure", "rule": "search", "outputs": ["a.h5"], "log": "a.log"}
    event |= {"grouped": grouped, "slurm_log": str(tmp_path / "7.log"), "slurm_says": ""}
    cause = failures.receive(event).cause
    if refusal:
        assert cause == f"{tmp_path}: {os.strerror(refusal)}; free some space and run again"
    else:
        assert cause.startswith("its group failed" if grouped else "it ended without a word")


def test_open_mpi_5_may_oversubscribe_and_keeps_the_users_binding(monkeypatch):
    environment = {"PATH": "/bin", "PRTE_MCA_hwloc_default_binding_policy": "numa"}
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr("shutil.which", lambda name, **_: None if "gforker" in name else name)
    monkeypatch.setattr(os, "execvp", lambda *_: None)
    become_ranks("", 3, ["true"])
    assert environment["PRTE_MCA_rmaps_default_mapping_policy"] == ":oversubscribe"
    assert environment["PRTE_MCA_hwloc_default_binding_policy"] == "numa"
