"""Converting a pulse's samples, joined by straight lines, into slices of constant amplitude.

This serves `--times samples`. The numerical method is in `_systems.pulsed.pulses.ramps`.
"""

from dataclasses import replace

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.pulses.pulses import Pulses
from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.definition.canonical import MAX_OWN_SLICES
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.pulses.ramps import intervals_needed, steps_along


def _spacing(pulses: Pulses) -> Array:
    """Return the time from each sample to the next, as (pulses, samples − 1)."""
    count = pulses.amplitudes.shape[1] - 1
    even = (pulses.durations[:, None] / count).repeat(count, axis=1)
    return even if pulses.lengths is None else pulses.lengths


def as_steps(pulses: Pulses, system: Pulsed, most_numbers: int) -> Pulses:
    """Replace the straight lines between samples by short constant steps with the same effect.

    An error is raised if a pulse would need more than `most_numbers` amplitudes, or too many steps.
    """
    samples = pulses.amplitudes
    counts = intervals_needed(
        system.dynamics_for(samples), samples, _spacing(pulses), pulses.durations
    )
    if not 2 * counts.sum() <= (most := min(MAX_OWN_SLICES, most_numbers // samples.shape[2])):
        raise InputError(
            f"{pulses.path}: joined by straight lines, its samples need {2 * counts.sum():,.0f} "
            f"steps, over the limit of {most:,}; use a rotating frame, or fewer samples or pulses"
        )
    amplitudes, line = steps_along(samples, counts.astype(int))
    lengths = None if pulses.lengths is None else (pulses.lengths / (2 * counts))[:, line]
    note = f"Its {samples.shape[1]:,} samples are joined by straight lines, and held as steps."
    # What the file said of its rows does not hold of these steps.
    steps = replace(pulses, amplitudes=amplitudes, lengths=lengths, stated=[], other_readings={})
    return replace(steps, notes=[*pulses.notes, note])


def as_held(pulses: Pulses) -> Pulses:
    """Return the pulses with each sample held constant for as long as it is the nearest one.

    That keeps the extreme values, for checking against the system's limits.
    """
    halves = np.pad(_spacing(pulses), ((0, 0), (1, 1))) / 2
    return replace(pulses, lengths=halves[:, :-1] + halves[:, 1:])
