"""The few directions in which a pulse can move its gate's error, according to the model.

A pulse's *place* x is the change of the model's error vector along those directions, to first order
and from the starting pulse on. On a chip whose best pulse lies at m, the infidelity is then nearly
|x − m|² + a constant.
"""

import numpy as np

from rimsweep._calibration.start import check_start
from rimsweep._errors import InputError
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.definition.instrument import ranges_of
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.simulation.chips import Chips

_UNBOUNDED = 100.0
"""The bound that a control without any gets, as a multiple of the pulse's largest amplitude."""
_NUDGE = 1e-5
_ROOMY, _CRAMPED = 0.1, 0.02
"""A variable moves less freely within this share of its range from a bound, down to the second."""
_WEAKEST = 0.005
"""The least effect of a direction, as a share of the strongest's."""
_RADII, _BENT = 0.5 * 0.7 ** np.arange(14), 0.35
"""The lengths at which a step is tried, and the share by which it may miss the parabola."""
_PROJECTIONS = 20
_CHIPS = 64


def bounded(system: Pulsed, pulse: Array) -> Pulsed:
    """Return the system with bounds, far from this pulse, on any control that has none."""
    ranges, widest = ranges_of(system.keys), _UNBOUNDED * (np.abs(pulse).max() or 1.0)
    if not (missing := {k: [-widest, widest] for k in system.keys["controls"] if k not in ranges}):
        return system
    return system.of(system.keys | {"bounds": (system.keys["bounds"] or {}) | missing})


class Directions:
    """The playable pulses around one (slices, controls), by their variables and their places."""

    def __init__(self, system: Pulsed, pulse: Array) -> None:
        self._layout, self.space = system.layout, bounded(system, pulse).parametrisation()
        [self.start] = self.space.fitted(pulse.reshape(1, -1))
        chips = Chips(system, system.sigma or 0.0, self.pulses(self.start[None])[0])
        self._chips, [self._origin] = chips.closed, chips.closed.error_vectors(self._first)
        [self.floor] = chips.infidelities(self._first) - self._origin @ self._origin
        """The infidelity that dissipation causes, which no calibration removes."""
        check_start(self._chips.infidelities(self._first)[0])
        room = np.minimum(self.start - self.space.lower, self.space.upper - self.start)
        shares = room / (_ROOMY * (self.space.upper - self.space.lower))
        self.units = self.space.scales * shares.clip(_CRAMPED, 1)
        """The natural change of each variable."""
        nudges = _NUDGE * np.diag(self.units)
        rises = self._errors(self.start + nudges) - self._errors(self.start - nudges)
        by_variable, strengths, axes = np.linalg.svd(rises / (2 * _NUDGE), full_matrices=False)
        count = int((strengths > max(_WEAKEST * strengths[0], _NUDGE)).sum())
        self._axes, self.strengths = axes[:count], strengths[:count]
        """The distance that a unit step of the variables moves the place, in each direction."""
        self._steps = by_variable.T[:count] / self.strengths[:, None] * self.units
        self._by_variable = by_variable.T[:count] * self.strengths[:, None] / self.units
        reach = self._reach() if count else np.zeros(0)
        if not reach.any():
            raise InputError("no playable change of the pulse moves its gate; widen the limits")
        self._axes, self._steps, self._by_variable, self.strengths, self.reach = (
            own[reach > 0]
            for own in (self._axes, self._steps, self._by_variable, self.strengths, reach)
        )

    @property
    def _first(self) -> Array:
        return self.pulses(self.start[None])

    def pulses(self, variables: Array) -> Array:
        return self._layout.split(self.space.controllers(variables))[0]

    def _errors(self, variables: Array) -> Array:
        return self._chips.error_vectors(self.pulses(variables)) - self._origin

    def playable(self, variables: Array) -> Array:
        return variables.clip(self.space.lower, self.space.upper)

    def losses(self, offsets: Array) -> Array:
        """Return the infidelity that these changes of the variables add on the model."""
        return (self._errors(self.start + offsets) ** 2).sum(axis=1)

    def _reach(self) -> Array:
        """Return how far the infidelity stays nearly a parabola in each direction, or else 0."""
        radii = np.r_[_RADII, -_RADII][:, None]
        found = self.losses((radii[..., None] * self._steps).reshape(-1, len(self.start)))
        misses = np.abs(found.reshape(len(radii), -1) / radii**2 - 1).reshape(2, len(_RADII), -1)
        is_parabola = np.logical_and.accumulate(misses.max(axis=0)[::-1] < _BENT)[::-1]
        return (is_parabola * _RADII[:, None]).max(axis=0)

    def places(self, variables: Array) -> Array:
        return (variables - self.start) @ self._by_variable.T

    def variables(self, places: Array, near: Array) -> Array:
        """Return the playable variables that come nearest to these places, from `near` on."""
        found = np.tile(near, (len(places), 1))
        for _ in range(_PROJECTIONS):
            found = self.playable(found + (places - self.places(found)) @ self._steps)
        return found

    def scatter(self) -> Array:
        """Return the second moments of the places at which the model's own chips are best."""
        chips = self._chips.drawn(np.random.default_rng(0), _CHIPS)
        errors = self._chips.error_vectors(self._first.repeat(_CHIPS, axis=0), chips) @ self._axes.T
        return errors.T @ errors / _CHIPS
