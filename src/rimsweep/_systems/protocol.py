"""What the pipeline may know of a quantum system.

A *controller* is a row of numbers, usually `dimension` of them, and *points* are several.
Searching, sampling, tables, general figures and the workflow use only this and the registry.
They never ask for a system's class. What a kind lacks has an empty default here, and what must be
known before there is a controller to ask about, such as which files a run makes, is in `Traits`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rimsweep._schema import Real, Settings
from rimsweep._systems.distributions import NoiseTerm
from rimsweep._systems.parametrisation import Array as Array
from rimsweep._systems.parametrisation import Parametrisation

Noise = Literal["relative", "additive", "additive-complex"]
"""A study's noise model, for the systems that state none of their own."""
NOISE_MODELS: tuple[Noise, ...] = get_args(Noise)

MAX_MAGNITUDE = 1e6
"""Largest energy or time. Beyond it, the phase E·t keeps too few digits to mean anything."""
Limit = Annotated[Real, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]


class Bounds(Settings):
    """A study's box, for the systems that state none of their own."""

    bias: tuple[Limit, Limit] = (-10.0, 10.0)
    """In units of the coupling J."""
    time: tuple[Limit, Limit] = (0.0, 30.0)
    """In units of 1/J."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for name, (low, high) in (("bias", self.bias), ("time", self.time)):
            if low >= high:
                raise ValueError(
                    f"{name} runs from {low:g} to {high:g}; "
                    "write [lower, upper] with the lower bound below the upper"
                )
        if self.time[0] < 0:
            raise ValueError(f"time starts at {self.time[0]:g}; use 0 or more")
        return self


class Traits(NamedTuple):
    """What callers need to know of a kind of system."""

    needs_long_descents: bool = False
    """Its variables are many and its landscape smooth, so searches must be sized and paced to
    it. Otherwise many short restarts suit it, with the paper's settings."""
    errors_span_decades: bool = False
    """Its infidelities can lie far below 1%, where they need finer measures."""
    has_waveform: bool = False
    """Its controllers are pulses, to be read, drawn and written as such: see `waveform`."""
    has_transition_amplitude: bool = False
    """Its fidelity is the square of one amplitude, from a source to a target."""
    is_self_contained: bool = False
    """It states its own noise and box, whatever a study's `noise` and `bounds` say."""


class Label(NamedTuple):
    """What a system is called. A row of any table is enough to make it again."""

    path: str
    """Safe as the name of a folder."""
    title: str
    columns: dict[str, Any]
    """Its own kind's columns in the tables."""
    traits: Traits = Traits()


class Sensitivities(NamedTuple):
    """∂(1 − F)/∂γ at γ = 0, as (n, noise terms)."""

    slopes: Array
    relative: Array
    """The same for a relative error of each term; NaN where a term has no nominal value."""


class Loss(NamedTuple):
    """One cause's part of an infidelity."""

    kind: Literal["noiseless", "dissipation", "noise", "remainder", "sampling"]
    term: str
    cost: float


NOISELESS_ERROR = "noiseless error"
"""The term for what a controller loses by itself, because it misses its target."""


class Simulator(Protocol):
    """Fidelities on one system, under one kind of noise at one σ.

    `errors` has a row of ξ for each perturbation. With `each` rows, all controllers meet the same
    perturbations; with n·`each` rows, every controller meets its own. Without `errors`, the system
    is unperturbed.
    """

    @property
    def draws(self) -> int:
        """The ξ in one perturbation."""

    def draws_for(self, controllers: Array) -> int:
        """How many of the first of them act on these. The others may be left off."""
        return self.draws

    def fidelities(self, controllers: Array, errors: Array | None = None, each: int = 1) -> Array:
        """The fidelities, as (n, each)."""

    def gradients(
        self,
        controllers: Array,
        errors: Array | None = None,
        each: int = 1,
        weights: Array | None = None,
    ) -> tuple[Array, Array]:
        """Each controller's mean fidelity (n,) and its exact gradient (n, dimension).

        `weights` (each,) or (n, each) stand in the mean for 1/each.
        """

    @property
    def global_phases(self) -> list[float | None]:
        """Those with which the target can be made. None stands for whichever fits best."""
        return [None]

    @property
    def coherent_turns(self) -> float:
        """The share of `System.turns` by which an error moves what `coherent_gradients` gives."""
        return 1.0

    def coherent_gradients(
        self, controller: Array, errors: Array, weights: Array, phase: float | None = None
    ) -> tuple[Array, Array]:
        """The same for one controller, of a fidelity that wants one global phase under all errors.

        Between errors at which a gate is made with opposite signs, the usual one passes through 0,
        and no descent leads out of that.
        """
        return self.gradients(controller, errors, len(errors), weights)

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """Exact, in the order of `System.noise_terms`."""

    def amplitudes(self, controllers: Array, errors: Array) -> NDArray[np.complex128]:
        """The transition amplitude under each perturbation, with `has_transition_amplitude`."""
        raise TypeError("this system has no single transition amplitude")


class Varied(NamedTuple):
    """A system with a waveform, at many values of its parameters."""

    label: Label
    digest: str
    """Tells it from another system of the same name."""
    points: dict["System", dict[str, float]]
    is_polished: bool


class Entry(Settings):
    """An item of a study's `problems`."""

    @cached_property
    def varied(self) -> Varied | None:
        return None

    def expand(self) -> list["System"]:
        raise NotImplementedError


class System(Protocol):
    """Immutable and hashable. Nothing but what simulates may load compiled code."""

    COLUMNS: ClassVar[tuple[str, ...]]
    """The columns that name this kind in tables. No other kind's keys hold the first of them."""
    ENTRY: ClassVar[type[Entry]]
    FORMAT_VERSION: ClassVar[int]
    """The newest version of the HDF5 files that this kind needs."""
    traits: ClassVar[Traits]

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        """From `as_keys`, perhaps among other keys."""

    @classmethod
    def label_of(cls, row: Mapping[str, Any]) -> Label: ...

    def __hash__(self) -> int:
        return hash(self.label.path)

    def as_keys(self) -> dict[str, Any]:
        """The whole system as numbers and text, for a job's settings or a file's attributes."""

    @property
    def label(self) -> Label: ...

    @property
    def dimension(self) -> int: ...

    def parametrisation(self, bounds: Bounds) -> Parametrisation:
        """What a search moves. A system that cannot be searched raises `InputError`."""

    def draws(self, noise: Noise) -> int:
        """The ξ in one perturbation."""

    def noise_terms(self, noise: Noise) -> dict[str, NoiseTerm]:
        """What can be wrong, by name."""

    def turns(self, noise: Noise, points: Array) -> Array:
        """(n, noise terms): the most radians by which a ξ of 1 can turn the state, at σ = 1."""

    def typical_turns(self, noise: Noise) -> Array:
        """The same (noise terms,) for the strongest controllers that a search meets."""
        return np.ones(len(self.noise_terms(noise)))

    @property
    def sigma(self) -> float | None:
        """The level at which its noise is a lab's own, if it states one."""
        return None

    def simulator(self, noise: Noise = "additive", sigma: float = 0.0) -> Simulator: ...

    def noiseless_losses(self, point: Array) -> list[Loss]:
        """The causes of one controller's infidelity without noise, with what each costs alone."""
        infidelity = 1 - self.simulator().fidelities(point[None]).item()
        return [Loss("noiseless", NOISELESS_ERROR, infidelity)]

    @property
    def for_search(self) -> "System":
        """Itself, but perhaps coarser and so quicker than a reported figure needs."""
        return self

    @property
    def for_scans(self) -> "System":
        """Itself, with errors that are constant in time and of scale 1. So at σ = 1, γ is ξ."""
        return self

    @property
    def fidelity_seconds(self) -> float:
        """Roughly what one fidelity takes, the same on any machine."""

    @property
    def gradient_seconds(self) -> float:
        """What one controller's gradient takes beyond its samples' share, however few they are."""
        return 0.0

    def distinct_rows(self, points: Array) -> NDArray[np.intp]:
        """The rows that really differ from every row counted before them."""

    def stacked(self, parts: Sequence[Array]) -> Array:
        """The controllers of several sets as one array. Their widths may differ."""

    def format_version(self, points: Array) -> int:
        """The first that could hold these controllers."""

    def datasets(self, points: Array) -> dict[str, Array]:
        """The controllers as a stored set holds them."""

    def points(self, datasets: Mapping[str, Any]) -> Array:
        """The inverse of `datasets`."""

    def table_columns(self, points: Array) -> dict[str, Array]:
        """As much of each controller as suits a row of a table."""

    @property
    def cautions(self) -> list[str]:
        """What is allowed in its description, but seldom meant."""
        return []

    @property
    def corrections(self) -> list[str]:
        """What releases could get wrong in its fidelities, oldest first. Never drop an entry.

        A stored file counts those that it was made after, and is scored again if it lacks one.
        """
        return []

    def noiseless_fidelities(self, points: Array) -> Array:
        """Return the controllers' fidelities without noise, loading no kernel if that can be."""
        return self.simulator().fidelities(points)[:, 0]

    def waveform(self, point: Array) -> dict[str, Array]:
        """Return each slice's start `time`, its length `dt`, and each control; or nothing."""
        return {}

    def adapted(self, waveform: Mapping[str, Array]) -> Array:
        """Return the controllers that a pulse for another duration or other slices suggests."""
        return np.empty((0, self.dimension))

    def evolution(self, point: Array) -> Iterator[dict[str, Any]]:
        """Yield any curves without noise: the kind of `curve`, `start`, `name`, `time`, `value`."""
        return iter(())

    def model_check(
        self, point: Array, rim: float, rim_on: Callable[["System"], float], was_found: bool
    ) -> dict[str, Any]:
        """Return any further columns of `best.csv`, which say how far the model can be trusted.

        `rim_on` gives what `rim` would be on a finer model. `was_found` says that a search made
        the controller, and may have exploited the model.
        """
        return {}
