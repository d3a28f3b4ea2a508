"""What a pulse's figure shows beside its slices: what arrives, and the levels' populations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.arrays import scope_in
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.evolution import MOST_SHOWN, populations
from rimsweep._systems.pulsed.levels import label_of
from rimsweep._systems.pulsed.timeline import arriving

_MOST_STARTS = 4
_MOST_LEVELS = 8
_VISIBLE = 1e-3


def curves(system: Device, point: Reals, values: Reals, lengths: Reals) -> Iterator[dict[str, Any]]:
    """Yield one controller's curves, from the steps on which its fidelity is scored.

    The populations are those of the levels that the target's first few starting states fill most.
    """
    keys, dynamics = system.keys, system.dynamics
    times, filled = populations(dynamics, values, lengths)
    times = times - system.padding[0]
    if system.line:
        even = np.linspace(times[0], times[-1], MOST_SHOWN)
        arrives = arriving(*system.layout.pulse(point), system.line, even)
        for name, value in zip(keys["controls"], arrives.T, strict=True):
            yield {"curve": "arrives", "start": "", "name": name, "time": even, "value": value}
    sizes = scope_in(keys).sizes(dynamics.levels)
    for levels in filled.transpose(1, 2, 0)[:_MOST_STARTS]:
        is_superposition = "from" in keys["target"] and levels[:, 0].max() < 0.99
        start = "ψ" if is_superposition else label_of(levels[:, 0].argmax(), sizes)
        fullest = np.argsort(-levels.max(axis=1), kind="stable")[:_MOST_LEVELS]
        for level in np.sort(fullest[levels[fullest].max(axis=1) > _VISIBLE]):
            named = {"curve": "population", "start": start, "name": label_of(level, sizes)}
            yield named | {"time": times, "value": levels[level]}
