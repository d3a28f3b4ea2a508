"""The keys of a study, their defaults and their limits."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from rimsweep._sampling.settings import MAX_LEVELS, MAX_SAMPLES, Method
from rimsweep._schema import Count, Integer, Many, Positive, Real, Settings, Sigma, Sigmas
from rimsweep._search import plugins
from rimsweep._search.settings import (
    ALGORITHMS,
    Algorithms,
    Shots,
    StartingPoints,
)
from rimsweep._systems.protocol import Bounds, Noise
from rimsweep._systems.registry import AnyEntry, SystemKeys

MAX_SETS = 20_000
MAX_STORED_SAMPLES = 10**10


def _known_algorithm(name: str) -> str:
    if name not in ALGORITHMS:
        plugins.entry_point(name)
    return name


def _groups(given: Any) -> Any:
    return [] if given is None else [given] if isinstance(given, dict) else given


def _listed(given: Any) -> Any:
    if isinstance(given, str):
        return given.split(",")
    return given if isinstance(given, list | tuple) else [given]


Algorithm = Annotated[str, AfterValidator(_known_algorithm)]
Budget = Annotated[Count, Field(le=10**12)]


ProblemGroups = Annotated[list[AnyEntry], BeforeValidator(_groups)]


class NoiseModels(Settings):
    train: Noise = "additive"
    sim: Noise = "additive-complex"


class Search(Algorithms):
    algorithms: Many[Algorithm] = Field(default=list(ALGORITHMS))
    sigma_train: Sigmas = Field(default=[0.0, 0.02, 0.05])
    budget: Budget = 100_000
    shortlist: Annotated[Count, Field(le=1_000_000)] = 1000
    keep: Annotated[Count, Field(le=100_000)] = 100
    starts: StartingPoints = "sobol"
    shots: Shots | None = None
    checkpoint_seconds: Positive = 60.0

    @model_validator(mode="after")
    def _shortlist_covers_keep(self) -> Self:
        if self.keep > self.shortlist:
            raise ValueError(
                f"keep ({self.keep}) is more than shortlist ({self.shortlist}); raise shortlist"
            )
        return self


class Sampling(Settings):
    sigma_sim: Annotated[Sigmas, Field(max_length=MAX_LEVELS)] = Field(
        default=[level / 100 for level in range(11)]
    )
    samples: Annotated[Count, Field(le=MAX_SAMPLES)] = 100
    method: Method = "random"
    store_samples: bool = True


class Analysis(Settings):
    alpha: Annotated[Real, Field(ge=0, lt=1)] = 0.05
    orders: Annotated[Many[Annotated[Real, Field(ge=1, le=100)]], Field(max_length=16)] = Field(
        default=[1.0, 2.0, 3.0]
    )
    threshold: Annotated[Real, Field(gt=0, lt=1)] = 0.999
    margins: bool | None = None


class LongRuns(Settings):
    problems: ProblemGroups = Field(default=[])
    algorithms: Many[Algorithm] = Field(default=["lbfgs", "nelder-mead", "snobfit", "ppo"])
    objectives: Many[Literal["stochastic", "ensemble"]] = Field(default=["stochastic", "ensemble"])
    sigma_train: Sigmas = Field(default=[0.01, 0.05, 0.1])
    budget: Budget = 40_000_000
    snapshot_every: Budget = 1_000_000
    ensemble: Annotated[Count, Field(le=100_000)] = 100
    ensemble_sigma: Sigma | None = None


class Reading(Settings):
    """How to read a file of controllers."""

    source: Integer | None = None
    target: Integer | None = None
    topology: Literal["chain", "ring"] | None = None
    spins: Count | None = None
    columns: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    keep: Count | None = None
    ignore_fidelity: bool = False
    array: str | None = None
    header: bool | None = None
    transpose: bool | None = None
    summaries: bool | None = None
    calls: Count | None = None
    system: SystemKeys | None = None
    duration: Annotated[list[Positive], BeforeValidator(_listed), Field(min_length=1)] | None = None
    axes: str | None = None
    times: Literal["samples", "starts", "middles", "ends"] | None = None
    degrees: bool | None = None
    peak: Positive | None = None

    @model_serializer(mode="wrap")
    def _without_unset_later_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A job's JSON decides whether it reruns, so a newer key appears only once it is set."""
        fields = list(Reading.model_fields)
        later = fields[fields.index("array") :]
        return {k: v for k, v in dump(self).items() if v is not None or k not in later}


class OutsideFile(Reading):
    file: str | Annotated[list[str], Field(min_length=1)]
    name: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    sigma_train: Sigma | None = None

    @property
    def paths(self) -> list[Path]:
        return [Path(file) for file in ([self.file] if isinstance(self.file, str) else self.file)]


class Paper(Settings):
    figures: bool = False
    published: bool = False
    released: bool = False
    data: str | None = None


class Study(Settings):
    seed: Annotated[Integer, Field(ge=0, lt=2**63)] = 0
    replicates: Annotated[Count, Field(le=1000)] = 1
    problems: ProblemGroups = Field(
        default=[{"spins": [4, 5], "transitions": ["middle", "end"]}], validate_default=True
    )
    bounds: Bounds = Bounds()
    noise: NoiseModels = NoiseModels()
    search: Search = Search()
    sampling: Sampling = Sampling()
    analysis: Analysis = Analysis()
    long_runs: LongRuns = LongRuns()
    controllers: Annotated[list[OutsideFile], BeforeValidator(_groups)] = Field(default=[])
    paper: Paper = Paper()
