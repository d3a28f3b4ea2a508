"""Checks for pulses that cannot be simulated, or that their system's instrument cannot play."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.definition.instrument import shapes_of
from rimsweep._systems.pulsed.definition.limits import MAX_PHASE
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.notation.keys import entries_of
from rimsweep._systems.pulsed.pulses.playable import basis_of

_ROUNDING = 1e-5
"""The share of its range by which a value may pass a bound, to allow for rounding to six digits."""
_OFF_SHAPE = 0.01
"""The largest relative difference allowed between a pulse and its fit by the system's shape.

Some is allowed because a pulse on other slices only samples the shape.
"""

_Case = tuple[str, NDArray[np.bool_], str]
"""The check of one limit: its kind, which pulses break it, and words for the worst value."""


def flaw(
    system: Pulsed, amplitudes: Array, durations: Array, lengths: Array | None = None
) -> str | None:
    """Return the reason why these pulses cannot be simulated, or None if they can.

    `amplitudes` are (n, slices, controls). They must be finite, and ‖H‖·duration must be small
    enough for a fidelity to mean anything.
    """
    if len(not_finite := np.argwhere(~np.isfinite(amplitudes))):
        pulse, at, control = not_finite[0]
        return (
            f"pulse {pulse} has {amplitudes[pulse, at, control]} in slice {at} of "
            f"{list(system.keys['controls'])[control]!r}, counted from 0; give finite amplitudes"
        )
    if system.nonlinear.any() and (cause := system.not_finite(amplitudes, durations, lengths)):
        return f"{cause} in a pulse; keep its amplitudes within the bounds, and check their units"
    dynamics = system.dynamics_for(amplitudes)
    norms = np.linalg.norm(dynamics.terms, 2, axis=(1, 2))
    driven, static = norms[: dynamics.controls], norms[dynamics.controls :]
    steady = static @ dynamics.strengths[dynamics.controls : len(norms)]
    steady += np.linalg.norm(dynamics.jumps, axis=(1, 2)) ** 2 @ dynamics.strengths[len(norms) :]
    with np.errstate(over="ignore", invalid="ignore"):
        rates = steady + np.abs(amplitudes) @ driven
        phases = rates.max(axis=1) * durations if lengths is None else (rates * lengths).sum(axis=1)
    if len(too_large := np.flatnonzero(~(phases <= MAX_PHASE))):
        pulse = too_large[0]
        return (
            f"‖H‖·duration can reach {phases[pulse]:.2g} in pulse {pulse}, over the limit of "
            f"{MAX_PHASE:.0e}; check that amplitudes and times have the system's units"
        )
    return None


def _beyond_limits(system: Pulsed, points: Array) -> Iterator[_Case]:
    """Check pulses against each control's bounds, each drive's limit and the duration's range."""
    keys, (amplitudes, lengths) = system.keys, system.layout.steps(points)
    played = np.where(lengths[..., None] > 0, amplitudes, np.nan)
    of = dict(zip(keys["controls"], np.moveaxis(played, 2, 0), strict=True))
    ranges: list[tuple[str, str, Array, float, float, str]] = [
        ("bounds", repr(name), of[name], low, high, f"[{low:g}, {high:g}]")
        for name, (low, high) in (keys["bounds"] or {}).items()
    ]
    for drive in keys.get("drives", []):
        x, y = drive["controls"]
        name, sizes = f"|{x} + i·{y}|", np.hypot(of[x], of[y])
        if fixed := drive.get("amplitude"):
            ranges.append(("drives", name, sizes, fixed, fixed, f"a fixed amplitude of {fixed:g}"))
        elif most := drive.get("max"):
            ranges.append(("drives", name, sizes, 0, most, f"a max of {most:g}"))
    if system.has_time:
        durations, (low, high) = system.split(points)[1][:, None], keys["duration"]
        ranges.append(("bounds", "the duration", durations, low, high, f"[{low:g}, {high:g}]"))
    for kind, name, values, low, high, limit in ranges:
        beyond = np.fmax(
            np.maximum(low - values, values - high) - _ROUNDING * (high - low or high), 0
        )
        worst = f"{name} reaches {values.flat[beyond.argmax()]:g}, for {limit}"
        yield kind, beyond.max(axis=1) > 0, worst


def _off_shape(system: Pulsed, points: Array) -> Iterator[_Case]:
    """Check which pulses cannot be built from the smooth functions of the system's `shape`.

    The measure is the root mean square of what the best fit leaves over, relative to the pulse's.
    """
    keys, shapes, names = system.keys, shapes_of(system.keys), list(system.keys["controls"])
    amplitudes = system.split(system.layout.on_equal_slices(points))[0]

    def nearest(values: Array, control: str, is_pinned: bool) -> Array:
        basis = basis_of(shapes[control], keys["slices"], is_pinned)
        return basis @ (np.linalg.pinv(basis) @ values)

    fitted = amplitudes.copy()
    for name in shapes:
        place = [names.index(name)]
        fitted[..., place] = nearest(amplitudes[..., place], name, True)
    for drive in keys.get("drives", []):
        if "amplitude" not in drive or (name := drive["controls"][0]) not in shapes:
            continue
        x, y = ([names.index(own)] for own in drive["controls"])
        own = amplitudes[..., x] + 1j * amplitudes[..., y]
        # A smooth phase may advance by over π in a slice, but those increments change slowly.
        increments = np.unwrap(np.angle(own[:, 1:] * own[:, :-1].conj()), axis=1)
        phases = np.cumsum(np.hstack([np.angle(own[:, :1]), increments]), axis=1)
        own = np.abs(own) * np.exp(1j * nearest(phases, name, False))
        fitted[..., x], fitted[..., y] = own.real, own.imag
    for shape in entries_of(keys["shape"]):
        places = [names.index(name) for name in shape.get("controls", names)]
        both = np.array([amplitudes - fitted, amplitudes])[..., places]
        missed, whole = np.linalg.norm(both, axis=(2, 3))
        shares = missed / np.maximum(whole, 1e-300)
        what = f"{shape['terms']} {shape['basis']} terms" if "terms" in shape else "free slices"
        what = "constant values" if shape.get("basis") == "constant" else what
        what += " of area 0" * ("area" in shape)
        yield "shape", shares > _OFF_SHAPE, f"{what} miss it by {shares.max():.0%}"


def excess(system: Pulsed, points: Array, extremes: Array | None = None) -> str | None:
    """Return a warning's text if pulses leave the system's bounds, drives or shape, or else None.

    It says how many pulses do, with a worst case of each kind. Where `points` are steps that only
    come near a pulse's highest values, the bounds and drives are checked on `extremes` instead.
    """
    cases = list(_beyond_limits(system, points if extremes is None else extremes))
    cases += [*_off_shape(system, points)] if "shape" in system.keys else []
    said = []
    for kind in ("bounds", "drives", "shape"):
        if own := [case for case in cases if case[0] == kind and case[1].any()]:
            count = np.any([outside for _, outside, _ in own], axis=0).sum()
            share = f"{count:,} of {len(points):,} pulses leave"
            who = share if len(points) > 1 else "the pulse leaves"
            said.append(f"{who} the system's {kind}: {own[0][2]}")
    return "; ".join(said) or None
