"""A generator's own units and signs, in which a pulse's file is written."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rimsweep._errors import InputError, suggestion
from rimsweep._outgoing.played import Played, number_of
from rimsweep._systems.protocol import Array

_ROUNDING = 1e-12


def _place(option: str, name: str, controls: list[str]) -> int:
    if name not in controls:
        raise InputError(f"{option} names no control {name!r}; {suggestion(name, controls)}")
    return controls.index(name)


def full_scales(pulse: Played, stated: Sequence[str]) -> Array | None:
    """Return the amplitude that is 1 for each control, from texts such as `0.6` or `flux=0.2`.

    One that names a control holds for its whole drive.
    """
    if not stated:
        return None
    controls = list(pulse.system.keys["controls"])
    scales = np.full(len(controls), np.nan)
    for text in sorted(stated, key=lambda own: "=" in own):
        name, is_named, value = text.rpartition("=")
        place = _place("--full-scale", name, controls) if is_named else None
        own = [k for drive in pulse.drives if place is None or place in drive for k in drive]
        scales[own] = number_of("--full-scale", value, "0.6 or 2*pi*0.1")
    if np.isnan(scales).any():
        name = controls[np.isnan(scales).argmax()]
        raise InputError(f"--full-scale has no value for {name!r}; give one for all, or for each")
    return scales


def in_generator_units(pulse: Played, scales: Array | None, negated: Sequence[str]) -> Played:
    """Return the pulse as shares of the full scales, with some controls' signs reversed."""
    controls = list(pulse.system.keys["controls"])
    amplitudes = pulse.amplitudes / (1.0 if scales is None else scales)
    amplitudes[:, [*{_place("--negate", name, controls) for name in negated}]] *= -1
    for drive in pulse.drives if scales is not None else ():
        if (peak := np.linalg.norm(amplitudes[:, drive], axis=1).max()) > 1 + _ROUNDING:
            raise InputError(
                f"{controls[drive[0]]} reaches {peak:.4g} times --full-scale, which would clip it; "
                "raise that, or lower the system's limits and search again"
            )
    amplitudes = amplitudes if scales is None else amplitudes.clip(-1, 1)
    return replace(pulse, amplitudes=amplitudes + 0.0)
