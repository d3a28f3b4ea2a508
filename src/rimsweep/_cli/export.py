"""The verb `rimsweep export`, which writes one pulse as a signal generator plays it."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

from rimsweep._cli.options import check_writable, reading_options
from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._intake.controllers import Outside, first_choice, read_controllers
from rimsweep._intake.notes import counted, listing, warn
from rimsweep._outgoing.openpulse import as_openpulse
from rimsweep._outgoing.played import Played, number_of
from rimsweep._outgoing.scale import full_scales, in_generator_units
from rimsweep._report.numbers import figure
from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.controllers import read_set
from rimsweep._storage.tables import write_table

_LAST_DIGIT, _ROUNDING = 1e-10, 1e-12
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


def _tick(options: Namespace) -> float | None:
    """Return the time of one sample, if an option gives it."""
    if options.rate is not None and options.sample_time is not None:
        raise InputError("--rate and --sample-time say the same; drop one of them")
    if options.rate is not None:
        return 1 / number_of("--rate", options.rate, "2.4, for 2.4 GS/s if times are in ns")
    if options.sample_time is not None:
        return number_of("--sample-time", options.sample_time, "0.5 or 1/2.4")
    return None


def _check_options(options: Namespace) -> None:
    if options.drive is not None and options.format != "bruker":
        raise InputError("--drive is for --format bruker, as the others hold all controls; drop it")
    if options.full_scale and options.format == "bruker":
        raise InputError("a Bruker shape is in per cent of its own peak; drop --full-scale")
    if options.granularity is not None and options.granularity < 1:
        raise InputError(f"--granularity is a number of samples from 1, got {options.granularity}")
    if options.sigma is not None and not 0 <= options.sigma <= 100:
        raise InputError(f"--sigma must be from 0 to 100, got {options.sigma:g}")


def _sigma(options: Namespace, found: Outside) -> float:
    """Return the σ of the RIM: the option's, the system's, that of the pulse's search, or 0."""
    known = options.sigma, found.point.problem.sigma, found.point.sigma_train
    if (sigma := next((own for own in known if own is not None), None)) is None and options.polish:
        raise InputError(
            "--polish needs the noise level that it keeps the pulse good at; give --sigma"
        )
    return sigma or 0.0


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
    is_ranked = stored is not None and np.isfinite(stored.objective).all()
    why = "that its search ranked first" if is_ranked else "of the highest noiseless fidelity"
    place = first_choice(path, found)
    among = f", the one {why} among {len(numbers):,}," if len(numbers) > 1 else ""
    return place, f"Controller {numbers[place]}{among}"


def _clocked(pulse: Played, tick: float | None, options: Namespace) -> Played:
    """Return the pulse on the generator's clock, or as it is if the options name none."""
    if options.granularity is None and not options.polish:
        return pulse if tick is None else pulse.on_clock(tick)
    if tick is None and not np.allclose(pulse.lengths, pulse.lengths[0], _LAST_DIGIT, 0):
        raise InputError("the pulse's slices are not equal, so it has no clock; give --rate")
    return pulse.in_blocks(tick or float(pulse.lengths[0]), options.granularity or 1)


def _judged(
    original: Played, clocked: Played, sigma: float, options: Namespace
) -> tuple[Played, list[str]]:
    """Polish a clocked pulse if that is asked for, and return it with the lines on its RIM."""
    from rimsweep._outgoing.polish import polished, rim_of

    before, after = rim_of(original, sigma), rim_of(clocked, sigma)
    tick = f"On a clock of {clocked.lengths[0]:g}, the fidelity is {clocked.fidelity:.10f}."
    lines = [tick, f"Its RIM at σ = {sigma:g} goes from {figure(before)} to {figure(after)}."]
    if options.polish:
        budget = number_of("--budget", options.budget, "3e4")
        after = rim_of(clocked := polished(clocked, original, sigma, budget), sigma)
        lines.append(
            f"Polished, the fidelity is {clocked.fidelity:.10f}, and the RIM {figure(after)}."
        )
    if after > 2 * before + _ROUNDING:
        mend = "raise --budget or --rate" if options.polish else "--polish descends again on it"
        warn(f"the clock more than doubles the pulse's RIM; {mend}.")
    if clocked.system != original.system:
        lines.append(
            f"It now outlasts the system; score it with --set duration={clocked.lengths.sum():.12g}"
        )
    return clocked, lines


def _write(pulse: Played, options: Namespace) -> str:
    """Write the file, and return the line that says so."""
    out, lengths, rest = options.out, pulse.lengths, ""
    verb = "Replaced" if out.exists() else "Wrote"
    if options.format == "csv":
        waveform = pulse.system.waveform(pulse.point)
        write_table(out, [pd.DataFrame(waveform)])
        lengths, rest = waveform["dt"], " The last of them is the rest." if pulse.idle else ""
    elif options.format == "bruker":
        write_bytes(out, pulse.as_bruker(out.name, options.drive).encode())
    else:
        write_bytes(out, as_openpulse(pulse).encode())
    return f"{verb} {out}: {counted(len(lengths), 'slice')} that last {lengths.sum():.10g}.{rest}"


def main(options: Namespace) -> None:
    path, reading, tick = options.file, reading_options(options), _tick(options)
    _check_out(options)
    _check_options(options)
    if format_of(path) == "hdf5" and not read_set(path).point.problem.traits.has_waveform:
        raise InputError(_ONLY_PULSES)
    if format_of(path) != "hdf5" and reading.system is None:
        raise InputError(f"{path} is no rimsweep set; give the --system of its pulses")
    [found] = read_controllers(path, reading)
    place, name = _chosen(path, found, options.controller)
    original, sigma = Played.of(found.point.problem, found.points[place]), _sigma(options, found)
    scales, pulse = full_scales(original, options.full_scale), _clocked(original, tick, options)
    in_generator_units(pulse, scales, options.negate)  # refuses wrong ones before any polish
    lines = [f"{name} has the fidelity {original.fidelity:.10f}."]
    if pulse is not original:
        pulse, more = _judged(original, pulse, sigma, options)
        lines += more
    if options.format != "csv":
        before, pulse = pulse.fidelity, pulse.on_equal_slices()
        if abs(pulse.fidelity - before) > _LAST_DIGIT:
            lines.append(f"On equal slices, the fidelity is {pulse.fidelity:.10f}.")
    print(*lines, _write(in_generator_units(pulse, scales, options.negate), options), sep="\n")
