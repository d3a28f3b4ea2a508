"""The part of a noise process's cost that its cells miss, by the pulse's filter function.

To first order, a process ξ moves the state by ∫g(t)·ξ(t)dt, which costs ∫S(f)·|ĝ(f)|²df. The
sensitivity g is known on steps that resolve the pulse and every rotation, however fast. A *cell* is
a stretch of time on which the process is replaced by its mean. Cells see only g's mean on each of
them, so the same integral of those means shows what they miss.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Dynamics, Reals
from rimsweep._systems.pulsed.engine.readouts import Readout
from rimsweep._systems.pulsed.simulation.tabulation import Table
from rimsweep._systems.pulsed.steps import resolution
from rimsweep._systems.pulsed.steps.noise import single_errors
from rimsweep._systems.pulsed.steps.process import MAX_LEVEL, Cells
from rimsweep._systems.pulsed.steps.ruler import Ruler
from rimsweep._systems.pulsed.steps.timeline import Resolution, Steps, Timeline

TOLERATED = 0.005
"""The share of a process's cost that its cells may miss."""

_ANGLE = 0.25
"""The largest angle, in radians, by which the state rotates in a step of the sensitivity.

Such a step misses 0.5%.
"""
_MOST_BINS = 2**18
_LEAST_UNSEEN_POWER = 1e-4
"""The share of a process's variance that may lie above the frequencies that the steps resolve.

It applies only if the limit of steps leaves them too coarse for the state's rotations. With more,
the process counts as unresolved.
"""


class Costs(NamedTuple):
    """The infidelity that each noise process causes at σ = 1, to first order.

    It is right to a factor of two or three.
    """

    whole: Reals
    missed: dict[int, Reals]
    """The error that cells make in each cost, by level, up to the first level where it is small."""


@lru_cache(maxsize=4)
def _probes(dynamics: Dynamics) -> list[Readout]:
    """Return readouts of transfers between random states, which any noise can disturb."""
    closed = replace(dynamics.closed(), fidelity="state", up_to_local_z=False)
    rng, probes = np.random.default_rng(0), []
    for _ in range(resolution.PROBES):
        final, weights = (
            rng.normal(size=(size, 2)) @ [[1], [1j]] for size in dynamics.initial.shape
        )
        initial = dynamics.initial @ weights / np.linalg.norm(weights)
        transfer = replace(closed, initial=initial, final=final / np.linalg.norm(final))
        probes.append(Readout(transfer))
    return probes


def _errors_of_processes(system: Device) -> list[tuple[int, float]]:
    """Return the place of each noise process among the system's errors, and its scale."""
    entries = system.keys["noise"]
    errors = enumerate(number for number, _ in single_errors(entries))
    return [(place, entries[own]["scale"]) for place, own in errors if own in system.processes]


def second_order_angles(system: Device, steps: Steps, sigma: float) -> Reals:
    """Return the most radians by which each process's mean square can rotate one pulse's state.

    That is 0 unless a coefficient bends in its error, as a qubit's frequency does at a sweet spot.
    Cells average the fast part of that square away.
    """
    angles = []
    for (place, scale), own in zip(
        _errors_of_processes(system), system.processes.values(), strict=True
    ):
        gammas = np.zeros((len(system.coefficients.errors), 1, 3, 1))
        gammas[place, 0, :2] = (
            np.array([[-1], [1]]) * np.sqrt(own.power_above(np.zeros(1))) * sigma * scale
        )
        table = Table(system, steps, [*gammas], 3)
        bends = np.abs(np.tensordot([0.5, 0.5, -1], table.values, 1))
        angles.append(table.lengths[0] @ bends @ system.tabulated_dynamics.rates)
    return np.array(angles)


def _summed_sensitivities(system: Device, timeline: Timeline, amplitudes: Reals) -> Reals:
    """Return the integral of the sensitivity g to noise, up to each edge of the intervals.

    The shape is (processes, probes, edges).
    """
    dynamics, steps = system.tabulated_dynamics, len(timeline.lengths)
    table = Table(system, Steps.along(timeline, amplitudes[None]))
    pulse = table.values[..., : dynamics.driven], table.lengths, np.ones(1)
    by_error = np.hstack([table.by_errors(own.gradients(*pulse)[1]) for own in _probes(dynamics)])
    slopes = np.array([scale * by_error[place] for place, scale in _errors_of_processes(system)])
    # The share of any other state's loss that shows in the fidelity with a random state.
    felt = 2 / (dynamics.levels * (dynamics.levels + 1))
    sums = np.pad(slopes.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))) / np.sqrt(felt)
    return sums[..., :: steps // (len(timeline.places) - 1)]


def _resampled(sums: Reals, known: Reals, wanted: Reals) -> Reals:
    """Interpolate the last axis of `sums` from the `known` positions to the `wanted` ones."""
    return np.apply_along_axis(lambda row: np.interp(wanted, known, row), -1, sums)


@lru_cache(maxsize=256)
def first_order_costs(system: Device, controller: bytes, halvings: int) -> Costs:
    """Return each noise process's first-order infidelity on one pulse, and what cells miss of it.

    `controller` holds the bytes of the pulse's row, and `halvings` are those that its filter needs.
    """
    amplitudes, lengths = system.layout.pulse(np.frombuffer(controller))
    ruler, spectra = Ruler(lengths, system.padding), system.processes.values()
    dynamics = system.dynamics_for(amplitudes)
    level = resolution.first_level(dynamics, ruler, amplitudes)
    if not ruler.whole_time:
        return Costs(np.zeros(len(spectra)), {level: np.zeros(len(spectra))})
    rates = resolution.rotation_rates(dynamics, amplitudes)
    halvings = max(ruler.halvings_for(rates, _ANGLE), halvings, 0)
    halvings = min(halvings, resolution.most_halvings(ruler))
    timeline = Timeline(lengths, system.line, Resolution(halvings, at_nodes=system.at_nodes))
    sums = _summed_sensitivities(system, timeline, amplitudes)

    shortest = timeline.lengths[timeline.lengths > 0].min()
    count = 2 ** int(np.ceil(np.log2(min(2 * ruler.whole_time / shortest, _MOST_BINS))))
    bins = np.linspace(ruler.span_times[0], ruler.span_times[-1], count + 1)
    bands = np.r_[0, np.arange(count + 1) + 0.5] / (2 * ruler.whole_time)
    powers = np.array([-np.diff(spectrum.power_above(bands)) for spectrum in spectra])

    def cost(places: Reals) -> Reals:
        """Return each process's cost, with g replaced by its means between these places."""
        seen = _resampled(_resampled(sums, timeline.places, places), ruler.times_at(places), bins)
        filter_functions = (np.abs(np.fft.rfft(np.diff(seen), 2 * count)) ** 2).mean(axis=1)
        return (powers * filter_functions).sum(axis=1)

    whole, unseen = cost(timeline.places), np.zeros(len(spectra))
    if halvings < ruler.halvings_for(rates, np.pi):
        highest = np.array([2.0 ** (halvings - 1) / ruler.mean_length])
        shares = np.concatenate([spectrum.share_above(highest) for spectrum in spectra])
        unseen[shares > _LEAST_UNSEEN_POWER] = np.inf
    missed = {}
    for finer in range(level, MAX_LEVEL + 1):
        missed[finer] = np.abs(cost(Cells(ruler, finer).places) - whole) + unseen
        if (missed[finer] <= TOLERATED * whole).all():
            break
    return Costs(whole, missed)
