"""A pulse's duration: from its file's times, from `--duration`, or from its system."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.model import Pulsed

_log = logging.getLogger(__name__)

_SIX_DIGITS = 5e-6
"""The relative rounding of `%g`, with which qutip-qtrl writes."""
_MOST_DECIMALS = 9
_COARSEST_TIME, _COARSEST_LENGTH = 1 / 20, 1 / 200
"""A last decimal worth over this share of a slice, or of a length, is meant and not rounded."""


class Stated(NamedTuple):
    """Durations, one for all pulses or one for each, that are right to within `slack`.

    Those that the user has `given` are used, wherever a file's own agree with them. Where the
    same numbers are often meant `otherwise`, that has the duration then, and what to do about it.
    """

    durations: Array
    slack: float
    source: str
    is_given: bool = False
    otherwise: tuple[float, str] | None = None


def _rounding(values: Array, coarsest: float) -> float:
    """How far each value may be from the number that was meant."""
    exact = (d for d in range(_MOST_DECIMALS) if np.allclose(values.round(d), values, 1e-12, 0))
    unit = 10.0 ** -next(exact, np.inf)
    return max(_SIX_DIGITS * np.abs(values).max(), unit / 2 if unit <= coarsest else 0)


def of_durations(durations: Array, source: str) -> Stated:
    return Stated(durations, _rounding(durations, _COARSEST_LENGTH * durations.min()), source)


def of_times(times: Array, slices: int, source: str) -> Stated | None:
    """From the slices' starts, middles, ends or edges; None unless they rise in equal steps."""
    if len(times) < 2:
        return None
    step = (times[-1] - times[0]) / (len(times) - 1)
    slack = 2 * _rounding(times, _COARSEST_TIME * step)
    misses = np.abs(times - np.linspace(times[0], times[-1], len(times)))
    if step <= 0 or not misses.max() <= slack:
        return None
    return Stated(np.array([step * slices]), slack * slices / (len(times) - 1), source)


def _as_samples(times: Array, skipping: str) -> tuple[float, str]:
    return times[-1], (
        f"if the times run from 0 to the end, as linspace makes them, give {skipping} --duration "
        f"{times[-1]:.8g} to spread the slices over that (--times samples, to join them by "
        "straight lines, is not yet available)"
    )


def stated_by(
    path: Path, kind: str, values: Array, slices: int, source: str, option: Callable[[str], str]
) -> Stated | None:
    """What one pulse's `time`, `dt` or `duration` says, given once or for each slice.

    `option` gives the `--columns` that makes these values something else.
    """
    if kind == "time":
        if len(values) == 1:  # a single slice, which starts at 0 or ends at its duration
            return of_durations(values, source) if values[0] else None
        if found := of_times(values, slices, source):
            may_be_samples = len(values) == slices and values[0] == 0
            return (
                found._replace(otherwise=_as_samples(values, option("skip")))
                if may_be_samples
                else found
            )
        raise InputError(
            f"{path}: {source} does not rise in equal steps, and a system's slices are equally "
            "long; resample the pulse, or correct the roles with --columns"
        )
    stated = of_durations(values[:1], source)
    if not np.ptp(values) <= 2 * stated.slack:
        raise InputError(
            f"{path}: {source} runs from {values.min():g} to {values.max():g}, and a system's "
            "slices are equally long; resample the pulse, or correct the roles with --columns"
        )
    if kind == "duration" and len(values) > 1:
        mend = f"if that is each slice's, give {option('dt')}"
        return stated._replace(otherwise=(values[0] * slices, mend))
    count = slices if kind == "dt" else 1
    return Stated(stated.durations * count, stated.slack * count, source)


def disagreement(one: Stated, other: Stated) -> tuple[float, float] | None:
    """The first pair of durations that differ by more than rounding."""
    first, second = np.broadcast_arrays(one.durations, other.durations)
    for at in np.flatnonzero(np.abs(first - second) > one.slack + other.slack)[:1]:
        return first[at], second[at]
    return None


def fixed_duration(system: Pulsed) -> Stated | None:
    return None if system.has_time else Stated(np.array([system.keys["duration"]]), 0, "the system")


def settled(path: Path, system: Pulsed, claims: list[Stated]) -> Stated:
    """The most exact of the claims, which must agree with each other and with the system."""
    for claim in claims:
        for value in claim.durations[~(claim.durations >= 0) | np.isinf(claim.durations)][:1]:
            raise InputError(f"{path}: {claim.source} gives the duration {value:g}; correct it")
    fixed = fixed_duration(system)
    if not claims and not fixed:
        raise InputError(
            f"{path} has no times, and the duration of {system.label.title!r} is free; "
            "give --duration"
        )
    best = fixed or min(claims, key=lambda claim: (not claim.is_given, claim.slack))
    for claim in claims:
        if pair := disagreement(claim, best):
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
        _log.warning(
            "%s: %s gives a duration of %.8g, which --duration would confirm; %s.",
            *(path, best.source, best.durations[0], best.otherwise[1]),
        )
    return best
