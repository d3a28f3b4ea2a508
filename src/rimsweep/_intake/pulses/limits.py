"""Pulses that cannot be simulated, and pulses that their system's instrument cannot play."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.definition.canonical import MAX_PHASE
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.pulses.playable import basis_of

_ROUNDING = 1e-5
"""The share of a range by which a pulse at its bound may pass it, once written with six digits."""
_OFF_SHAPE = 0.01
"""How much of a pulse its shape may miss, as on other slices it is only sampled."""

_Case = tuple[str, NDArray[np.bool_], str]
"""What is left, by which pulses, and the worst of it."""


def flaw(
    system: Pulsed, amplitudes: Array, durations: Array, lengths: Array | None = None
) -> str | None:
    """Why no fidelity of these pulses (n, slices, controls) would mean anything."""
    for pulse, at, control in np.argwhere(~np.isfinite(amplitudes))[:1]:
        return (
            f"pulse {pulse} has {amplitudes[pulse, at, control]} in slice {at} of "
            f"{list(system.keys['controls'])[control]!r}, counted from 0; give finite amplitudes"
        )
    dynamics = system.dynamics
    norms = np.linalg.norm(dynamics.terms, 2, axis=(1, 2))
    driven, static = norms[: dynamics.controls], norms[dynamics.controls :]
    steady = static @ dynamics.strengths[dynamics.controls : len(norms)]
    steady += np.linalg.norm(dynamics.jumps, axis=(1, 2)) ** 2 @ dynamics.strengths[len(norms) :]
    with np.errstate(over="ignore", invalid="ignore"):
        rates = steady + np.abs(amplitudes) @ driven
        phases = rates.max(axis=1) * durations if lengths is None else (rates * lengths).sum(axis=1)
    for pulse in np.flatnonzero(~(phases <= MAX_PHASE))[:1]:
        return (
            f"‖H‖·duration can reach {phases[pulse]:.2g} in pulse {pulse}, over the limit of "
            f"{MAX_PHASE:.0e}; check that amplitudes and times have the system's units"
        )
    return None


def _beyond_limits(system: Pulsed, points: Array) -> Iterator[_Case]:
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


def _off_shape(system: Pulsed, points: Array) -> _Case:
    """By the root mean square of what the nearest pulse of the shape leaves over."""
    keys, shape = system.keys, system.keys["shape"]
    amplitudes = system.split(system.layout.on_equal_slices(points))[0]

    def nearest(values: Array, is_pinned: bool) -> Array:
        basis = basis_of(shape, keys["slices"], is_pinned)
        return basis @ (np.linalg.pinv(basis) @ values)

    fitted = nearest(amplitudes, True)
    for drive in (drive for drive in keys.get("drives", []) if "amplitude" in drive):
        x, y = ([list(keys["controls"]).index(name)] for name in drive["controls"])
        own = amplitudes[..., x] + 1j * amplitudes[..., y]
        # A smooth phase may turn by more than π in a slice, but its turns change slowly.
        turns = np.unwrap(np.angle(own[:, 1:] * own[:, :-1].conj()), axis=1)
        phases = np.cumsum(np.hstack([np.angle(own[:, :1]), turns]), axis=1)
        own = np.abs(own) * np.exp(1j * nearest(phases, False))
        fitted[..., x], fitted[..., y] = own.real, own.imag
    missed, whole = np.linalg.norm([amplitudes - fitted, amplitudes], axis=(2, 3))
    shares = missed / np.maximum(whole, 1e-300)
    worst = f"{shape['terms']} {shape['basis']} terms miss it by {shares.max():.0%}"
    return "shape", shares > _OFF_SHAPE, worst


def excess(system: Pulsed, points: Array, extremes: Array | None = None) -> str | None:
    """How many pulses leave the bounds, the drives and the shape, with a worst case of each.

    `extremes` stand for pulses whose steps only come near their highest values.
    """
    cases = list(_beyond_limits(system, points if extremes is None else extremes))
    cases += [_off_shape(system, points)] if "shape" in system.keys else []
    said = []
    for kind in ("bounds", "drives", "shape"):
        if own := [case for case in cases if case[0] == kind and case[1].any()]:
            count = np.any([outside for _, outside, _ in own], axis=0).sum()
            share = f"{count:,} of {len(points):,} pulses leave"
            who = share if len(points) > 1 else "the pulse leaves"
            said.append(f"{who} the system's {kind}: {own[0][2]}")
    return "; ".join(said) or None
