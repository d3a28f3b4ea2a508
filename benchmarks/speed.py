"""Speed, as ratios to peers that run beside us."""

import argparse
import os
import platform
import re
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import torch

from benchmarks import (
    chains,
    commands,
    estimates,
    filters,
    limits,
    problems,
    pulses,
    sobol,
    sweeps,
    trial,
)
from rimsweep._storage.hdf5 import versions

_PARTS = (
    "chains",
    "problems",
    "pulses",
    "filters",
    "sparse",
    "coefficients",
    "sobol",
    "commands",
    "dry-runs",
    "sweeps",
    "estimates",
    "limits",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(_PARTS)}; default: all")
    parser.add_argument("--quick", action="store_true", help="leave out what takes longest")
    options = trial.parsed(parser)
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(_PARTS)}")
    if sys.platform != "linux":
        parser.exit(2, "the benchmark pins a core and reads peak memory, which needs Linux\n")
    torch.set_num_threads(1)
    cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{(cpu or [platform.machine()])[0]};", *(f"{k} {v}" for k, v in versions().items()))
    reports: list[Callable[[], None]] = [
        partial(chains.report, options.quick),
        problems.report,
        pulses.report,
        filters.report,
        lambda: import_module("benchmarks.sparse").report(),  # JAX counts the cores as it loads
        lambda: import_module("benchmarks.coefficients").report(),
        sobol.report,
        commands.report,
        commands.dry_runs,
        partial(sweeps.report, options.quick),
        estimates.report,
        limits.report,
    ]
    cores = sorted(os.sched_getaffinity(0))
    for name, report in zip(_PARTS, reports, strict=True):
        if name in (options.parts or _PARTS[: -2 if options.quick else None]):
            os.sched_setaffinity(
                0, cores[: 2 if name in ("commands", "sweeps", "estimates") else 1]
            )
            report()


if __name__ == "__main__":
    main()
