"""Reading the clock that dates a run's files, which on a cluster is not this host's."""

import shlex
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rimsweep._errors import InputError

_MOST_NAMED = 5
_SLACK_SECONDS = 2
"""The most seconds by which an input may be dated in the future.

No job ends sooner than this, so its outputs are still newer than such an input.
"""


def file_system_time(out: Path) -> float:
    """Return the present time by the file system of `out`, or else by this host."""
    with suppress(OSError):
        stamp = out / ".rimsweep" / "clock"
        stamp.parent.mkdir(parents=True, exist_ok=True)
        stamp.touch()
        return stamp.stat().st_mtime
    return time.time()


def check_dates(inputs: Iterable[Path], out: Path) -> None:
    """Refuse input files that are dated in the future.

    Snakemake would do the work, and then discard the outputs for being older than their inputs.
    """
    now = file_system_time(out)
    ahead = {path: path.stat().st_mtime - now for path in inputs if path.exists()}
    early = sorted(path for path, seconds in ahead.items() if seconds > _SLACK_SECONDS)
    if early:
        first, seconds = early[0].absolute(), ahead[early[0]]
        touch = shlex.join(["touch", *(str(path.absolute()) for path in early[:_MOST_NAMED])])
        lead = f"{seconds / 60:,.0f} minutes" if seconds >= 120 else f"{seconds:.0f} seconds"
        others = f", as are {len(early) - 1} more inputs" * (len(early) > 1)
        raise InputError(
            f"{first} is dated {lead} in the future{others}, so its results would count as out of "
            f"date; mend the clock skew, or the modification time with `{touch}`"
        )
