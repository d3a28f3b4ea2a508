"""A study on a real, private Slurm."""

import re
import shutil
import signal
import subprocess

import h5py
import psutil
import pytest
import test_large_sweeps
import test_rehearsal
import test_sweeps
import yaml
from commands import RIMSWEEP, execute, is_alive, rimsweep, table_bytes, wait_for, write_study
from private_slurm import LOCAL_SLURM, QUICK, RELEASED_PROFILE, jobs_in, on_slurm
from reference import ROOT

pytestmark = pytest.mark.slurm


def test_a_cancelled_search_waits_for_the_next_run_and_two_nodes_give_the_local_tables(tmp_path):
    # With this interval, only Slurm's SIGTERM can leave a checkpoint halfway.
    search = {"algorithms": ["lbfgs", "nelder-mead"], "budget": 1.5e6, "checkpoint_seconds": 1e5}
    study, out = write_study(tmp_path, search=search), tmp_path / "on $slurm 100%j"
    profile = RELEASED_PROFILE.read_text().replace("    tasks: 2", "    nodes: 2\n    tasks: 2")
    (tmp_path / "site.yaml").write_text(profile)
    script = """
        configure MaxArraySize=0
        # Started inside a job, whose variables must go while the site's SLURM_CONF stays.
        run() { srun --mem 100 rimsweep run study.yaml --out 'on $slurm 100%j' "$@"; }
        run --profile site.yaml $QUICK &
        until_true 'grep -qs Searching on*/logs/search/*/lbfgs/*.log'
        sleep 1
        scancel $(squeue --noheader --format='%i %k' | awk '/search/ {print $1}')
        wait $! || echo "status $? after $(all_jobs | wc -l) jobs"
        run --profile site.yaml $QUICK
        all_jobs
    """
    rimsweep("run", study, "rim", "best", "tau", "arim", "--out", tmp_path / "local", "--ranks", 1)
    said = on_slurm(script, tmp_path)
    assert "so this run does not submit it again" in said
    assert "status 1 after 2 jobs" in said  # the run itself, and one group of searches
    jobs = jobs_in(said)
    searches = {state: minutes for state, _, minutes, _, name in jobs if "search" in name}
    assert searches["COMPLETED"] == searches["CANCELLED"]
    sampling = [(state, cpus, nodes) for state, cpus, _, nodes, name in jobs if "sample" in name]
    assert sampling == [("COMPLETED", 2, 2)]
    log = (out / "logs/search/chain4_1-4/lbfgs/train0_rep0.log").read_text()
    assert (
        0 < int(re.search(r"Resuming from .* at ([\d,]+) calls", log)[1].replace(",", "")) < 1.5e6
    )
    assert not list(out.glob("checkpoints/**/*.npz"))
    for name in ("lbfgs/train0_rep0", "nelder-mead/train0.05_rep0"):
        with h5py.File(out / f"samples/chain4_1-4/{name}.h5") as file:
            assert file.attrs["ranks"] == 2

    assert "Nothing to be done" in rimsweep("run", study, "--out", out)
    assert table_bytes(out) == table_bytes(tmp_path / "local")


def test_a_polished_sweep_shares_its_short_jobs_and_gives_the_local_samples(tmp_path):
    search = {"algorithms": ["rim-lbfgs"], "sigma_train": [0.01], "budget": 300, "keep": 2}
    system = str(ROOT / "examples/systems/playable-transmon.yaml")
    problems = [{"system": system, "vary": {"T": [16, 20]}, "polish": True}]
    keys = {
        "sampling": {"sigma_sim": [0.01], "samples": 50},
        "problems": problems,
        "search": search,
    }
    study = write_study(tmp_path, **keys)
    # A profile from before there were sweeps knows nothing of their groups.
    script = f"rimsweep run study.yaml rim best tau arim --profile {RELEASED_PROFILE} $QUICK"
    jobs = jobs_in(on_slurm(f"{script}; all_jobs", tmp_path))
    kinds = [re.search(r"short-([a-z]+)", comment)[1] for *_, comment in jobs]
    assert set(kinds) == {"choices", "polishes", "samples", "searches"}
    assert [kinds.count(kind) for kind in ("searches", "polishes", "choices")] == [1, 1, 1]
    rimsweep("run", study, "rim", "best", "tau", "arim", "--out", tmp_path / "local")
    sampled = [
        path.relative_to(tmp_path / "local") for path in tmp_path.glob("local/samples/*/*/*.h5")
    ]
    assert len(sampled) == 4
    for name in sampled:
        with (
            h5py.File(tmp_path / "local" / name) as one,
            h5py.File(tmp_path / "results" / name) as two,
        ):
            assert (one.attrs["ranks"], two.attrs["ranks"]) == (1, 2)
            assert (one["fidelities"][()] == two["fidelities"][()]).all()
    tables = table_bytes(tmp_path / "results")
    assert "sweep.csv" in tables and tables == table_bytes(tmp_path / "local")


def test_a_sweep_of_a_real_chip_on_two_ranks_gives_the_local_tables(tmp_path):
    (tmp_path / "wafer.csv").write_text("g,T1\n0.5,5e4\n0.505,7e4\n0.499,6e4\n")
    chip = yaml.safe_load((ROOT / "examples/systems/coupler.yaml").read_text())
    chip["noise"].append({"parameters": ["g", "T1"], "samples": "wafer.csv"})
    (tmp_path / "chip.yaml").write_text(yaml.dump(chip))
    study = write_study(
        tmp_path,
        problems=[{"system": "chip.yaml", "vary": {"T": [4, 5]}}],
        search={"algorithms": ["rim-lbfgs"], "sigma_train": [1], "budget": 300, "keep": 2},
        sampling={"sigma_sim": [0.5, 1], "samples": 16},
    )
    on_slurm(
        f"rimsweep run study.yaml rim best tau arim --profile {RELEASED_PROFILE} $QUICK", tmp_path
    )
    rimsweep("run", study, "rim", "best", "tau", "arim", "--out", tmp_path / "local")
    with h5py.File(next(tmp_path.glob("results/samples/*/*/*.h5"))) as file:
        assert (file.attrs["ranks"], file.attrs["format_version"]) == (2, 4)
    tables = table_bytes(tmp_path / "results")
    assert "budget.csv" in tables and tables == table_bytes(tmp_path / "local")


def test_a_users_simulator_and_a_network_on_two_ranks_give_the_local_tables(tmp_path):
    shutil.copy(ROOT / "tests/inputs/rotation.py", tmp_path)
    own = {"simulator": "rotation:fidelity", "bounds": [[0, 4], [-1, 1]], "errors": ["a", "b"]}
    star = {"edges": [[1, 2], [1, 3, 0.5]], "transitions": [2, 3], "window": 0.1}
    variant = {"name": "$(a) %j", "use": "spsa", "options": {"shots": 100}}
    study = write_study(
        tmp_path,
        problems=[own | {"seconds": 1e-6, "vary": {"turns": [1, 3]}}, star],
        search={"algorithms": [variant], "budget": 300, "keep": 2, "snapshots": 3},
    )
    on_slurm(f"rimsweep run study.yaml --profile {RELEASED_PROFILE} $QUICK", tmp_path)
    rimsweep("run", study, "--out", tmp_path / "local")
    with h5py.File(next(tmp_path.glob("results/samples/simulator*/*/*.h5"))) as file:
        assert file.attrs["ranks"] == 2
    tables = table_bytes(tmp_path / "results")
    assert "reach.csv" in tables and tables == table_bytes(tmp_path / "local")


def test_a_killed_rehearsal_resumes_and_gives_the_local_tables(tmp_path):
    slow = {"algorithm": "spsa", "first_shots": 2, "growth": 1}
    study = test_rehearsal.write_study(tmp_path, chips=1, rounds=5000, algorithms=["newton", slow])
    script = """
        run() { rimsweep run study.yaml --profile $PROFILE $QUICK "$@"; }
        run --config search.checkpoint_seconds=1 &
        until_true 'ls results/checkpoints/*/spsa/*.json >/dev/null 2>&1'
        scancel $(squeue --noheader --format=%i)
        wait $! || run
    """
    on_slurm(script.replace("$PROFILE", str(RELEASED_PROFILE)), tmp_path)
    rimsweep("run", study, "--out", tmp_path / "local")
    assert "Resuming" in (tmp_path / "results/logs/rehearse/spsa/chip0.log").read_text()
    for name in ("tables/calibration.csv", "tables/calibration_needs.csv"):
        assert (tmp_path / "results" / name).read_bytes() == (
            tmp_path / "local" / name
        ).read_bytes()


def test_a_failure_in_a_group_spares_its_neighbours(tmp_path):
    study, out = write_study(tmp_path), tmp_path / "out"
    rimsweep(
        "run",
        study,
        *(f"controllers/chain4_1-4/{k}_rep0.h5" for k in ("lbfgs/train0", "nelder-mead/train0.05")),
        "--out",
        out,
    )
    (out / "controllers/chain4_1-4/lbfgs/train0_rep0.h5").write_text("damaged")
    options = "--out", out, "--profile", "slurm", "--retries", 0, *QUICK.split()
    said = execute(LOCAL_SLURM, RIMSWEEP, "run", study, *options, cwd=tmp_path, status=1)
    assert re.search(r"1 job\(s\) did not finish:\n  sample .*/lbfgs/.*truncated, damaged", said)
    assert (out / "samples/chain4_1-4/nelder-mead/train0.05_rep0.h5").exists()


def test_a_failing_point_of_a_sweep_spares_the_others_and_their_groups(tmp_path):
    test_sweeps.study_in(tmp_path, {"T": [4, 5, 6]}, **test_large_sweeps.TINY)
    [point] = test_sweeps.plan_of({"T": [5]}).swept
    script = f"""
        mkdir -p results/checkpoints && touch results/checkpoints/{point}
        rimsweep run study.yaml --profile slurm --ranks 1 --retries 0 $QUICK || echo "status $?"
        all_jobs
    """
    said = on_slurm(script, tmp_path)
    assert "status 1" in said and "The point T = 5 is left out" in said
    alone = {comment.split()[0] for *_, comment in jobs_in(said) if "short-" not in comment}
    assert alone == {"search"} and (tmp_path / "results/report.html").exists()


def test_srun_without_its_mpi_option_is_refused(tmp_path):
    score = RIMSWEEP, "score", ROOT / "tests/formats/1/set.h5"
    said = execute(LOCAL_SLURM, "srun", "-n", 2, *score, cwd=tmp_path, status=None)
    assert "srun --mpi=pmi2" in said


@pytest.mark.parametrize("options", ["", "--mpi=pmi2"])
def test_an_interactive_shell_scores_alone_or_with_ranks_of_its_own(options, tmp_path):
    score = f"rimsweep score {ROOT}/tests/formats/1/set.h5 --out"
    (tmp_path / "count.py").write_text(
        "import os; from rimsweep._sampling.ranks import launched_ranks\n"
        "open(f'rank{os.environ[\"PMI_RANK\"]}-of-{launched_ranks()}', 'w')"
    )
    typed = f"{score} alone && mpiexec.gforker -n 2 python count.py; exit"
    script = f"""
        (until_true 'test -e ready'; echo '{typed}'; until_true 'test -e ended') |
            script --quiet --return --command '
                PS1="\\$(touch ready)" srun -n 2 {options} --pty bash --norc; touch ended' /dev/null
    """
    said = on_slurm(script, tmp_path)
    assert (tmp_path / "alone/tables/rim.csv").exists(), said
    assert sorted(path.name for path in tmp_path.glob("rank*")) == ["rank0-of-2", "rank1-of-2"], (
        said
    )


@pytest.mark.parametrize(
    ("ending", "options", "daemons", "ports"),
    [
        (signal.SIGTERM, [], set(), []),
        (signal.SIGKILL, ["--accounting"], {"slurmdbd", "mariadbd"}, [3306, 6819]),
    ],
)
def test_the_private_slurm_listens_on_loopback_and_always_stops(
    ending, options, daemons, ports, tmp_path
):
    script = "ss -Hltn >sockets; touch ready; sleep 120"
    with subprocess.Popen([LOCAL_SLURM, *options, "bash", "-c", script], cwd=tmp_path) as slurm:
        wait_for((tmp_path / "ready").exists)
        started = psutil.Process(slurm.pid).children(recursive=True)
        names = {process.name() for process in started}
        slurm.send_signal(ending)
    assert {"slurmctld", "slurmd", "munged"} | daemons <= names
    wait_for(lambda: not any(map(is_alive, started)), 30)
    addresses = [line.split()[3] for line in (tmp_path / "sockets").read_text().splitlines()]
    assert set(addresses) == {f"127.0.0.1:{port}" for port in (6817, 6821, 6822, *ports)}
