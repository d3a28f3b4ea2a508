"""Reading one pulse from a file for each of its drives, as Quandary and Juqbox write it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._intake.arrays import ARRAY_FORMATS, open_arrays, short
from rimsweep._intake.formats.bruker import is_shape
from rimsweep._intake.notes import counted, listing, warn
from rimsweep._intake.pulses import drives
from rimsweep._intake.pulses.durations import Stated
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._intake.pulses.sheet import Source
from rimsweep._intake.roles import columns_option
from rimsweep._intake.tables import names
from rimsweep._text import printable

Drive = tuple[int, int]
"""The indices of a drive's two controls."""


def _amplitude_names(file: PulseFile) -> list[str] | None:
    """Return a name, perhaps empty, for each column that may hold amplitudes; None for JSON."""
    source = Source(file, format_of(file.path))
    if source.kind == "json":
        return None
    if is_shape(source):
        return ["", ""]
    if source.kind in ARRAY_FORMATS:
        arrays = open_arrays(file.path, file.reading.array, may_be_complex=True).numeric
        heads = [
            short(name) for name, x in arrays.items() for _ in range(x[:1].size if x.ndim else 0)
        ]
    else:
        heads = [name for at, name in enumerate(source.table.names) if not source.table.is_text(at)]
    return [x for x in heads if not isinstance(file.role(x), str) and not names.quantity(x)]


def are_drive_files(files: Sequence[PulseFile]) -> bool:
    """Whether the files are as many as the drives, and each has too few columns for a pulse."""
    count, first = len(files), files[0]
    if count < 2 or (count != len(first.drives) and 2 * count != len(first.controls)):
        return False
    heads = map(_amplitude_names, files)
    return all(own is not None and len(own) < len(first.controls) for own in heads)


def _by_number(files: Sequence[PulseFile]) -> list[Drive | None]:
    """Return each file's drive, going by the one number in which the files' names differ.

    A file goes with the drive whose controls have its number. Failing that, files that count from 0
    or 1 go with the drives in order. None stands for a file without a match.
    """
    first = files[0]
    pieces = [re.split(r"(\d+)", file.path.stem) for file in files]
    differing = [own for own in zip(*pieces, strict=False) if len(set(own)) > 1]
    if len(differing) != 1 or not all(map(str.isdecimal, differing[0])):
        return [None] * len(files)
    numbers = [int(number) for number in differing[0]]
    named = [drives.drive_of(first, str(number)) for number in numbers]
    if all(named) or min(numbers) > 1 or max(numbers) - min(numbers) >= len(first.drives):
        return named
    in_order = sorted(first.drives, key=lambda x: int(re.sub(r"\D", "", first.controls[x[0]]) or 0))
    if in_order != first.drives:
        return [None] * len(files)
    return [first.drives[number - min(numbers)] for number in numbers]


def _drives(files: Sequence[PulseFile]) -> list[Drive]:
    """Return each file's drive: by `--columns`, by its columns' names, or by its own name."""
    first = files[0]
    if len(order := first.places()) == 2 * len(files):
        return list(zip(order[::2], order[1::2], strict=True))
    by_header = [drives.named_in(file, _amplitude_names(file) or []) for file in files]
    by_name = [drives.drive_of(first, names.key(file.path.stem)) for file in files]
    for found in (by_header, _by_number(files), by_name):
        agrees = all(own in (None, other) for own, other in zip(by_header, found, strict=True))
        if agrees and len(set(found) - {None}) == len(files):
            return [drive for drive in found if drive]
    example = first.called(np.ravel(first.drives)) or first.controls
    raise InputError(
        f"{listing(file.path for file in files)} each hold one drive, and their names do not say "
        f"which; list the two controls of each in turn, as in {columns_option(example)}"
    )


def _differ(one: Stated, other: Stated) -> bool:
    """Whether two files state different durations or slice lengths, beyond their rounding."""
    if one.lengths is None or other.lengths is None:
        return bool(one.disagreement(other)) or one.lengths is not other.lengths
    return bool(np.abs(one.lengths - other.lengths).max() > one.slack + other.slack)


def _check_alike(first: Pulses, other: Pulses) -> None:
    """Raise an error unless two drives' files have the same slices, as they are played together."""
    mend = "save the drives of a pulse on the same times"
    if first.amplitudes.shape != other.amplitudes.shape:
        sizes = (
            f"{part.path} has {counted(len(part.amplitudes), 'pulse')} of "
            f"{counted(part.amplitudes.shape[1], 'slice')}"
            for part in (first, other)
        )
        raise InputError(f"{', and '.join(sizes)}; {mend}")
    if any(map(_differ, first.stated, other.stated)):
        raise InputError(f"{first.path} and {other.path} have different times; {mend}")


def joined_drives(files: Sequence[PulseFile], read: Callable[[PulseFile], list[Pulses]]) -> Pulses:
    """Read files that each hold one drive, and put the drives together as whole pulses.

    Each file is read with `read`, as if the system had only that drive.
    """
    whole, parts, notes = files[0], [], []
    places = _drives(files)
    for file, drive in zip(files, places, strict=True):
        own = file.read_with(columns=None) if len(file.places()) == 2 * len(files) else file
        part, *others = read(replace(own, only=drive))
        if others:
            raise InputError(f"{file.path} holds one drive; name just one array with --array")
        parts.append(part)
        name = " + i·".join(whole.called(drive))
        notes += [f"{printable(file.path.name)} has the drive {name}.", *part.notes]
    timed = next((part for part in parts if part.stated), parts[0])
    amplitudes = np.zeros((*timed.amplitudes.shape[:2], len(whole.controls)))
    for part, drive in zip(parts, places, strict=True):
        _check_alike(timed, part)
        amplitudes[..., drive] = part.amplitudes
    if rest := [at for at in range(len(whole.controls)) if at not in np.ravel(places)]:
        warn(f"no file has {listing(whole.called(rest))}, which stay at 0.")
    options = frozenset().union(*(part.options for part in parts))
    return Pulses(whole.path, amplitudes, timed.stated, notes, timed.names, options=options)
