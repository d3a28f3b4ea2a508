"""Whole commands on two cores, beside the same ones of rimsweep's first release."""

import compileall
import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from benchmarks.jobs import print_table
from benchmarks.trial import sized, some

_FIRST_RELEASE = "9b760e9"
_ANSWER = "ARIM, averaged"
_ROOT = Path(__file__).parents[1]
_WARM_UP = ["run", "--scale", "0.02", "--config", "problems=[{spins: 5, transitions: [end]}]"]
_TINY = [*_WARM_UP[1:], "search.algorithms=[lbfgs]"]
_COMMANDS = {
    "the default study": (["run"], 2),
    "a dry run of 2,028 sets": (["run", "-n", "--config", "replicates=39"], 3),
    "`score` on the example": (
        ["score", "examples/controllers.csv", "--source", "1", "--target", "3"],
        5,
    ),
}
"""Each one's words, and how many turns it has."""


def _seconds(tree: Path, words: list[str], out: Path) -> tuple[float, float, float]:
    """Until the answer is on screen, until the end, and of the CPUs."""

    def clocks() -> np.ndarray:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([time.perf_counter(), used.ru_utime + used.ru_stime])

    start = clocks()
    with subprocess.Popen(
        [sys.executable, "-m", "rimsweep", *words, "--out", str(out)],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree / "src")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as command:
        said = [(line, time.perf_counter() - start[0]) for line in command.stdout or ()]
    assert command.returncode == 0, "".join(line for line, _ in said)
    wall, cpu = clocks() - start
    return next((at for line, at in said if line.startswith(_ANSWER)), wall), wall, cpu


def _check_same_controllers(one: Path, other: Path) -> None:
    paths = list(one.glob("controllers/**/*.h5"))
    assert paths
    for path in paths:
        with h5py.File(path) as first, h5py.File(other / path.relative_to(one)) as second:
            for name in ("biases", "time"):
                np.testing.assert_array_equal(first[name], second[name])


def report() -> None:
    commit = sized(_FIRST_RELEASE, "HEAD")  # whose kernels are compiled already
    archive = subprocess.run(["git", "-C", _ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        print(f"\nWhole commands are left out: this clone lacks commit {commit}.")
        return
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        trees: tuple[Path, ...] = _ROOT, folder / "first"
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(trees[1], filter="data")
        for side, tree in enumerate(sized(trees, ())):  # so that bytecode and kernels are cached
            compileall.compile_dir(tree / "src", quiet=1)
            _seconds(tree, _WARM_UP, folder / f"warm-{side}")
        for number, (title, (words, turns)) in enumerate(some(_COMMANDS.items())):
            times = [
                [
                    _seconds(tree, words + sized([], _TINY), folder / f"{number}-{turn}-{side}")
                    for side, tree in enumerate(trees)
                ]
                for turn in some(range(turns))
            ]
            ours, theirs = np.min(times, axis=0)
            cells = (", ".join(f"{seconds:.1f}" for seconds in side) for side in (ours, theirs))
            rows.append([title, *cells, ", ".join(f"{ratio:.1f}×" for ratio in theirs / ours)])
        _check_same_controllers(folder / "0-0-0", folder / "0-0-1")
    heads = ["command", "now", f"at {commit}", "ratios"]
    print_table(
        "Whole commands on two cores: seconds to the answer, to the end, and of CPU", heads, rows
    )
