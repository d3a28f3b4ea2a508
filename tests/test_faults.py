"""Killed searches, mismatched MPI launchers, and the kernels' cache."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
from commands import MPIEXEC, RIMSWEEP, execute, rimsweep, wait_for
from reference import ROOT

BUDGETS = {"lbfgs": 4e5, "nelder-mead": 5e6, "snobfit": 6e5, "ppo": 2e5, "rim-lbfgs": 2e6}
PROBLEM = "--spins", 5, "--source", 1, "--target", 3


def saved_calls(path):
    with np.load(path, allow_pickle=False) as archive:
        assert all(archive[name].dtype.kind in "fiuU" for name in archive)
        return int(archive["counts"][0])


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", BUDGETS)
def test_a_killed_search_resumes_to_the_same_controllers(algorithm, tmp_path):
    words = ["search", *PROBLEM, "--algorithm", algorithm, "--budget", BUDGETS[algorithm]]
    words += ["--sigma-train", 0 if algorithm == "lbfgs" else 0.05, "--out"]
    out, saved, log = tmp_path / "set.h5", tmp_path / "set.h5.checkpoint", tmp_path / "log"
    rimsweep(*words, tmp_path / "undisturbed.h5")

    def start(interval):
        command = [RIMSWEEP, *words, out, "--checkpoint-seconds", interval]
        with log.open("w") as file:
            return subprocess.Popen(list(map(str, command)), stderr=file)

    with start(0.01) as search:
        wait_for(saved.exists)
        search.kill()
    killed_at = saved_calls(saved)
    assert 0 < killed_at < BUDGETS[algorithm]

    # With this interval, only the signal can save it. Slurm sends that twice.
    with start(1000) as search:
        wait_for(lambda: "Searching" in log.read_text())
        search.terminate()
        search.terminate()
    assert search.returncode == 128 + signal.SIGTERM
    assert f"at {killed_at:,} calls" in log.read_text()
    stopped = f"Stopped and saved at {saved_calls(saved):,} calls; the same command resumes."
    assert stopped in log.read_text()
    assert not out.exists()

    assert "Resuming" in rimsweep(*words, out)
    assert not saved.exists()
    with h5py.File(out) as resumed, h5py.File(tmp_path / "undisturbed.h5") as undisturbed:
        assert resumed.attrs["calls"] == undisturbed.attrs["calls"]
        for name in ("biases", "time", "objective", "fidelity"):
            np.testing.assert_array_equal(resumed[name], undisturbed[name])


def test_a_short_search_says_so_and_stores_what_it_found(tmp_path):
    said = rimsweep(
        "search", *PROBLEM, "--algorithm", "snobfit", "--budget", 900, "--out", tmp_path / "s.h5"
    )
    assert "found only 3 controllers" in said
    with h5py.File(tmp_path / "s.h5") as file:
        assert file["biases"].shape == (3, 5)
        assert {
            "spins",
            "source",
            "target",
            "algorithm",
            "sigma_train",
            "replicate",
            "calls",
        } < set(file.attrs)
        assert {"format_version", "settings", "seed", "versions"} < set(file.attrs)


def test_separate_worlds_of_one_are_refused(tmp_path):
    # What `srun -n 2` without --mpi looks like from inside one of its tasks.
    words = "score", ROOT / "tests/formats/1/set.h5", "--out", tmp_path / "out"
    said = rimsweep(*words, env={"SLURM_STEP_NUM_TASKS": "2"}, status=2)
    assert "2 ranks were asked for, but this process is in an MPI world of 1" in said
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("culprit", [0, 1])
def test_one_failing_rank_ends_them_all(culprit):
    program = (
        "from rimsweep._sampling.ranks import world\n"
        "with world(3) as ranks:\n"
        f"    list(ranks.map(lambda item: 1 / (item - {culprit}), range(300)))\n"
        "    ranks.from_root(int)\n"
    )
    said = execute(MPIEXEC, "-n", 3, sys.executable, "-c", program, status=None)
    assert f"rank {culprit} failed" in said


@pytest.mark.slow
def test_the_kernel_cache_survives_a_cold_parallel_start_and_is_never_stale(tmp_path):
    shutil.copytree(ROOT / "src" / "rimsweep", tmp_path / "rimsweep")
    program = "import rimsweep; print(rimsweep.fidelity([0, 0], 1.0, 1, 2))"
    env = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def fidelity():
        return float(execute(sys.executable, "-c", program, env=env))

    with ThreadPoolExecutor(4) as pool:
        cold = [pool.submit(fidelity) for _ in range(4)]
    assert [job.result() for job in cold] == pytest.approx([np.sin(1) ** 2] * 4)
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 1
    [cache] = (tmp_path / "cache/rimsweep").iterdir()
    [compiled], kernel_folders = cache.rglob("*.nbc"), {"kernels", "_compiling"}
    written = compiled.stat().st_mtime_ns
    for path in (tmp_path / "rimsweep").rglob("*.py"):
        if path.name == "__init__.py" or not kernel_folders & {*path.relative_to(tmp_path).parts}:
            path.write_text(f"{path.read_text()}# a comment\n")
    others = {age: cache.with_name(f"{age:016}") for age in (1, 40)} | {99: cache.with_name("mine")}
    for days, folder in others.items():
        folder.mkdir()
        os.utime(folder, 2 * (time.time() - days * 86400,))
    assert fidelity() == pytest.approx(np.sin(1) ** 2)
    assert compiled.stat().st_mtime_ns == written
    assert [folder.exists() for folder in others.values()] == [True, False, True]
    # The cached kernel's own file stays as it is; one that it calls doubles the couplings.
    callee = tmp_path / "rimsweep/_systems/network/kernels/spectrum.py"
    callee.write_text(callee.read_text().replace("real = 1.0 +", "real = 2.0 +"))
    assert fidelity() == pytest.approx(np.sin(2) ** 2)
    assert not cache.exists()


def test_a_kernel_that_is_being_compiled_holds_up_no_other(tmp_path):
    (tmp_path / "program.py").write_text(
        "import sys, numba.extending\n"
        "from rimsweep._compiling import jit\n"
        "def wait(): ...\n"
        "@numba.extending.overload(wait)\n"
        "def _():\n"
        "    print('compiling', flush=True)\n"
        "    sys.stdin.read()\n"
        "    return lambda: 1\n"
        "def slow(): return wait()\n"
        "def quick(): return 2\n"
        "print(jit.kernel(globals()[sys.argv[1]])())"
    )
    words, env = [sys.executable, tmp_path / "program.py"], {"NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*words, "slow"], env=os.environ | env, **pipes) as slow:
        assert slow.stdout.readline() == "compiling\n"
        assert execute(*words, "quick", env=env) == "2\n"
        assert slow.communicate()[0].endswith("1\n")


DOUBLING = """
from pathlib import Path
from numba.core import caching, runtime
from rimsweep._compiling import jit

def double():
    kernel = jit.kernel(lambda x: 2 * x)
    print(kernel(21), "loaded" if kernel.stats.cache_hits else "compiled")

double()
"""


def doublings(folder, program):
    (folder / "program.py").write_text(DOUBLING + program)
    env = {"NUMBA_CACHE_DIR": str(folder)}
    return execute(sys.executable, "program.py", cwd=folder, env=env).splitlines()


def test_a_damaged_kernel_is_compiled_again_and_then_kept(tmp_path):
    program = """
for kind in ("nbi", "nbc"):
    for damage in (lambda b: b"", lambda b: b[:-40], lambda b: b[:200] + bytes(99) + b[299:]):
        [path] = Path().rglob(f"*.{kind}")
        path.write_bytes(damage(path.read_bytes()))
        double()
        double()
"""
    assert doublings(tmp_path, program) == ["42 compiled", *["42 compiled", "42 loaded"] * 6]


def test_kernels_load_from_a_numba_that_has_moved_its_private_names(tmp_path):
    program = """
moved = caching.Cache._load_overload
caching.Cache.load_overload = lambda *arguments: moved(*arguments)
del caching.Cache._load_overload
double()
del runtime.rtsys
double()
"""
    assert doublings(tmp_path, program) == ["42 compiled", "42 loaded", "42 loaded"]


def test_only_ppo_imports_torch_and_blas_has_one_thread(tmp_path):
    program = (
        "import os, sys; from rimsweep._cli.main import main; assert 'numpy' not in sys.modules\n"
        "assert main(sys.argv[1:]) == 0 and 'torch' not in sys.modules\n"
        "print('threads', len(os.listdir('/proc/self/task')))"
    )
    words = "search", *PROBLEM, "--algorithm", "lbfgs", "--budget", 500, "--out", tmp_path / "s.h5"
    env = {"OMP_NUM_THREADS": "8", "OPENBLAS_NUM_THREADS": "8"}
    assert "threads 1\n" in execute(sys.executable, "-c", program, *words, env=env)


def test_the_library_holds_blas_to_one_thread_and_then_gives_the_others_back():
    program = """if True:
        import rimsweep, threadpoolctl
        from rimsweep._systems.pulsed.model import Pulsed

        def threads():
            pools = threadpoolctl.threadpool_info()
            return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

        qubit = rimsweep.System(controls=["X"], target="X", duration=2, slices=1, bounds=(-1, 1))
        before, seen, simulator = threads(), set(), Pulsed.simulator
        Pulsed.simulator = lambda *a, **k: seen.update(threads()) or simulator(*a, **k)
        pulse = rimsweep.optimise(qubit, sigma=0.01, budget=500).best
        qubit.fidelity(pulse), qubit.sample(pulse, sigma=0.01), qubit.sensitivity(pulse)
        print(seen, threads() == before, max(before) > 1)
    """
    said = execute(sys.executable, "-c", program, env={"OPENBLAS_NUM_THREADS": "2"})
    assert f"{{1}} True {len(os.sched_getaffinity(0)) > 1}" in said


def test_a_home_that_fills_up_costs_only_the_saving_of_a_kernel(tmp_path):
    (tmp_path / "program.py").write_text(
        "import resource, sys\n"
        "from rimsweep._compiling import jit\n"
        "double = jit.kernel(lambda x: 2 * x)\n"
        "if 'full' in sys.argv:\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))\n"
        "print(double(21))"
    )
    (tmp_path / "spare").mkdir()
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "spare")}
    assert execute(sys.executable, tmp_path / "program.py", "full", env=env) == "42\n"
    assert not list(tmp_path.rglob("*.nbc"))
    assert execute(sys.executable, tmp_path / "program.py", env=env) == "42\n"
    assert len(list(tmp_path.glob("spare/**/*.nbc"))) == 1


def test_a_spare_cache_that_others_can_write_is_not_used(tmp_path):
    planted = tmp_path / f"rimsweep-cache-{os.getuid()}"
    planted.mkdir()
    planted.chmod(0o777)
    program = "from rimsweep._caches import spare_folder; print(spare_folder())"
    used = execute(sys.executable, "-c", program, env={"TMPDIR": str(tmp_path)})
    assert used.startswith(str(tmp_path))
    assert used.strip() != str(planted)
