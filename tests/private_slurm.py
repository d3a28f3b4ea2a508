"""Shell scripts on a real, private Slurm."""

import re
import shlex

from commands import RIMSWEEP, execute
from reference import ROOT

LOCAL_SLURM = ROOT / "scripts" / "local-slurm"
RELEASED_PROFILE = ROOT / "tests/formats/1/slurm-profile.yaml"
QUICK = "--latency-wait 3 --slurm-init-seconds-before-status-checks 1"

PRELUDE = f"""
    set -eu
    PATH={shlex.quote(RIMSWEEP.rpartition("/")[0])}:$PATH
    QUICK='{QUICK}'
    until_true() {{
        for _ in $(seq 2400); do eval "$1" && return; sleep 0.1; done
        echo "gave up waiting for: $1"; cat said; exit 9
    }}
    all_jobs() {{ squeue --states=all --noheader --sort=i --format='job %T %C %l %D %k'; }}
    configure() {{ echo "$1" >>"$SLURM_CONF"; scontrol reconfigure; }}
"""


def on_slurm(script, folder, **options):
    return execute(LOCAL_SLURM, "bash", "-c", PRELUDE + script, cwd=folder, **options)


def jobs_in(said):
    """State, CPUs, minutes, nodes and comment, from the lines of `all_jobs`."""
    found = re.findall(r"^job (\w+) (\d+) (\d+):00 (\d+) (.*)", said, re.MULTILINE)
    return [(state, *map(int, numbers), comment) for state, *numbers, comment in found]
