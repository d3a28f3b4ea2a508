"""Fidelities under stated errors that are held constant, and the margins that they give."""

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.protocol import Array, Noise, System

MOST_TURN = 1000.0
"""A margin is sought as far as an error can turn the state by so many radians."""
_STEP, _GROWTH = 0.25, 0.03
"""The scan's step in radians, or as a share of the distance if that is more."""
_PRECISION = 1e-7

Rows = NDArray[np.intp]


def _ladder() -> Array:
    turns = [0.0]
    while turns[-1] < MOST_TURN:
        turns.append(min(turns[-1] + max(_STEP, _GROWTH * turns[-1]), MOST_TURN))
    return np.array(turns)


class Scanner:
    """Here an error is γ itself, with a column for each of the system's noise terms."""

    def __init__(self, system: System, noise: Noise, points: Array) -> None:
        held, self._points = system.for_scans, points
        self._simulator, self.turns = held.simulator(noise, 1.0), held.turns(noise, points)
        self._columns = [term.columns[0] for term in held.noise_terms(noise).values()]

    def fidelities(self, rows: Rows, errors: Array) -> Array:
        """Of the controller in each of these rows, under the errors beside it."""
        found, order = np.empty(len(rows)), np.argsort(rows, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            draws = np.zeros((len(own), self._simulator.draws))
            draws[:, self._columns] = errors[own]
            found[own] = self._simulator.fidelities(self._points[rows[own[:1]]], draws, len(own))
        return found

    def alone(self, rows: Rows, terms: Rows, errors: Array) -> Array:
        """The same, with one error on one term. The three broadcast."""
        rows, terms, errors = np.broadcast_arrays(rows, terms, errors)
        every = np.zeros((rows.size, len(self._columns)))
        every[np.arange(rows.size), terms.ravel()] = errors.ravel()
        return self.fidelities(rows.ravel(), every).reshape(rows.shape)

    def margins(self, threshold: float) -> Array:
        """(controllers, terms, 2): the nearest errors below and above 0 that pass the threshold."""
        from scipy.optimize.elementwise import find_root

        rows, terms, sides = np.indices((*self.turns.shape, 2)).reshape(3, -1)
        signs, turns = 2.0 * sides - 1, self.turns[rows, terms]
        starts_above = self._simulator.fidelities(self._points)[rows, 0] >= threshold
        margins = np.where(starts_above, signs * np.inf, np.nan)
        units = np.divide(signs, turns, np.zeros(len(rows)), where=turns > 0)

        def excess(turn: Array, sought: Rows) -> Array:
            """It is nearly linear in the error."""
            found = self.alone(rows[sought], terms[sought], turn * units[sought])
            return np.sqrt(np.maximum(1 - found, 0)) - np.sqrt(1 - threshold)

        ladder, ends = _ladder(), np.zeros(len(rows), np.intp)
        sought, first = np.flatnonzero(starts_above & (turns > 0)), 1
        while len(sought) and first < len(ladder):
            rungs = ladder[first : first + 1 + first // 3]
            is_past = excess(rungs, sought[:, None]) > 0
            ends[sought] = (first + is_past.argmax(axis=1)) * is_past.any(axis=1)
            sought, first = sought[ends[sought] == 0], first + len(rungs)
        if len(passed := np.flatnonzero(ends)):
            brackets = ladder[ends[passed] - 1], ladder[ends[passed]]
            roots = find_root(excess, brackets, args=[passed], tolerances={"xrtol": _PRECISION}).x
            margins[passed] = np.nan_to_num(roots) * units[passed]
        return margins.reshape(*self.turns.shape, 2)
