"""Choosing the profiles that a run uses, which Snakemake then finds and reads."""

import io
import os
from argparse import Namespace
from contextlib import redirect_stderr
from pathlib import Path

from rimsweep._errors import InputError
from rimsweep._workflow.planning.home import HOME

BASE = HOME / "profiles" / "default"
"""The default profile, on which every other builds."""
_NONE = "none"


def _find(name: str) -> Path:
    """Return the file of the profile with this name.

    It is sought where Snakemake looks, then in `profiles` here, and then among the shipped ones.
    """
    from snakemake.cli import get_profile_dir
    from snakemake.common import get_appdirs

    name = os.path.expanduser(name)
    for place in (name, Path("profiles", name), HOME / name, HOME / "profiles" / name):
        if name and (found := get_profile_dir(str(place).rstrip(os.sep))):
            return found[1].absolute()
    raise InputError(
        f"there is no profile {name}: no such file, and no such folder with a config.yaml or "
        f"profile.yaml, here or in {get_appdirs().user_config_dir}; "
        "`rimsweep init` writes profiles/slurm"
    )


def profile_files(named: list[str], for_workflow: str | None) -> list[str]:
    """List the files that `--profile` and `--workflow-profile` stand for, the weakest first.

    The base profile is not among them.
    """
    named = named or list(filter(None, [os.environ.get("SNAKEMAKE_PROFILE")]))
    local = Path("profiles", "default")
    if for_workflow is None and any(local.glob("*.yaml")) and not local.samefile(BASE):
        named = [str(local), *named]
    return [str(_find(name)) for name in [*named, for_workflow or _NONE] if name != _NONE]


def read_profiles(files: list[str]) -> Namespace:
    """Return Snakemake's options as these profile files set them."""
    from snakemake.cli import get_argument_parser

    complaint = io.StringIO()
    try:
        with redirect_stderr(complaint):
            return get_argument_parser(files).parse_args([])
    except SystemExit:
        cause = complaint.getvalue().partition(": error: ")[2]
    except Exception as error:  # its parser lets through whatever a value's conversion raises
        cause = str(error)
    raise InputError(f"mend the profile {' or '.join(files)}: {' '.join(cause.split())}")
