"""A pulsed system behind the protocol."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationInfo, field_validator

from rimsweep._errors import InputError
from rimsweep._names import as_folder
from rimsweep._systems.distinct import spaced_rows
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Bounds, Entry, Label, Noise, System, Traits
from rimsweep._systems.pulsed import check
from rimsweep._systems.pulsed.arrays import drift_of, dynamics_of, ends_of, named_levels
from rimsweep._systems.pulsed.curves import curves
from rimsweep._systems.pulsed.definition import TIME_COLUMNS, canonical
from rimsweep._systems.pulsed.dressing import mixing
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.engine.cost import fidelity_seconds
from rimsweep._systems.pulsed.filters import gaussian, response_of
from rimsweep._systems.pulsed.instrument import ranges_of, whole_time
from rimsweep._systems.pulsed.keys import Keys
from rimsweep._systems.pulsed.layout import Layout
from rimsweep._systems.pulsed.levels import label_of
from rimsweep._systems.pulsed.playable import Playable
from rimsweep._systems.pulsed.timeline import Line, edges_of
from rimsweep._systems.pulsed.variables import Slices
from rimsweep._yaml import path_in, read_yaml

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.simulator import Simulator

_MAX_FILE_BYTES = 16 * 2**20
_DISTINCT = 0.025
"""Pulses that differ somewhere by more than this share of the range count as two, as on chains."""
_TYPICAL_AMPLITUDE = 0.5
"""As a share of the largest that the bounds allow."""
_MOST_MIXING = 1e-5
_TYPICAL_STARTS = 4
_TYPICAL_STEPS = 4
"""For each slice of a filtered pulse."""
_KEYS_OF_FORMAT_3 = {"subsystems", "drives", "shape", "filter", "basis", "up_to"}


def read_system(
    given: Any, folder: Path = Path(), changes: Mapping[str, Any] | None = None
) -> Keys:
    """The canonical keys, from a system file's path or from keys.

    Paths start at `folder`, and `changes` set parameters.
    """
    if not isinstance(given, str | Path):
        return canonical(given, "system", folder, changes)
    path = path_in(folder, given)
    keys = read_yaml(path, _MAX_FILE_BYTES)
    try:
        return canonical(keys, path.stem, path.parent, changes)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


class PulsedEntry(Entry):
    """`system` is given as a path or as keys, and held as canonical keys."""

    system: Keys

    @field_validator("system", mode="before")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Keys:
        return read_system(given, **info.context or {})

    def expand(self) -> list[System]:
        return [Pulsed.of(self.system)]


@dataclass(frozen=True, repr=False)
class Pulsed:
    definition: str
    """The canonical keys, as JSON."""
    smoothing: float = 0.0
    """For a check of the model: the standard deviation of a Gaussian that smooths every pulse."""

    COLUMNS: ClassVar[tuple[str, ...]] = ("system",)
    ENTRY: ClassVar[type[Entry]] = PulsedEntry
    FORMAT_VERSION: ClassVar[int] = 3
    traits: ClassVar[Traits] = Traits(
        needs_long_descents=True,
        errors_span_decades=True,
        has_waveform=True,
        is_self_contained=True,
    )

    @classmethod
    def of(cls, keys: Keys) -> Self:
        return cls(json.dumps(keys, separators=(",", ":")))

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        return cls(keys["definition"])

    @classmethod
    def label_of(cls, row: Mapping[str, Any]) -> Label:
        name = row["system"]
        return Label(f"system_{as_folder(name)}", name, {"system": name}, cls.traits)

    def __repr__(self) -> str:
        return f"Pulsed({self.keys['name']!r})"

    def as_keys(self) -> dict[str, Any]:
        return {"system": self.keys["name"], "definition": self.definition}

    @cached_property
    def keys(self) -> Keys:
        return json.loads(self.definition)

    @cached_property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.keys)

    @cached_property
    def label(self) -> Label:
        return self.label_of(self.as_keys())

    @cached_property
    def cautions(self) -> list[str]:
        sizes = tuple(self.keys.get("subsystems", {}).values())
        if len(sizes) < 2 or "basis" in self.keys["target"]:
            return []
        levels = named_levels(ends_of(self.keys))
        if (mixed := mixing(drift_of(self.keys), levels, sizes)).max() <= _MOST_MIXING:
            return []
        return [
            f"In {self.label.title}, the coupling mixes the bare state "
            f"{label_of(levels[mixed.argmax()], sizes)!r} with others by {mixed.max():.2g}. Labs "
            "prepare and read eigenstates; for those, give the target `basis: dressed`."
        ]

    @property
    def shape(self) -> tuple[int, int]:
        """Slices and controls."""
        return self.keys["slices"], len(self.keys["controls"])

    @property
    def has_time(self) -> bool:
        return isinstance(self.keys["duration"], list)

    @cached_property
    def layout(self) -> Layout:
        return Layout(*self.shape, None if self.has_time else self.keys["duration"])

    @property
    def dimension(self) -> int:
        return self.layout.dimension

    def split(self, points: Array) -> tuple[Array, Array]:
        return self.layout.split(points)

    def joined(self, amplitudes: Array, durations: Array) -> Array:
        return self.layout.joined(amplitudes, durations)

    def _box(self) -> tuple[Array, Array]:
        pairs = [*ranges_of(self.keys).values()] * self.shape[0]
        lower, upper = np.array(pairs + [self.keys["duration"]] * self.has_time).T.copy()
        return lower, upper

    def stacked(self, parts: Sequence[Array]) -> Array:
        return self.layout.stacked(parts)

    def parametrisation(self, bounds: Bounds | None = None) -> Parametrisation:
        for name in (name for name in self.keys["controls"] if name not in ranges_of(self.keys)):
            raise InputError(
                f"the system {self.label.title!r} has no bounds, which a search needs; "
                f"add `bounds: [lowest, highest]` for {name!r} and any other amplitudes"
            )
        pulses = Slices(*self._box(), self.layout, self.dynamics)
        return Playable(self.keys, pulses) if {"drives", "shape"} & set(self.keys) else pulses

    @cached_property
    def line(self) -> Line | None:
        controls = list(self.keys["controls"])
        if self.smoothing:
            return Line(
                partial(gaussian, self.smoothing), np.ones(len(controls), bool), holds_ends=True
            )
        if (keys := self.keys.get("filter")) is None:
            return None
        return Line(response_of(keys), np.isin(controls, keys["controls"]), tuple(keys["padding"]))

    def draws(self, noise: Noise | None = None) -> int:
        return self.dynamics.draws

    def noise_terms(self, noise: Noise | None = None) -> dict[str, list[int]]:
        return dict(
            zip((entry["name"] for entry in self.keys["noise"]), self.dynamics.columns, strict=True)
        )

    def simulator(
        self, noise: Noise = "additive", sigma: float = 0.0, for_search: bool = False
    ) -> "Simulator":
        from rimsweep._systems.pulsed.simulator import Simulator

        simulator = Simulator(self.dynamics, self.layout, self.line, sigma)
        if not (for_search and self.line):
            return simulator
        space, rng = self.parametrisation(), np.random.default_rng(0)
        unit = space.starts(rng.random((_TYPICAL_STARTS, 1, space.dimension)), rng)[:, 0]
        return simulator.fixed_for(
            space.controllers(space.lower + unit * (space.upper - space.lower))
        )

    @cached_property
    def fidelity_seconds(self) -> float:
        largest = np.abs([*(ranges_of(self.keys) or {"": [1.0]}).values()]).max()
        dynamics, time = self.dynamics, whole_time(self.keys)
        if self.line:
            slices = _TYPICAL_STEPS * dynamics.slices * time / np.max(self.keys["duration"])
            dynamics = replace(dynamics, slices=round(slices))
        return fidelity_seconds(dynamics, _TYPICAL_AMPLITUDE * largest, time)

    def distinct_rows(self, points: Array) -> NDArray[np.intp]:
        """Without bounds, the range is twice the set's largest amplitude."""
        points = self.layout.on_equal_slices(points)
        if len(ranges_of(self.keys)) == self.layout.controls:
            lower, upper = self._box()
            return spaced_rows(points / (upper - lower), _DISTINCT)
        amplitudes, durations = self.split(points)
        peak = np.abs(amplitudes).max(initial=0.0) or 1.0
        times = durations / (np.ptp(self.keys["duration"]) or 1.0)
        return spaced_rows(self.joined(amplitudes / (2 * peak), times), _DISTINCT)

    def format_version(self, points: Array) -> int:
        is_new = _KEYS_OF_FORMAT_3 & {*self.keys, *self.keys["target"]}
        return 3 if is_new or self.layout.has_own_slices(points) else 2

    def datasets(self, points: Array) -> dict[str, Array]:
        own = {"dt": self.layout.steps(points)[1]} if self.layout.has_own_slices(points) else {}
        return dict(zip(("amplitudes", "time"), self.split(points), strict=True)) | own

    def points(self, datasets: Mapping[str, Any]) -> Array:
        if "dt" in datasets:
            return self.layout.of_steps(datasets["amplitudes"][()], datasets["dt"][()])
        return self.joined(datasets["amplitudes"][()], datasets["time"][()])

    def table_columns(self, points: Array) -> dict[str, Array]:
        return {"time": self.split(points)[1]}

    def waveform(self, point: Array) -> dict[str, Array]:
        amplitudes, lengths = self.layout.pulse(point)
        is_own = self.layout.has_own_slices(point[None])
        starts = edges_of(lengths)[:-1] if is_own else lengths * np.arange(len(lengths))
        timing = dict(zip(TIME_COLUMNS, (starts, lengths), strict=True))
        return timing | dict(zip(self.keys["controls"], amplitudes.T, strict=True))

    def evolution(self, point: Array) -> Iterator[dict[str, Any]]:
        return curves(self.keys, self.dynamics, self.line, *self.layout.pulse(point))

    def model_check(
        self, point: Array, rim: float, rim_on: Callable[[System], float], was_found: bool
    ) -> dict[str, Any]:
        return check.model_check(self, point, rim, rim_on, was_found)
