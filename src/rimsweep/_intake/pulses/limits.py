"""Pulses that cannot be simulated, and pulses outside their system's bounds."""

import numpy as np

from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.definition import MAX_PHASE
from rimsweep._systems.pulsed.model import Pulsed

_ROUNDING = 1e-5
"""The share of a range by which a pulse at its bound may pass it, once written with six digits."""


def flaw(system: Pulsed, amplitudes: Array, durations: Array) -> str | None:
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
        phases = (steady + (np.abs(amplitudes) @ driven).max(axis=1)) * durations
    for pulse in np.flatnonzero(~(phases <= MAX_PHASE))[:1]:
        return (
            f"‖H‖·duration can reach {phases[pulse]:.2g} in pulse {pulse}, over the limit of "
            f"{MAX_PHASE:.0e}; check that amplitudes and times have the system's units"
        )
    return None


def excess(system: Pulsed, amplitudes: Array, durations: Array) -> str | None:
    """How many pulses leave the bounds, and the worst case of the first bound that is left."""
    ranges = {
        repr(name): (amplitudes[:, :, place], pair)
        for place, (name, pair) in enumerate((system.keys["bounds"] or {}).items())
    }
    if system.has_time:
        ranges["the duration"] = durations[:, None], system.keys["duration"]
    outside, cases = np.zeros(len(amplitudes), bool), []
    for name, (values, (low, high)) in ranges.items():
        beyond = np.maximum(low - values, values - high) - _ROUNDING * (high - low)
        if beyond.max() > 0:
            outside |= beyond.max(axis=1) > 0
            cases.append(
                f"{name} reaches {values.flat[beyond.argmax()]:g}, for [{low:g}, {high:g}]"
            )
    if not cases:
        return None
    share = f"{outside.sum():,} of {len(outside):,} pulses leave"
    return f"{share if len(outside) > 1 else 'the pulse leaves'} the system's bounds: {cases[0]}"
