"""What a pulse's figure shows beside its slices: what arrives, and the levels' populations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.arrays import scope_in
from rimsweep._systems.pulsed.dynamics import Dynamics, Reals
from rimsweep._systems.pulsed.evolution import populations
from rimsweep._systems.pulsed.keys import Keys
from rimsweep._systems.pulsed.levels import label_of
from rimsweep._systems.pulsed.timeline import Line, arriving

_MOST_TIMES = 500
_MOST_STARTS = 4
_MOST_LEVELS = 8
_VISIBLE = 1e-3


def curves(
    keys: Keys, dynamics: Dynamics, line: Line | None, amplitudes: Reals, lengths: Reals
) -> Iterator[dict[str, Any]]:
    """Of the target's first few starting states, and of the levels that they fill most."""
    times, filled = populations(dynamics, line, amplitudes, lengths)
    if line:
        even = np.linspace(times[0], times[-1], _MOST_TIMES)
        values = arriving(amplitudes, lengths, line, even)
        for name, value in zip(keys["controls"], values.T, strict=True):
            yield {"curve": "arrives", "start": "", "name": name, "time": even, "value": value}
    kept = np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int))
    sizes = scope_in(keys).sizes(dynamics.levels)
    for levels in filled[kept].transpose(1, 2, 0)[:_MOST_STARTS]:
        is_superposition = "from" in keys["target"] and levels[:, 0].max() < 0.99
        start = "ψ" if is_superposition else label_of(levels[:, 0].argmax(), sizes)
        fullest = np.argsort(-levels.max(axis=1), kind="stable")[:_MOST_LEVELS]
        for level in np.sort(fullest[levels[fullest].max(axis=1) > _VISIBLE]):
            named = {"curve": "population", "start": start, "name": label_of(level, sizes)}
            yield named | {"time": times[kept], "value": levels[level]}
