"""The pulsed kind of `System`, and its entry in a study's `problems`."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from rimsweep._errors import InputError
from rimsweep._files.json import json_content
from rimsweep._names import as_folder
from rimsweep._systems.distinct import spaced_rows
from rimsweep._systems.protocol import Array, Entry, Label, Loss, Noise, System, Traits, Varied
from rimsweep._systems.pulsed.definition import variants
from rimsweep._systems.pulsed.definition.arrays import bare_cautions, operators_of, scope_in
from rimsweep._systems.pulsed.definition.canonical import TIME_COLUMNS, canonical, with_duration_set
from rimsweep._systems.pulsed.definition.instrument import ranges_of
from rimsweep._systems.pulsed.definition.noise_keys import noise_cautions
from rimsweep._systems.pulsed.definition.uncertain import sample_cautions
from rimsweep._systems.pulsed.definition.variants import Canonical
from rimsweep._systems.pulsed.definition.written import Written
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.diagnostics import check, losses
from rimsweep._systems.pulsed.diagnostics.evolution import curves
from rimsweep._systems.pulsed.diagnostics.filter_cautions import filter_cautions
from rimsweep._systems.pulsed.notation.keys import Keys, entries_of
from rimsweep._systems.pulsed.notation.operators import words_in
from rimsweep._systems.pulsed.simulation.tabulation import Table
from rimsweep._systems.pulsed.steps.timeline import Resolution, Steps, Timeline, edges_of
from rimsweep._yaml import path_in, read_yaml

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.simulation.simulator import Simulator

_MAX_FILE_BYTES = 16 * 2**20
_DISTINCT = 0.025
"""The share of the range by which two pulses must differ somewhere to be distinct, as on chains."""
_KEYS_OF_FORMAT_3 = {"subsystems", "drives", "shape", "filter", "basis", "up_to"}
_KEYS_OF_FORMAT_3 |= {"sigma", "distribution", "spectrum"}
_KEYS_OF_FORMAT_4 = {"penalties", "unit", "time", "gain", "step_response", "area"}
_WORDS_OF_FORMAT_4 = {"abs", "tanh", "log", "constant"}


def _source(given: Any, folder: Path) -> tuple[Any, Canonical]:
    """Return a system's keys as they are written, and the function that makes them canonical."""
    if not isinstance(given, str | Path):
        return given, lambda keys, changes: canonical(keys, "system", folder, changes)
    path = path_in(folder, given)

    def checked(keys: Keys, changes: Mapping[str, Any]) -> Keys:
        try:
            return canonical(keys, path.stem, path.parent, changes)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    return read_yaml(path, _MAX_FILE_BYTES), checked


def written_system(path: Path, changes: Mapping[str, Any]) -> tuple[Keys, Written]:
    """Return a system file's canonical keys, and its keys as written, both with these `changes`."""
    keys, checked = _source(path, Path())
    own = checked(keys, changes)
    keys, changes = with_duration_set(keys | {"name": own["name"]}, changes)
    return own, Written(keys, path.parent.absolute()).with_parameters(changes)


def read_system(
    given: Any, folder: Path = Path(), changes: Mapping[str, Any] | None = None
) -> Keys:
    """Return a system's canonical keys, from the path of a system file or from its keys.

    Paths start at `folder`, and `changes` set parameters.
    """
    keys, checked = _source(given, folder)
    return checked(keys, changes or {})


class PulsedEntry(Entry):
    """An item of a study's `problems` that names a pulsed system, and perhaps a sweep of it.

    `system` is given as a path or as keys, and held as canonical keys.
    """

    differences: list[str] | None = Field(default=None, repr=False)
    """Worked out from `vary`, so that no job need read the file again."""
    file_digest: str = Field(default="", repr=False)
    system: Keys
    """A system file, relative to the study file; or its keys."""
    vary: variants.Values | None = None
    """Lists of values, by the names of its `parameters` or by `duration`. Each combination is a
    point of a sweep."""
    polish: bool = False
    """Whether a second round of searches starts from the neighbours' best pulses."""

    @model_validator(mode="before")
    @classmethod
    def _expanded(cls, given: Any, info: ValidationInfo) -> Any:
        """Work out a sweep: its first point's canonical keys, and how each point differs."""
        context = info.context or {}
        folder = context.get("folder", Path())
        if isinstance(points := given.get("differences"), str):  # as an archive has them
            first = read_system(given["system"], folder)
            return given | {
                "system": first,
                "differences": json_content(path_in(folder, points), None),
            }
        if given.get("vary") is None or points:
            return given
        file, checked = _source(given["system"], folder)
        if not isinstance(file, dict):
            return given
        fixed = context.get("changes") or {}
        values = variants.values_of(given["vary"], file, fixed)
        first, differences = variants.variants(file, values, fixed, checked)
        digest = hashlib.sha256(repr(file).encode()).hexdigest()[:16]
        return given | {
            "system": first,
            "vary": values,
            "differences": differences,
            "file_digest": digest,
        }

    @field_validator("system", mode="before")
    @classmethod
    def _read(cls, given: Any, info: ValidationInfo) -> Keys:
        return given if info.data.get("differences") else read_system(given, **info.context or {})

    @model_validator(mode="after")
    def _has_neighbours(self) -> Self:
        if self.polish and not self.vary:
            raise ValueError("polish starts from a point's neighbours; add `vary`, or drop it")
        return self

    @model_serializer(mode="wrap")
    def _only_what_is_used(self, dump: SerializerFunctionWrapHandler) -> Keys:
        return dump(self) if self.vary else {"system": dump(self)["system"]}

    @cached_property
    def varied(self) -> Varied | None:
        if not (self.vary and self.differences):
            return None
        points: dict[System, dict[str, float]] = {
            Pulsed.of(variants.named(variants.applied(self.system, own), point)): point
            for point, own in zip(variants.points_of(self.vary), self.differences, strict=True)
        }
        return Varied(Pulsed.of(self.system).label, self.file_digest, points, self.polish)

    def expand(self) -> list[System]:
        return list(self.varied.points) if self.varied else [Pulsed.of(self.system)]


class Pulsed(Device, System):
    """A device that is driven by pulses, as the `System` that the pipeline uses."""

    COLUMNS: ClassVar[tuple[str, ...]] = ("system",)
    ENTRY: ClassVar[type[Entry]] = PulsedEntry
    FORMAT_VERSION: ClassVar[int] = 4
    traits: ClassVar[Traits] = Traits(
        needs_long_descents=True,
        errors_span_decades=True,
        has_waveform=True,
        is_self_contained=True,
    )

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
    def label(self) -> Label:
        return self.label_of(self.as_keys())

    @cached_property
    def cautions(self) -> list[str]:
        of_noise = *noise_cautions(self.keys), *sample_cautions(self.keys, scope_in(self.keys))
        return [*bare_cautions(self.keys), *filter_cautions(self), *of_noise]

    def not_finite(self, amplitudes: Array, durations: Array, lengths: Array | None) -> str | None:
        """Say which coefficient is not finite in these pulses as they are played, if any is."""
        slices = amplitudes.shape[1]
        for row, (pulse, duration) in enumerate(zip(amplitudes, durations, strict=True)):
            own = np.full(slices, duration / slices) if lengths is None else lengths[row]
            timeline = Timeline(own, None, Resolution(at_nodes=self.at_nodes))
            if (table := Table(self, Steps.along(timeline, pulse[None]))).is_lost.any():
                return table.cause
        return None

    def corrections(self, points: Array) -> list[str]:
        has_own_draws = self.sources.has_per_slice and self.layout.has_own_slices(points)
        if "filter" in self.keys or self.processes or has_own_draws:
            return ["cut a pulse too coarsely behind a filter, or under noise that varies in time"]
        return []

    @property
    def sigma(self) -> float | None:
        return self.keys.get("sigma")

    def stacked(self, parts: Sequence[Array]) -> Array:
        return self.layout.stacked(parts)

    def simulator(self, noise: Noise = "additive", sigma: float = 0.0) -> "Simulator":
        from rimsweep._systems.pulsed.simulation.simulator import Simulator

        return Simulator(self, sigma)

    def noiseless_losses(self, point: Array) -> list[Loss]:
        return losses.noiseless_losses(self, point, lambda keys: self.of(keys).simulator())

    def distinct_rows(self, points: Array) -> NDArray[np.intp]:
        """Return the indices of the pulses that are no near-copy of one kept before them.

        Differences count as shares of each control's range. Without bounds, the range is twice the
        set's largest amplitude.
        """
        points = self.layout.on_equal_slices(points)
        if len(ranges_of(self.keys)) == self.layout.controls:
            lower, upper = self.box()
            return spaced_rows(points / (upper - lower), _DISTINCT)
        amplitudes, durations = self.split(points)
        peak = np.abs(amplitudes).max(initial=0.0) or 1.0
        times = durations / (np.ptp(self.keys["duration"]) or 1.0)
        return spaced_rows(self.joined(amplitudes / (2 * peak), times), _DISTINCT)

    @cached_property
    def _needs_format_4(self) -> bool:
        keys, line = self.keys, self.keys.get("filter")
        sections = [*keys["noise"], *entries_of(line), *entries_of(keys.get("shape"))]
        has_keys = _KEYS_OF_FORMAT_4 & {*keys}.union(*sections)
        is_listed = isinstance(line, list) or isinstance(keys.get("shape"), list)
        has_words = _WORDS_OF_FORMAT_4 & words_in([operators_of(keys), keys.get("shape")])
        return bool(
            self.is_tabulated or has_keys or is_listed or has_words - {*keys.get("parameters", ())}
        )

    def format_version(self, points: Array) -> int:
        if self._needs_format_4:
            return 4
        is_new = _KEYS_OF_FORMAT_3 & {*self.keys}.union(self.keys["target"], *self.keys["noise"])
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

    def adapted(self, waveform: Mapping[str, Array]) -> Array:
        pulse = np.column_stack([waveform[name] for name in self.keys["controls"]])
        return self.layout.refitted(pulse, waveform["dt"])

    def evolution(self, point: Array) -> Iterator[dict[str, Any]]:
        [(_, steps)] = self.simulator().steps(point[None])
        return curves(self, point, steps.timeline.resolution.halvings if steps.timeline else 0)

    def model_check(
        self, point: Array, rim: float, rim_on: Callable[[System], float], was_found: bool
    ) -> dict[str, Any]:
        return check.model_check(self, self.simulator(), point, rim, rim_on, was_found)
