"""Shell scripts, and this process's own Slurm commands, on a real, private Slurm."""

import os
import re
import shlex
import shutil
import subprocess
from contextlib import contextmanager

import psutil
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
        for _ in $(seq 2400); do
            eval "$1" && return
            # A run that has ended will bring nothing more about.
            if [ -e said ] && [ -z "$(jobs -r)" ]; then eval "$1" && return || break; fi
            sleep 0.1
        done
        echo "gave up waiting for: $1"; cat said; exit 9
    }}
    all_jobs() {{ squeue --states=all --noheader --sort=i --format='job %T %C %l %D %k'; }}
    configure() {{ echo "$1" >>"$SLURM_CONF"; scontrol reconfigure; }}
    controller() {{ cat "$(dirname "$SLURM_CONF")/slurmctld.pid"; }}
"""


def on_slurm(script, folder, accounting=False, small_disk=False, **options):
    """Run a script. With `small_disk`, every host sees a disk of 4 MB as the folder `results`."""
    words = [LOCAL_SLURM, *["--accounting"] * accounting, "bash", "-c", PRELUDE + script]
    if small_disk:
        mount = 'mkdir results && mount -t tmpfs -o size=4m tmpfs results && exec "$@"'
        words = ["unshare", "--mount", "sh", "-c", mount, "sh", *words]
    return execute(*words, cwd=folder, **options)


def jobs_in(said):
    """State, CPUs, minutes, nodes and comment, from the lines of `all_jobs`."""
    found = re.findall(r"^job (\w+) (\d+) (\d+):00 (\d+) (.*)", said, re.MULTILINE)
    return [(state, *map(int, numbers), comment) for state, *numbers, comment in found]


@contextmanager
def shared_slurm(folder):
    """A cluster with accounting. Yields a function that runs a script there as its administrator.

    `folder` gets Slurm's commands for use from outside. They act as `nobody`, since root would
    see what a user cannot.
    """
    hold = 'echo "$SLURM_CONF"; read -r _'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([LOCAL_SLURM, "--accounting", "bash", "-c", hold], **pipes) as slurm:
        configuration = slurm.stdout.readline().strip()
        assert configuration, "Slurm did not start"
        [namespaces] = psutil.Process(slurm.pid).children()
        enter = ["nsenter", f"--target={namespaces.children()[0].pid}", "--net", "--uts", "--mount"]
        enter += ["--pid", "env", f"SLURM_CONF={configuration}"]
        user = "setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"
        for name in (
            "sacct",
            "sacctmgr",
            "sbatch",
            "scancel",
            "scontrol",
            "sinfo",
            "squeue",
            "sshare",
        ):
            command = shlex.join([*enter, *user, shutil.which(name)])
            (folder / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            (folder / name).chmod(0o755)
        path = {"PATH": f"{os.environ['PATH']}:/usr/sbin"}
        yield lambda script: execute(*enter, "bash", "-c", PRELUDE + script, env=path)
