"""Judging whether a set's two files are current, by the settings that they hold.

Reading thousands of files takes many seconds. So a large study's verdicts are remembered, each
with a digest of its files' sizes and dates and of what the study wants of them.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rimsweep import _systems
from rimsweep._errors import InputError
from rimsweep._progress import progress
from rimsweep._storage import hdf5, warnings
from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.controllers import Controllers
from rimsweep._systems.protocol import System
from rimsweep._workflow.planning.plan import Plan

KINDS = "controllers", "samples"
_MEMORY, _FEWEST_REMEMBERED = Path(".rimsweep", "verdicts.json"), 100


class Verdict(NamedTuple):
    """What is known of a set's file and of its sample file, in that order."""

    are_current: list[bool | None]
    """None stands for a file that is absent or unreadable."""
    warnings: list[list[str]]
    fault: str
    """The fault of a release, if that alone outdates the samples."""


class _Stored(NamedTuple):
    """The record that a set's file or a sample file holds of how it was made.

    `scored` is a digest of the controllers. Pulses from a user's file carry a digest of their
    `origin` too, since their system is no part of a path.
    """

    point: str
    settings: Any
    scored: str
    system: System
    origin: str | None
    corrections: list[str]
    """The faults that were mended after the file was made."""
    warnings: list[str]


def _stored(path: Path, kind: str) -> _Stored | None:
    """Read a file's record of how it was made, or return None if it is absent or unreadable.

    The job that needs such a file will say what is wrong with it.
    """
    try:
        with hdf5.reading(path, kind) as file:
            point = hdf5.read_point(file)
            own = file.get("snapshots", file) if point.long_run else file
            group = file["controllers"] if kind == "samples" else own
            controllers = Controllers.read(group, point.problem)
            digest = hashlib.sha256(controllers.points.tobytes())
            settings = json.loads(file.attrs.get("settings", "null"))
            origin = file.attrs.get("origin")
            corrections = controllers.corrections_since(file.attrs, point.problem)
            notes = origin, corrections, warnings.in_attributes(file.attrs)
            return _Stored(point.path, settings, digest.hexdigest(), point.problem, *notes)
    except (InputError, OSError):
        return None


def _judged(plan: Plan, key: str, out: Path) -> Verdict:
    point, fault = plan.points[key], ""
    found, scored = both = [_stored(out / f"{kind}/{key}.h5", kind) for kind in KINDS]
    if found is None:
        current = False
    elif key in plan.searches:
        current = found.settings == json.loads(plan.searches[key].canonical())
    else:
        digest = found.origin or found.scored
        current = (found.point, digest) == (point.path, plan.outside_digest(key))
    job, is_same = json.loads(plan.sample_job(key)), False
    if found and scored and current:
        made_of = scored.point, scored.settings, scored.scored, scored.system
        is_same = made_of == (point.path, job, found.scored, point.problem)
    if scored and is_same and scored.corrections:
        fault, is_same = scored.corrections[-1], False
    if found and found.corrections and key not in plan.searches:
        current = is_same = False  # its fidelities chose the controllers that were kept
    are_current = [current if found else None, is_same if scored else None]
    return Verdict(are_current, [own.warnings if own else [] for own in both], fault)


def _circumstances(plan: Plan, key: str, out: Path) -> str:
    """Return a digest of all that a set's verdict rests on, or "" if it has no file."""
    states = []
    for kind in KINDS:
        with suppress(OSError):
            own = (out / f"{kind}/{key}.h5").stat()
            states.append((kind, own.st_ino, own.st_size, own.st_mtime_ns, own.st_ctime_ns))
    if not states:
        return ""
    wanted = plan.recipe_of_samples(key), plan.points[key].problem.as_keys()
    return hashlib.sha256(repr((states, wanted)).encode()).hexdigest()[:20]


def _edition() -> str:
    """Return a digest of the code that lists the corrections to fidelities, and of this file."""
    files = *sorted(Path(_systems.__file__).parent.glob("*/model.py")), Path(__file__)
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()


def verdicts(plan: Plan, out: Path) -> dict[str, Verdict]:
    """Return the verdict on each of a plan's sets in the folder `out`, by its key."""
    if len(plan.points) < _FEWEST_REMEMBERED:
        return {key: _judged(plan, key, out) for key in plan.points}
    edition = _edition()
    known: dict[str, Verdict] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((out / _MEMORY).read_bytes())[edition]
        known = {digest: Verdict(*own) for digest, own in stored.items()}
    found, kept = {}, {}
    with progress("sets checked") as update:
        for done, key in enumerate(plan.points, 1):
            digest = _circumstances(plan, key, out)
            found[key] = known.get(digest) or _judged(plan, key, out)
            if None not in found[key].are_current:
                kept[digest] = found[key]
            update(done, len(plan.points))
    if kept != known:
        with suppress(OSError):
            write_bytes(out / _MEMORY, json.dumps({edition: kept}).encode())
    return found
