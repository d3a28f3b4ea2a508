"""A dry run's estimate of each shipped study's CPU time, beside the time that it then takes."""

import re
import subprocess
import sys
import tempfile

import psutil

from benchmarks.history import ROOT
from benchmarks.jobs import print_table
from benchmarks.trial import sized, some

_SCALES = {"as-tuned": 0.05, "as-written": 0.05, "as-published": 0.005}
"""The factors on the budgets of the studies that would take hours."""


def _busy_seconds() -> float:
    """Return the machine's CPU seconds so far. A run's own leave out its warm worker's forks."""
    times = psutil.cpu_times()
    return times.user + times.system


def _row(study: str, scale: float) -> list[str]:
    with tempfile.TemporaryDirectory() as out:
        words = [sys.executable, "-m", "rimsweep", "run", study, "--out", out, f"--scale={scale}"]
        before = _busy_seconds()
        said = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=True).stdout
        measured = _busy_seconds() - before
    [hours] = re.findall(r"estimated ([\d.]+) core-hours", said)
    estimate = 3600 * float(hours)
    return [
        study,
        f"{scale:g}",
        f"{estimate:,.0f}",
        f"{measured:,.0f}",
        f"{estimate / measured:.2f}",
    ]


def report() -> None:
    examples = sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("examples/*.yaml"))
    scales = {"default": sized(1, 0.01)} | dict.fromkeys(examples, 1) | _SCALES
    rows = [_row(*case) for case in some(scales.items())]
    print_table("CPU seconds", ["study", "scale", "estimate", "measured", "ratio"], rows)
