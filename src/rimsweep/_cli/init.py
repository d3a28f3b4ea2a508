"""The verb `rimsweep init`, which writes a study file and a Slurm profile to edit."""

import shlex
from argparse import Namespace

from rimsweep._errors import InputError
from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.staging import staging
from rimsweep._workflow.planning.home import DEFAULT_STUDY, HOME

_PROFILE = "profiles/slurm/config.yaml"


def _new_study() -> bytes:
    """Return the text of the default study, changed to Sobol samples.

    Only older studies have reason to do without them.
    """
    text = DEFAULT_STUDY.read_bytes().replace(b"  samples: 100 ", b"  samples: 128 ")
    return text.replace(b"  method: random ", b"  method: sobol  ")


def main(options: Namespace) -> None:
    study, profile = options.folder / "study.yaml", options.folder / _PROFILE
    texts = {study: _new_study(), profile: (HOME / _PROFILE).read_bytes()}
    missing = {path: text for path, text in texts.items() if not path.exists()}
    if not missing:
        raise InputError(f"{study} and {profile} exist already; move them, or name another folder")
    with staging(options.folder) as staged:
        for path, text in missing.items():
            write_bytes(staged / path.relative_to(options.folder), text)
    for path in (study, profile):
        print(f"Wrote {path}" if path in missing else f"Kept {path} as it is")
    command = f"rimsweep run {shlex.quote(str(study))}"
    print(f"Here:     {command}\nOn Slurm: {command} --profile {shlex.quote(str(profile.parent))}")
