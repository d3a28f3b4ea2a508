"""The warnings that a job raised, stored with what it made, for the screen and the report.

A set or a sample file holds its own. Those of a table, a figure or the report lie beside its stamp
(see `stamps`), and like the stamp are made again if they are lost.
"""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.stamps import STAMPS

_MOST_SHOWN = 12


def _place(folder: Path, name: str) -> Path:
    return folder / STAMPS / f"{name}.warnings"


def as_attributes(warnings: Sequence[str]) -> dict[str, str]:
    """Return the attributes with which an HDF5 file holds these warnings."""
    return {"job_warnings": json.dumps(warnings)} if warnings else {}


def in_attributes(attributes: dict[str, str]) -> list[str]:
    return json.loads(attributes.get("job_warnings", "[]"))


def write_beside(folder: Path, name: str, warnings: Sequence[str]) -> None:
    """Store the warnings of the job that made the table, figure or report of this name."""
    if warnings:
        write_bytes(_place(folder, name), json.dumps(warnings).encode())
    else:
        _place(folder, name).unlink(missing_ok=True)


def read_beside(folder: Path, names: Iterable[str]) -> list[str]:
    places = filter(Path.exists, (_place(folder, name) for name in names))
    return [warning for place in places for warning in json.loads(place.read_bytes())]


def digest_of(warnings: Iterable[str]) -> list[str]:
    """Return the warnings for a reader: without repeats, and cut to the first few if many."""
    distinct = list(dict.fromkeys(warnings))
    if more := len(distinct[_MOST_SHOWN:]):
        return [*distinct[:_MOST_SHOWN], f"{more:,} more warnings are in the folder logs."]
    return distinct
