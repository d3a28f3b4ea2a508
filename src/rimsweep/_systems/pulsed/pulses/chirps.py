"""Chirps, which sweep a drive's frequency across all the resonances that the errors allow.

Such a sweep carries a state along adiabatically at every offset. No descent from a weak random
pulse finds one, since its phase winds many times.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from rimsweep._systems.pulsed.dynamics import Dynamics, Reals

_IN_QUADRATURE = 0.99
"""The least overlap of two controls' effects, 90° apart in phase, that makes them one drive."""
_MOST_LEFT = 0.25
"""The most population that a target may leave in the initial state, to count as an inversion."""
_TAPER = 20
"""The exponent in the envelope 1 − |2t/T|^20, which falls to 0 at both ends as NMR's WURST does."""


class Drive(NamedTuple):
    """Two controls that lead from the initial state to the same other state, 90° apart in phase."""

    controls: list[int]
    rabi: Reals
    """The Rabi frequency for a unit amplitude of each of the two controls."""
    shifts: Reals
    """The shift of the resonance for a unit strength of each term, in the sense from x to y."""


def drives_of(dynamics: Dynamics) -> list[Drive]:
    """Find the pairs of controls that can play a chirp.

    There are none unless the target is to empty one state, as chirps do.
    """
    state, drives = dynamics.initial[:, 0], list[Drive]()
    if dynamics.initial.shape[1] > 1 or abs(np.vdot(dynamics.final, state)) ** 2 > _MOST_LEFT:
        return []
    energies = (dynamics.terms @ state @ state.conj()).real
    kicks = (dynamics.terms @ state - np.outer(energies, state))[: dynamics.controls]
    sizes = np.linalg.norm(kicks, axis=1)
    for x, y in combinations(range(dynamics.controls), 2):
        overlap = np.vdot(kicks[x], kicks[y]).imag
        is_free = not any({x, y} & {*drive.controls} for drive in drives)
        if is_free and abs(overlap) > _IN_QUADRATURE * sizes[x] * sizes[y]:
            reached = kicks[x] / sizes[x]
            gaps = (dynamics.terms @ reached @ reached.conj()).real - energies
            drives.append(Drive([x, y], 2 * sizes[[x, y]], -np.sign(overlap) * gaps))
    return drives


def chirp(
    dynamics: Dynamics, strongest: Reals, duration: float, errors: Reals, stretch: float
) -> Reals:
    """Return the amplitudes (slices, controls) of a frequency sweep on every drive.

    `strongest` holds each control's largest amplitude, and `errors` (2, entries) each noise entry's
    lowest and highest σ·ξ. The sweep is `stretch` times as wide as the band of resonances, which
    counts as at least as wide as the Rabi frequency.
    """
    terms, times = len(dynamics.terms), (np.arange(dynamics.slices) + 0.5) / dynamics.slices - 0.5
    strengths = np.where(np.arange(terms) < dynamics.controls, 0.0, dynamics.strengths[:terms])
    effects = dynamics.relative[:, :terms] * strengths + dynamics.additive[:, :terms]
    amplitudes = np.zeros((dynamics.slices, dynamics.controls))
    for controls, rabi, shifts in drives_of(dynamics):
        low, high = errors * dynamics.scales * (effects @ shifts)
        centre, peak = strengths @ shifts + (low + high).sum() / 2, min(rabi * strongest[controls])
        half_width = stretch * np.hypot(np.linalg.norm(high - low) / 2, peak)
        phases = duration * (centre * times + half_width * times**2)
        envelope = peak * (1 - abs(2 * times) ** _TAPER)
        amplitudes[:, controls] = (envelope * [np.cos(phases), np.sin(phases)]).T / rabi
    return amplitudes
