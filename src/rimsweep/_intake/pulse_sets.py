"""Reading one set of pulses from one file or from several.

A part, here, is a `Pulses`: the pulses of one file, or of one array in it. The modules in `formats`
and `pulses` read the parts. This one settles their durations and joins them.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._files.limits import check_limit
from rimsweep._intake.arrays import ARRAY_FORMATS
from rimsweep._intake.formats import bruker, open_controls, sensitivity_bounds
from rimsweep._intake.formats.drive_files import are_drive_files, joined_drives
from rimsweep._intake.formats.stored import stored_pulses
from rimsweep._intake.notes import counted, listing, warn
from rimsweep._intake.outside import MAX_CONTROLLERS, Outside
from rimsweep._intake.pulses import limits, timing
from rimsweep._intake.pulses.arrays import array_pulses
from rimsweep._intake.pulses.candidates import judge
from rimsweep._intake.pulses.durations import Stated, of_durations, settled
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._intake.pulses.samples import as_held, as_steps
from rimsweep._intake.pulses.sheet import Source
from rimsweep._intake.pulses.table import sheet_pulses
from rimsweep._point import Point
from rimsweep._storage.controllers import StoredSet
from rimsweep._study.model import Reading
from rimsweep._systems.pulsed.definition.canonical import MAX_OWN_SLICES
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._text import printable

_FOR_NETWORKS = ("source", "target", "topology", "spins", "calls")
_FOR_SOME = {
    "times": "tables and arrays",
    "degrees": "a phase, as --columns dt,amplitude,phase names one",
    "peak": "Bruker shapes",
}
"""The options that only some files of pulses have a use for, and what each is for."""
_MOST_NUMBERS = 2**27
_NAMED_FORMATS = bruker.read, open_controls.read, sensitivity_bounds.read
"""The readers of other tools' formats. Each returns None for a file of another format."""
_SEVERAL = "pulses"
"""The name of a set that comes from several files."""


def _system(stored: dict[Path, StoredSet], reading: Reading) -> Pulsed:
    """Return the system that `--system` gives, or else the one that the HDF5 files share."""
    if reading.system is not None:
        return Pulsed.of(reading.system)
    systems = list(dict.fromkeys(found.point.problem for found in stored.values()))
    if len(systems) > 1 or not isinstance(systems[0], Pulsed):
        raise InputError(
            f"{listing(stored)} are sets of different systems; "
            "score them one at a time, or give --system"
        )
    return systems[0]


def _file_pulses(file: PulseFile) -> list[Pulses]:
    """Read the pulses of one file: in another tool's format, from arrays, or from a table."""
    source = Source(file, format_of(file.path))
    if pulses := next(filter(None, (read(source) for read in _NAMED_FORMATS)), None):
        return [pulses]
    if source.kind == "json":
        raise InputError(
            f"{file.path} is JSON, but not Open Controls'; save pulses as a table, or as arrays"
        )
    parts = array_pulses(file) if source.kind in ARRAY_FORMATS else [sheet_pulses(source)]
    parts = [timing.without_end(file, part) for part in parts]
    for part in parts:
        timing.warn_if_edges(file, part)
    return [replace(part, options=part.options | {"times"}) for part in parts]


def _every_part(files: list[PulseFile], stored: dict[Path, StoredSet]) -> list[Pulses]:
    """Read each file as whole pulses or, if that fails, all of them as the drives of one pulse."""
    parts: list[Pulses] = []
    for file in files:
        try:
            own = stored.get(file.path)
            parts += [stored_pulses(file, own)] if own else _file_pulses(file)
        except InputError:
            if parts or stored or not are_drive_files(files):
                raise
            return [joined_drives(files, _file_pulses)]
    return _joined(parts)


def _joined(parts: list[Pulses]) -> list[Pulses]:
    """Add up the parts that each hold another drive of the same pulse, and keep the rest."""
    whole: dict[object, Pulses] = {}
    for place, part in enumerate(parts):
        first = whole.setdefault(key := (part.part_of or place, part.amplitudes.shape), part)
        if first is not part and (first.amplitudes * part.amplitudes).any():
            whole[place] = part  # it overlaps the first, so it is a copy and no other drive
        elif first is not part:
            notes = [*first.notes, f"{printable(part.path.name)} has another drive of it."]
            whole[key] = replace(first, amplitudes=first.amplitudes + part.amplitudes, notes=notes)
    return list(whole.values())


def _asked_durations(parts: list[Pulses], given: list[float] | None) -> list[list[Stated]]:
    """Return, for each part, the durations that `--duration` gives its pulses, if it is given."""
    if given is None:
        return [[] for _ in parts]
    ends = np.cumsum([len(part.amplitudes) for part in parts]).tolist()
    if len(given) not in (1, ends[-1]):
        raise InputError(
            f"--duration has {len(given)} values for {counted(ends[-1], 'pulse')}; "
            "give one for all, or one for each"
        )
    shares = np.split(np.broadcast_to(given, ends[-1]), ends[:-1])
    return [[of_durations(share, "--duration")._replace(is_given=True)] for share in shares]


def _timed(part: Pulses, system: Pulsed, asked: list[Stated], are_samples: bool) -> Pulses:
    """Return the pulses with their durations and slice lengths settled, and a note on those.

    Pulses that cannot be simulated raise an error. A file without times, whose slices are not as
    many as the system's, gets a warning.
    """
    (count, rows, _), slices = part.amplitudes.shape, system.shape[0]
    check_limit(part.path, rows, MAX_OWN_SLICES, "slices in a pulse", "resample it")
    if are_samples and rows < 2:
        raise InputError(f"{part.path} has one sample, and a line needs two; drop --times")
    found = settled(part.path, system, [*asked, *part.stated])
    # A named format says by itself how many slices it has.
    is_counted = "times" not in part.options or any(claim.by_slice for claim in part.stated)
    if rows not in (slices, slices + are_samples) and not is_counted:
        is_one_more = rows == slices + 1 and not part.trimmed
        warn(
            f"{part.path} has {counted(rows, 'sample' if are_samples else 'slice')} and no times "
            f"for them, and the system has {counted(slices, 'slice')}. They are spread over the "
            "whole duration; check that the file was not cut short"
            + (f", or give {timing.EDGES}." if is_one_more else ".")
        )
    durations = np.broadcast_to(found.durations, count)
    lengths = next((claim.lengths for claim in part.stated if claim.lengths is not None), None)
    if lengths is not None:  # the file may have rounded them, so scale them to the duration
        lengths = lengths * (durations / np.maximum(lengths.sum(axis=1), 1e-300))[:, None]
    if flaw := limits.flaw(system, part.amplitudes, durations, None if are_samples else lengths):
        raise InputError(f"{part.path}: {flaw}")
    span = " to ".join(dict.fromkeys(f"{end:.8g}" for end in (durations.min(), durations.max())))
    agreeing = [claim.source for claim in part.stated if claim is not found]
    note = f"The duration is {span}, from {found.source}"
    note += f", in agreement with {listing(agreeing)}." if agreeing else "."
    return replace(part, notes=[*part.notes, note], durations=durations, lengths=lengths)


def _file_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Return the shortest names that tell the files apart: stems, names, or names with folders."""
    ways = [
        [path.stem for path in paths],
        [path.name for path in paths],
        [f"{path.absolute().parent.name}/{path.name}" for path in paths],
    ]
    names = next((way for way in ways if len(set(way)) == len(paths)), list(map(str, paths)))
    return dict(zip(paths, map(printable, names), strict=True))


def _names(parts: list[Pulses], files: dict[Path, str]) -> list[str] | None:
    """Return a name for each pulse of the set, or None if a single file gives them no names."""
    if len(files) == 1:
        return [name for part in parts for name in part.names or []] or None
    counts, names = Counter(part.path for part in parts), []
    for part in parts:
        file = files[part.path]
        of_arrays = [f"{file}[{name}]" for name in part.names or []]
        names += of_arrays if counts[part.path] > 1 else part.called(file)
    return names


def _account(
    parts: list[Pulses], files: dict[Path, str], system: Pulsed, sizes: list[int]
) -> list[str]:
    """Return the lines that tell the user how the files were read. Files read alike share one."""
    count, title = sum(len(part.amplitudes) for part in parts), system.label.title
    slices = (f"{min(sizes):,} to " if min(sizes) < max(sizes) else "") + counted(
        max(sizes), "slice"
    )
    lines = [f"Read {counted(count, 'pulse')} of {slices} for {title!r}."]
    alike = defaultdict(list)
    for part in parts:
        alike[" ".join(part.notes)].append(files[part.path])
    if len(files) == 1:
        return lines + list(alike)
    lines.append(f"They are numbered from 0, in the order {listing(files.values())}.")
    return lines + [f"{listing(names)}: {notes}" for notes, names in alike.items()]


def _point(files: dict[Path, str], stored: dict[Path, StoredSet], system: Pulsed) -> Point:
    """Return the set's identity: that stored in a lone HDF5 file, or one named after the files."""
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
    """Read the pulses of these files as one set, and check them against their system.

    `stored` has the contents of those files that are rimsweep's own HDF5. With `compare`, pulses
    that leave the system's limits get a warning, and with `simulate` too, so do bad pulses.
    """
    if name := next((name for name in _FOR_NETWORKS if getattr(reading, name) is not None), None):
        raise InputError(f"--{name} is for chains and rings, and these are pulses; drop it")
    system, files = _system(stored, reading), _file_names(paths)
    given = _every_part([PulseFile(path, system, reading) for path in files], stored)
    files = {part.path: files[part.path] for part in given}
    for name, use in _FOR_SOME.items():
        if getattr(reading, name) and not any(name in part.options for part in given):
            raise InputError(f"--{name} is for {use}, and {listing(files)} has no use for it")
    if not 0 < (count := sum(len(part.amplitudes) for part in given)) <= MAX_CONTROLLERS:
        raise InputError(f"a set has 1 to {MAX_CONTROLLERS:,} pulses, and this has {count:,}")
    parts, held = [], []
    for part, asked in zip(given, _asked_durations(given, reading.duration), strict=True):
        are_samples = reading.times == "samples" and "times" in part.options
        part = _timed(part, system, asked, are_samples)
        parts.append(as_steps(part, system, _MOST_NUMBERS // count) if are_samples else part)
        held.append(as_held(part) if are_samples else part)
    sizes = [part.amplitudes.shape[1] for part in parts]
    numbers = count * max(sizes) * system.shape[1]
    check_limit(
        given[0].path, numbers, _MOST_NUMBERS, "amplitudes in its set", "score fewer at once"
    )
    points = system.stacked([part.points(system) for part in parts])
    if compare:
        extremes = system.stacked([part.points(system) for part in held]) if reading.times else None
        if excess := limits.excess(system, points, extremes):
            warn(f"{listing(files)}: {excess}.")
    if compare and simulate:
        judge(system, parts)
    account = _account(parts, files, system, sizes)
    return Outside(_point(files, stored, system), points, None, _names(parts, files), None, account)
