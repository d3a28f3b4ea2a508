"""A user's own simulator as a `System`, and its entry in a study's `problems`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rimsweep._files import functions
from rimsweep._names import as_folder
from rimsweep._options import Vary, combinations
from rimsweep._systems.distinct import spaced_rows
from rimsweep._systems.distributions import NoiseTerm
from rimsweep._systems.own.definition import Definition
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Bounds, Entry, Label, Noise, System, Traits, Varied

if TYPE_CHECKING:
    from rimsweep._systems.own.simulator import Simulator

_GUESSED_SECONDS = 1e-4
_DISTINCT = 0.025
"""The share of its range by which some variable must differ, for controllers to be distinct."""
_PROBE = 1e-2
"""The error at which the curvature of the fidelity is taken, to size a scan's steps."""


@cache
def _digest(reference: str) -> str:
    return functions.code(reference, f"the simulator {reference!r}").whole


class OwnEntry(Definition, Entry):
    """An item of a study's `problems` that names a user's own simulator."""

    vary: Vary = Field(default={})
    """Lists of values, by the names of its options. Each combination is a problem, and if all are
    numbers, a point of a sweep."""

    @cached_property
    def _systems(self) -> list["OwnSystem"]:
        own = Definition.model_validate(self.model_dump(exclude={"vary"}))
        named = combinations(self.name or self.simulator, self.options, self.vary)
        return [
            OwnSystem.of(own.model_copy(update={"name": name, "options": options}))
            for name, options in named.items()
        ]

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.expand()
        return self

    def expand(self) -> list[System]:
        return [*self._systems]

    @cached_property
    def varied(self) -> Varied | None:
        if not self.vary or {type(x) for own in self.vary.values() for x in own} - {int, float}:
            return None
        points: dict[System, dict[str, float]] = {
            own: {key: float(own.definition.options[key]) for key in self.vary}
            for own in self._systems
        }
        label = OwnSystem.label_of(
            {"system": self.name or self.simulator, "simulator": self.simulator}
        )
        return Varied(label, self.model_dump_json(exclude={"vary"}), points, is_polished=False)


class _Variables(Parametrisation):
    @property
    def scales(self) -> Array:
        """Each variable's range over 2π, as if it were an angle."""
        return (self.upper - self.lower) / (2 * np.pi)


@dataclass(frozen=True)
class OwnSystem(System):
    """A problem that a user's function simulates. A controller is that function's variables."""

    name: str
    text: str
    """The JSON of its `Definition`, without the name."""
    code: str
    """A digest of the user's modules, so that an edit makes another system."""

    COLUMNS: ClassVar[tuple[str, ...]] = ("simulator", "system")
    ENTRY: ClassVar[type[Entry]] = OwnEntry
    FORMAT_VERSION: ClassVar[int] = 4
    traits: ClassVar[Traits] = Traits(
        needs_long_descents=True, errors_span_decades=True, is_self_contained=True
    )

    @classmethod
    def of(cls, definition: Definition) -> Self:
        code = " ".join(map(_digest, filter(None, [definition.simulator, definition.gradient])))
        text = definition.model_dump_json(exclude={"name"})
        return cls(definition.name or definition.simulator, text, code)

    @cached_property
    def definition(self) -> Definition:
        return Definition.model_validate_json(self.text)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        return cls(keys["system"], keys["definition"], keys["code"])

    @classmethod
    def label_of(cls, row: Mapping[str, Any]) -> Label:
        name, columns = row["system"], {column: row[column] for column in cls.COLUMNS}
        return Label(f"simulator_{as_folder(name)}", name, columns, cls.traits)

    def as_keys(self) -> dict[str, Any]:
        return self.label.columns | {"definition": self.text, "code": self.code}

    @cached_property
    def label(self) -> Label:
        return self.label_of({"system": self.name, "simulator": self.definition.simulator})

    @property
    def dimension(self) -> int:
        return len(self.definition.bounds)

    def parametrisation(self, bounds: Bounds) -> Parametrisation:
        return _Variables(*np.transpose(self.definition.bounds).copy())

    def draws(self, noise: Noise) -> int:
        return len(self.definition.errors)

    def noise_terms(self, noise: Noise) -> dict[str, NoiseTerm]:
        return {name: NoiseTerm([at]) for at, name in enumerate(self.definition.errors)}

    def angles(self, noise: Noise, points: Array) -> Array:
        """Estimate the angles from the fidelity's curvature by each error, as at least 1."""
        simulator = self.simulator()
        bends = np.add(*simulator.around(points, _PROBE)) - 2 * simulator.fidelities(points)
        return np.maximum(np.sqrt(2 * np.abs(bends)) / _PROBE, 1.0)

    def simulator(self, noise: Noise = "additive", sigma: float = 0.0) -> "Simulator":
        from rimsweep._systems.own.simulator import Simulator

        return Simulator(self.definition, sigma)

    @property
    def functions(self) -> list[str]:
        return [*filter(None, [self.definition.simulator, self.definition.gradient])]

    def try_out(self, sigma: float) -> None:
        self.simulator(sigma=sigma).try_out()

    @property
    def fidelity_seconds(self) -> float:
        return self.definition.seconds or _GUESSED_SECONDS

    @property
    def is_cost_guessed(self) -> bool:
        return self.definition.seconds is None

    @property
    def gradient_calls(self) -> int:
        return 1 if self.definition.gradient else 2 * self.dimension + 1

    def distinct_rows(self, points: Array) -> NDArray[np.intp]:
        return spaced_rows(points / np.ptp(self.definition.bounds, axis=1), _DISTINCT)

    def stacked(self, parts: Sequence[Array]) -> Array:
        return np.concatenate(parts)

    def format_version(self, points: Array) -> int:
        return self.FORMAT_VERSION

    def datasets(self, points: Array) -> dict[str, Array]:
        return {"x": points}

    def points(self, datasets: Mapping[str, Any]) -> Array:
        return datasets["x"][()]

    def table_columns(self, points: Array) -> dict[str, Array]:
        return {f"x_{number}": column for number, column in enumerate(points.T, 1)}
