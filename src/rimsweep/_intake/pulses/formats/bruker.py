"""Bruker's JCAMP-DX shapes: one drive on equal slices, in per cent of a peak and in degrees.

The format has no place for the duration or the peak, so ours have them under private labels.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import counted, listing
from rimsweep._intake.pulses.durations import Stated
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._intake.pulses.sheet import Source
from rimsweep._intake.tables.cells import Array, number
from rimsweep._systems.pulsed.instrument import reach_of
from rimsweep._text import read_text

_SIGNATURE = re.compile(rb'(?im)^[\xef\xbb\xbf\xff\xfe\s"]{0,9}## *(JCAMP-?DX|XYPOINTS|XYDATA) *=')
_HEAD = 2**16
_OURS = "$RIMSWEEP"
_LAST_BITS = 1e-12


def _parsed(file: PulseFile) -> tuple[dict[str, str], Array]:
    """The labels, whose spaces, dashes and underscores don't count, and the pairs of numbers."""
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
    if (text := labels.get(_OURS + name)) is not None and not number(text) >= 0:
        raise InputError(
            f"{file.path}: its {name.lower()} {text[:40]!r} is no number from 0 up; correct it"
        )
    return None if text is None else number(text)


def _drive(file: PulseFile, labels: Mapping[str, str]) -> tuple[int, ...]:
    """By `--columns`, by the file's own word, or as the only one."""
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


def read(source: Source) -> Pulses | None:
    file = source.file
    with file.path.open("rb") as opened:
        if source.kind != "text" or not _SIGNATURE.search(
            opened.read(_HEAD).replace(b"\0", b"").replace(b"\r", b"\n")
        ):
            return None
    labels, points = _parsed(file)
    if (largest := np.abs(points[:, 0]).max()) > 100.001:
        raise InputError(f"{file.path} has an amplitude of {largest:g}%; scale the shape to 100")
    places = _drive(file, labels)
    reach = reach_of(file.drive_keys((places[0], places[-1])))
    peaks = {
        "--peak": file.reading.peak,
        "the file": _ours(file, labels, "PEAK"),
        "the system": reach,
    }
    if not (origin := next((name for name, peak in peaks.items() if peak), None)):
        raise InputError(f"{file.path} is in per cent; give --peak, the amplitude at 100%")
    drive = (peaks[origin] or 0) * points[:, 0] / 100 * np.exp(1j * np.radians(points[:, 1]))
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
        f"It is a Bruker shape of {' + i·'.join(file.called(places))}, with 100% at "
        f"{peaks[origin]:.8g}, from {origin}."
        + f" It has nothing for {listing(others)}."
        * bool(others)
    )
    options, pulse = frozenset({"peak", "degrees"}), labels.get(f"{_OURS}PULSE")
    return Pulses(file.path, amplitudes, stated, [note], options=options, part_of=pulse)


def shape_text(title: str, drive: Array, stated: Mapping[str, object]) -> str:
    """`drive` is (points, 1 or 2), and `stated` has our own labels, other than the peak."""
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
