"""The algorithms' names and settings, and the description of one search. Nothing here compiles."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from rimsweep._point import ObjectiveKind, Point
from rimsweep._schema import Count, Integer, Positive, Real, Settings, Share, Sigma, later
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Bounds, Noise, System

ALGORITHMS = ("lbfgs", "nelder-mead", "snobfit", "ppo", "rim-lbfgs")
"""The algorithms that a study runs unless it names others."""
BUILT_IN = (*ALGORITHMS, "cma-es", "spsa")
TAKE_STARTS = ("lbfgs", "rim-lbfgs", "nelder-mead", "snobfit", "cma-es", "spsa")

StartingPoints = Literal["sobol", "latin-hypercube", "unscrambled-sobol"]
Simplex = Literal["early", "box", "scipy", "sobol-line"]
Ranking = Literal["best", "fresh"]
"""The value that ranks a restart: its lowest, or a fresh one of the point at which it ended."""
Selection = Literal["exact", "measured"]
Tolerance = Annotated[Real, Field(ge=0)]
Shots = Annotated[Count, Field(le=10**12)]

_FIRST_SNAPSHOT_SHARE, _FIRST_SNAPSHOT_CALLS = 1e-3, 10
"""An ordinary search's first snapshot comes after this share of its budget, or so many calls."""
FEWEST_VALIDATION = 16
"""The number of perturbations on which `rim-lbfgs` may rank a pulse, however small its budget."""
MOST_HELD_NUMBERS = 2_000_000
"""The most numbers in a list of pulses. Sorting and saving one takes several copies of 16 MB."""


def _order(given: Any, check: ValidatorFunctionWrapHandler) -> Any:
    """Validate the p of RIM_p. Infinity becomes the text "inf", as JSON has no number for it."""
    if str(given).lower().lstrip("+.") in ("inf", "infinity", "∞"):
        return "inf"
    try:
        return check(given)
    except ValidationError:
        raise ValueError(f"expected the p of RIM_p, from 1 to 100, or inf, got {given!r}") from None


Order = Annotated[Annotated[Real, Field(ge=1, le=100)] | Literal["inf"], WrapValidator(_order)]


class Lbfgs(Settings):
    engine: Literal["batched", "scipy"] = "batched"
    """The way to run SciPy's routine: `batched` steps it directly, and `scipy` calls `minimize`."""
    values_per_restart: Annotated[Count, Field(ge=66)] = 500
    """The most objective values in one restart under noise, in the long runs."""
    gradient: Literal["analytic", "differences"] = later("analytic")
    """The gradient outside the long runs: `analytic`, or forward `differences` at n + 1 calls
    each."""
    ranking: Ranking = later("best")
    """The value that ranks a noisy restart: its `best`, or a `fresh` one at its last iterate."""
    surcharge: Annotated[Integer, Field(ge=0, le=100)] = later(0)
    """Calls billed on top of each value, which shrinks the budget."""


class NelderMead(Settings):
    engine: Literal["compiled", "scipy"] = "compiled"
    """The implementation: our `compiled` one, or that of `scipy`."""
    values_per_restart: Count = 300
    """Objective values before the next start."""
    simplex: Simplex = "early"
    """The first simplex: `early` in time, anywhere in the `box`, as in `scipy`, or the paper's
    `sobol-line`."""
    tolerance: Tolerance = 1e-4
    """The size, and the spread of values, at which a simplex has converged."""
    ranking: Ranking = later("best")
    """The value that ranks a noisy restart: its `best`, or a `fresh` one at the same point."""


class Snobfit(Settings):
    engine: Literal["compiled", "scikit-quant"] = "compiled"
    """The implementation: our `compiled` one, or that of `scikit-quant`."""
    values_per_restart: Annotated[Count, Field(le=5000)] = 300
    """Objective values before the next start."""
    points_per_round: Count = 150
    """Points proposed between fits."""
    global_share: Share = 0.5
    """The share of a round's points that the compiled engine puts in unexplored boxes."""
    rules: Literal["tuned", "scikit-quant"] = later("tuned")
    """The rules by which the compiled engine proposes points: our `tuned` ones, or those of
    `scikit-quant`."""
    generator: Literal["study", "scikit-quant"] = later("study")
    """The random numbers of the `study`, or those of `scikit-quant`, whatever the seed."""

    @model_validator(mode="after")
    def _generator_is_used(self) -> Self:
        if self.generator == "scikit-quant" and "scikit-quant" not in (self.engine, self.rules):
            raise ValueError(
                "generator scikit-quant goes with that engine or those rules; "
                "set one of them too, or generator: study"
            )
        return self


class Ppo(Settings):
    environments: Annotated[Count, Field(le=1024)] = 64
    """The number of environments that are stepped together."""
    steps: Annotated[Count, Field(le=1024)] = 32
    """The steps of each environment between two updates."""
    episode: Count = 32
    """Steps before the state returns to zero."""
    hidden: Annotated[Count, Field(le=1024)] = 100
    """The width of both hidden layers, in both networks."""
    passes: Count = 2
    """The passes that an update makes over its steps."""
    batch: Count = 512
    """Steps in each gradient."""
    learning_rate: Annotated[Positive, Field(le=1)] = 1e-3
    """The learning rate of the Adam optimiser."""
    gamma: Share = 0.9
    """The discount on future rewards, for each step."""
    gae_lambda: Share = 0.9
    """The smoothing of the advantage estimates."""
    clip: Positive = 0.2
    """How far a probability ratio may move from 1."""
    log_std: Annotated[Real, Field(ge=-10, le=5)] = -0.25
    """The Gaussian policy's first log σ."""
    input_scale: Positive = 0.2
    """The factor on the state as it enters the networks."""
    boundaries: Literal["wrap", "remainder"] = later("wrap")
    """The rule at the bounds: biases `wrap` around; or they keep their `remainder`, and t < 0 ends
    the episode."""
    initialisation: Literal["orthogonal", "uniform"] = later("orthogonal")
    """The networks' first weights: `orthogonal`, or `uniform` as in torch's own layers."""
    returns: Literal["smoothed", "discounted"] = later("smoothed")
    """The returns that the value network learns: `smoothed`, or the plain `discounted` rewards to
    go."""
    max_kl: Positive | None = later(None)
    """The KL divergence of the policy at which an update's passes stop, if set."""
    value_passes: Annotated[Count, Field(le=10_000)] | None = later(None)
    """The whole-batch passes in which the value network learns apart from the policy, if set."""
    value_learning_rate: Annotated[Positive, Field(le=1)] = later(1e-3)
    """The learning rate in the value network's own passes."""
    ensemble_reward: Literal["fidelity", "amplitude"] = later("fidelity")
    """The reward under a fixed ensemble: the mean `fidelity`, or the square of the mean
    `amplitude`."""


class RimLbfgs(Settings):
    screen: Annotated[Count, Field(le=10_000)] = 100
    """The noiseless points tried for each fresh start, on chains and rings."""
    values_per_restart: Count = 30
    """The ensemble values in each descent, on chains and rings."""
    widen: Positive = 1.1
    """The σ of the search's perturbations, as a multiple of σ_train."""
    margin: Tolerance = 0.0025
    """The mean RIM that a set may give up to be more varied, on chains and rings."""
    values_per_leg: Count = later(300)
    """The objective values in a start's first leg of descent, on pulses."""
    relative_margin: Tolerance = later(0.5)
    """The share by which a distinct pulse's value may exceed the best, and stay in the set."""
    order: Order = later(1.0)
    """The p of the RIM_p that the search minimises. `inf` is the worst case."""


class CmaEs(Settings):
    values_per_restart: Count = 1000
    """The most objective values before the next start."""
    step: Positive = 0.5
    """The first standard deviation of each variable, in its scale."""
    population: Annotated[Integer, Field(ge=3, le=100_000)] | None = None
    """The points in a generation. Unless set, it is 4 + 3·ln n for n variables."""


class Spsa(Settings):
    values_per_restart: Count = 1000
    """Objective values before the next start."""
    step: Positive = 2.0
    """The length of the longest step, in scales."""
    perturbation: Positive = 0.7
    """The first distance of the two values from the iterate, in scales."""


class Custom(Settings):
    candidates: Literal["best", "all"] = "best"
    """The points that become candidates: the `best` of each call, or `all`."""


class Algorithms(Settings):
    """Each algorithm's settings, under its name with `_` for `-`."""

    lbfgs: Lbfgs = Lbfgs()
    """L-BFGS-B, which on pulses is GRAPE."""
    nelder_mead: NelderMead = NelderMead()
    """Nelder and Mead's simplex."""
    snobfit: Snobfit = Snobfit()
    """Branch and fit, after Huyer and Neumaier."""
    ppo: Ppo = Ppo()
    """Proximal policy optimisation."""
    rim_lbfgs: RimLbfgs = RimLbfgs()
    """L-BFGS-B on the RIM itself."""
    cma_es: CmaEs = CmaEs()
    """The covariance matrix adaptation evolution strategy."""
    spsa: Spsa = Spsa()
    """Simultaneous perturbation stochastic approximation."""
    custom: Custom = Custom()
    """Your own optimiser."""


def settings_key(algorithm: str) -> str:
    return algorithm.replace("-", "_") if algorithm in BUILT_IN else "custom"


@lru_cache(maxsize=8)
def _parametrisation(system: System, bounds: Bounds) -> Parametrisation:
    return system.parametrisation(bounds)


class SearchJob(Settings):
    """Everything that decides a search's result."""

    point: Point
    seed: Integer
    objective: ObjectiveKind
    noise: Noise
    bounds: Bounds
    budget: Count
    shortlist: Count
    keep: Count
    starts: StartingPoints
    settings: Algorithms
    ensemble: Count = 1
    snapshot_every: Count | None = None
    plugin_digest: str | None = None
    ensemble_sigma: Sigma | None = later(None)
    """The σ of one ensemble that every run on the problem shares, if set."""
    initial: list[list[Real]] | None = later(None)
    """Controllers to start from, before any others."""
    shots: Shots | None = later(None)
    """The number of shots from which every objective value is a binomial estimate, if set."""
    after: str | None = later(None)
    """A digest of the searches whose best pulses this one starts from, in a sweep's second
    round."""
    use: str | None = later(None)
    """The algorithm, if the point has the name of a variant."""
    options: dict[str, Any] = later({})
    """The keyword arguments of a user's optimiser."""
    selection: Selection = later("exact")
    snapshots: Count | None = later(None)
    """The number of snapshots of an ordinary search."""

    @property
    def algorithm(self) -> str:
        return self.use or self.point.algorithm

    @property
    def key(self) -> str:
        """The key of this search's own settings among `Algorithms`."""
        return "custom" if self.plugin_digest else settings_key(self.algorithm)

    @property
    def snapshot_calls(self) -> Sequence[int]:
        """The rising counts of calls at which the search takes snapshots."""
        if self.snapshot_every:
            return range(self.snapshot_every, self.budget + 1, self.snapshot_every)
        first = min(max(_FIRST_SNAPSHOT_SHARE * self.budget, _FIRST_SNAPSHOT_CALLS), self.budget)
        count = self.snapshots or 0
        shares = ((first / self.budget) ** (k / max(count - 1, 1)) for k in range(count))
        return sorted({round(share * self.budget) for share in shares})

    @property
    def result(self) -> Point:
        """The grid point after which the search's set and random streams are named."""
        return self.point.polished if self.after else self.point

    @property
    def parametrisation(self) -> Parametrisation:
        return _parametrisation(self.point.problem, self.bounds)

    @property
    def system(self) -> System:
        """The system as the search simulates it, which may be coarser than for scoring."""
        return self.point.problem.for_search

    @property
    def order(self) -> float:
        """The order p of the RIM_p that the search minimises."""
        is_own = self.algorithm == "rim-lbfgs" and self.objective != "noiseless"
        return float(self.settings.rim_lbfgs.order) if is_own else 1.0

    @property
    def has_long_descents(self) -> bool:
        return self.point.problem.traits.needs_long_descents

    @property
    def is_random(self) -> bool:
        """Whether evaluating the objective twice at one point can give different values."""
        return self.objective == "stochastic" or self.shots is not None

    @property
    def runs_in_rounds(self) -> bool:
        """Whether the search uses successive halving, as `rim-lbfgs` does on noisy pulses."""
        is_noisy = self.objective != "noiseless" and self.point.problem.draws(self.noise) > 0
        return is_noisy and self.has_long_descents and self.algorithm == "rim-lbfgs"

    @property
    def takes_differences(self) -> bool:
        """Whether L-BFGS estimates its gradients by finite differences.

        The noiseless baseline of the long runs does so only if its values come from shots.
        """
        if self.algorithm != "lbfgs":
            return False
        if self.shots or self.objective != "noiseless":
            return True
        return self.settings.lbfgs.gradient == "differences" and not self.point.long_run

    @property
    def takes_central_differences(self) -> bool:
        """Whether the finite differences are central, over steps wide enough for noisy values.

        Without shots, short restarts keep the paper's forward differences.
        """
        return self.takes_differences and bool(
            self.shots or (self.has_long_descents and self.is_random)
        )

    @property
    def takes_gradients(self) -> bool:
        """Whether the search asks the simulator for exact gradients."""
        return self.algorithm in ("lbfgs", "rim-lbfgs") and not self.takes_differences

    @property
    def values_per_gradient(self) -> int:
        sides = self.takes_differences + self.takes_central_differences
        if self.takes_gradients:
            return self.point.problem.gradient_calls
        return sides * self.parametrisation.dimension + 1

    @property
    def least_budget(self) -> int:
        """The smallest budget that gives a result: the calls that the first candidate costs."""
        if self.algorithm == "rim-lbfgs" and self.objective == "stochastic":
            frame = 2 * self.point.problem.draws(self.noise)
            return FEWEST_VALIDATION if self.runs_in_rounds or self.order != 1 else max(frame, 1)
        return self.ensemble * (self.values_per_gradient + self.fresh_values)

    @property
    def fresh_values(self) -> int:
        """The number of values, 0 or 1, that a restart reserves to measure its result again.

        It is 0 unless values are random, since no other value could change.
        """
        own = getattr(self.settings, self.key)
        return int(self.is_random and getattr(own, "ranking", "") == "fresh")

    def canonical(self) -> str:
        """Return the job as JSON, without the settings of the algorithms that it does not use."""
        others = set(Algorithms.model_fields) - {self.key}
        return self.stored({"settings": dict.fromkeys(others, True)})
