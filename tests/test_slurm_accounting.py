"""Accounts, QOS, limits and lost answers, as an ordinary user meets them on a real Slurm."""

import os
import shutil
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import pytest
from commands import execute, wait_for
from private_slurm import shared_slurm

from rimsweep import InputError
from rimsweep._cluster import commands, submission
from rimsweep._cluster.commands import Abandoned, Caller
from rimsweep._cluster.queue import CANCELLED_BY_OTHER, Queue
from rimsweep._cluster.request import Request
from rimsweep._cluster.site import Site
from rimsweep._cluster.submission import Submission
from rimsweep._cluster.watch import VANISHED, Watch

pytestmark = pytest.mark.slurm

SITE = """
    add() { sacctmgr --immediate add "$@"; }
    add qos short maxwall=60
    add qos long maxwall=7-0 flags=PartitionTimeLimit
    add qos theirs
    add qos wide mintresperjob=cpu=2
    add qos lean maxtresperjob=mem=1G
    add account physics maxwall=240
    add account optics,lasers parent=physics
    add account chemistry
    add user nobody account=optics defaultaccount=optics qos=normal,long
    add user nobody account=lasers qos=short
    add user nobody account=chemistry qos=normal,wide,lean
    add user daemon account=lasers
    scontrol update partition=main maxtime=2-0
    partition() { scontrol create nodes=ALL partition="$@"; }
    partition debug maxtime=30
    partition listed maxtime=10 allowaccounts=physics,chemistry
    partition chemists maxtime=10 allowaccounts=chemistry
    partition hidden hidden=yes
    partition small hidden=yes maxmempernode=1000
    partition staff allowgroups=root
    until_true 'sshare --users=daemon | grep -q daemon'
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bin")
    with shared_slurm(folder) as administer:
        administer(SITE)
        yield folder, administer


@pytest.fixture(autouse=True)
def admin(cluster, monkeypatch):
    monkeypatch.setenv("PATH", f"{cluster[0]}:{os.environ['PATH']}")
    monkeypatch.setenv("LOGNAME", "nobody")
    monkeypatch.setattr(commands, "_FIRST_PAUSE", 0.1)
    monkeypatch.setattr(submission, "_REFUSED_PAUSE", 0.1)
    monkeypatch.setattr("rimsweep._cluster.watch._LASTING_SECONDS", 1)
    yield cluster[1]
    cluster[1]("scancel --user=nobody; until_true 'test -z \"$(squeue --noheader)\"'")


@pytest.fixture
def queue():
    """In a folder that `nobody` can write."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chmod(folder, 0o777)
        queue = Queue(uuid.uuid4().hex, Path(folder))
        queue.enter("")
        yield queue


class Listener(Caller):
    """Has the administrator run a script once the user has been told of a wait."""

    def __init__(self, admin=None, script="", **options):
        self.said = []
        super().__init__(lambda line: (self.said.append(line), admin and admin(script)), **options)


def request(partition="main", account="", qos="", minutes=2, cluster="", tasks=1):
    site = Site(Caller(print), cluster)
    return Request(site, cluster, "search", partition, account, qos, minutes, 100, tasks)


def job(queue, options="", sbatch="sbatch", **asked):
    found, name = request(**asked), uuid.uuid4().hex
    flags = {"-A": found.account, "-p": found.partition, "-q": found.qos, "-M": found.cluster}
    words = [f"{flag} {value}" for flag, value in flags.items() if value]
    words += [f"--parsable -J {queue.name} -t {found.minutes} -n {found.tasks} -o /dev/null"]
    command = " ".join([str(sbatch), *words, options])
    return Submission(found, command, name, queue.out / f"{name}.ok", Path(os.devnull))


def submit(job, queue, caller=None, script="sleep 600"):
    job.rehearse(caller or Listener())
    return job.submit(caller or Listener(), queue, script, False)


def soon(condition):
    """Each look is a command, so they come seldom."""
    wait_for(lambda: condition() or time.sleep(0.2), 20)


def entry(queue, id):
    return next(entry for entry in queue.entries(Listener()) if entry.id == id)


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
def test_a_time_limit_is_the_one_that_slurm_enforces(asked, limit, queue):
    assert request(**asked).limit == limit
    request(**asked, minutes=limit[0]).check()
    with pytest.raises(InputError, match=f"{limit[1]} allows {limit[0]}; .*runtime of at most"):
        request(**asked, minutes=limit[0] + 1).check()
    assert request(**asked, minutes=limit[0] - 1).grown(1, 0).minutes == limit[0]
    fits, too_long = (
        job(queue, **asked, minutes=minutes).submit(Listener(), queue, "sleep 600", False)
        for minutes in (limit[0], limit[0] + 1)
    )
    soon(lambda: entry(queue, fits).state == "RUNNING")
    soon(lambda: "Limit" in entry(queue, too_long).reason)


def test_memory_grows_no_further_than_a_node_has():
    assert [request().grown(0, times).megabytes for times in (0, 1, 20)] == [100, 150, 8000]


def followed(queue, asked, number):
    """Follow a job to its end, and return its state."""
    watching, endings = Watch(queue, Listener(), latency=0), {}
    soon(lambda: endings.update(watching.endings({number: asked})) or endings)
    return endings[number]


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"partition": "small"}, "MaxMemPerLimit"),
        ({"account": "chemistry", "qos": "lean"}, "QOSMaxMemoryPerJob"),
    ],
)
def test_memory_grows_to_the_limit_that_slurm_enforces(asked, reason, queue):
    most = request(**asked).grown(0, 20).megabytes
    fits, too_large = (job(queue, f"--mem {size}", **asked) for size in (most, most + 1))
    assert followed(queue, fits, submit(fits, queue, script="true")) == "COMPLETED"
    with pytest.raises(InputError, match=f"never start: {reason}.*lower mem_mb"):
        followed(queue, too_large, submit(too_large, queue))


def test_a_job_below_the_minimum_of_its_qos_ends_the_run(queue):
    asked = job(queue, account="chemistry", qos="wide")
    with pytest.raises(InputError, match=r"never start: QOSMinCpu.*set qos"):
        followed(queue, asked, submit(asked, queue))


def test_a_users_cancellation_is_told_from_an_administrators(admin, queue):
    asked = job(queue)
    own, other = (submit(asked, queue) for _ in range(2))
    soon(lambda: len(queue.accounted(Listener(), [own, other])) == 2)
    execute("scancel", own.number)
    admin(f"scancel {other.number}")
    assert [followed(queue, asked, id) for id in (own, other)] == ["CANCELLED", CANCELLED_BY_OTHER]


def test_a_poll_downloads_only_the_users_jobs(admin, queue):
    admin("sdiag --reset")
    queue.entries(Listener())
    requests = admin("sdiag")
    assert "REQUEST_JOB_USER_INFO" in requests and "REQUEST_JOB_INFO" not in requests


@pytest.mark.parametrize(
    ("asked", "choices"),
    [
        ({"account": "optcs"}, "slurm_account .*: choose from chemistry, lasers, optics$"),
        ({"account": "physics"}, "choose from chemistry, lasers, optics$"),
        ({"account": "optics", "partition": "chemists"}, "choose from chemistry$"),
        ({"partition": "mian"}, "slurm_partition .*: choose from chemists, debug, listed, main$"),
        ({"partition": "mian", "account": "optics"}, "choose from debug, listed, main$"),
        ({"partition": "staff"}, "not permitted.*choose from chemists, debug, listed, main$"),
        ({"partition": "debug", "minutes": 31}, r"to main \(240 minutes\), or give"),
        ({"account": "lasers", "minutes": 61}, "allows 60; in the profile, give"),
        ({"qos": "theirs"}, "Invalid qos.*choose from long, normal$"),
    ],
)
def test_only_what_the_user_can_have_is_offered(asked, choices, queue):
    with pytest.raises(InputError, match=choices):
        request(**asked).check()
        job(queue, **asked).rehearse(Listener())


def test_a_hidden_partition_may_be_named(queue):
    request("hidden").check()
    done = submit(job(queue, partition="hidden"), queue, script="true")
    soon(lambda: entry(queue, done).state == "COMPLETED")


def test_slurm_judges_a_sub_account_of_a_listed_one(queue):
    asked = job(queue, partition="listed", account="optics")
    asked.request.check()
    number, watch = submit(asked, queue, script="true"), Watch(queue, Listener(), latency=0)
    try:
        soon(lambda: watch.endings({number: asked}) == {number: "COMPLETED"})
    except InputError as error:  # Slurm 22.05 wants the account itself in the list
        assert "never start: Job's account not permitted" in str(error)
        assert str(error).endswith("choose from chemistry, lasers")
    queue.close(Listener(), twice=False)


def test_a_site_that_tells_little_judges_for_itself(queue, tmp_path, monkeypatch):
    (tmp_path / "sacctmgr").symlink_to(shutil.which("false"))
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with pytest.raises(InputError, match=r"choose from chemistry, lasers, optics$"):
        request(account="optcs").check()
    request("listed", "optics").check()
    (tmp_path / "sinfo").symlink_to(shutil.which("true"))
    request("mian").check()
    with pytest.raises(InputError, match=r"Invalid partition.*slurm_partition"):
        job(queue, partition="mian").rehearse(Listener())


def limited(admin, what, limit):
    admin(f"sacctmgr --immediate modify {what} set {limit}")


@pytest.mark.parametrize(
    ("what", "limit", "whose", "line"),
    [
        ("account physics", "GrpSubmitJobs", "daemon", "(AssocGrpSubmitJobsLimit); waiting"),
        ("qos short", "GrpSubmitJobs", "daemon", "(QOSGrpSubmitJobsLimit); waiting"),
        ("qos short", "MaxSubmitJobsPerAccount", "daemon", "(MaxSubmitJobsPerAccount); waiting"),
        ("user nobody", "MaxSubmitJobs", "nobody", "no more jobs from you for now; waiting"),
    ],
)
def test_a_full_queue_is_waited_out_unless_it_has_no_place(what, limit, whose, line, admin, queue):
    admin("sacctmgr --immediate modify user daemon set qos=short || true")
    try:
        limited(admin, what, f"{limit}=1")
        admin(f"sbatch --uid={whose} -A lasers --hold -o /dev/null --wrap=true")
        caller = Listener(admin, f"scancel --user={whose}")
        number = submit(job(queue, account="lasers"), queue, caller)
        assert [line in said for said in caller.said] == [True]
        assert [entry.id for entry in queue.live(caller)] == [number]
        queue.close(caller, twice=False)
        limited(admin, what, f"{limit}=0")
        with pytest.raises(InputError, match=r"refuses .*Submit.*set (slurm_account|qos)"):
            submit(job(queue, account="lasers"), queue)
    finally:
        limited(admin, what, f"{limit}=-1")


@pytest.mark.parametrize("state", ["drain", "inactive"])
def test_a_partition_under_maintenance_is_waited_for(state, admin, queue):
    admin(f"scontrol update partition=main state={state}")
    caller, asked = Listener(admin, "scontrol update partition=main state=up"), job(queue)
    asked.request.check()
    number = submit(asked, queue, caller)
    [said] = caller.said
    assert said.startswith("The partition main takes no jobs for now; waiting")
    assert entry(queue, number).is_live


def test_a_job_waits_for_a_drained_node_unless_it_could_never_fit(admin, queue):
    admin("scontrol update node=n2 state=drain reason=maintenance")
    try:
        number = submit(job(queue, tasks=8), queue)
        with pytest.raises(InputError, match="2 nodes of up to 4 CPUs"):
            submit(job(queue, tasks=9), queue)
    finally:
        admin("scontrol update node=n2 state=resume")
    soon(lambda: entry(queue, number).state == "RUNNING")


@pytest.fixture
def impatient(admin):
    """Slurm's commands give up on the controller after two seconds."""
    admin('echo MessageTimeout=2 >>"$SLURM_CONF"')
    yield
    admin('kill -CONT $(controller); sed -i /MessageTimeout/d "$SLURM_CONF"')


def test_a_job_sent_to_a_stopped_controller_is_submitted_once(impatient, admin, queue):
    asked, caller = job(queue), Listener(admin, "kill -CONT $(controller)")
    admin("kill -STOP $(controller)")
    number = asked.submit(caller, queue, "sleep 600", False)
    assert ["timed out" in said for said in caller.said] == [True]
    assert [entry.id for entry in queue.entries(caller)] == [number]


def test_a_request_that_is_heard_after_its_repeat_does_no_work(queue, tmp_path, monkeypatch):
    monkeypatch.setattr(submission, "_BACKLOG_PAUSE", 0.1)
    late = tmp_path / "sbatch"
    late.write_text(
        f"""#!/bin/bash
        [ -e {tmp_path}/held ] && exec sbatch "$@"
        printf '%q ' sbatch "$@" >{tmp_path}/held
        echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1"""
    )
    late.chmod(0o755)
    work = f"echo $SLURM_JOB_ID >>{queue.out}/done"
    number = job(queue, sbatch=late).submit(Listener(), queue, work, False).number
    execute("bash", tmp_path / "held")
    soon(lambda: [entry.state for entry in queue.entries(Listener())] == ["COMPLETED"] * 2)
    assert (queue.out / "done").read_text().split() == [number]


def test_an_outage_ends_with_the_patience_or_with_the_run(impatient, admin, queue):
    first, second, third = job(queue), job(queue), job(queue)
    submit(first, queue)
    admin("kill -STOP $(controller)")
    with pytest.raises(InputError, match="still does not answer"):
        second.submit(Listener(patience=0), queue, "true", False)
    caller = Listener(abandon=lambda: bool(caller.said))
    with pytest.raises(Abandoned):
        third.submit(caller, queue, "true", False)
    queue.close(caller := Listener(patience=0))
    command = f"scancel --name {queue.name}"
    assert caller.said == [f"Jobs of this run may remain in the queue; type `{command}`."]
    assert list(Queue.recorded(queue.out)) == [queue]
    admin("kill -CONT $(controller)")
    soon(lambda: not execute(*command.split()) and not queue.live(Listener()))


def test_jobs_that_the_controller_has_forgotten(admin, queue, tmp_path, monkeypatch):
    jobs = [job(queue) for _ in range(4)]
    scripts = f": >{jobs[0].marker}", "exit 3", "sleep 600", "sleep 600"
    ids = [submit(each, queue, script=script) for each, script in zip(jobs, scripts, strict=True)]
    soon(lambda: {entry.id for entry in queue.live(Listener())} == set(ids[2:]))
    subprocess.run(["scancel", ids[2].number], check=True)
    # Slurm forgets a job after minutes, so here squeue is made to list none.
    (tmp_path / "squeue").symlink_to(shutil.which("true"))
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    by_id, watch = dict(zip(ids, jobs, strict=True)), Watch(queue, Listener(), latency=600)
    soon(lambda: len(queue.accounted(Listener(), ids)) == 4 and len(watch.endings(by_id)) == 3)
    watch.latency = 0
    assert [watch.endings(by_id).get(id) for id in ids] == [
        "COMPLETED",
        "FAILED",
        "CANCELLED",
        None,
    ]
    (tmp_path / "sacct").symlink_to(shutil.which("false"))
    assert [watch.endings(by_id)[id] for id in ids] == ["COMPLETED", *[VANISHED] * 3]


def test_two_clusters_may_give_the_same_number_or_form_a_federation(
    cluster, admin, queue, tmp_path, monkeypatch
):
    here = job(queue)
    first = submit(here, queue)
    # Its nodes never answer, so its jobs stay pending.
    admin(
        f"""
        sacctmgr --immediate add cluster second
        sacctmgr --immediate add account optics cluster=second
        sacctmgr --immediate add user nobody account=optics cluster=second
        state=$(dirname "$SLURM_CONF"); mkdir $state/second
        sed 's/=local$/=second/; s,/controller,/second,; s/ctld.pid/2.pid/; s/682/683/g' \\
            "$SLURM_CONF" >$state/second.conf
        printf 'SlurmctldPort=6830\\nFirstJobId={first.number}\\n' >>$state/second.conf
        SLURM_CONF=$state/second.conf setsid --fork slurmctld -D >/dev/null 2>&1
        until_true 'sinfo --clusters=second'
        """
    )
    there = job(queue, "--hold", cluster="second")
    second = there.submit(Listener(), queue, "true", False)
    assert second.number == first.number
    execute("scancel", "--clusters=second", second.number)
    assert Watch(queue, Listener(), 0).endings({first: here, second: there}) == {
        second: "CANCELLED"
    }
    soon(lambda: queue.accounted(Listener(), [first, second]).get(first) == "RUNNING")
    soon(lambda: queue.accounted(Listener(), [first, second]).get(second) == "CANCELLED")

    # Cancelling on either of two clusters spares the user's other job of that number.
    other = execute("sbatch", "--parsable", "--hold", "-o", os.devnull, "--wrap=true").strip()
    either = Queue(uuid.uuid4().hex, queue.out)
    either.enter("local,second")
    ours = job(either, "--hold", cluster="second").submit(Listener(), either, "true", False)
    assert ours.number == other
    either.close(Listener(), twice=False)
    assert execute("squeue", "--noheader", "--format=%T", "--jobs", other) == "PENDING\n"

    # In a federation the second cluster, whose nodes never answer, passes its job to the first.
    admin(
        """
        sacctmgr --immediate add federation both clusters=local,second
        until_true 'scontrol show federation | grep -q "second.*Recv:Yes/Yes"'
        """
    )
    for name in ("sbatch", "squeue"):
        wrapper = (cluster[0] / name).read_text().replace("/slurm.conf", "/second.conf")
        (tmp_path / name).write_text(wrapper)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    federated = Queue(uuid.uuid4().hex, queue.out)
    passed_on = job(federated)
    number = passed_on.submit(Listener(), federated, "exit 3", False)
    assert followed(federated, passed_on, number) == "FAILED"
    assert "REVOKED" in execute("squeue", "--all", "--states=all", "--format=%T")
    assert not federated.live(Listener())
