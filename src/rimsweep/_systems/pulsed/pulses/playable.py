"""The variables that a search moves for a pulse with `drives` or a `shape`."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rimsweep._systems.parametrisation import Array
from rimsweep._systems.pulsed.definition.instrument import ranges_of
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.pulses.channels import Bounded, Channel, Disc, Phase, Scaled
from rimsweep._systems.pulsed.pulses.layout import Layout
from rimsweep._systems.pulsed.pulses.variables import Slices

_CUBIC = 3


def basis_of(shape: Keys, slices: int, is_pinned: bool = True) -> Array:
    """Return a shape's basis functions at the slices' middles, as (slices, terms).

    The functions of a pinned basis start and end at 0.
    """
    middles, terms = (np.arange(slices) + 0.5) / slices, shape["terms"]
    if shape["basis"] == "sine":
        angles = np.pi * np.outer(middles, np.arange(terms) + is_pinned)
        return np.sin(angles) if is_pinned else np.cos(angles)
    from scipy.interpolate import BSpline

    knots = np.pad(np.linspace(0, 1, terms + 2 * is_pinned - _CUBIC + 1), _CUBIC, "edge")
    return BSpline.design_matrix(middles, knots, _CUBIC).toarray()[:, is_pinned : terms + is_pinned]


class _Part(NamedTuple):
    """One channel, with the controls that it plays, its variables' columns and any basis."""

    channel: Channel
    controls: list[int]
    columns: slice
    """The channel's columns in the table of variables, which is (terms or slices, columns)."""
    basis: Array | None

    def values(self, table: Array) -> Array:
        return (
            table[..., self.columns]
            if self.basis is None
            else self.basis @ table[..., self.columns]
        )


def _parts(keys: Keys) -> list[_Part]:
    """Return a channel and its variables for each drive, and then for each other control."""
    names, ranges, shape = list(keys["controls"]), ranges_of(keys), keys.get("shape")
    drives = keys.get("drives", [])
    alone = [name for name in names if not any(name in drive["controls"] for drive in drives)]
    parts, column = [], 0
    groups: list[Keys] = [*drives, *({"controls": [name]} for name in alone)]
    for group in groups:
        limits = np.array([ranges[name] for name in group["controls"]])
        basis = shape and basis_of(shape, keys["slices"], "amplitude" not in group)
        channel: Channel = Disc(limits, group["max"]) if "max" in group else Bounded(limits)
        if "amplitude" in group:
            channel = Phase(group["amplitude"], is_shaped=bool(shape))
        elif basis is not None:
            bump = basis[:, 0] if keys["shape"]["basis"] == "sine" else basis.sum(axis=1)
            channel = Scaled(limits, group.get("max"), bump)
        columns, column = slice(column, column + len(channel.reach)), column + len(channel.reach)
        parts.append(_Part(channel, [*map(names.index, group["controls"])], columns, basis))
    return parts


class Playable(Slices):
    """The parametrisation of pulses that keep to a system's `drives` and `shape`.

    The variables form a table, with a row for each term of the shape, or else for each slice, and
    with the columns of every channel.
    """

    def __init__(self, keys: Keys, pulses: Slices) -> None:
        self._parts, self._pulses = _parts(keys), pulses
        reach = np.vstack([part.channel.reach for part in self._parts])
        rows = keys["shape"]["terms"] if "shape" in keys else keys["slices"]
        pairs = [*reach] * rows + [keys["duration"]] * pulses.ends_in_time
        table = Layout(rows, len(reach), pulses.layout.duration)
        lower, upper = np.array(pairs).T.copy()
        super().__init__(lower, upper, table, pulses.dynamics)

    def controllers(self, variables: Array) -> Array:
        (table, durations), layout = self.layout.split(variables), self._pulses.layout
        amplitudes = np.empty((len(variables), layout.slices, layout.controls))
        for part in self._parts:
            amplitudes[..., part.controls] = part.channel.played(part.values(table))
        return layout.joined(amplitudes, durations)

    def pull_back(self, variables: Array, slopes: Array) -> Array:
        table, (by_amplitude, by_duration) = (
            self.layout.split(variables)[0],
            self._pulses.layout.split(slopes),
        )
        by_table = np.empty_like(table)
        for part in self._parts:
            by_value = part.channel.pull_back(part.values(table), by_amplitude[..., part.controls])
            by_table[..., part.columns] = (
                by_value if part.basis is None else part.basis.T @ by_value
            )
        return self.layout.joined(by_table, by_duration)

    def fitted(self, controllers: Array) -> Array:
        amplitudes, durations = self._pulses.layout.split(
            self._pulses.layout.on_equal_slices(controllers)
        )
        table = np.empty((len(controllers), self.layout.slices, self.layout.controls))
        for channel, controls, columns, basis in self._parts:
            own = amplitudes[..., controls]
            if basis is None:
                table[..., columns] = channel.values_of(own)
            else:
                inverse = np.linalg.pinv(basis)
                shaped = own if isinstance(channel, Phase) else basis @ (inverse @ own)
                table[..., columns] = inverse @ channel.values_of(shaped)
        return super().fitted(self.layout.joined(table, durations))

    def chirps(self, errors: Array, stretch: float) -> Array:
        pulses = self._pulses.chirps(errors, stretch)
        return self.fitted(pulses) if len(pulses) else np.empty((0, self.dimension))

    @cached_property
    def scales(self) -> Array:
        by_slice, by_duration = self._pulses.layout.split(self._pulses.scales[None])
        table = np.empty((1, self.layout.slices, self.layout.controls))
        for channel, controls, columns, basis in self._parts:
            spans = 1.0 if basis is None else np.abs(basis).sum(axis=0)[:, None]
            table[..., columns] = by_slice[0, 0, controls].min() / (channel.gain * spans)
        return self.layout.joined(table, by_duration)[0]

    @cached_property
    def strongest_start(self) -> Array:
        """The largest size of each variable but the duration in a start, before it is weakened.

        The sum over a shape's terms is then about as large as the slices of a start without one.
        """
        table = np.empty((self.layout.slices, self.layout.controls))
        for channel, controls, columns, basis in self._parts:
            plain = self._pulses.strongest_start[controls].min()
            overlap = 1.0 if basis is None else np.sqrt((basis**2).sum(axis=1).mean())
            table[:, columns] = (2 * np.pi if isinstance(channel, Phase) else plain) / overlap
        return table.ravel()
