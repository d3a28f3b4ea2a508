"""Saving and loading a search's state: plain arrays in a checksummed zip, never a pickle."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._storage.atomic import replacing

_FORMAT_VERSION = 1
_log = logging.getLogger(__name__)


def save(path: Path, settings: str, state: dict[str, NDArray[Any]]) -> None:
    entries: dict[str, Any] = state | {"format_version": _FORMAT_VERSION, "settings": settings}
    with replacing(path) as file:
        np.savez(file, **entries)


def load(path: Path, settings: str, names: set[str]) -> dict[str, NDArray[Any]] | None:
    """Return the arrays `names` from a checkpoint, or None if there is none for these settings.

    A file that is damaged, from a newer rimsweep or from other settings is renamed, with a warning.
    """
    if not path.exists():
        return None
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if archive.zip.testzip():  # a damaged shape makes NumPy stop before the checksum
                reason = "is damaged (a checksum fails)"
            elif archive["format_version"] > _FORMAT_VERSION:
                reason = "was written by a newer rimsweep"
            elif str(archive["settings"]) != settings:
                reason = "is from other settings"
            else:
                return {name: archive[name] for name in names}
    except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged bytes
        reason = f"is damaged ({type(error).__name__})"
    number = 1
    while (aside := path.with_name(f"{path.name}.set-aside-{number}")).exists():
        number += 1
    path.rename(aside)
    _log.warning("checkpoint %s %s; set aside as %s, starting afresh", path, reason, aside.name)
    return None
