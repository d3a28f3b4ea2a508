"""The time of whole commands on two cores, beside the same ones of rimsweep's first release."""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from benchmarks.history import ROOT, unpack
from benchmarks.jobs import print_table
from benchmarks.trial import sized, some

_FIRST_RELEASE = "9b760e9"
_ANSWER = "ARIM, averaged"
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
"""The commands to time, by title: each one's arguments, and how many times it is run."""


def seconds_of(
    tree: Path, words: list[str], out: Path, answer: str = _ANSWER
) -> tuple[float, float, float]:
    """Run a command, and return its seconds until the `answer` shows, until it ends, and of CPU."""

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
    return next((at for line, at in said if line.startswith(answer)), wall), wall, cpu


def _check_same_controllers(one: Path, other: Path) -> None:
    paths = list(one.glob("controllers/**/*.h5"))
    assert paths
    for path in paths:
        with h5py.File(path) as first, h5py.File(other / path.relative_to(one)) as second:
            for name in ("biases", "time"):
                np.testing.assert_array_equal(first[name], second[name])


def report() -> None:
    commit = sized(_FIRST_RELEASE, "HEAD")  # whose kernels are compiled already
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        trees: tuple[Path, ...] = ROOT, folder / "first"
        if not unpack(commit, trees[1]):
            print(f"\nWhole commands are left out: this clone lacks commit {commit}.")
            return
        for side, tree in enumerate(sized(trees, ())):  # so that bytecode and kernels are cached
            compileall.compile_dir(tree / "src", quiet=1)
            seconds_of(tree, _WARM_UP, folder / f"warm-{side}")
        for number, (title, (words, rounds)) in enumerate(some(_COMMANDS.items())):
            times = [
                [
                    seconds_of(tree, words + sized([], _TINY), folder / f"{number}-{repeat}-{side}")
                    for side, tree in enumerate(trees)
                ]
                for repeat in some(range(rounds))
            ]
            ours, theirs = np.min(times, axis=0)
            cells = (", ".join(f"{seconds:.1f}" for seconds in side) for side in (ours, theirs))
            rows.append([title, *cells, ", ".join(f"{ratio:.1f}×" for ratio in theirs / ours)])
        _check_same_controllers(folder / "0-0-0", folder / "0-0-1")
    heads = ["command", "now", f"at {commit}", "ratios"]
    print_table(
        "Whole commands on two cores: seconds to the answer, to the end, and of CPU", heads, rows
    )


def dry_runs() -> None:
    """Time a dry run of a sweep over 1,000 points, which the first release cannot plan."""
    values = {"T": [*range(12, sized(52, 14))], "alpha": [-1 - n / 50 for n in range(sized(25, 1))]}
    system, rows = str(ROOT / "examples/systems/playable-transmon.yaml"), []
    one = {"algorithms": "rim-lbfgs", "sigma_train": 0.01}
    cases: tuple[Any, ...] = (
        ("one search", one, False),
        ("polished", one, True),
        ("13 searches", {}, False),
    )
    for title, search, polish in some(cases):
        with tempfile.TemporaryDirectory() as name:
            study, problem = Path(name, "study.yaml"), {"system": system, "vary": values}
            study.write_text(
                yaml.dump({"problems": problem | {"polish": polish}, "search": search})
            )
            rows.append(
                [title, f"{seconds_of(ROOT, ['run', str(study), '-n'], Path(name))[1]:.1f}"]
            )
    print_table("A dry run of 1,000 points", ["at each point", "seconds"], rows)
