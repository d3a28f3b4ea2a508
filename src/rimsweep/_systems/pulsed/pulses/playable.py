"""The variables that a search moves for a pulse with `drives` or a `shape`."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rimsweep._systems.parametrisation import Array
from rimsweep._systems.pulsed.definition.instrument import ranges_of, shapes_of
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.pulses.channels import Bounded, Channel, Disc, Phase, Scaled
from rimsweep._systems.pulsed.pulses.layout import Layout
from rimsweep._systems.pulsed.pulses.variables import Mask, Slices, kicked

_CUBIC = 3


def basis_of(shape: Keys, slices: int, is_pinned: bool = True) -> Array:
    """Return a shape's basis functions at the slices' middles, as (slices, terms).

    Sines and splines of a pinned basis start and end at 0. For an `area` of 0, a reflection mixes
    the functions so that only the first has any, and that one is dropped.
    """
    middles, kind, basis = (
        (np.arange(slices) + 0.5) / slices,
        shape.get("basis"),
        np.ones((slices, 1)),
    )
    if kind is None:
        basis = np.eye(slices)
    elif kind == "sine":
        angles = np.pi * np.outer(middles, np.arange(shape["terms"]) + is_pinned)
        basis = np.sin(angles) if is_pinned else np.cos(angles)
    elif kind == "spline":
        from scipy.interpolate import BSpline

        terms = shape["terms"]
        knots = np.pad(np.linspace(0, 1, terms + 2 * is_pinned - _CUBIC + 1), _CUBIC, "edge")
        basis = BSpline.design_matrix(middles, knots, _CUBIC).toarray()
        basis = basis[:, is_pinned : terms + is_pinned]
    if "area" not in shape:
        return basis
    areas = basis.sum(axis=0)
    mirror = areas + np.linalg.norm(areas) * (np.arange(len(areas)) == 0)
    return (basis - 2 * np.outer(basis @ mirror, mirror / (mirror @ mirror)))[:, 1:]


class _Part(NamedTuple):
    """One channel, with the controls that it plays, its variables' places and any basis."""

    channel: Channel
    controls: list[int]
    places: tuple[slice, slice, slice]
    """The channel's part of the tables of variables, which are (n, terms or slices, columns)."""
    basis: Array | None

    def values(self, table: Array) -> Array:
        return table[self.places] if self.basis is None else self.basis @ table[self.places]


def _parts(keys: Keys) -> list[_Part]:
    """Return a channel and its variables for each drive, and then for each other control."""
    names, ranges, shapes = list(keys["controls"]), ranges_of(keys), shapes_of(keys)
    drives = keys.get("drives", [])
    alone = [name for name in names if not any(name in drive["controls"] for drive in drives)]
    parts, column = [], 0
    groups: list[Keys] = [*drives, *({"controls": [name]} for name in alone)]
    for group in groups:
        limits = np.array([ranges[name] for name in group["controls"]])
        shape = shapes.get(group["controls"][0], {})
        basis = basis_of(shape, keys["slices"], "amplitude" not in group) if shape else None
        channel: Channel = Disc(limits, group["max"]) if "max" in group else Bounded(limits)
        if "amplitude" in group:
            channel = Phase(group["amplitude"], is_shaped=bool(shape))
        elif basis is not None and shape.get("basis") != "constant":
            bump = basis[:, 0] if shape.get("basis") == "sine" else basis.sum(axis=1)
            channel = Scaled(limits, group.get("max"), bump)
        columns, column = slice(column, column + len(channel.reach)), column + len(channel.reach)
        places = slice(None), slice(keys["slices"] if basis is None else basis.shape[1]), columns
        parts.append(_Part(channel, [*map(names.index, group["controls"])], places, basis))
    return parts


class _Table:
    """The packing of a table (n, rows, columns) and any free duration into a search's variables.

    It has a `Layout`'s methods. Only the cells that `is_used` marks are variables, row by row.
    """

    def __init__(self, is_used: Mask, duration: float | None) -> None:
        self.is_used, self._whole = is_used, Layout(len(is_used), len(is_used.T), duration)
        self._kept = np.flatnonzero(np.append(is_used, [True] * (duration is None)))
        self._is_full = bool(is_used.all())

    def split(self, variables: Array) -> tuple[Array, Array]:
        if self._is_full:
            return self._whole.split(variables)
        whole = np.zeros((len(variables), self._whole.dimension))
        whole[:, self._kept] = variables
        return self._whole.split(whole)

    def joined(self, table: Array, durations: Array) -> Array:
        whole = self._whole.joined(table, durations)
        return whole if self._is_full else whole[:, self._kept]

    def zeros(self, count: int) -> Array:
        return np.zeros((count, *self.is_used.shape))


class Playable(Slices):
    """The parametrisation of pulses that keep to a system's `drives` and `shape`.

    The variables form a table with the columns of every channel. A channel has a row for each term
    of its shape, or else for each slice.
    """

    def __init__(self, keys: Keys, pulses: Slices) -> None:
        self._parts, self._pulses = _parts(keys), pulses
        reach = np.vstack([part.channel.reach for part in self._parts])
        rows = [part.places[1].stop for part in self._parts for _ in part.channel.reach]
        self._table = _Table(np.arange(max(rows))[:, None] < rows, pulses.layout.duration)
        ends = np.tile(reach.T[:, None], (1, max(rows), 1)), np.resize(keys["duration"], 2)
        lower, upper = self._table.joined(*ends).copy()
        super().__init__(lower, upper, pulses.layout, pulses.dynamics, pulses.held)

    def controllers(self, variables: Array) -> Array:
        (table, durations), layout = self._table.split(variables), self.layout
        amplitudes = np.empty((len(variables), layout.slices, layout.controls))
        for part in self._parts:
            amplitudes[..., part.controls] = part.channel.played(part.values(table))
        return layout.joined(amplitudes, durations)

    def pull_back(self, variables: Array, slopes: Array) -> Array:
        table, by_table = self._table.split(variables)[0], self._table.zeros(len(variables))
        by_amplitude, by_duration = self.layout.split(slopes)
        for part in self._parts:
            by_value = part.channel.pull_back(part.values(table), by_amplitude[..., part.controls])
            by_table[part.places] = by_value if part.basis is None else part.basis.T @ by_value
        return self._table.joined(by_table, by_duration)

    def fitted(self, controllers: Array) -> Array:
        amplitudes, durations = self.layout.split(self.layout.on_equal_slices(controllers))
        table = self._table.zeros(len(controllers))
        for channel, controls, places, basis in self._parts:
            own = amplitudes[..., controls]
            if basis is None:
                table[places] = channel.values_of(own)
            else:
                inverse = np.linalg.pinv(basis)
                shaped = own if isinstance(channel, Phase) else basis @ (inverse @ own)
                table[places] = inverse @ channel.values_of(shaped)
        return self._table.joined(table, durations).clip(self.lower, self.upper)

    @property
    def _ranges(self) -> Array:
        return self._pulses._ranges

    def varied(self, variables: Array, rng: np.random.Generator) -> Array:
        table, durations = self._table.split(variables)
        return self._table.joined(kicked(table, self._table.is_used.sum(axis=0), rng), durations)

    def chirps(self, errors: Array, stretch: float) -> Array:
        pulses = self._pulses.chirps(errors, stretch)
        return self.fitted(pulses) if len(pulses) else np.empty((0, self.dimension))

    @cached_property
    def scales(self) -> Array:
        (by_slice, by_duration), table = (
            self.layout.split(self._pulses.scales[None]),
            self._table.zeros(1),
        )
        for channel, controls, places, basis in self._parts:
            spans = 1.0 if basis is None else np.abs(basis).sum(axis=0)[:, None]
            table[places] = by_slice[0, 0, controls].min() / (channel.gain * spans)
        return self._table.joined(table, by_duration)[0]

    @cached_property
    def strongest_start(self) -> Array:
        """The largest size of each variable but the duration in a start, before it is weakened.

        The sum over a shape's terms is then about as large as the slices of a start without one.
        """
        table = self._table.zeros(1)
        for channel, controls, places, basis in self._parts:
            plain = self._pulses.strongest_start[controls].min()
            overlap = 1.0 if basis is None else np.sqrt((basis**2).sum(axis=1).mean())
            table[places] = (2 * np.pi if isinstance(channel, Phase) else plain) / overlap
        return table[0, self._table.is_used]
