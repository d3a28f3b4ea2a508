"""Working out a pulse's duration from its file's times, from `--duration`, or from its system."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import warn
from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.model import Pulsed

_SIX_DIGITS = 5e-6
"""The relative rounding error of the format `%g`, with which qutip-qtrl writes."""
_MOST_DECIMALS = 9
COARSEST_TIME, _COARSEST_LENGTH = 1 / 20, 1 / 200
"""The coarsest rounding that is assumed of a file's times, and of its lengths.

A time's last decimal may be worth the first share of a slice, and a length's the second share of
that length. A number with a coarser last decimal is taken to be meant, and not rounded.
"""


class Stated(NamedTuple):
    """What one `source`, such as a column or an option, says that the pulses' durations are.

    `durations` has one for all pulses or one for each, and they are right to within `slack`.
    `is_given` marks those of `--duration`, which are used wherever a file's own agree with them.
    Where the same numbers are often meant another way, `otherwise` has the duration in that case,
    and advice for the user.

    `by_slice` marks times that were stated slice by slice, which also give the `lengths` (1 or n,
    slices) of unequal slices. `has_starts` marks lengths that stand beside each slice's start,
    counted from 0.
    """

    durations: Array
    slack: float
    source: str
    is_given: bool = False
    otherwise: tuple[float, str] | None = None
    by_slice: bool = False
    lengths: Array | None = None
    has_starts: bool = False

    def disagreement(self, other: "Stated") -> tuple[float, float] | None:
        """Return the first pair of durations, ours and the other's, that differ beyond rounding."""
        first, second = np.broadcast_arrays(self.durations, other.durations)
        if len(differing := np.flatnonzero(np.abs(first - second) > self.slack + other.slack)):
            at = differing[0]
            return first[at], second[at]
        return None

    def fits(self, system: Pulsed) -> bool:
        """Whether the duration agrees with the system's fixed one, or lies in its free range."""
        if fixed := _fixed(system):
            return not self.disagreement(fixed)
        shortest, longest = system.keys["duration"]
        return shortest <= self.durations[0] <= longest


def rounding(values: Array, coarsest: float) -> float:
    """Estimate the largest error that rounding in a file may have left in these values.

    That is half their last decimal, unless it is worth more than `coarsest`, and at least the error
    of six significant digits.
    """
    exact = (d for d in range(_MOST_DECIMALS) if np.allclose(values.round(d), values, 1e-12, 0))
    unit = 10.0 ** -next(exact, np.inf)
    return max(_SIX_DIGITS * np.abs(values).max(), unit / 2 if unit <= coarsest else 0)


def of_durations(durations: Array, source: str) -> Stated:
    """Return whole pulses' durations as a `Stated`, with the slack that their rounding needs."""
    return Stated(durations, rounding(durations, _COARSEST_LENGTH * durations.min()), source)


def of_times(times: Array, slices: int, source: str) -> Stated | None:
    """Return the duration that evenly spaced times imply, or None unless they rise in equal steps.

    The times may be the slices' starts, middles, ends or edges.
    """
    if len(times) < 2:
        return None
    step = (times[-1] - times[0]) / (len(times) - 1)
    slack = 2 * rounding(times, COARSEST_TIME * step)
    misses = np.abs(times - np.linspace(times[0], times[-1], len(times)))
    if step <= 0 or not misses.max() <= slack:
        return None
    whole = slack * slices / (len(times) - 1)
    return Stated(np.array([step * slices]), whole, source, by_slice=True)


def of_edges(edges: Array, source: str) -> Stated:
    """Return the duration, and any unequal lengths, of the slices between these edges.

    The edges must not decrease.
    """
    lengths = np.diff(edges)
    slack = 2 * rounding(edges, COARSEST_TIME * lengths.mean())
    unequal = Stated(edges[-1:] - edges[0], slack, source, by_slice=True, lengths=lengths[None])
    return of_times(edges, len(lengths), source) or unequal


def of_lengths(path: Path, lengths: Array, source: str) -> Stated:
    """Return the durations that slices of these lengths add up to, keeping any unequal lengths.

    `lengths` is (1 or n, slices).
    """
    if len(invalid := lengths[~(lengths >= 0)]):
        length = invalid[0]
        raise InputError(f"{path}: {source} gives a slice the length {length:g}; correct it")
    first, count = of_durations(lengths[:, 0], source), lengths.shape[1]
    if np.ptp(lengths, axis=1).max() <= 2 * first.slack:
        return Stated(first.durations * count, first.slack * count, source, by_slice=True)
    slack = count * rounding(lengths, _COARSEST_LENGTH * lengths.mean())
    return Stated(lengths.sum(axis=1), slack, source, by_slice=True, lengths=lengths)


def _fixed(system: Pulsed) -> Stated | None:
    """Return the system's fixed duration, or None if it is free."""
    return None if system.has_time else Stated(np.array([system.keys["duration"]]), 0, "the system")


def settled(path: Path, system: Pulsed, claims: list[Stated]) -> Stated:
    """Choose the durations to use, after checking that all `claims` and the system agree.

    The system's fixed duration comes first, then `--duration`, and then the most exact claim.
    """
    for claim in claims:
        if len(invalid := claim.durations[~(claim.durations >= 0) | np.isinf(claim.durations)]):
            value = invalid[0]
            raise InputError(f"{path}: {claim.source} gives the duration {value:g}; correct it")
    fixed = _fixed(system)
    if not claims and not fixed:
        raise InputError(
            f"{path} has no times, and the duration of {system.label.title!r} is free; "
            "give --duration"
        )
    best = fixed or min(claims, key=lambda claim: (not claim.is_given, claim.slack))
    for claim in claims:
        if pair := claim.disagreement(best):
            mend = "set the system's `duration` to match, or free it with [shortest, longest]"
            mend = mend if fixed else "correct one, or leave it out"
            for one, other in ((claim, pair[1]), (best, pair[0])):
                if one.otherwise and np.isclose(one.otherwise[0], other, _COARSEST_LENGTH, 0):
                    mend = one.otherwise[1]
            raise InputError(
                f"{path}: {claim.source} gives a duration of {pair[0]:.8g}, and {best.source} "
                f"{pair[1]:.8g}; {mend}"
            )
    if len(claims) == 1 and best.otherwise:
        warn(
            f"{path}: {best.source} gives a duration of {best.durations[0]:.8g}, which --duration "
            f"would confirm; {best.otherwise[1]}."
        )
    return best
