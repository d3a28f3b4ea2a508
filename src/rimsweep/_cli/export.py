"""The verb `rimsweep export`, which writes one pulse as a signal generator plays it."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from rimsweep._cli.options import check_writable, reading_options
from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._intake.controllers import Outside, read_controllers
from rimsweep._intake.notes import counted, listing
from rimsweep._outgoing.played import Played, worked_out
from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.controllers import read_set
from rimsweep._storage.tables import write_table

_LAST_DIGIT = 1e-10
_ONLY_PULSES = (
    "export writes pulses; a chain's or a ring's controllers are in the tables of `score`"
)


def _check_out(options: Namespace) -> None:
    out = options.out
    check_writable(out, folder=False)
    is_input = out.resolve() in [path.resolve() for path in (options.file, options.system) if path]
    if is_input or out.suffix.lower() in (".h5", ".hdf5", ".yaml", ".yml"):
        raise InputError(
            f"the pulse could replace a set, a system or its input, {out}; change --out"
        )


def _sample_time(text: str) -> float:
    try:
        return float(worked_out(text))
    except ValueError:
        raise InputError(
            f"--sample-time must be a number such as 0.5 or 1/2.4, got {text[:40]!r}"
        ) from None


def _chosen(path: Path, found: Outside, number: int | None) -> tuple[int, str]:
    """Return the index of the pulse to export, and the words that name it on the screen.

    Without a `number`, it is a search's first, which is its best, or else the one of the highest
    noiseless fidelity.
    """
    stored = read_set(path).controllers if format_of(path) == "hdf5" else None
    numbers = list(range(len(found.points))) if stored is None else stored.rows.tolist()
    if number is not None:
        if number not in numbers:
            raise InputError(f"{path} has no controller {number}; its own are {listing(numbers)}")
        return numbers.index(number), f"Controller {number}"
    if stored is not None and np.isfinite(stored.objective).all():
        place, why = 0, "that its search ranked first"
    else:
        place, why = int(found.fidelity.argmax()), "of the highest noiseless fidelity"
    among = f", the one {why} among {len(numbers):,}," if len(numbers) > 1 else ""
    return place, f"Controller {numbers[place]}{among}"


def main(options: Namespace) -> None:
    path, out, reading = options.file, options.out, reading_options(options)
    _check_out(options)
    tick = None if options.sample_time is None else _sample_time(options.sample_time)
    if options.drive is not None and options.format != "bruker":
        raise InputError("--drive is for --format bruker, as a table holds all controls; drop it")
    if format_of(path) == "hdf5" and not read_set(path).point.problem.traits.has_waveform:
        raise InputError(_ONLY_PULSES)
    if format_of(path) != "hdf5" and reading.system is None:
        raise InputError(f"{path} is no rimsweep set; give the --system of its pulses")
    [found] = read_controllers(path, reading)
    place, name = _chosen(path, found, options.controller)
    pulse = Played.of(found.point.problem, found.points[place])
    lines = [f"{name} has the fidelity {pulse.fidelity:.10f}."]
    if tick is not None:
        pulse = pulse.on_clock(tick)
        lines.append(f"On a clock of {tick:g}, the fidelity is {pulse.fidelity:.10f}.")
    verb = "Replaced" if out.exists() else "Wrote"
    if options.format == "bruker":
        before, pulse = pulse.fidelity, pulse.on_equal_slices()
        if abs(pulse.fidelity - before) > _LAST_DIGIT:
            lines.append(f"On equal slices, the fidelity is {pulse.fidelity:.10f}.")
        write_bytes(out, pulse.as_bruker(out.name, options.drive).encode())
        lengths, rest = pulse.lengths, ""
    else:
        waveform = pulse.system.waveform(pulse.point)
        write_table(out, [pd.DataFrame(waveform)])
        lengths, rest = waveform["dt"], " The last of them is the rest." if pulse.idle else ""
    slices = counted(len(lengths), "slice")
    print(*lines, f"{verb} {out}: {slices} that last {lengths.sum():.10g}.{rest}", sep="\n")
