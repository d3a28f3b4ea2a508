"""The time, memory and disk that sweeps of many small points take, on two cores."""

import compileall
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import yaml

from benchmarks.history import ROOT, unpack
from benchmarks.jobs import print_table
from benchmarks.trial import sized, some

_RELEASE = "703cdf1"
_QUBIT = {
    "name": "q",
    "parameters": {"T": 4, "offset": 0},
    "drift": "offset*Z/2",
    "controls": {"x": "X/2", "y": "Y/2"},
    "bounds": [-1, 1],
    "duration": "T",
    "slices": 8,
    "target": "X",
    "noise": [{"name": "amplitude", "terms": ["x", "y"]}, {"name": "detuning", "operator": "Z/2"}],
}
_POLL_SECONDS, _POLLS_FOR_MEMORY = 0.1, 20


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """The peak memory of all the run's processes together, with shared pages counted once."""
    largest: float
    """The peak resident memory of the largest of them."""


def _study(folder: Path, points: int, polish: bool = False) -> Path:
    """Write a sweep of a qubit's X gate, with a search of 50 calls and 50 samples at each point."""
    offsets = [number / 100 for number in range(min(points, 10))]
    vary = {"T": [4 + number / 10 for number in range(points // len(offsets))], "offset": offsets}
    keys: dict[str, Any] = {"problems": {"system": _QUBIT, "vary": vary, "polish": polish}}
    keys["search"] = {"algorithms": "lbfgs", "budget": 50, "keep": 2}
    keys["sampling"] = {"sigma_sim": [0.01], "samples": 50}
    (path := folder / f"{points}.yaml").write_text(yaml.dump(keys, sort_keys=False))
    return path


def _megabytes(run: psutil.Process) -> tuple[float, float]:
    """Return the memory of a run's processes together, and that of the largest."""
    total = largest = 0
    with suppress(psutil.Error):
        for process in (run, *run.children(recursive=True)):
            with suppress(psutil.Error):
                own = process.memory_full_info()
                total, largest = total + own.pss, max(largest, own.rss)
    return total / 2**20, largest / 2**20


def _run(
    study: Path, out: Path, *options: str, tree: Path = ROOT, within: Sequence[str] = ()
) -> Usage:
    words = [*within, sys.executable, "-m", "rimsweep", "run", str(study), f"--out={out}", *options]
    started, peaks, polls = time.perf_counter(), np.zeros(2), 0
    environment = os.environ | {"PYTHONPATH": str(tree / "src")}
    with (
        tempfile.TemporaryFile("w+") as said,
        subprocess.Popen(words, env=environment, stdout=said, stderr=said) as run,
    ):
        process = psutil.Process(run.pid)
        while run.poll() is None:
            time.sleep(_POLL_SECONDS)
            if not (polls := (polls + 1) % _POLLS_FOR_MEMORY):
                peaks = np.maximum(peaks, _megabytes(process))
        said.seek(0)
        assert run.returncode == 0, said.read()
    return Usage(time.perf_counter() - started, *peaks)


def _bytes(out: Path, pattern: str) -> int:
    return sum(path.stat().st_size for path in out.glob(pattern) if path.is_file())


def _beside_the_release(folder: Path) -> None:
    commit, points = sized(_RELEASE, "HEAD"), sized(150, 2)
    if not unpack(commit, earlier := folder / "release"):
        print(f"\nThe comparison of sweeps is left out: this clone lacks commit {commit}.")
        return
    seconds = []
    for side, tree in enumerate((ROOT, earlier)):
        for study in sized([_study(folder, 2)], []):  # so that bytecode and kernels are cached
            compileall.compile_dir(tree / "src", quiet=1)
            _run(study, folder / f"warm-{side}", tree=tree)
        seconds.append(_run(_study(folder, points), folder / f"side-{side}", tree=tree).seconds)
    row = [points, *(f"{own:.1f}" for own in seconds), f"{seconds[1] / seconds[0]:.1f}×"]
    print_table("Seconds to a sweep's report", ["points", "now", f"at {commit}", "ratio"], [row])


def _on_slurm(folder: Path) -> None:
    """Run a polished sweep on the private Slurm, through an `sbatch` that notes its calls."""
    if os.geteuid() or not (sbatch := shutil.which("sbatch")):
        print("\nThe sweep on Slurm is left out: it needs root, and Slurm's packages.")
        return
    note = f"date +%s.%N >>{shlex.quote(str(times := folder / 'times'))}"
    (folder / "sbatch").write_text(f'#!/bin/sh\n{note}\nexec {shlex.quote(sbatch)} "$@"\n')
    (folder / "sbatch").chmod(0o755)
    script = f'{note}; PATH={shlex.quote(str(folder))}:$PATH exec "$@"'
    within = str(ROOT / "scripts/local-slurm"), "sh", "-c", script, "sh"
    study, out = _study(folder, 1000, polish=True), folder / "slurm"
    seconds = _run(study, out, "--profile", "slurm", within=within).seconds
    started, *calls = map(float, times.read_text().split())
    again = (f"{_run(study, out, *own).seconds:.1f}" for own in (["-n"], []))
    row = [f"{calls[0] - started:.1f}", len(calls), f"{seconds:.0f}", *again]
    heads = ["seconds to the first `sbatch`", "its calls", "seconds", "a dry run after", "a rerun"]
    print_table("1,000 points with `polish`, on the private Slurm", heads, [row])


def report(is_quick: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        _beside_the_release(folder := Path(name))
        if sized(not is_quick, False):
            _on_slurm(folder)
        rows = []
        for points in some([sized(500, 2), *[5000] * (not is_quick)]):
            study, out = _study(folder, points), folder / str(points)
            first, *again = (_run(study, out, *own) for own in ([], ["-n"], []))
            sizes = _bytes(out, "**/*") / 2**20, _bytes(out, ".*/**/*") / 1000 / (3 * points)
            numbers = *first, *sizes, *(own.seconds for own in again)
            rows.append([f"{points:,}", *(f"{own:,.1f}" for own in numbers)])
    heads = ["points", "seconds", "MB of memory", "in the largest process", "MB on disk"]
    heads += ["hidden kB for each job", "seconds for a dry run after it", "for a rerun"]
    print_table("Large sweeps", heads, rows)
