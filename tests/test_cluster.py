"""What the private Slurm cannot stage, with stand-in commands: accounting and lost answers."""

import os
import re

import pytest
from commands import rimsweep, write_study

from rimsweep import InputError
from rimsweep._cluster import commands, submission
from rimsweep._cluster.commands import Abandoned, Caller
from rimsweep._cluster.queue import Queue, await_earlier_runs
from rimsweep._cluster.request import Request
from rimsweep._cluster.site import Site
from rimsweep._cluster.submission import Submission
from rimsweep._cluster.watch import VANISHED, Watch

TIMED_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
SITE = {
    "sinfo": "echo 'main*|up|2-00:00:00|1/3/0/4|32|64000'; echo 'debug|up|30:00|0/1/0/1|8|9000'",
    "scontrol": "echo PartitionName=main QoS=N/A",
    "sacctmgr": """case "$*" in
        *user*) echo 'optics||04:00:00||optics|'; echo 'lasers|||short|optics|' ;;
        *) echo 'normal||'; echo 'short|01:00:00|'; echo 'long|7-00:00:00|PartitionTimeLimit' ;;
    esac""",
    "sshare": "exit 1",
    "squeue": "cat queue 2>/dev/null || true",
    "sacct": "echo 'Slurm accounting storage is disabled' >&2; exit 1",
    "sbatch": "echo 7",
    "scancel": "rm queue",
}


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Sets what commands do. Each notes its calls in `calls`."""

    def write(**scripts):
        for name, script in scripts.items():
            path = tmp_path / "bin" / name
            path.write_text(
                f'#!/bin/sh\ncd {tmp_path}; echo {name} "$@" >>calls\n'
                f'fail() {{ echo "$1" >&2; exit 1; }}\n{script}\n'
            )
            path.chmod(0o755)

    (tmp_path / "bin").mkdir()
    write(**SITE)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "_FIRST_PAUSE", 0.01)
    monkeypatch.setattr(submission, "_FULL_QUEUE_PAUSE", 0.01)
    return write


@pytest.fixture
def said():
    return []


@pytest.fixture
def queue(tmp_path):
    queue = Queue("ours", tmp_path)
    queue.enter("")
    return queue


def calls(folder, name):
    return re.findall(rf"^{name} (.*)", (folder / "calls").read_text(), re.MULTILINE)


def request(partition="main", account="", qos="", minutes=2):
    return Request(Site(Caller(print), ""), "", "search", partition, account, qos, minutes)


def job(folder):
    return Submission(request(), "sbatch", "search #1", folder / "1.ok")


@pytest.mark.parametrize(
    ("asked", "limit"),
    [
        ({}, (240, "account optics")),
        ({"partition": "debug"}, (30, "partition debug")),
        ({"partition": "debug,main"}, (240, "account optics")),
        ({"account": "LASERS"}, (60, "QOS short")),
        ({"qos": "long"}, (7 * 24 * 60, "QOS long")),
    ],
)
def test_time_limits_follow_slurms_precedence(asked, limit, stand_in):
    assert request(**asked).limit == limit
    request(**asked, minutes=limit[0]).check()
    with pytest.raises(InputError, match=f"{limit[1]} allows {limit[0]}; .*runtime of at most"):
        request(**asked, minutes=limit[0] + 1).check()


def test_an_account_is_checked_against_whichever_list_the_site_gives(stand_in):
    with pytest.raises(InputError, match=r"slurm_account .*: choose from lasers, optics$"):
        request(account="optcs").check()
    stand_in(sacctmgr="exit 1", sshare="echo '  physics'")
    with pytest.raises(InputError, match=r"choose from physics$"):
        request(account="optcs").check()
    stand_in(sshare="exit 1")
    request(account="optcs").check()


def test_a_site_that_hides_its_partitions_judges_for_itself(stand_in, tmp_path):
    stand_in(sinfo="true", sbatch="fail 'allocation failure: Invalid partition name specified'")
    request(partition="hidden").check()
    with pytest.raises(InputError, match="slurm_partition"):
        job(tmp_path).rehearse(Caller(print))


def test_an_outage_is_ridden_out_and_mentioned_once(stand_in, queue, said, tmp_path):
    stand_in(sbatch=f"[ $(grep -c sbatch calls) -gt 3 ] || fail '{TIMED_OUT}'; echo 7")
    assert job(tmp_path).submit(Caller(said.append), queue, "true", False) == "7"
    assert len(said) == 1
    assert "Socket timed out" in said[0]


def test_a_job_whose_acceptance_was_lost_is_not_submitted_again(stand_in, queue, tmp_path):
    stand_in(sbatch=f"echo '9|PENDING|None|search #1' >queue; fail '{TIMED_OUT}'")
    assert job(tmp_path).submit(Caller(print), queue, "true", False) == "9"
    assert len(calls(tmp_path, "sbatch")) == 1


def test_an_outage_ends_with_the_patience_or_with_the_run(stand_in, queue, said, tmp_path):
    stand_in(sbatch=f"fail '{TIMED_OUT}'")
    with pytest.raises(InputError, match="still does not answer"):
        job(tmp_path).submit(Caller(print, patience=0.05), queue, "true", False)
    with pytest.raises(Abandoned):
        job(tmp_path).submit(Caller(said.append, lambda: bool(said)), queue, "true", False)


def test_a_full_queue_is_waited_for_only_if_the_users_jobs_fill_it(stand_in, queue, said, tmp_path):
    stand_in(sbatch="fail AssocMaxSubmitJobLimit")
    with pytest.raises(InputError, match=r"AssocMaxSubmitJobLimit.*slurm_account"):
        job(tmp_path).submit(Caller(said.append), queue, "true", False)
    (tmp_path / "calls").unlink()
    (tmp_path / "queue").write_text("5|RUNNING|None|earlier")
    stand_in(sbatch="[ $(grep -c sbatch calls) -gt 2 ] || fail QOSMaxSubmitJobPerUserLimit; echo 7")
    assert job(tmp_path).submit(Caller(said.append), queue, "true", False) == "7"
    assert "takes no more jobs" in said[0]


@pytest.mark.parametrize(
    ("accounting", "marked", "state"),
    [
        ("echo '7|TIMEOUT'", False, "TIMEOUT"),
        ("echo '7|CANCELLED by 1000'", False, "CANCELLED"),
        ("echo '7|RUNNING'", False, None),
        ("exit 1", True, "COMPLETED"),
        ("exit 1", False, VANISHED),
    ],
)
def test_a_job_that_left_the_queue(accounting, marked, state, stand_in, queue, tmp_path):
    stand_in(sacct=accounting)
    watch, jobs = Watch(queue, Caller(print), latency=0), {"7": job(tmp_path)}
    if marked:
        jobs["7"].marker.touch()
    watch.endings(jobs)
    assert watch.endings(jobs).get("7") == state


def test_jobs_that_cannot_be_cancelled_are_named_and_remembered(stand_in, queue, said, tmp_path):
    (tmp_path / "queue").write_text("7|RUNNING|None|search #1")
    stand_in(scancel="fail 'Unable to contact slurm controller'")
    queue.close(Caller(said.append, patience=0))
    assert said == ["Jobs of this run may remain in the queue; type `scancel --name ours`."]
    assert list(Queue.recorded(tmp_path)) == [queue]


def test_a_folder_taken_off_the_cluster_goes_on(stand_in, queue, said, tmp_path):
    stand_in(squeue="fail 'squeue: fatal: Could not establish a configuration source'")
    await_earlier_runs(tmp_path, said.append)
    assert "cannot be seen here" in said[0]


def test_a_permanent_refusal_stops_the_run_at_once_and_cancels_the_rest(stand_in, tmp_path):
    stand_in(
        sbatch="""case "$*" in *--test-only*) exit 0 ;; esac
        [ ! -e queue ] || fail 'sbatch: error: your project has no hours left'
        echo '7|PENDING|Priority|search #1' >queue; echo 7"""
    )
    study = write_study(tmp_path, replicates=3)
    singly = "--group-components", "short-searches=1"
    said = rimsweep("run", study, "--profile", "slurm", *singly, status=2)
    assert re.search(r"\nrimsweep: Slurm refuses a search job \(your project has no hours", said)
    assert len([call for call in calls(tmp_path, "sbatch") if "--test-only" not in call]) == 2
    assert calls(tmp_path, "scancel") == ["7"]
