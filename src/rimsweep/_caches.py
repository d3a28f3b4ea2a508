"""Where caches go when the home folder is read-only, full or absent, as on many clusters."""

import atexit
import fcntl
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROBE_BYTES = 4096
"""The size of the trial write: a whole block, since a full disk still takes empty files."""
_PRIVATE = 0o700


def usual_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def is_usable(folder: Path) -> bool:
    """Whether the folder can be created, and a file in it locked and written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_SH)
            probe.write(bytes(_PROBE_BYTES))
    except OSError:
        return False
    return True


def _lasting_spare() -> Path:
    return Path(tempfile.gettempdir(), f"rimsweep-cache-{os.getuid()}")


def _is_ours_alone(folder: Path) -> bool:
    """Whether the folder belongs to this user, and is closed to all others.

    Cached kernels are code, so nobody else may have written them.
    """
    with suppress(OSError):
        found = folder.lstat()
        return found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | _PRIVATE
    return False


def has_spare(name: Path) -> bool:
    """Whether an earlier process on this host fell back on the spare folder for `name`."""
    return _is_ours_alone(_lasting_spare()) and (_lasting_spare() / name).is_dir()


@cache
def spare_folder() -> Path:
    """Return a cache folder in the host's temporary folder, for when the usual one fails.

    This user's jobs share it if that is safe. Otherwise it is this process's own, and is deleted at
    exit.
    """
    folder = _lasting_spare()
    with suppress(OSError):
        folder.mkdir(_PRIVATE)
    if not (_is_ours_alone(folder) and is_usable(folder)):
        folder = Path(tempfile.mkdtemp(prefix="rimsweep-cache-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def settle_matplotlib() -> None:
    """Point Matplotlib at the spare cache folder, if its usual folders cannot be written.

    Otherwise it would warn, and list the fonts anew, in every process.
    """
    settings = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
    folders = usual_folder() / "matplotlib", Path(settings, "matplotlib")
    if "MPLCONFIGDIR" not in os.environ and not all(map(is_usable, folders)):
        os.environ["MPLCONFIGDIR"] = str(spare_folder() / "matplotlib")
