"""Warning of pulses with poor fidelities, and looking for a reading of their file that is better.

This loads compiled kernels, so it must not be called while a study is planned.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from rimsweep._intake.notes import listing
from rimsweep._intake.pulses.axes import AXES
from rimsweep._intake.pulses.pulses import Pulses
from rimsweep._intake.roles import columns_option
from rimsweep._intake.tables.candidates import Candidate, are_bad, warn_if_bad
from rimsweep._intake.tables.cells import Array
from rimsweep._systems.pulsed.model import Pulsed

_PROBES = 8
_MOST_PERMUTED = 5
"""The most controls for which every order is tried. Five have 120 orders."""
_FACTORS = {
    "−1": -1.0,
    "2": 2.0,
    "1/2": 0.5,
    "2π": math.tau,
    "1/2π": 1 / math.tau,
    "π": math.pi,
    "1/π": 1 / math.pi,
}
"""The factors on all amplitudes that are tried, by the name that a warning gives each.

They cover conventions that differ: the sign of H, σ against σ/2, and cycles against radians.
"""


def _orders(count: int) -> list[list[int]]:
    """Return the orders of `count` controls to try: all for a few, and the likely ones for many."""
    if count <= _MOST_PERMUTED:
        return [list(order) for order in permutations(range(count))]
    places = np.arange(count)
    orders = [places[::-1], np.roll(places, 1), np.roll(places, -1)]
    for size in (size for size in range(2, count) if count % size == 0):
        groups = places.reshape(-1, size)  # such as each qubit's x and y
        orders += [groups.T.ravel(), groups[::-1].ravel(), groups[:, ::-1].ravel()]
    return [order.tolist() for order in orders]


def _sign_changes(system: Pulsed) -> list[tuple[int, ...]]:
    """Return the groups of controls whose sign another tool may have reversed.

    They are every drive's y together, all imaginary operators together, and each control alone.
    """
    controls = list(system.keys["controls"])
    quadratures = [controls.index(drive["controls"][1]) for drive in system.keys.get("drives", [])]
    imaginary = [at for at in range(len(controls)) if not system.dynamics.terms[at].real.any()]
    alone = [(at,) for at in reversed(range(len(controls)))]
    return list(filter(None, dict.fromkeys([tuple(quadratures), tuple(imaginary), *alone])))


def _readings(pulses: Pulses, system: Pulsed) -> Iterator[tuple[str, Pulses]]:
    """Yield each other way to read the pulses, as its description and the pulses that it gives.

    Only the first few pulses are sure to be there, which is enough to judge a reading by.
    """
    whole, controls = pulses.amplitudes, list(system.keys["controls"])
    first = whole[:_PROBES]
    if pulses.by_position:
        for order in _orders(len(controls)):
            read = replace(pulses, amplitudes=first[:, :, np.argsort(order)])
            yield columns_option(controls[at] for at in order), read
        for axes in permutations(range(len(AXES))):
            transposed = replace(pulses, amplitudes=whole.transpose(np.argsort(axes)))
            if transposed.amplitudes.shape == whole.shape and len(whole) > 1:
                yield f"--axes {','.join(AXES[at] for at in axes)}", transposed
    for options, amplitudes in pulses.other_readings.items():
        yield options, replace(pulses, amplitudes=amplitudes)
    if system.has_time and "times" in pulses.options and whole.shape[1] > 1:
        steps = system.layout.steps(pulses.points(system, _PROBES))[1][:, : whole.shape[1] - 1]
        if not pulses.trimmed and any(claim.by_slice for claim in pulses.stated):
            yield "--times edges", replace(pulses, amplitudes=first[:, :-1], lengths=steps)
    lengths = None if pulses.lengths is None else pulses.lengths[:, ::-1]
    yield "the slices in reverse order", replace(pulses, amplitudes=first[:, ::-1], lengths=lengths)
    for name, factor in _FACTORS.items():
        yield f"the amplitudes multiplied by {name}", replace(pulses, amplitudes=first * factor)
    for places in _sign_changes(system):
        signs = np.where(np.isin(range(len(controls)), places), -1, 1)
        changes = listing(f"{controls[at]} → −{controls[at]}" for at in places)
        yield f"{changes} (tools differ in that sign)", replace(pulses, amplitudes=first * signs)


def judge(system: Pulsed, parts: Sequence[Pulses]) -> None:
    """Warn if a file's pulses have poor noiseless fidelities, and name any reading that fits.

    Each file is judged by itself. One warning names the worst, and counts the other bad ones.
    """
    simulator = system.simulator()

    def fidelities(part: Pulses) -> Array:
        return simulator.fidelities(part.points(system, _PROBES))[:, 0]

    judged = [(fidelities(part), part) for part in parts]
    own, worst = min(judged, key=lambda each: np.median(each[0]))
    others = (Candidate(how, fidelities(read)) for how, read in _readings(worst, system))
    more = sum(are_bad(found) for found, part in judged if part is not worst)
    files = f"{worst.path}" + f" (and {more} more)" * bool(more)
    otherwise = "No other order or scale fits; check the system's operators, target and duration"
    warn_if_bad(files, "pulse", own, (each for each in others if each.is_convincing), otherwise)
