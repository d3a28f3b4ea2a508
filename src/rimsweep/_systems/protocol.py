"""The interface through which the pipeline uses any kind of quantum system.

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
"""A study's noise model, for the systems that state no noise of their own."""
NOISE_MODELS: tuple[Noise, ...] = get_args(Noise)

MAX_MAGNITUDE = 1e6
"""The largest energy or time. Beyond it, the phase E·t keeps too few digits to mean anything."""
Limit = Annotated[Real, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]


class Bounds(Settings):
    """A study's limits on the biases and the time, for systems that state none of their own."""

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
    """The facts about a kind of system that callers need before there is a controller."""

    needs_long_descents: bool = False
    """Whether the kind has many variables and a smooth landscape, which call for long descents.

    Searches must then be sized and paced to the system. Otherwise many short restarts suit it, with
    the paper's settings.
    """
    errors_span_decades: bool = False
    """Whether infidelities can lie far below 1%, where they need finer measures."""
    has_waveform: bool = False
    """Whether controllers are pulses, to be read, drawn and written as such: see `waveform`."""
    has_transition_amplitude: bool = False
    """Whether the fidelity is the square of one amplitude, from a source to a target."""
    is_self_contained: bool = False
    """Whether a system states its own noise and box, whatever a study's `noise` and `bounds`."""


class Label(NamedTuple):
    """The names of a system in folders, titles and tables.

    A row of any table is enough to make the label again.
    """

    path: str
    """The system's name in a form that is safe as the name of a folder."""
    title: str
    columns: dict[str, Any]
    """The values that name the system in tables, in the columns of its own kind."""
    traits: Traits = Traits()


class Sensitivities(NamedTuple):
    """The infidelity's slopes ∂(1 − F)/∂γ by each error γ at γ = 0, as (n, noise terms)."""

    slopes: Array
    relative: Array
    """The slopes by a relative error of each term; NaN where a term has no nominal value."""


class Loss(NamedTuple):
    """The part of an infidelity that is due to one cause."""

    kind: Literal["noiseless", "dissipation", "noise", "remainder", "sampling"]
    term: str
    cost: float


NOISELESS_ERROR = "noiseless error"
"""The `Loss.term` for what a controller loses without noise, because it misses its target."""


class Penalty(Protocol):
    """A cost of controllers, the same under any noise, that a search adds to their infidelity."""

    def values(self, controllers: Array) -> Array: ...

    def gradients(self, controllers: Array) -> tuple[Array, Array]:
        """Return the costs (n,) and their exact gradients (n, dimension)."""


class Simulator(Protocol):
    """A calculator of fidelities and gradients on one system, under one noise model at one σ.

    `errors` has a row of ξ for each perturbation. With `each` rows, all controllers meet the same
    perturbations; with n·`each` rows, every controller meets its own. Without `errors`, the system
    is unperturbed.
    """

    @property
    def draws(self) -> int:
        """The number of random draws ξ in one perturbation."""

    def draws_for(self, controllers: Array) -> int:
        """Count the leading draws of a perturbation that act on these controllers.

        The later ones may be left off.
        """
        return self.draws

    def fidelities(self, controllers: Array, errors: Array | None = None, each: int = 1) -> Array:
        """Return each controller's fidelity under each of its perturbations, as (n, each)."""

    def gradients(
        self,
        controllers: Array,
        errors: Array | None = None,
        each: int = 1,
        weights: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return each controller's mean fidelity (n,) and its exact gradient (n, dimension).

        `weights` (each,) or (n, each) stand in the mean for 1/each.
        """

    @property
    def penalty(self) -> Penalty | None:
        return None

    def weak_losses(self, controllers: Array) -> Array:
        """Return what weak dissipation adds to each controller's noiseless infidelity."""
        return np.zeros(len(controllers))

    @property
    def global_phases(self) -> list[float | None]:
        """The global phases with which the target can be made. None means whichever fits best."""
        return [None]

    @property
    def coherent_share(self) -> float:
        """The factor on the angles of `System.angles` for the fidelity of `coherent_gradients`.

        It is below 1 if that fidelity varies more slowly with an error than the usual one does.
        """
        return 1.0

    def coherent_gradients(
        self, controller: Array, errors: Array, weights: Array, phase: float | None = None
    ) -> tuple[Array, Array]:
        """Return one controller's mean phase-sensitive fidelity, and its gradient.

        This fidelity asks for the same global phase under all errors. Between errors at which a
        gate is made with opposite signs, the usual one passes through 0, and no descent leads out
        of that.
        """
        return self.gradients(controller, errors, len(errors), weights)

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """Return the infidelity's exact slope by each noise term of `System.for_scans`."""

    def amplitudes(self, controllers: Array, errors: Array) -> NDArray[np.complex128]:
        """Return the transition amplitude from source to target under each perturbation.

        Only a kind with the trait `has_transition_amplitude` has one.
        """
        raise TypeError("this system has no single transition amplitude")


class Varied(NamedTuple):
    """A sweep: one system with a waveform, at many values of its parameters."""

    label: Label
    digest: str
    """A hash of the system's file, which tells it from another system of the same name."""
    points: dict["System", dict[str, float]]
    is_polished: bool


class Entry(Settings):
    """An item of a study's `problems`."""

    @cached_property
    def varied(self) -> Varied | None:
        """The sweep that this entry describes, or None if it varies no parameter."""
        return None

    def expand(self) -> list["System"]:
        """Return every system that this entry stands for."""
        raise NotImplementedError


class System(Protocol):
    """A quantum system of any kind, with its target and its noise.

    A system is immutable and hashable. Only the methods that simulate may load compiled code.
    """

    COLUMNS: ClassVar[tuple[str, ...]]
    """The columns that name this kind in tables. The first marks its entries in a study."""
    ENTRY: ClassVar[type[Entry]]
    FORMAT_VERSION: ClassVar[int]
    """The newest version of the HDF5 files that this kind needs."""
    traits: ClassVar[Traits]

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        """Rebuild a system from the keys that `as_keys` gave, which may stand among others."""

    @classmethod
    def label_of(cls, row: Mapping[str, Any]) -> Label: ...

    def __hash__(self) -> int:
        return hash(self.label.path)

    def as_keys(self) -> dict[str, Any]:
        """Return the whole system as numbers and text, for a job's settings or HDF5 attributes."""

    @property
    def label(self) -> Label: ...

    @property
    def dimension(self) -> int: ...

    def parametrisation(self, bounds: Bounds) -> Parametrisation:
        """Return the variables that a search moves, with their box and their map to controllers.

        A system that cannot be searched raises `InputError`.
        """

    def draws(self, noise: Noise) -> int:
        """Count the random draws ξ in one perturbation."""

    def noise_terms(self, noise: Noise) -> dict[str, NoiseTerm]:
        """Return the system's independent sources of noise, by name."""

    def angles(self, noise: Noise, points: Array) -> Array:
        """Return the largest angle by which each noise term can rotate each controller's state.

        The angles are in radians, for ξ = 1 at σ = 1, as (n, noise terms).
        """

    def typical_angles(self, noise: Noise) -> Array:
        """Return the largest angle by which each noise term rotates the state during a search.

        These are the angles of `angles` (noise terms,) for the strongest controllers that it meets.
        """
        return np.ones(len(self.noise_terms(noise)))

    @property
    def sigma(self) -> float | None:
        """The noise level σ at which the noise is as the lab measured it, or None if not stated."""
        return None

    def simulator(self, noise: Noise = "additive", sigma: float = 0.0) -> Simulator: ...

    def noiseless_losses(self, point: Array) -> list[Loss]:
        """Split one controller's infidelity without noise into causes, with what each costs alone.

        By default, all of it is the noiseless error.
        """
        infidelity = 1 - self.simulator().fidelities(point[None]).item()
        return [Loss("noiseless", NOISELESS_ERROR, infidelity)]

    @property
    def for_search(self) -> "System":
        """The version of this system that a search uses.

        It may be coarser, and so quicker, than a reported figure needs.
        """
        return self

    @property
    def for_scans(self) -> "System":
        """The version of this system that scans use, with errors constant in time and of scale 1.

        So at σ = 1, the error γ equals the draw ξ. Each of a noise term's `parts` is a term there.
        """
        return self

    @property
    def fidelity_seconds(self) -> float:
        """A rough estimate of the seconds that one fidelity takes, the same on any machine."""

    @property
    def is_cost_guessed(self) -> bool:
        """Whether `fidelity_seconds` may be far out, since nobody has stated it."""
        return False

    @property
    def functions(self) -> list[str]:
        """The user's own functions that the system calls, each as `module:function`."""
        return []

    def try_out(self, sigma: float) -> None:
        """Call any such functions once at this noise level, and raise `InputError` at a fault."""
        return

    @property
    def gradient_seconds(self) -> float:
        """The cost in seconds of one controller's gradient, on top of that of its fidelities."""
        return 0.0

    @property
    def gradient_calls(self) -> int:
        """The calls that one sample's gradient costs. It is 1 unless that takes differences."""
        return 1

    def distinct_rows(self, points: Array) -> NDArray[np.intp]:
        """Return the indices of the controllers that are no near-copy of one kept before them."""

    def stacked(self, parts: Sequence[Array]) -> Array:
        """Join the controllers of several sets into one array. The sets' widths may differ."""

    def format_version(self, points: Array) -> int:
        """Return the oldest version of the HDF5 files that can hold these controllers."""

    def datasets(self, points: Array) -> dict[str, Array]:
        """Return the controllers as the named arrays that a stored set holds."""

    def points(self, datasets: Mapping[str, Any]) -> Array:
        """Rebuild controllers from a stored set's named arrays, as the inverse of `datasets`."""

    def table_columns(self, points: Array) -> dict[str, Array]:
        """Return, as named columns, as much of each controller as suits a row of a table."""

    @property
    def cautions(self) -> list[str]:
        """Warnings about what the system's description may say, but seldom means."""
        return []

    def cautions_for(self, points: Array) -> list[str]:
        """Return warnings about some controllers from a user's file."""
        return []

    def corrections(self, points: Array) -> list[str]:
        """Return the faults that releases could have in these controllers' scores, oldest first.

        Never drop an entry. A stored file counts the corrections that it was made after, and is
        scored again if it lacks one.
        """
        return []

    def noiseless_fidelities(self, points: Array) -> Array:
        """Return the controllers' fidelities without noise, if possible without a kernel."""
        return self.simulator().fidelities(points)[:, 0]

    def waveform(self, point: Array) -> dict[str, Array]:
        """Return a pulse's columns: each slice's start `time`, its length `dt`, and each control.

        A kind without waveforms returns nothing.
        """
        return {}

    def adapted(self, waveform: Mapping[str, Array]) -> Array:
        """Fit a pulse of another duration or other slices to this system, as controllers to try."""
        return np.empty((0, self.dimension))

    def evolution(self, point: Array) -> Iterator[dict[str, Any]]:
        """Yield the curves of one controller's evolution without noise, if the kind has any.

        Each has the keys `curve` (its kind), `start`, `name`, `time` and `value`.
        """
        return iter(())

    def model_check(
        self, point: Array, rim: float, rim_on: Callable[["System"], float], was_found: bool
    ) -> dict[str, Any]:
        """Return any further columns of `best.csv`, which say how far the model can be trusted.

        `rim_on` gives what `rim` would be on a finer model. `was_found` says that a search made
        the controller, and may have exploited the model.
        """
        return {}
