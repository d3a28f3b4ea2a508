"""A system on other slices or for another duration, such as a generator's clock asks for."""

import math
from pathlib import Path
from typing import TypeVar

from rimsweep._errors import InputError
from rimsweep._systems.pulsed.definition.canonical import canonical
from rimsweep._systems.pulsed.device import Device

D = TypeVar("D", bound=Device)

_ROUNDING = 1e-9


def retimed(system: D, slices: int, duration: float) -> D:
    """Return the system with so many slices in a fixed duration."""
    if not system.has_time and math.isclose(duration, system.keys["duration"], rel_tol=_ROUNDING):
        duration = system.keys["duration"]
    if (slices, duration) == (system.keys["slices"], system.keys["duration"]):
        return system
    try:
        keys = canonical(system.keys | {"slices": slices, "duration": duration}, "", Path())
    except ValueError as error:
        raise InputError(f"on the pulse's {slices:,} slices, {error}") from None
    return system.of(keys)
