"""Starting the ranks of a sampling job, and knowing whether a launcher started this process."""

import os
import re
import shlex
import shutil
import sys
from contextlib import suppress
from typing import NoReturn

from rimsweep._errors import InputError

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_MPI_VARIABLES = ("PMI_", "PMIX_RANK", "PMIX_NAMESPACE", "PMIX_SERVER", "OMPI_COMM_WORLD_")
"""The prefixes of the environment variables through which a launcher connects its ranks."""
_OPEN_MPI_SETTINGS = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
"""The variables that let Open MPI start more ranks than cores, and bind them to none.

It would otherwise bind every job to the same first cores. Version 4 reads the first two, and
version 5 the others.
"""
_LAUNCHER = re.compile(r"mpiexec|mpirun|hydra|orte|prte|slurmstepd")
_SHELL = re.compile(r"(ba|da|z|k|t?c|fi)?sh")
_RUNS_A_COMMAND = re.compile(r"-[a-z]*c[a-z]*|[^-].*")


def _typed_at_a_prompt(variable: str) -> bool:
    """Whether the launcher that set `variable` started an interactive shell, rather than us."""
    import psutil

    with suppress(psutil.Error):
        for ancestor in psutil.Process().parents():
            name = ancestor.name()
            if _LAUNCHER.match(name):
                return False
            if _SHELL.fullmatch(name) and ancestor.terminal():
                scripted = any(map(_RUNS_A_COMMAND.fullmatch, ancestor.cmdline()[1:]))
                if not scripted:
                    return variable in ancestor.environ()
    return False


def launched_ranks() -> int:
    """Count the MPI ranks that a launcher has started on this command, which is 1 without one."""
    variable = next((name for name in _SIZE_VARIABLES if name in os.environ), None)
    if variable is None or int(os.environ[variable]) == 1 or _typed_at_a_prompt(variable):
        return 1
    connected = any(name.startswith(_MPI_VARIABLES) for name in os.environ)
    if "SLURM_PTY_PORT" in os.environ and not connected:
        # `srun --pty` gives its terminal to the first task, whatever program that runs.
        if os.environ.get("SLURM_PROCID", "0") != "0":
            print("Without --mpi, srun's first task works alone.", file=sys.stderr)
            sys.exit(0)
        return 1
    return int(os.environ[variable])


def local_launcher() -> str:
    """Return the command that starts MPI ranks on this machine, quoted for a shell.

    It is the embedded MPICH's launcher, which opens no socket, or else the site's `mpiexec`.
    """
    own = os.path.dirname(sys.executable)
    # Another installation's gforker would not match the MPI that this Python loads.
    path = os.pathsep.join([own, os.environ.get("PATH", "")])
    found = shutil.which("mpiexec.gforker", path=own) or shutil.which("mpiexec", path=path)
    if found is None:
        raise InputError(
            "several ranks need an MPI; load your site's MPI module, or pip install mpich"
        )
    return shlex.quote(found)


def become_ranks(launcher: str, ranks: int, command: list[str]) -> NoReturn:
    """Replace this process by `launcher -n ranks command`."""
    words = shlex.split(launcher or local_launcher())
    if shutil.which(words[0]) is None:
        raise InputError(
            f"the MPI launcher {words[0]!r} is not installed here; set `mpi` in the profile"
        )
    if words[0].endswith("gforker"):
        os.environ.setdefault("UCX_TLS", "self,sm")
    elif not launcher:
        for name, value in _OPEN_MPI_SETTINGS.items():
            os.environ.setdefault(name, value)
    # In an interactive `srun` shell these describe the shell's own launch.
    for name in [name for name in os.environ if name.startswith(_MPI_VARIABLES)]:
        del os.environ[name]
    os.execvp(words[0], [*words, "-n", str(ranks), *command])
