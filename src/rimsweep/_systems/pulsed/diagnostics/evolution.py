"""One pulse's whole evolution without noise: its propagator, and the curves of its figure.

Both come from each step's matrix exponential, in NumPy and SciPy, and not from the kernels.
"""

from collections.abc import Iterator
from functools import cache, reduce
from itertools import accumulate, compress
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.definition.arrays import scope_in
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Reals
from rimsweep._systems.pulsed.notation.levels import label_of
from rimsweep._systems.pulsed.steps.resolution import first_halvings, refined_halvings
from rimsweep._systems.pulsed.steps.ruler import Ruler, edges_of
from rimsweep._systems.pulsed.steps.timeline import Resolution, Timeline, arriving

_CONVERGED = 1e-8
"""The most by which halving the steps may move a row of U. The finer ones err by a 15th of that."""
_FEWEST_SHOWN, _MOST_SHOWN = 200, 500
_MOST_ENTRIES = 2**18
_MOST_STARTS = 4
_MOST_LEVELS = 8
_VISIBLE = 1e-3


def _generators(dynamics: Dynamics) -> Complexes:
    """Return −iH for each term or, if the system is open, each term's and jump's Liouvillian.

    A Liouvillian acts on ρ stacked by columns.
    """
    if not len(dynamics.jumps):
        return -1j * dynamics.terms
    one = np.eye(dynamics.levels)
    parts = [-1j * (np.kron(one, term) - np.kron(term.T, one)) for term in dynamics.terms]
    for jump in dynamics.jumps:
        loss = jump.conj().T @ jump / 2
        parts.append(np.kron(jump.conj(), jump) - np.kron(one, loss) - np.kron(loss.T, one))
    return np.array(parts)


def _step_maps(dynamics: Dynamics, values: Reals, lengths: Reals) -> Iterator[Complexes]:
    """Yield each step's propagator, or its superoperator if the system is open."""
    from scipy.linalg import expm

    generators, controls = _generators(dynamics), dynamics.controls
    steady = np.tensordot(dynamics.strengths[controls:], generators[controls:], 1)
    count = len(lengths) * steady.size // _MOST_ENTRIES + 1
    for rows in np.array_split(np.arange(len(lengths)), count):
        exponents = steady + np.tensordot(values[rows], generators[:controls], 1)
        exponents *= lengths[rows, None, None]
        if len(dynamics.jumps):
            yield from expm(exponents)
        else:  # SciPy would take one small matrix at a time, and ten times as long
            angles, states = np.linalg.eigh(1j * exponents)
            yield from states * np.exp(-1j * angles)[:, None] @ states.conj().swapaxes(1, 2)


def propagator(system: Device, amplitudes: Reals, lengths: Reals) -> Complexes:
    """Return one pulse's propagator U with its global phase, or an open system's superoperator.

    It covers any padding too.
    """
    dynamics, line, ruler = system.dynamics, system.line, Ruler(lengths, system.padding)

    @cache
    def product(halvings: int) -> Complexes:
        timeline = Timeline(lengths, line, Resolution(halvings))
        maps = _step_maps(dynamics, timeline.values(amplitudes[None])[0], timeline.lengths)
        return reduce(lambda earlier, step: step @ earlier, maps)

    if line is None:
        return product(0)
    name, first = system.keys["name"], first_halvings(dynamics, line, ruler, amplitudes)
    return product(
        refined_halvings(name, ruler, first, product, lambda _: _CONVERGED / dynamics.levels)
    )


def populations(system: Device, point: Reals, scored_halvings: int) -> tuple[Reals, Reals]:
    """Return times during one pulse, and the bare levels' populations at those times.

    The populations are (times, initial states, levels). Time 0 is the first slice's start. The
    steps are those of the pulse's score, unless a smooth curve needs finer ones.
    """
    dynamics, (amplitudes, lengths) = system.dynamics, system.layout.pulse(point)
    halvings = max(scored_halvings, (_FEWEST_SHOWN // len(lengths)).bit_length())
    timeline = Timeline(lengths, system.line, Resolution(halvings))
    states, is_open = dynamics.initial, bool(len(dynamics.jumps))
    if is_open:
        states = np.stack([np.kron(ket.conj(), ket) for ket in dynamics.initial.T], axis=1)
    # Between the two steps of a filter's interval, the state is not the true one.
    intervals, steps = len(timeline.places) - 1, len(timeline.lengths)
    is_shown = np.zeros(steps + 1, bool)
    is_shown[np.linspace(0, intervals, _MOST_SHOWN).round().astype(int) * (steps // intervals)] = (
        True
    )
    maps = _step_maps(dynamics, timeline.values(amplitudes[None])[0], timeline.lengths)
    every = accumulate(maps, lambda earlier, step: step @ earlier, initial=states)
    shown = np.array([*compress(every, is_shown)])
    found = shown[:, :: dynamics.levels + 1].real if is_open else np.abs(shown) ** 2
    return edges_of(timeline.lengths)[is_shown] - system.padding[0], found.swapaxes(1, 2)


def curves(system: Device, point: Reals, scored_halvings: int) -> Iterator[dict[str, Any]]:
    """Yield one controller's curves: the levels' populations, and any filtered controls.

    The populations are those of the levels that the target's first few starting states fill most.
    """
    keys, dynamics = system.keys, system.dynamics
    times, filled = populations(system, point, scored_halvings)
    if system.line:
        even = np.linspace(times[0], times[-1], _MOST_SHOWN)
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
