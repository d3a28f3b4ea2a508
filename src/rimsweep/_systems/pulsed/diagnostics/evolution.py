"""One pulse's whole evolution without noise: its propagator, and the curves of its figure.

Both come from each step's matrix exponential, in NumPy and SciPy, and not from the kernels.
"""

from collections.abc import Iterator
from functools import cache, reduce
from itertools import accumulate, compress
from typing import Any

import numpy as np

from rimsweep._errors import InputError
from rimsweep._systems.pulsed.definition.arrays import scope_in
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Complexes, Reals
from rimsweep._systems.pulsed.notation.levels import label_of
from rimsweep._systems.pulsed.simulation.tabulation import Table
from rimsweep._systems.pulsed.steps.resolution import first_halvings, refined_halvings
from rimsweep._systems.pulsed.steps.ruler import Ruler, edges_of
from rimsweep._systems.pulsed.steps.timeline import Resolution, Steps, Timeline, arriving

_CONVERGED = 1e-8
"""The most by which halving the steps may move a row of U. The finer ones err by a 15th of that."""
_FEWEST_SHOWN, _MOST_SHOWN = 200, 500
_MOST_ENTRIES = 2**18
_MOST_STARTS = 4
_MOST_LEVELS = 8
_VISIBLE = 1e-3


def _generators(system: Device) -> Complexes:
    """Return −iH for each term or, if the system is open, each term's and jump's Liouvillian.

    A Liouvillian acts on ρ stacked by columns.
    """
    own, one = system.coefficients, np.eye(system.dynamics.levels)
    if not system.dynamics.is_open:
        return -1j * own.terms
    parts = [-1j * (np.kron(one, term) - np.kron(term.T, one)) for term in own.terms]
    for jump in own.jumps:
        loss = jump.conj().T @ jump / 2
        parts.append(np.kron(jump.conj(), jump) - np.kron(one, loss) - np.kron(loss.T, one))
    return np.array(parts)


def _step_maps(
    system: Device, timeline: Timeline, amplitudes: Reals, errors: Reals | None = None
) -> Iterator[Complexes]:
    """Yield each step's propagator, or its superoperator if the system is open.

    `errors` has a constant γ for each error. Weak dissipation and any frame are left out.
    """
    from scipy.linalg import expm

    gammas = None if errors is None else [*errors.reshape(-1, 1, 1, 1)]
    table = Table(system, Steps.along(timeline, amplitudes[None]), gammas)
    if table.is_lost.any():
        raise InputError(f"{table.cause}; give smaller errors, and a pulse within the bounds")
    generators, lengths = _generators(system), timeline.lengths
    areas = table.values[0, : len(lengths)][:, table.columns[: len(generators)]] * lengths[:, None]
    for own in np.array_split(areas, len(areas) * generators[0].size // _MOST_ENTRIES + 1):
        exponents = np.tensordot(own, generators, 1)
        if system.dynamics.is_open:
            yield from expm(exponents)
        else:  # SciPy would take one small matrix at a time, and ten times as long
            angles, states = np.linalg.eigh(1j * exponents)
            yield from states * np.exp(-1j * angles)[:, None] @ states.conj().swapaxes(1, 2)


def _timeline(system: Device, lengths: Reals, halvings: int) -> Timeline:
    return Timeline(lengths, system.line, Resolution(halvings, at_nodes=system.at_nodes))


def propagator(
    system: Device, amplitudes: Reals, lengths: Reals, errors: Reals | None = None
) -> Complexes:
    """Return one pulse's propagator U with its global phase, or an open system's superoperator.

    It covers any padding too. `errors` has a constant γ for each of the system's errors.
    """
    line, ruler = system.line, Ruler(lengths, system.padding)

    @cache
    def product(halvings: int) -> Complexes:
        maps = _step_maps(system, _timeline(system, lengths, halvings), amplitudes, errors)
        return reduce(lambda earlier, step: step @ earlier, maps)

    if not (line or system.at_nodes):
        return product(0)
    dynamics, name = system.dynamics_for(amplitudes), system.keys["name"]
    first = first_halvings(dynamics, line, ruler, amplitudes, system.at_nodes)
    return product(
        refined_halvings(name, ruler, first, product, lambda _: _CONVERGED / dynamics.levels)
    )


def _followed(
    system: Device, point: Reals, scored_halvings: int, states: Complexes
) -> tuple[Reals, Complexes]:
    """Return times during one pulse, and what these columns of states have become by each.

    Time 0 is the first slice's start. The steps are those of the pulse's score, unless a smooth
    curve needs finer ones.
    """
    amplitudes, lengths = system.layout.pulse(point)
    halvings = max(scored_halvings, (_FEWEST_SHOWN // len(lengths)).bit_length())
    timeline = _timeline(system, lengths, halvings)
    # Between the two steps of one interval, the state is not the true one.
    intervals, steps = len(timeline.places) - 1, len(timeline.lengths)
    shown = np.linspace(0, intervals, _MOST_SHOWN).round().astype(int) * (steps // intervals)
    is_shown = np.isin(range(steps + 1), shown)
    maps = _step_maps(system, timeline, amplitudes)
    every = accumulate(maps, lambda earlier, step: step @ earlier, initial=states)
    times = edges_of(timeline.lengths)[is_shown] - system.padding[0]
    return times, np.array([*compress(every, is_shown)])


def populations(system: Device, point: Reals, scored_halvings: int) -> tuple[Reals, Reals]:
    """Return times during one pulse, and the bare levels' populations (times, starts, levels)."""
    dynamics, states = system.dynamics, system.dynamics.initial
    if dynamics.is_open:
        states = np.stack([np.kron(ket.conj(), ket) for ket in states.T], axis=1)
    times, shown = _followed(system, point, scored_halvings, states)
    found = shown[:, :: dynamics.levels + 1].real if dynamics.is_open else np.abs(shown) ** 2
    return times, found.swapaxes(1, 2)


def _observed(system: Device, point: Reals, scored_halvings: int) -> tuple[Reals, Reals]:
    """Return times during one pulse, and the mean of the target's scaled observable at each."""
    density, observable = system.dynamics.density, system.dynamics.observable
    assert density is not None and observable is not None
    if system.dynamics.is_open:
        times, stacked = _followed(system, point, scored_halvings, density.T.ravel())
        return times, (stacked @ observable.ravel()).real
    times, maps = _followed(system, point, scored_halvings, np.eye(len(density), dtype=complex))
    return times, np.einsum("tij,tij->t", observable @ maps @ density, maps.conj()).real


def curves(system: Device, point: Reals, scored_halvings: int) -> Iterator[dict[str, Any]]:
    """Yield one controller's curves: the levels' populations, and any filtered controls.

    The populations are those of the levels that the target's first few starting states fill most.
    A target with an observable has that one's mean in their place.
    """
    keys, dynamics = system.keys, system.dynamics
    is_observed = dynamics.fidelity == "observable"
    times, filled = (_observed if is_observed else populations)(system, point, scored_halvings)
    if system.line:
        even = np.linspace(times[0], times[-1], _MOST_SHOWN)
        arrives = arriving(*system.layout.pulse(point), system.line, even)
        for name, value in zip(keys["controls"], arrives.T, strict=True):
            yield {"curve": "arrives", "start": "", "name": name, "time": even, "value": value}
    if is_observed:
        yield {
            "curve": "observable",
            "start": "ρ",
            "name": "target",
            "time": times,
            "value": filled,
        }
        return
    sizes = scope_in(keys).sizes(dynamics.levels)
    for levels in filled.transpose(1, 2, 0)[:_MOST_STARTS]:
        is_superposition = "from" in keys["target"] and levels[:, 0].max() < 0.99
        start = "ψ" if is_superposition else label_of(levels[:, 0].argmax(), sizes)
        fullest = np.argsort(-levels.max(axis=1), kind="stable")[:_MOST_LEVELS]
        for level in np.sort(fullest[levels[fullest].max(axis=1) > _VISIBLE]):
            named = {"curve": "population", "start": start, "name": label_of(level, sizes)}
            yield named | {"time": times, "value": levels[level]}
