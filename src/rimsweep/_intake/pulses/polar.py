"""Spotting unnamed columns that are read as a drive's x and y, but may be amplitude and phase."""

from collections.abc import Iterator

import numpy as np

from rimsweep._intake.notes import warn
from rimsweep._intake.pulses.drives import MOST_RADIANS
from rimsweep._intake.pulses.pulses import PulseFile
from rimsweep._intake.roles import Roles, columns_option
from rimsweep._intake.tables.cells import Array

_MOST_DEGREES = 360.001
_FEWEST_DEGREES = 45
"""The least that a column must reach to pass for a phase in degrees.

Smaller numbers pass only beside an amplitude that is constant, or too large to be an angle.
"""


def _phase_unit(amplitudes: Array, phases: Array, is_usual_order: bool) -> str | None:
    """Return `degrees` or `radians` if the two columns look like an amplitude and such a phase."""
    largest = np.abs(phases).max()
    if amplitudes.min() < 0 or not amplitudes.any() or largest > _MOST_DEGREES:
        return None
    is_constant = len(amplitudes) > 2 and np.ptp(amplitudes) == 0 < np.ptp(phases)
    is_unlike = is_constant or amplitudes.max() > _MOST_DEGREES
    if largest > MOST_RADIANS:
        return "degrees" if is_unlike or (is_usual_order and largest >= _FEWEST_DEGREES) else None
    return "radians" if is_unlike and is_usual_order and largest >= np.pi / 2 else None


def polar_option(
    file: PulseFile, roles: Roles, pairs: list[tuple[int, int]], are_degrees: bool
) -> str:
    """Return the options that read each pair of controls' columns as an amplitude and a phase."""
    words = [file.controls[role] if isinstance(role, int) else str(role) for role in roles.of]
    for pair in pairs:
        drive = f":{file.controls[pair[0]]}" if len(file.drives) > 1 else ""
        for place, kind in zip(pair, ("amplitude", "phase"), strict=True):
            words[roles.of.index(place)] = kind + drive
    return columns_option(words) + (" --degrees" if are_degrees else "")


def warn_if_polar(file: PulseFile, roles: Roles, amplitudes: Array) -> None:
    """Warn if a drive's unnamed columns look like an amplitude and a phase, as SIMPSON writes.

    `amplitudes` are (slices, controls). The fidelity cannot reveal this mistake: read as y, a phase
    is too weak to spoil a pulse of constant amplitude.
    """
    found = {}
    for drive in file.drives:
        for size, phase in (drive, drive[::-1]):
            if unit := _phase_unit(amplitudes[:, size], amplitudes[:, phase], size == drive[0]):
                found[drive] = (size, phase), unit
                break
    if not found:
        return
    unit = min(unit for _, unit in found.values())
    pairs = [found.get(drive, (drive,))[0] for drive in file.drives]
    warn(
        f"{file.path} has no names, and its columns are taken for the controls themselves, which "
        f"{polar_option(file, roles, [], False)} would confirm; if they are amplitude and phase in "
        f"{unit}, give {polar_option(file, roles, pairs, unit == 'degrees')}."
    )


def polar_readings(file: PulseFile, roles: Roles, amplitudes: Array) -> Iterator[tuple[str, Array]]:
    """Yield the pulses that result if each drive's x and y are really its amplitude and phase.

    There is one reading in degrees and one in radians, each after the options that select it.
    """
    for are_degrees in (True, False) if file.drives else ():
        read = amplitudes.copy()
        for x, y in file.drives:
            phases = np.radians(read[..., y]) if are_degrees else read[..., y]
            read[..., x], read[..., y] = read[..., x] * [np.cos(phases), np.sin(phases)]
        yield polar_option(file, roles, file.drives, are_degrees), read
