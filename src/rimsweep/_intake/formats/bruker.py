"""Reading and writing Bruker's JCAMP-DX shape files.

A shape is one drive on equal slices, in per cent of a peak and in degrees. The format has no place
for the duration or the peak, so the files that we write have them under private labels. Spinach
writes hertz in place of per cent, and the duration in µs as `##$SHAPE_LENGTH`.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import counted, listing, warn
from rimsweep._intake.pulses.durations import Stated
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._intake.pulses.sheet import Source
from rimsweep._intake.tables.cells import Array, number
from rimsweep._systems.pulsed.definition.instrument import reach_of
from rimsweep._text import read_text

_SIGNATURE = re.compile(rb'(?im)^[\xef\xbb\xbf\xff\xfe\s"]{0,9}## *(JCAMP-?DX|XYPOINTS|XYDATA) *=')
_HEAD = 2**16
_OURS = "$RIMSWEEP"
_LAST_BITS = 1e-12
_MOST_PER_CENT = 101
"""The largest amplitude that is still read as per cent. Bruker's own shapes pass 100 a little."""
_MICROSECOND = {"s": 1e-6, "ms": 1e-3, "µs": 1.0, "ns": 1e3}
_LENGTH_ROUNDING = 1e-3


def _parsed(file: PulseFile) -> tuple[dict[str, str], Array]:
    """Parse a shape file into its `##` labels and its (amplitude, phase) pairs.

    The labels' names are in upper case, without spaces, dashes, slashes or underscores.
    """
    labels: dict[str, str] = {}
    values: list[float] = []
    label = ""
    for row, line in enumerate(read_text(file.path, file.reading.encoding).split("\n"), 1):
        line = line.partition("$$")[0].strip()
        if line.startswith("##"):
            name, _, value = line[2:].partition("=")
            label = re.sub(r"[\s_/-]", "", name).upper()
            if label == "XYPOINTS" and label in labels:
                raise InputError(f"{file.path} holds several shapes; save each in its own file")
            labels[label] = value.strip()
        elif label == "XYPOINTS" and line:
            pairs = [number(cell) for cell in re.split(r"[,;\s]+", line.strip(",;"))]
            if len(pairs) % 2 or np.isnan(pairs).any():
                raise InputError(
                    f"{file.path}, row {row}: {line[:40]!r} is no amplitude and phase; correct it"
                )
            values += pairs
    if not values:
        raise InputError(f"{file.path} is JCAMP, but has no ##XYPOINTS; save a pulse's shape")
    count, declared = len(values) // 2, labels.get("NPOINTS")
    if "END" not in labels or (declared and number(declared) != count):
        flaw = f"##NPOINTS= {declared}" if "END" in labels else "no ##END"
        raise InputError(f"{file.path} has {counted(count, 'point')} and {flaw}; restore the file")
    return labels, np.reshape(values, (-1, 2))


def _ours(file: PulseFile, labels: Mapping[str, str], name: str) -> float | None:
    """Return the number under one of rimsweep's private labels, or None if the file lacks it."""
    if (text := labels.get(_OURS + name)) is not None and not number(text) >= 0:
        raise InputError(
            f"{file.path}: its {name.lower()} {text[:40]!r} is no number from 0 up; correct it"
        )
    return None if text is None else number(text)


def _drive(file: PulseFile, labels: Mapping[str, str]) -> tuple[int, ...]:
    """Return the indices of the one or two controls that the shape drives.

    They come from `--columns`, else from rimsweep's label in the file, else from the system's only
    drive or control.
    """
    found = file.places()
    with suppress(ValueError, TypeError, RecursionError):
        if not file.reading.columns:
            found = file.places([*map(str, json.loads(labels.get(f"{_OURS}CONTROLS", "")))])
    if len(found) in (1, 2):
        return tuple(found)
    if not file.reading.columns and (len(file.drives) == 1 or len(file.controls) == 1):
        return file.drives[0] if file.drives else (0,)
    example = ",".join(file.called(file.drives[0]) if file.drives else file.controls[:2])
    raise InputError(
        f"{file.path} holds one drive; name its two controls among {listing(file.controls)}, "
        f"as in --columns {example}"
    )


def _peak(
    file: PulseFile, labels: Mapping[str, str], places: tuple[int, ...], largest: float
) -> tuple[float, str]:
    """Return the amplitude that the number 100 stands for, and a phrase that tells the user so.

    The peak comes from `--peak`, the file, or the drive's limit, in that order. If the `largest`
    amplitude is too large for per cent, the numbers are taken as they stand.
    """
    peaks = {"--peak": file.reading.peak, "the file": _ours(file, labels, "PEAK")}
    if largest > _MOST_PER_CENT:
        if any(peaks.values()):
            mend = ", or drop --peak if it is in hertz" if file.reading.peak else ""
            raise InputError(
                f"{file.path} has an amplitude of {largest:g}%; scale the shape to 100{mend}"
            )
        warn(
            f"{file.path} has an amplitude of {largest:g}, so it is not in per cent, and is taken "
            "in the system's own units. Spinach writes hertz, which need controls such as pi*X."
        )
        return 100, "with its amplitudes as they stand"
    peaks["the system"] = reach_of(file.drive_keys((places[0], places[-1])))
    is_spinach = "spinach" in labels.get("ORIGIN", "").lower()
    as_hertz = "Spinach writes hertz, which --peak 100 takes as they stand"
    for origin, peak in peaks.items():
        if peak and is_spinach and origin == "the system":
            warn(f"{file.path} is read in per cent of the drive's limit. {as_hertz}.")
        if peak:
            return peak, f"with 100% at {peak:.8g}, from {origin}"
    raise InputError(
        f"{file.path} is in per cent; give --peak, the amplitude at 100%"
        + (f". {as_hertz}" if is_spinach else "")
    )


def _length_notes(file: PulseFile, labels: Mapping[str, str]) -> list[str]:
    """Check the file's `##$SHAPE_LENGTH` against the duration, and return notes for the user.

    The length is in µs. The system names no unit of time, so s, ms, µs and ns are all tried.
    """
    if not (text := labels.get("$SHAPELENGTH", "")) or number(text) == 0:
        return []
    length = number(text)
    said = f"##$SHAPE_LENGTH of {length:.8g} µs" if length > 0 else f"##$SHAPE_LENGTH {text[:40]!r}"
    if not file.duration:
        if length > 0 and not file.reading.duration:
            raise InputError(
                f"{file.path} has a {said}, and the system names no unit of time; give it in the "
                f"system's own, as in --duration {length * 1e-6:.8g} for seconds"
            )
        return [f"Its {said} is not used."]
    for unit, factor in _MICROSECOND.items():
        if abs(length * factor / file.duration - 1) <= _LENGTH_ROUNDING:
            return [f"Its {said} is the duration, if times are in {unit}."]
    mend = "--duration" if file.system.has_time else "the system's `duration`"
    warn(
        f"{file.path}: its {said} is not the duration {file.duration:.8g} in s, ms, µs or ns. "
        f"The pulse is played over that duration; to play it as it was made, change {mend}."
    )
    return []


def is_shape(source: Source) -> bool:
    """Whether the file is text with the labels of JCAMP-DX near its start."""
    with source.file.path.open("rb") as opened:
        head = opened.read(_HEAD).replace(b"\0", b"").replace(b"\r", b"\n")
    return source.kind == "text" and bool(_SIGNATURE.search(head))


def read(source: Source) -> Pulses | None:
    """Read a Bruker shape as one pulse, or return None if the file is no such shape."""
    if not is_shape(source):
        return None
    file = source.file
    labels, points = _parsed(file)
    places = _drive(file, labels)
    peak, scale = _peak(file, labels, places, np.abs(points[:, 0]).max())
    drive = peak * points[:, 0] / 100 * np.exp(1j * np.radians(points[:, 1]))
    if len(places) == 1 and np.abs(drive.imag).max() > 1e-6 * np.abs(drive).max():
        raise InputError(f"{file.path} has other phases than 0° and 180°; they need two controls")
    amplitudes = np.zeros((1, len(drive), len(file.controls)))
    amplitudes[0][:, places] = np.column_stack([drive.real, drive.imag])[:, : len(places)]
    duration = None if file.reading.duration else _ours(file, labels, "DURATION")
    idle, lengths = _ours(file, labels, "IDLE") or 0.0, None
    if duration is not None and idle:
        amplitudes = np.pad(amplitudes, ((0, 0), (0, 1), (0, 0)))
        lengths = np.r_[np.full(len(drive), duration / len(drive)), idle][None]
    whole = np.array([(duration or 0) + idle])
    stated = [Stated(whole, _LAST_BITS * whole[0], "the file", lengths=lengths)] * (
        duration is not None
    )
    others = [name for place, name in enumerate(file.controls) if place not in places]
    note = (
        f"It is a Bruker shape of {' + i·'.join(file.called(places))}, {scale}."
        + f" It has nothing for {listing(others)}." * bool(others)
    )
    notes = [note, *([] if stated else _length_notes(file, labels))]
    options, pulse = frozenset({"peak", "degrees"}), labels.get(f"{_OURS}PULSE")
    return Pulses(file.path, amplitudes, stated, notes, options=options, part_of=pulse)


def shape_text(title: str, drive: Array, stated: Mapping[str, object]) -> str:
    """Return the text of a Bruker shape file that holds these amplitudes.

    `drive` is (slices, 1 or 2 controls). `stated` has the values of rimsweep's private labels,
    other than the peak.
    """
    values = drive @ np.array([1, 1j])[: drive.shape[1]]
    peak = float(np.abs(values).max()) or 1.0
    shares, phases = 100 * np.abs(values) / peak, np.degrees(np.angle(values)).round(10) % 360
    ranges = {
        "MINX": shares.min(),
        "MAXX": shares.max(),
        "MINY": phases.min(),
        "MAXY": phases.max(),
    }
    labels = {
        "TITLE": re.sub(r"[^ -~]|[$#]", "_", title)[:70],
        "JCAMP-DX": "5.00 Bruker JCAMP library",
        "DATA TYPE": "Shape Data",
        "ORIGIN": "rimsweep",
        "OWNER": "",
        **{name: f"{value:.6E}" for name, value in ranges.items()},
        "$SHAPE_EXMODE": "None",
        "$SHAPE_INTEGFAC": f"{abs(values.mean()) / peak:.6E}",
        "$SHAPE_MODE": 1,
        **{
            f"{_OURS}_{name}": json.dumps(value).replace("$", r"\u0024")
            for name, value in {"PEAK": peak, **stated}.items()
        },
        "NPOINTS": len(values),
        "XYPOINTS": "(XY..XY)",
    }
    lines = [f"##{name}= {value}".rstrip() for name, value in labels.items()]
    lines += [f"{share:.12E}, {phase:.12E}" for share, phase in zip(shares, phases, strict=True)]
    return "\n".join([*lines, "##END=", ""])
