"""Fidelities under stated errors that are held constant, and the margins that they give.

A *margin* is how large one error may be before the fidelity falls below a threshold.
"""

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.protocol import Array, Noise, System

_MOST_ANGLE = 1000.0
"""The largest rotation of the state, in radians, out to which an error's margin is sought."""
_STEP, _GROWTH = 0.25, 0.03
"""The scan's step: in radians, or as a share of the angle so far if that is more."""
_PRECISION = 1e-7

Rows = NDArray[np.intp]


def _ladder() -> Array:
    """Return the rising angles, in radians, at which an error is tried in seeking its margin."""
    angles = [0.0]
    while angles[-1] < _MOST_ANGLE:
        angles.append(min(angles[-1] + max(_STEP, _GROWTH * angles[-1]), _MOST_ANGLE))
    return np.array(angles)


class Scanner:
    """A calculator of some controllers' fidelities under chosen constant errors.

    An error here is γ itself, with a column for each of the `terms`. A fidelity is NaN where the
    errors leave the system without a meaning.
    """

    def __init__(self, system: System, noise: Noise, points: Array) -> None:
        held, self._points = system.for_scans, points
        self._simulator, self.angles = held.simulator(noise, 1.0), held.angles(noise, points)
        self.terms = held.noise_terms(noise)
        self._columns = [term.columns[0] for term in self.terms.values()]

    def fidelities(self, rows: Rows, errors: Array) -> Array:
        """Return the fidelity of controller `rows[i]` under the errors `errors[i]`, for each i."""
        found, order = np.empty(len(rows)), np.argsort(rows, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            draws = np.zeros((len(own), self._simulator.draws))
            draws[:, self._columns] = errors[own]
            found[own] = self._simulator.fidelities(self._points[rows[own[:1]]], draws, len(own))
        return found

    def alone(self, rows: Rows, terms: Rows, errors: Array) -> Array:
        """Return the fidelities of the controllers `rows`, each with an error on just one term.

        `rows`, `terms` and `errors` broadcast together.
        """
        rows, terms, errors = np.broadcast_arrays(rows, terms, errors)
        every = np.zeros((rows.size, len(self._columns)))
        every[np.arange(rows.size), terms.ravel()] = errors.ravel()
        return self.fidelities(rows.ravel(), every).reshape(rows.shape)

    def margins(self, threshold: float) -> Array:
        """Return how far each error can go either way before the fidelity falls to `threshold`.

        The result is (controllers, terms, 2), with the error below 0 and then the one above. It is
        infinite where the scan finds no such error, and NaN for a controller that starts below the
        threshold.
        """
        from scipy.optimize.elementwise import find_root

        rows, terms, sides = np.indices((*self.angles.shape, 2)).reshape(3, -1)
        signs, angles = 2.0 * sides - 1, self.angles[rows, terms]
        starts_above = self._simulator.fidelities(self._points)[rows, 0] >= threshold
        margins = np.where(starts_above, signs * np.inf, np.nan)
        units = np.divide(signs, angles, np.zeros(len(rows)), where=angles > 0)

        def excess(angle: Array, sought: Rows) -> Array:
            """Return √infidelity less its value at the threshold: nearly linear in the error."""
            found = self.alone(rows[sought], terms[sought], angle * units[sought])
            return np.sqrt(np.maximum(1 - np.nan_to_num(found), 0)) - np.sqrt(1 - threshold)

        ladder, ends = _ladder(), np.zeros(len(rows), np.intp)
        sought, first = np.flatnonzero(starts_above & (angles > 0)), 1
        while len(sought) and first < len(ladder):
            rungs = ladder[first : first + 1 + first // 3]
            is_past = excess(rungs, sought[:, None]) > 0
            ends[sought] = (first + is_past.argmax(axis=1)) * is_past.any(axis=1)
            sought, first = sought[ends[sought] == 0], first + len(rungs)
        if len(passed := np.flatnonzero(ends)):
            brackets = ladder[ends[passed] - 1], ladder[ends[passed]]
            roots = find_root(excess, brackets, args=[passed], tolerances={"xrtol": _PRECISION}).x
            margins[passed] = np.nan_to_num(roots) * units[passed]
        return margins.reshape(*self.angles.shape, 2)
