"""The private Slurm as an unkind site: limits, outages, short memories and signals."""

import re

import pytest
from commands import write_study
from private_slurm import jobs_in, on_slurm

from rimsweep._caches import usual_folder

pytestmark = pytest.mark.slurm
FIRST = "controllers/chain4_1-4/lbfgs/train0_rep0.h5"
SLOW = {"algorithms": ["nelder-mead"], "budget": 1e9}


def test_what_the_site_would_not_run_is_refused_in_a_line_before_any_job(tmp_path):
    write_study(tmp_path, search=SLOW)
    script = """
        scontrol create partition=short nodes=ALL maxtime=15
        scontrol create partition=theirs nodes=ALL allowaccounts=optics,lasers
        for options in \\
            '--default-resources slurm_partition=mian' \\
            '--default-resources slurm_partition=short' \\
            '--default-resources slurm_partition=theirs slurm_account=optcs' \\
            '--ranks 99'
        do
            rimsweep run study.yaml --profile slurm $options 2>&1 >/dev/null || echo "status $?"
        done
        all_jobs
    """
    partition, time, account, size, rest = on_slurm(script, tmp_path).split("status 2\n")
    assert re.fullmatch(r"rimsweep: .*'mian'.*slurm_partition.*main, short, theirs\n", partition)
    assert re.fullmatch(r"rimsweep: .*short allows 15.*slurm_partition to main.*runtime.*\n", time)
    assert re.fullmatch(r"rimsweep: .*'optcs'.*slurm_account.*lasers, optics\n", account)
    assert re.fullmatch(r"rimsweep: .*sample.*tasks.*2 nodes of up to 4 CPUs.*\n", size)
    assert rest == ""


def test_groups_fit_the_partition_and_a_wait_is_explained_with_home_read_only(tmp_path):
    write_study(tmp_path, search={"algorithms": ["nelder-mead"], "sigma_train": [0, 0.01, 0.02]})
    (tmp_path / "home").mkdir()
    script = """
        mount -t tmpfs -o ro tmpfs home
        export HOME=$PWD/home
        unset XDG_CACHE_HOME XDG_CONFIG_HOME MPLCONFIGDIR
        scontrol update partition=main maxtime=5 state=down
        rimsweep run study.yaml arim --profile slurm --ranks 1 $QUICK >said 2>&1 &
        until_true 'grep -q PartitionDown said'
        scontrol update partition=main state=up
        wait $! || { cat said; exit 1; }
        cat said; all_jobs
    """
    # The kernels are shared with the other tests, to save compiling them.
    kernels = {"NUMBA_CACHE_DIR": str(usual_folder())}
    said = on_slurm(script, tmp_path, env=kernels)
    assert re.search(r"Slurm jobs: \d pending \(\d PartitionDown: the partition is down\)", said)
    for kind in ("search", "sample"):
        jobs = [(state, minutes) for state, _, minutes, _, name in jobs_in(said) if kind in name]
        assert sorted(jobs) == [("COMPLETED", 2), ("COMPLETED", 4)]


def test_a_job_that_can_never_start_ends_the_run(tmp_path):
    write_study(tmp_path)
    script = f"""
        # With this setting a trial submission confirms the reason, which then need not last.
        configure EnforcePartLimits=ALL
        scontrol update partition=main state=down
        rimsweep run study.yaml {FIRST} --profile slurm $QUICK >said 2>&1 &
        until_true 'grep -q PartitionDown said'
        scontrol update partition=main maxtime=1 state=up
        wait $! || echo "status $?"
        cat said; all_jobs
    """
    said = on_slurm(script, tmp_path)
    assert re.search(r"status 2\n(?s:.*)\nrimsweep: .*time limit is invalid.*runtime", said)
    assert [job[0] for job in jobs_in(said)] == ["CANCELLED"]


def test_a_false_reason_is_waited_out_and_a_full_disk_is_named(tmp_path):
    write_study(tmp_path, search={"algorithms": ["lbfgs"]})
    script = f"""
        mkdir bin
        # Without accounting, Slurm 23.11 gives this reason for healthy jobs.
        printf '#!/bin/sh\\n%s "$@" | sed s/PartitionDown/InvalidAccount/\\n' \\
            $(command -v squeue) >bin/squeue
        chmod +x bin/squeue
        scontrol update partition=main state=down
        PATH=$PWD/bin:$PATH rimsweep run study.yaml {FIRST} --profile slurm --retries 0 \\
            --slurm-logdir $PWD/samples/logs $QUICK >said 2>&1 &
        until_true 'grep -q InvalidAccount said'
        cat /dev/zero >results/ballast || true
        scontrol update partition=main state=up
        wait $! || cat said
        all_jobs
    """
    said = on_slurm(script, tmp_path, small_disk=True)
    assert [job[0] for job in jobs_in(said)] == ["FAILED"]
    assert re.search(r"did not finish:\n  search .*No space left on device; free some", said), said


def test_jobs_that_their_user_cancels_stay_cancelled(tmp_path):
    write_study(tmp_path, search=SLOW, replicates=6)
    script = """
        scontrol update partition=main state=down
        rimsweep run study.yaml --profile slurm --jobs 2 $QUICK >said 2>&1 &
        until_true 'test $(all_jobs | wc -l) = 2'
        scancel $(squeue --noheader --format=%i | head -n 1)
        until_true 'test $(all_jobs | wc -l) = 3'
        scancel --me
        wait $! || echo "status $?"
        cat said; all_jobs
    """
    said = on_slurm(script, tmp_path, accounting=True)
    assert re.search(r"status 1\n(?s:.*)3 job\(s\) did not finish", said), said
    assert [job[0] for job in jobs_in(said)] == ["CANCELLED"] * 3


@pytest.mark.parametrize("stop", ["kill -INT -- -$!", "kill -TERM $!"])
def test_a_stopped_run_submits_no_more_and_cancels_its_own_jobs_alone(stop, tmp_path):
    write_study(tmp_path, search=SLOW, replicates=40)
    script = f"""
        # A busy controller, so that the signal comes with most jobs still to be submitted.
        mkdir bin
        printf '#!/bin/sh\\n%s "$@" && sleep 2\\n' $(command -v sbatch) >bin/sbatch
        chmod +x bin/sbatch
        sbatch --comment other --time 30 --ntasks 7 --output /dev/null --wrap 'sleep 900'
        set -m
        PATH=$PWD/bin:$PATH rimsweep run study.yaml --profile slurm $QUICK >said 2>&1 &
        until_true 'grep -qs Searching results/logs/search/*/*/*.log'
        {stop}; sleep 0.2; {stop}
        before=$(all_jobs | wc -l)
        wait $! || echo "status $?"
        echo "late $(($(all_jobs | wc -l) - before))"
        cat said; squeue --noheader --format='left %k'
    """
    said = on_slurm(script, tmp_path)
    assert re.search(r"status 1\nlate [01]\n(?s:.*)Stopped\. Run the same command", said)
    assert re.findall(r"^left (.*)", said, re.MULTILINE) == ["other"]
    logs = [log.read_text() for log in tmp_path.glob("results/logs/search/*/*/*.log")]
    assert len(logs) == 1
    assert not list(tmp_path.glob("results/.rimsweep/slurm/*"))


def test_a_new_run_waits_for_the_jobs_of_a_killed_one(tmp_path):
    write_study(tmp_path)
    script = f"""
        scontrol update partition=main state=down
        rimsweep run study.yaml {FIRST} --profile slurm $QUICK >said 2>&1 &
        until_true 'grep -q PartitionDown said'
        kill -KILL $!
        rimsweep run study.yaml {FIRST} >said 2>&1 &
        until_true 'grep -q "earlier run" said'
        test ! -e results/{FIRST}
        scontrol update partition=main state=up
        wait $!
        cat said; all_jobs
    """
    said = on_slurm(script, tmp_path)
    assert re.search(r"earlier run's Slurm jobs.*1 pending.*scancel --name [\w-]+", said)
    assert [job[0] for job in jobs_in(said)] == ["COMPLETED"]
    assert "Nothing to be done" in said


def test_a_run_outlasts_the_controller_and_its_memory(tmp_path):
    write_study(tmp_path, search={"algorithms": ["lbfgs"]})
    script = f"""
        configure MinJobAge=2
        scontrol update partition=main state=down
        rimsweep run study.yaml samples/chain4_1-4/lbfgs/train0_rep0.h5 --profile slurm \\
            --retries 0 $QUICK >said 2>&1 &
        run=$!
        until_true 'grep -q PartitionDown said'
        # The job comes and goes between two polls, and then the controller goes too.
        snakemake=$(pgrep --parent $run)
        kill -STOP $snakemake
        scontrol update partition=main state=up
        until_true 'test -z "$(all_jobs)"'
        test -e results/{FIRST}
        kill $(controller)
        kill -CONT $snakemake
        until_true 'grep -q "does not answer" said'
        slurmctld
        wait $run || {{ cat said; exit 1; }}
    """
    on_slurm(script, tmp_path)
    assert (tmp_path / "results/samples/chain4_1-4/lbfgs/train0_rep0.h5").exists()


UNLUCKY = """
import pathlib, time
def run(objective, bounds, rng):
    attempt = len(list(pathlib.Path().glob("attempt*")))
    pathlib.Path(f"attempt{attempt}").touch()
    held = b"x" * 2100 * 2**20 if attempt == 0 else None
    if attempt < 3:
        time.sleep(600)
    while True:
        objective(rng.uniform(*bounds.T, (100, len(bounds))))
"""


def test_a_retry_gets_more_only_of_what_ran_out(tmp_path):
    (tmp_path / "unlucky.py").write_text(UNLUCKY)
    write_study(tmp_path, search={"algorithms": ["unlucky:run"]})
    script = """
        rimsweep run study.yaml controllers/chain4_1-4/unlucky-run_2cc926/train0.05_rep0.h5 \\
            --profile slurm --retries 3 --slurm-no-requeue $QUICK >said 2>&1 &
        until_true 'test -e results/attempt1'
        scontrol update node=$(squeue --noheader --states=running --format=%N) state=down reason=x
        until_true 'test -e results/attempt2'
        scontrol update job=$(squeue --noheader --states=running --format=%i) timelimit=0:01
        wait $! || { cat said; exit 1; }
        # The database hears of a job some seconds after the controller does.
        cat said; mv said heard
        until_true 'sacct -X --noheader --format=state | grep -q COMPLETED'
        sacct -X --noheader --parsable2 --format=submitline
    """
    said = on_slurm(script, tmp_path, accounting=True)
    asked = [tuple(map(int, found)) for found in re.findall(r" -t (\d+) --mem (\d+)", said)]
    minutes, megabytes = asked[0]
    grown = megabytes * 3 // 2
    assert asked[1:] == [(minutes, grown), (minutes, grown), (2 * minutes, grown)]
    assert "it ran out of memory" in said


def test_a_group_asks_once_for_a_profiles_runtime_and_a_closed_account_ends_the_run(tmp_path):
    write_study(tmp_path, search={"algorithms": ["nelder-mead"]}, replicates=4)
    script = """
        scontrol update partition=main state=down
        sacctmgr --immediate modify account root set GrpSubmitJobs=1
        rimsweep run study.yaml --profile slurm --set-resources search:runtime=50 \\
            --group-components short-searches=2 $QUICK >said 2>&1 &
        until_true 'grep -q "no more jobs from your account" said'
        sacctmgr --immediate modify account root set GrpSubmitJobs=0
        wait $! || echo "status $?"
        cat said; all_jobs
    """
    said = on_slurm(script, tmp_path, accounting=True)
    assert re.search(r"status 2\n(?s:.*)\nrimsweep: Slurm refuses a search job \(AssocGrpS", said)
    assert [(state, minutes) for state, _, minutes, *_ in jobs_in(said)] == [("CANCELLED", 50)]
