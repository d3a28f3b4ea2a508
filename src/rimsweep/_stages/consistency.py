"""Refusing to pool sample files that no one study would have made."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from rimsweep._errors import InputError
from rimsweep._point import Point
from rimsweep._sampling.settings import SampleJob
from rimsweep._storage import hdf5

_SHARED_BY_ALL = ("seed", "shortlist", "keep", "starts", "selection")
_SHARED_BY_A_KIND_OF_SYSTEM = ("noise", "bounds")
_SHARED_BY_AN_ALGORITHM = (
    "budget",
    "settings",
    "ensemble",
    "snapshot_every",
    "plugin_digest",
)
_SHARED_BY_A_VARIANT = ("use", "options", "shots", "snapshots")


class Origin(NamedTuple):
    """A sample file, with the settings of the sampling and the search behind it, as JSON.

    `search` is None for a set that came from a user's file.
    """

    path: Path
    point: Point
    sampling: str
    search: str | None


def origin_in(file: h5py.File, path: Path) -> Origin:
    """Read the settings of the sampling and of the search behind a sample file.

    If the file lacks those of the search, they are taken from its set's file in `controllers/`.
    """
    point, sampling = hdf5.read_point(file), file.attrs["settings"]
    search = file.attrs.get("search_settings")
    beside = Path("controllers", *path.parts[1:])
    if search is None and path.parts[0] == "samples" and beside.exists():
        with hdf5.reading(beside, "controllers") as file:
            search = file.attrs["settings"] if file.attrs["calls"] else ""
    return Origin(path, point, sampling, search or None)


def _facts(origin: Origin) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield a sample file's settings as (key, value). Files must agree wherever keys are equal.

    A key's last item names the setting, and any others say which files must share it.
    """
    point = origin.point
    kind = "long" if point.long_run else "sweep"
    family = type(point.problem).__name__
    yield (point.problem.label.path, "system's hash"), hash(point.problem)
    for name, value in SampleJob.model_validate_json(origin.sampling):
        yield (kind, family, f"sampling {name}"), value
    if origin.search:
        search = json.loads(origin.search)
        for name in _SHARED_BY_ALL:
            yield (f"search {name}",), search.get(name)
        for name in _SHARED_BY_A_KIND_OF_SYSTEM:
            yield (family, f"search {name}"), search[name]
        for name in (*_SHARED_BY_AN_ALGORITHM, *_SHARED_BY_A_VARIANT):
            yield (point.long_run or "", point.algorithm, f"search {name}"), search.get(name)
        # Only L-BFGS's budget can differ from the other algorithms', by its surcharge.
        if not search["settings"].get("lbfgs", {}).get("surcharge"):
            yield (kind, "search budget"), search["budget"]


def check_consistent(origins: Iterable[Origin]) -> None:
    """Raise `InputError` if two sample files differ in a setting that one study would share."""
    first: dict[tuple[str, ...], tuple[Any, Path]] = {}
    for origin in origins:
        for key, value in _facts(origin):
            expected, where = first.setdefault(key, (value, origin.path))
            if value != expected:
                raise InputError(
                    f"{origin.path} and {where} do not belong together: their {key[-1]} is "
                    f"{value} and {expected}; run the study with no rule left out, to renew them"
                )
