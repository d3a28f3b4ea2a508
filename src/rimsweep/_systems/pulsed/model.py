"""A pulsed system behind the protocol."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationInfo, field_validator

from rimsweep._errors import InputError
from rimsweep._names import as_folder
from rimsweep._systems.distinct import spaced_rows
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Bounds, Entry, Label, Noise, Simulator, System, Traits
from rimsweep._systems.pulsed.arrays import dynamics_of
from rimsweep._systems.pulsed.definition import TIME_COLUMNS, Keys, canonical
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.engine.cost import fidelity_seconds
from rimsweep._systems.pulsed.layout import Layout
from rimsweep._systems.pulsed.variables import Slices
from rimsweep._yaml import path_in, read_yaml

_MAX_FILE_BYTES = 16 * 2**20
_DISTINCT = 0.025
"""Pulses that differ somewhere by more than this share of the range count as two, as on chains."""
_TYPICAL_AMPLITUDE = 0.5
"""As a share of the largest that the bounds allow."""


def read_system(given: Any, folder: Path) -> Keys:
    """The canonical keys, from a system file's path or from keys. Paths start at `folder`."""
    if not isinstance(given, str | Path):
        return canonical(given, "system", folder)
    path = path_in(folder, given)
    keys = read_yaml(path, _MAX_FILE_BYTES)
    try:
        return canonical(keys, path.stem, path.parent)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


class PulsedEntry(Entry):
    """`system` is given as a path or as keys, and held as canonical keys."""

    system: Keys

    @field_validator("system", mode="before")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Keys:
        return read_system(given, (info.context or {}).get("folder", Path()))

    def expand(self) -> list[System]:
        return [Pulsed.of(self.system)]


@dataclass(frozen=True, repr=False)
class Pulsed:
    definition: str
    """The canonical keys, as JSON."""

    COLUMNS: ClassVar[tuple[str, ...]] = ("system",)
    ENTRY: ClassVar[type[Entry]] = PulsedEntry
    FORMAT_VERSION: ClassVar[int] = 2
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
        pairs = [*self.keys["bounds"].values()] * self.shape[0]
        lower, upper = np.array(pairs + [self.keys["duration"]] * self.has_time).T.copy()
        return lower, upper

    def parametrisation(self, bounds: Bounds | None = None) -> Parametrisation:
        if self.keys["bounds"] is None:
            raise InputError(
                f"the system {self.label.title!r} has no bounds, which a search needs; "
                "add `bounds: [lowest, highest]` for its amplitudes"
            )
        return Slices(*self._box(), self.layout, self.dynamics)

    def draws(self, noise: Noise | None = None) -> int:
        return self.dynamics.draws

    def noise_terms(self, noise: Noise | None = None) -> dict[str, list[int]]:
        return dict(
            zip((entry["name"] for entry in self.keys["noise"]), self.dynamics.columns, strict=True)
        )

    def simulator(self, noise: Noise = "additive", sigma: float = 0.0) -> Simulator:
        from rimsweep._systems.pulsed.simulator import Simulator

        return Simulator(self.dynamics, self.layout, sigma)

    @cached_property
    def fidelity_seconds(self) -> float:
        largest = np.abs([*(self.keys["bounds"] or {"": [1.0]}).values()]).max()
        longest = float(np.max(self.keys["duration"]))
        return fidelity_seconds(self.dynamics, _TYPICAL_AMPLITUDE * largest, longest)

    def distinct_rows(self, points: Array) -> NDArray[np.intp]:
        """Without bounds, the range is twice the set's largest amplitude."""
        if self.keys["bounds"] is not None:
            lower, upper = self._box()
            return spaced_rows(points / (upper - lower), _DISTINCT)
        amplitudes, durations = self.split(points)
        peak = np.abs(amplitudes).max(initial=0.0) or 1.0
        times = durations / (np.ptp(self.keys["duration"]) or 1.0)
        return spaced_rows(self.joined(amplitudes / (2 * peak), times), _DISTINCT)

    def datasets(self, points: Array) -> dict[str, Array]:
        return dict(zip(("amplitudes", "time"), self.split(points), strict=True))

    def points(self, datasets: Mapping[str, Any]) -> Array:
        return self.joined(datasets["amplitudes"][()], datasets["time"][()])

    def table_columns(self, points: Array) -> dict[str, Array]:
        return {"time": self.split(points)[1]}

    def waveform(self, point: Array) -> dict[str, Array]:
        [amplitudes], [step] = self.layout.steps(point[None])
        timing = dict(zip(TIME_COLUMNS, (step * np.arange(len(step)), step), strict=True))
        return timing | dict(zip(self.keys["controls"], amplitudes.T, strict=True))
