"""One set of pulses from one file or from several."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._intake.arrays import ARRAY_FORMATS
from rimsweep._intake.notes import counted, listing, warn
from rimsweep._intake.outside import MAX_CONTROLLERS, Outside
from rimsweep._intake.pulses import limits, timing
from rimsweep._intake.pulses.arrays import array_pulses
from rimsweep._intake.pulses.candidates import judge
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._intake.pulses.table import sheet_pulses
from rimsweep._intake.stored import stored_pulses
from rimsweep._point import Point
from rimsweep._storage.controllers import StoredSet
from rimsweep._study.model import Reading
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._text import printable

_FOR_NETWORKS = ("source", "target", "topology", "spins", "calls")
_SEVERAL = "pulses"
"""The name of a set that comes from several files."""


def _system(stored: dict[Path, StoredSet], reading: Reading) -> Pulsed:
    if reading.system is not None:
        return Pulsed.of(reading.system)
    systems = list(dict.fromkeys(found.point.problem for found in stored.values()))
    if len(systems) > 1 or not systems[0].traits.has_waveform:
        raise InputError(
            f"{listing(stored)} are sets of different systems; "
            "score them one at a time, or give --system"
        )
    return cast(Pulsed, systems[0])


def _file_pulses(file: PulseFile) -> list[Pulses]:
    if (kind := format_of(file.path)) == "json":
        raise InputError(f"{file.path} is JSON; save pulses as a table, or as .npy, .npz or .mat")
    return array_pulses(file) if kind in ARRAY_FORMATS else sheet_pulses(file)


def _asked_durations(parts: list[Pulses], given: list[float] | None) -> list[list[timing.Stated]]:
    """What `--duration` says of each part."""
    if given is None:
        return [[] for _ in parts]
    ends = np.cumsum([len(part.amplitudes) for part in parts]).tolist()
    if len(given) not in (1, ends[-1]):
        raise InputError(
            f"--duration has {len(given)} values for {counted(ends[-1], 'pulse')}; "
            "give one for all, or one for each"
        )
    shares = np.split(np.broadcast_to(given, ends[-1]), ends[:-1])
    return [[timing.of_durations(share, "--duration")._replace(is_given=True)] for share in shares]


def _timed(part: Pulses, system: Pulsed, asked: list[timing.Stated]) -> Pulses:
    """The checked pulses, with their durations and a note on those."""
    found = timing.settled(part.path, system, [*asked, *part.stated])
    durations = np.broadcast_to(found.durations, len(part.amplitudes))
    if flaw := limits.flaw(system, part.amplitudes, durations):
        raise InputError(f"{part.path}: {flaw}")
    span = " to ".join(dict.fromkeys(f"{end:.8g}" for end in (durations.min(), durations.max())))
    agreeing = [claim.source for claim in part.stated if claim is not found]
    note = f"The duration is {span}, from {found.source}"
    note += f", in agreement with {listing(agreeing)}." if agreeing else "."
    return replace(part, notes=[*part.notes, note], durations=durations)


def _file_names(paths: Sequence[Path]) -> dict[Path, str]:
    """The shortest that tell the files apart: their stems, their names, or with their folders."""
    ways = [
        [path.stem for path in paths],
        [path.name for path in paths],
        [f"{path.absolute().parent.name}/{path.name}" for path in paths],
    ]
    names = next((way for way in ways if len(set(way)) == len(paths)), list(map(str, paths)))
    return dict(zip(paths, map(printable, names), strict=True))


def _names(parts: list[Pulses], files: dict[Path, str]) -> list[str] | None:
    if len(files) == 1:
        return [name for part in parts for name in part.names or []] or None
    counts, names = Counter(part.path for part in parts), []
    for part in parts:
        file = files[part.path]
        of_arrays = [f"{file}[{name}]" for name in part.names or []]
        names += of_arrays if counts[part.path] > 1 else part.called(file)
    return names


def _account(parts: list[Pulses], files: dict[Path, str], system: Pulsed) -> list[str]:
    """Files that were read alike share a line."""
    count, title = sum(len(part.amplitudes) for part in parts), system.label.title
    lines = [
        f"Read {counted(count, 'pulse')} of {counted(system.shape[0], 'slice')} for {title!r}."
    ]
    alike = defaultdict(list)
    for part in parts:
        alike[" ".join(part.notes)].append(files[part.path])
    if len(files) == 1:
        return lines + list(alike)
    lines.append(f"They are numbered from 0, in the order {listing(files.values())}.")
    return lines + [f"{listing(names)}: {notes}" for notes, names in alike.items()]


def _point(files: dict[Path, str], stored: dict[Path, StoredSet], system: Pulsed) -> Point:
    (path, name), *others = files.items()
    if path in stored and not others:
        return replace(stored[path].point, problem=system, long_run=None)
    return Point(system, _SEVERAL if others else name[:60], None)


def read_pulses(
    paths: Sequence[Path],
    stored: dict[Path, StoredSet],
    reading: Reading,
    compare: bool,
    simulate: bool,
) -> Outside:
    """`stored` has those of the files that are our own. The rest is as in `read_controllers`."""
    for name in (name for name in _FOR_NETWORKS if getattr(reading, name) is not None):
        raise InputError(f"--{name} is for chains and rings, and these are pulses; drop it")
    system, files = _system(stored, reading), _file_names(paths)
    given: list[Pulses] = []
    for path in files:
        file = PulseFile(path, system, reading)
        given += [stored_pulses(file, stored[path])] if path in stored else _file_pulses(file)
    if not 0 < (count := sum(len(part.amplitudes) for part in given)) <= MAX_CONTROLLERS:
        raise InputError(f"a set has 1 to {MAX_CONTROLLERS:,} pulses, and this has {count:,}")
    asked = _asked_durations(given, reading.duration)
    parts = [_timed(part, system, own) for part, own in zip(given, asked, strict=True)]
    amplitudes = np.concatenate([part.amplitudes for part in parts])
    durations = np.concatenate([part.durations for part in parts])
    if compare and (excess := limits.excess(system, amplitudes, durations)):
        warn(f"{listing(files)}: {excess}.")
    if compare and simulate:
        judge(system, parts)
    point, points = _point(files, stored, system), system.joined(amplitudes, durations)
    return Outside(point, points, None, _names(parts, files), None, _account(parts, files, system))
