"""The settings of a calibration loop, and those of a study that rehearses some."""

import reprlib
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rimsweep._names import name_of
from rimsweep._schema import Count, Positive, Real, Settings, Sigma, as_list
from rimsweep._systems.registry import SystemKeys

Method = Literal["newton", "spsa", "cma-es"]


class LoopSettings(Settings):
    algorithm: Method = "newton"
    """The algorithm: `newton`, along the model's directions; `spsa`; or `cma-es`."""
    probe: Annotated[Positive, Field(le=0.2)] | None = None
    """The infidelity that a probing pulse adds. Unless set, `newton` suits it to the errors."""
    first_shots: Count | None = None
    """The shots for each pulse of the first round, if not the algorithm's own number."""
    growth: Annotated[Real, Field(ge=1, le=10)] | None = None
    """The factor by which the shots grow from round to round, if not the algorithm's own."""
    most_shots: Count = 100_000
    """The most shots that are asked for one pulse."""
    tolerance: Positive = 1e-5
    """The infidelity, left by shot noise, at which `newton` is done."""


class Entrant(LoopSettings):
    """An algorithm of a rehearsal, with any settings of its own."""

    name: Annotated[str, BeforeValidator(name_of)] | None = None
    """Its name in the tables, if not the algorithm's."""

    @property
    def title(self) -> str:
        return self.name or self.algorithm


def _entrants(given: Any) -> Any:
    return [{"algorithm": own} if isinstance(own, str) else own for own in as_list(given)]


def _distinct(entrants: list[Entrant]) -> list[Entrant]:
    titles = [own.title for own in entrants]
    if twice := [title for title in titles if titles.count(title) > 1]:
        raise ValueError(f"two are called {twice[0]!r}; give each a `name` of its own")
    return entrants


def _pulse(given: Any) -> Any:
    if not isinstance(given, str | list | None):
        raise ValueError(f"expected the path of a file, got {reprlib.repr(given)}")
    return given


class Rehearsal(Settings):
    pulse: Annotated[str | list[list[Real]] | None, BeforeValidator(_pulse)] = None
    """The starting pulse: a file that `score` reads, or a row for each slice. With none, nothing
    is rehearsed."""
    system: SystemKeys | None = None
    """The model that the algorithms know, as a system file. A set from a search has its own."""
    chip: SystemKeys | None = None
    """The system file whose quasi-static noise the chips are drawn from, if not the model's."""
    sigma: Sigma | None = None
    """The noise level of those draws, if not the `sigma` of that file."""
    chips: Annotated[Count, Field(le=1000)] = 20
    """The number of chips."""
    shots: Annotated[Count, Field(le=10**10)] = 100_000
    """The budget of shots for each chip and algorithm."""
    rounds: Annotated[Count, Field(le=100_000)] = 1000
    """The most rounds within that budget."""
    algorithms: Annotated[
        list[Entrant], BeforeValidator(_entrants), Field(min_length=1), AfterValidator(_distinct)
    ] = Field(default=["newton", "spsa", "cma-es"], validate_default=True)
    """The algorithms: `newton`, `spsa` and `cma-es`, by name or with settings."""
    repeats: Annotated[Count, Field(le=10**6)] = 40
    """The gates in the sequence of one shot."""
    readout_error: Annotated[Real, Field(ge=0, lt=0.5)] = 0.02
    """The chance that a shot of a perfect gate fails."""
    floor: Annotated[Real, Field(ge=0, lt=0.5)] = 1.5e-4
    """The infidelity that each gate of a shot has on top of the chip's own."""
    goal: Annotated[Real, Field(gt=0, lt=1)] = 1e-4
    """The infidelity to get below, beyond what the chip's dissipation costs."""

    @model_validator(mode="after")
    def _has_a_pulse(self) -> Self:
        if self.pulse is None and (self.system or self.chip):
            raise ValueError("it has no `pulse` to start from; name its file")
        return self


class RehearsalJob(Settings):
    """One algorithm on one chip. The `setting` has that algorithm, and its pulse as numbers."""

    setting: Rehearsal
    number: int
    seed: int

    @property
    def entrant(self) -> Entrant:
        return self.setting.algorithms[0]
