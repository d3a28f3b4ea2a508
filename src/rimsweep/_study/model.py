"""The keys of a study, their defaults and their limits."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from rimsweep._calibration.settings import Rehearsal
from rimsweep._sampling.settings import MAX_LEVELS, MAX_SAMPLES, Method
from rimsweep._schema import Count, Integer, Many, Positive, Real, Settings, Sigma, Sigmas
from rimsweep._search.settings import (
    ALGORITHMS,
    Algorithms,
    Selection,
    Shots,
    Simplex,
    StartingPoints,
)
from rimsweep._search.variants import Listed, Variant, by_name
from rimsweep._study.figure_style import Style
from rimsweep._systems.protocol import Bounds, Noise
from rimsweep._systems.registry import AnyEntry, AnyWiring, SystemKeys

MAX_SETS = 20_000
MAX_STORED_SAMPLES = 10**10


def _groups(given: Any) -> Any:
    return [] if given is None else [given] if isinstance(given, dict) else given


def _listed(given: Any) -> Any:
    if isinstance(given, str):
        return given.split(",")
    return given if isinstance(given, list | tuple) else [given]


Budget = Annotated[Count, Field(le=10**12)]


ProblemGroups = Annotated[list[AnyEntry], BeforeValidator(_groups)]


class NoiseModels(Settings):
    train: Noise = "additive"
    """The noise model of the searches: `relative`, `additive` or `additive-complex`."""
    sim: Noise = "additive-complex"
    """The noise model of scoring: `relative`, `additive` or `additive-complex`."""


class _Runs(Settings):
    """A part of a study that runs some algorithms."""

    algorithms: Listed

    @cached_property
    def variants(self) -> dict[str, Variant]:
        return by_name(self.algorithms)


class Search(_Runs, Algorithms):
    algorithms: Listed = Field(default=list(ALGORITHMS))
    """The algorithms to run: built-in ones by name, your own as `module:function`, or variants."""
    sigma_train: Sigmas = Field(default=[0.0, 0.02, 0.05])
    """The noise levels during the search. `lbfgs` runs once, without noise."""
    budget: Budget = 100_000
    """The calls of each search. A call is one evaluation of a fidelity."""
    shortlist: Annotated[Count, Field(le=1_000_000)] = 1000
    """The number of candidates that a search remembers, the best by objective value."""
    keep: Annotated[Count, Field(le=100_000)] = 100
    """The number of controllers stored: the shortlist's best, by the `selection`."""
    starts: StartingPoints = "sobol"
    """The sequence of starting points: `sobol`, `latin-hypercube`, or `unscrambled-sobol`, which
    ignores the seed."""
    shots: Shots | None = None
    """The number of shots from which every objective value is a binomial estimate, if set."""
    selection: Selection = "exact"
    """What picks the controllers to keep: the `exact` noiseless fidelity, which no experiment has,
    or only the `measured` values that the search paid for."""
    snapshots: Annotated[Count, Field(le=100)] | None = None
    """The number of budgets, evenly spaced in the logarithm, at which each search's set is scored
    too, if set."""
    checkpoint_seconds: Positive = 60.0
    """The most work that a killed search loses."""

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
    """The noise levels of scoring."""
    samples: Annotated[Count, Field(le=MAX_SAMPLES)] = 100
    """The samples for each controller and noise level."""
    method: Method = "random"
    """The way to draw samples: `random`, or `sobol` for far smaller errors, best with 2^k
    samples."""
    store_samples: bool = True
    """Whether to store every sample. `false` keeps only the measures, and saves 8 bytes a
    sample."""


class Analysis(Settings):
    alpha: Annotated[Real, Field(ge=0, lt=1)] = 0.05
    """The width of the bins for Kendall's τ̃, as a share of the RIMs' range."""
    orders: Annotated[Many[Annotated[Real, Field(ge=1, le=100)]], Field(max_length=16)] = Field(
        default=[1.0, 2.0, 3.0]
    )
    """The p of each RIM_p in the tables."""
    threshold: Annotated[Real, Field(gt=0, lt=1)] = 0.999
    """The fidelity at which an error's margin ends."""
    margins: bool | None = None
    """Whether to find margins and draw scans. Unless set, only pulses get them."""
    arim_levels: (
        Annotated[Many[Annotated[Real, Field(gt=0, lt=1)]], Field(max_length=16)] | None
    ) = None
    """The mean ARIMs that `reach.csv` counts the calls to. Unless set, they suit each problem."""


class LongRuns(_Runs):
    problems: ProblemGroups = Field(default=[])
    """The problems of the long runs, written as at the top. With none, there are no long runs."""
    algorithms: Listed = Field(default=["lbfgs", "nelder-mead", "snobfit", "ppo"])
    """The algorithms of the long runs. Under noise, `lbfgs` takes forward differences here."""
    objectives: Many[Literal["stochastic", "ensemble"]] = Field(default=["stochastic", "ensemble"])
    """The kinds of objective: `stochastic` has a fresh perturbation for each value, and `ensemble`
    a fixed set."""
    sigma_train: Sigmas = Field(default=[0.01, 0.05, 0.1])
    """The noise levels during these searches."""
    budget: Budget = 40_000_000
    """The calls of each run."""
    snapshot_every: Budget = 1_000_000
    """The calls between scored snapshots of the best `keep`."""
    ensemble: Annotated[Count, Field(le=100_000)] = 100
    """Perturbations in the fixed ensemble, each a call."""
    ensemble_sigma: Sigma | None = None
    """The σ of one ensemble that all runs share, whatever their σ_train, if set."""
    simplex: Simplex | None = None
    """Nelder-Mead's first simplex in these runs, if not that of `search`: `early`, `box`, `scipy`
    or `sobol-line`."""


class Reading(Settings):
    """The options that say how to read a user's file of controllers."""

    source: Integer | None = None
    """A chain's or a ring's first spin, counted from 1."""
    target: Integer | None = None
    """The spin to reach."""
    topology: Literal["chain", "ring"] | None = None
    """The spins' layout: `chain`, unless it is a `ring`."""
    spins: Count | None = None
    """The number of spins, which settles which columns are biases."""
    columns: str | None = None
    """The columns' roles, as for `--columns`."""
    sheet: str | None = None
    """The sheet, of a workbook with numbers on several."""
    encoding: str | None = None
    """The code page of text that is not Unicode."""
    keep: Count | None = None
    """The number of controllers to score, the best by noiseless fidelity."""
    ignore_fidelity: bool = False
    """Whether to go on even if the file's fidelities fit another transition."""
    array: str | None = None
    """The arrays to read, of a `.npz` or `.mat` file."""
    header: bool | None = None
    """Whether the first row names the columns."""
    transpose: bool | None = None
    """Whether each row is read as a column."""
    summaries: bool | None = None
    """Whether the table has means and the like, to leave out."""
    calls: Count | None = None
    """The snapshot to score, of a long run in RobChar's JSON."""
    system: SystemKeys | None = None
    """The pulses' system file, or its keys."""
    duration: Annotated[list[Positive], BeforeValidator(_listed), Field(min_length=1)] | None = None
    """The duration of pulses without times: one for all, or one for each."""
    axes: str | None = None
    """The axes of an array of pulses, such as `slice,control,pulse`."""
    times: Literal["samples", "starts", "middles", "ends", "edges"] | None = None
    """The meaning of a pulse's times: `samples`, or its slices' `starts`, `middles`, `ends` or
    `edges`."""
    degrees: bool | None = None
    """Whether a drive's phase is in degrees."""
    peak: Positive | None = None
    """The amplitude at 100% of a Bruker shape."""
    network: AnyWiring | None = None
    """For biases on another network: its `name`, `edges`, `couplings`, `anisotropy`, `window` and
    `jitter`, or a YAML file of those."""
    simulator: str | None = None
    """For a set that was found on your own simulator: the `module:function` to score it on."""

    @model_serializer(mode="wrap")
    def _without_unset_later_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Serialise the options, leaving out the newer keys (from `array` on) that are unset.

        A job's JSON decides whether it reruns, so a new key must not change that of an old job.
        """
        fields = list(Reading.model_fields)
        later = fields[fields.index("array") :]
        return {k: v for k, v in dump(self).items() if v is not None or k not in later}


class OutsideFile(Reading):
    file: str | Annotated[list[str], Field(min_length=1)]
    """The file's path, relative to the study file. Several files of pulses make one set."""
    name: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    """The name in the column `algorithm`, in place of the file's name."""
    sigma_train: Sigma | None = None
    """The noise level at which the controllers were found."""

    @property
    def paths(self) -> list[Path]:
        return [Path(file) for file in ([self.file] if isinstance(self.file, str) else self.file)]


class Paper(Settings):
    figures: bool = False
    """Whether to draw the paper's figures and test its claims."""
    published: bool = False
    """Whether to set our ARIMs beside the published ones too."""
    released: bool = False
    """Whether to score the authors' sets in place of searching."""
    data: str | None = None
    """The folder that holds the authors' sets. `--data` sets it."""


class Figures(Settings):
    style: Style | None = None
    """A Matplotlib style file, relative to the study file. It is laid over our own settings."""


class Study(Settings):
    seed: Annotated[Integer, Field(ge=0, lt=2**63)] = 0
    """The seed that, with a job's coordinates, decides all its random numbers."""
    replicates: Annotated[Count, Field(le=1000)] = 1
    """Independent runs of each search. Naming a winner takes 4 or 5."""
    problems: ProblemGroups = Field(
        default=[{"spins": [4, 5], "transitions": ["middle", "end"]}], validate_default=True
    )
    """Spin networks by `spins` and `transitions`, pulsed systems as `{system: FILE}`, or your own
    as `{simulator: MODULE:FUNCTION, bounds: …}`."""
    bounds: Bounds = Bounds()
    """The box in which a spin network's controllers are sought."""
    noise: NoiseModels = NoiseModels()
    """The noise models of spin networks. Other problems state their own."""
    search: Search = Search()
    """The settings of the searches for controllers."""
    sampling: Sampling = Sampling()
    """The settings for scoring the controllers."""
    analysis: Analysis = Analysis()
    """The settings of the measures in the tables."""
    figures: Figures = Figures()
    """The look of the figures."""
    long_runs: LongRuns = LongRuns()
    """Searches that follow ARIM against calls, with noiseless `lbfgs` as the baseline."""
    controllers: Annotated[list[OutsideFile], BeforeValidator(_groups)] = Field(default=[])
    """Your own files, such as `{file: lab.csv, source: 1, target: 3}`."""
    paper: Paper = Paper()
    """The parts of the paper that the study includes."""
    calibration: Rehearsal = Rehearsal()
    """The rehearsal of a pulse's calibration on simulated chips. A study with one has no
    `problems` unless it lists them."""

    @model_validator(mode="before")
    @classmethod
    def _only_what_it_asks_for(cls, given: Any) -> Any:
        rehearsal = given.get("calibration") if isinstance(given, dict) else None
        is_rehearsing = isinstance(rehearsal, dict) and rehearsal.get("pulse") is not None
        return {"problems": []} | given if is_rehearsing else given
