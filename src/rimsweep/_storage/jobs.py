"""Reading the settings that a search has left in a results folder."""

import json
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from rimsweep._storage import hdf5


def stored_job(out: Path, key: str) -> dict[str, Any]:
    """Return the settings of the search `key`, from its set or its checkpoint in `out`.

    The result is empty if they cannot be read.
    """
    found, saved = out / f"controllers/{key}.h5", out / f"checkpoints/{key}.npz"
    try:
        if not found.exists():
            with np.load(saved) as state:
                return json.loads(str(state["settings"]))
        with hdf5.reading(found, "controllers") as file:
            return json.loads(file.attrs["settings"])
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return {}
