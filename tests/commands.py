"""Running rimsweep as a user does, and reading what it leaves."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import yaml

from rimsweep._cli.main import main

BIN = Path(sys.executable).parent
RIMSWEEP = str(BIN / "rimsweep")
MPIEXEC = str(BIN / "mpiexec.gforker")
NO_OTHER_WRITES = {"PYTHONDONTWRITEBYTECODE": "1", "COVERAGE_PROCESS_CONFIG": ""}
"""The environment of a command whose disk is full."""

TINY = {
    "problems": [{"spins": 4, "transitions": ["end"]}],
    "search": {
        "algorithms": ["lbfgs", "nelder-mead"],
        "sigma_train": [0.05],
        "budget": "1e4",
        "keep": 20,
    },
    "sampling": {"sigma_sim": [0, 0.05, 0.1], "samples": 2000},
}


def execute(*words, status=0, env=None, **options):
    """The command's output, both streams together."""
    done = subprocess.run(
        list(map(str, words)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        stdin=subprocess.DEVNULL,
        text=True,
        timeout=900,
        env=os.environ | {"UCX_TLS": "self,sm"} | (env or {}),
        **options,
    )
    assert done.returncode == status if status is not None else done.returncode != 0, done.stdout
    return done.stdout


def rimsweep(*words, **options):
    return execute(RIMSWEEP, *words, **options)


def here(*words):
    """Run a verb in this process, which is quicker, and return its status."""
    return main(list(map(str, words)))


def write_study(folder, base=TINY, **changes):
    keys = dict(base)
    for name, value in changes.items():
        keys[name] = keys.get(name, {}) | value if isinstance(value, dict) else value
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(keys))
    return path


def table(out, name):
    return pd.read_csv(out / "tables" / f"{name}.csv", float_precision="round_trip")


def table_bytes(out):
    tables = {path.name: path.read_bytes() for path in (out / "tables").iterdir()}
    assert {"rim.csv", "arim.csv", "tau.csv"} <= set(tables)
    return tables


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def manual_command(page, start):
    """The first that begins so, on a line of its own or between backticks."""
    text = (Path(__file__).parents[1] / "docs" / page).read_text()
    return re.search(rf"(?:^|`)({re.escape(start)}[^`\n]*)", text, re.MULTILINE)[1]
