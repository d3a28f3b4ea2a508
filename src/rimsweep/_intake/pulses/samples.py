"""Samples that are joined by straight lines, as constant steps that act alike.

Each short interval of a line becomes two steps with its area and first moment, which is the
commutator-free Magnus step of fourth order. They hold the line's values at 1/6 and 5/6 of the
interval, so they never pass a limit that the samples keep. How short follows from a bound on the
error, which needs no kernel, and which also holds under noise and behind a filter.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._intake.pulses.pulses import Pulses
from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.definition.canonical import MAX_OWN_SLICES
from rimsweep._systems.pulsed.model import Pulsed

_TOLERANCE = 5e-7
"""Of the propagator. A fidelity errs by twice that at the most."""
_NOISE_TURN = 2 * np.pi
"""Noise that turns a state by more than this during the pulse leaves no fidelity to get right."""


def _spacing(pulses: Pulses) -> Array:
    count = pulses.amplitudes.shape[1] - 1
    even = (pulses.durations[:, None] / count).repeat(count, axis=1)
    return even if pulses.lengths is None else pulses.lengths


def _intervals(pulses: Pulses, system: Pulsed) -> NDArray[Any]:
    """How many to cut each line into, alike for all the pulses, and all about equally long.

    For H = A + t·B, an interval h errs by h⁵·([A, [A, [A, B]]]/2880 + [B, [A, B]]/720), and a
    commutator with A grows a norm by no more than the spread of A's eigenvalues.
    """
    dynamics, spacing = system.dynamics, _spacing(pulses)
    spreads, controls = np.ptp(np.linalg.eigvalsh(dynamics.terms), axis=1), dynamics.controls
    decays = 2 * np.linalg.norm(dynamics.jumps, axis=(1, 2)) ** 2
    steady = np.r_[spreads, decays][controls:] @ np.abs(dynamics.strengths[controls:])
    largest = (np.abs(pulses.amplitudes) @ spreads[:controls]).max(axis=1)
    turns = ((steady + largest) * pulses.durations + _NOISE_TURN)[:, None]
    shares = spacing / np.maximum(pulses.durations[:, None], 1e-300)
    rises = np.abs(np.diff(pulses.amplitudes, axis=1)) @ spreads[:controls] / 2 * spacing
    # With intervals of a share s of the duration, the whole error is s⁴ times this.
    rises = np.divide(rises, shares, out=np.zeros_like(rises), where=shares > 0)
    errors = turns**3 * rises / 2880 + turns * rises**2 / np.maximum(shares, 1e-300) / 360
    density = (errors.sum(axis=1).max() / _TOLERANCE) ** 0.25
    return np.maximum(np.ceil(shares.max(axis=0) * density), 1)


def as_steps(pulses: Pulses, system: Pulsed, most_numbers: int) -> Pulses:
    """A pulse may take `most_numbers`."""
    counts, samples = _intervals(pulses, system), pulses.amplitudes
    if not 2 * counts.sum() <= (most := min(MAX_OWN_SLICES, most_numbers // samples.shape[2])):
        raise InputError(
            f"{pulses.path}: joined by straight lines, its samples need {2 * counts.sum():,.0f} "
            f"steps, over the limit of {most:,}; use a rotating frame, or fewer samples or pulses"
        )
    counts = counts.astype(int)
    line = np.arange(len(counts)).repeat(2 * counts)
    halves = np.arange(len(line)) - (2 * (np.cumsum(counts) - counts))[line]
    along = (halves // 2 + np.where(halves % 2, 5 / 6, 1 / 6)) / counts[line]
    amplitudes = samples[:, line] + along[:, None] * np.diff(samples, axis=1)[:, line]
    lengths = None if pulses.lengths is None else (pulses.lengths / (2 * counts))[:, line]
    note = f"Its {samples.shape[1]:,} samples are joined by straight lines, and held as steps."
    # What the file said of its rows does not hold of these steps.
    steps = replace(pulses, amplitudes=amplitudes, lengths=lengths, stated=[], other_readings={})
    return replace(steps, notes=[*pulses.notes, note])


def as_held(pulses: Pulses) -> Pulses:
    """Each sample lasts as long as it is the nearest. That keeps the extremes, for the limits."""
    halves = np.pad(_spacing(pulses), ((0, 0), (1, 1))) / 2
    return replace(pulses, lengths=halves[:, :-1] + halves[:, 1:])
