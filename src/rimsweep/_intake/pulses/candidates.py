"""Other readings of pulses that come out bad. This loads kernels, so planning must not call it."""

import logging
import math
import shlex
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from rimsweep._intake.agreement import GOOD, are_bad
from rimsweep._intake.pulses.axes import AXES
from rimsweep._intake.pulses.pulses import Pulses
from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.model import Pulsed

_log = logging.getLogger(__name__)

_PROBES = 8
"""Pulses that are enough to judge a reading by."""
_MOST_PERMUTED = 5
"""Every order of this many controls is tried, which is 120 of them."""
_FAR_BETTER = 10
"""A reading with this many times less error is worth naming."""
_FACTORS = {
    "−1": -1.0,
    "2": 2.0,
    "1/2": 0.5,
    "2π": math.tau,
    "1/2π": 1 / math.tau,
    "π": math.pi,
    "1/π": 1 / math.pi,
}
"""Conventions that differ: the sign of H, σ against σ/2, and cycles against radians."""


def _orders(count: int) -> list[list[int]]:
    if count <= _MOST_PERMUTED:
        return [list(order) for order in permutations(range(count))]
    places = np.arange(count)
    orders = [places[::-1], np.roll(places, 1), np.roll(places, -1)]
    for size in (size for size in range(2, count) if count % size == 0):
        groups = places.reshape(-1, size)  # such as each qubit's x and y
        orders += [groups.T.ravel(), groups[::-1].ravel(), groups[:, ::-1].ravel()]
    return [order.tolist() for order in orders]


def _readings(pulses: Pulses, system: Pulsed) -> Iterator[tuple[str, Array]]:
    """Each other reading, and its first few pulses."""
    whole, controls = pulses.amplitudes, list(system.keys["controls"])
    probes = whole[:_PROBES]
    if pulses.by_position:
        for order in _orders(len(controls)):
            listed = shlex.quote(",".join(controls[place] for place in order))
            yield f"With --columns {listed}", probes[:, :, np.argsort(order)]
        for axes in permutations(range(len(AXES))):
            turned = whole.transpose(np.argsort(axes))
            if turned.shape == whole.shape and len(whole) > 1:
                yield f"With --axes {','.join(AXES[at] for at in axes)}", turned[:_PROBES]
    yield "With the slices in reverse order", probes[:, ::-1]
    for name, factor in _FACTORS.items():
        yield f"With the amplitudes multiplied by {name}", probes * factor


def warn_if_bad(system: Pulsed, parts: Sequence[Pulses], durations: Sequence[Array]) -> None:
    """Each file is judged by itself. One warning speaks for all that are alike."""
    simulator = system.simulator()

    def fidelities(amplitudes: Array, times: Array) -> Array:
        return simulator.fidelities(system.joined(amplitudes, times[:_PROBES]))[:, 0]

    judged = [
        (fidelities(part.amplitudes[:_PROBES], times), part, times)
        for part, times in zip(parts, durations, strict=True)
    ]
    own, worst, times = min(judged, key=lambda item: item[0].mean())
    if own.mean() >= GOOD:
        return
    means = {name: fidelities(other, times).mean() for name, other in _readings(worst, system)}
    rival = max(means, key=means.__getitem__)
    fits = means[rival] >= GOOD and 1 - means[rival] < (1 - own.mean()) / _FAR_BETTER
    if not fits and not are_bad(own):
        return
    others = sum(are_bad(found) for found, part, _ in judged if part is not worst)
    _log.warning(
        "%s: as it is read, %s, with a mean fidelity of %.3g. %s.%s",
        worst.path,
        "nearly every pulse is bad" if are_bad(own) else "the pulses are poor",
        own.mean(),
        f"{rival} it is {means[rival]:.6g}"
        if fits
        else "No other order or scale fits; check the system's operators, target and duration",
        f" Those of {others} more of the files are bad too." * bool(others),
    )
