"""A pulsed device as its keys describe it: its arrays, instrument, noise and cost in time."""

import json
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._systems.distributions import NoiseTerm
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Bounds, Noise
from rimsweep._systems.pulsed.definition.arrays import (
    STAYS_INSIDE,
    TYPICAL_STEPS,
    dynamics_of,
    is_tabulated,
    scope_in,
)
from rimsweep._systems.pulsed.definition.coefficients import Coefficients
from rimsweep._systems.pulsed.definition.filter_keys import moving_settings, nominal_stages
from rimsweep._systems.pulsed.definition.instrument import (
    ranges_of,
    shapes_of,
    terms_of,
    whole_time,
)
from rimsweep._systems.pulsed.definition.probes import Region
from rimsweep._systems.pulsed.definition.tabulated import (
    linearised_dynamics,
    tabulated_dynamics,
    within_reach,
)
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.engine.cost import (
    GRADIENT_FACTOR,
    IDLE_SAMPLES,
    sparse_if_faster,
    step_seconds,
)
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.pulses.layout import Layout
from rimsweep._systems.pulsed.pulses.playable import Playable
from rimsweep._systems.pulsed.pulses.variables import Slices
from rimsweep._systems.pulsed.steps.filters import gaussian
from rimsweep._systems.pulsed.steps.noise import Sources, single_errors
from rimsweep._systems.pulsed.steps.process import MAX_LEVEL, MAX_MODES, Cells
from rimsweep._systems.pulsed.steps.resolution import MAX_STEPS, rotation_rates, search_levels
from rimsweep._systems.pulsed.steps.ruler import Ruler
from rimsweep._systems.pulsed.steps.spectra import Spectrum, spectrum_of
from rimsweep._systems.pulsed.steps.timeline import Branch, Line, padding_of
from rimsweep._systems.pulsed.steps.uncertain_line import UncertainLine

_PIECES_OF_A_TERM = 4
"""The number of constant pieces that resolve a shaped pulse, for each term of its shape."""
_STRONGEST_ANGLE = 2.0
"""The angle per slice, in radians, beyond which searches seldom drive the state."""
_SHAPING_SECONDS, _FITTING_SECONDS = 4e-5, 4e-5
"""The seconds that a gradient spends on each map from variables to steps, and on the Z angles."""
_MODE_SECONDS = 1e-8, 1e-10
"""The seconds to draw one mode of a noise process, and to add it to one cell."""
_TABLE_SECONDS, _OPERATION_SECONDS = 5e-4, 3e-9
"""The seconds that a table of strengths takes to set up, and for one operation in one step."""
_TYPICAL_ANGLE = 1.0
"""The usual angle, in radians, by which H can rotate the state in a step that follows a carrier."""


class _Arrays:
    """The matrices of the system with some canonical keys, each made when it is first needed."""

    def __init__(self, definition: str) -> None:
        self._keys = json.loads(definition)
        self.within = lru_cache(maxsize=4)(self._within)

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients(self._keys)

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.within(None) if is_tabulated(self._keys) else dynamics_of(self._keys)

    @cached_property
    def tabulated(self) -> Dynamics:
        dynamics = tabulated_dynamics(self._keys, self.coefficients)
        return dynamics if dynamics.fidelity == "observable" else within_reach(dynamics)

    def _within(self, ends: tuple[tuple[float, float], ...] | None) -> Dynamics:
        """Return the linearised arrays for controls between these ends, or within their bounds."""
        keys = self._keys
        ranges = ends and dict(zip(keys["controls"], map(list, ends), strict=True))
        sources = Sources(keys["noise"], keys["slices"], 1, scope_in(keys).parameters)
        return linearised_dynamics(keys, self.coefficients, sources, Region(keys, ranges or None))


_arrays, _keys = lru_cache(maxsize=4)(_Arrays), lru_cache(maxsize=32)(json.loads)
"""Small shared caches, since a sweep has too many systems for each to keep its matrices or keys."""


@dataclass(frozen=True, repr=False)
class Device:
    """A pulsed system, with all that follows from its canonical keys without simulating it."""

    definition: str
    """The system's canonical keys, as JSON."""
    smoothing: float = 0.0
    """The standard deviation in time of a Gaussian that smooths every pulse, or 0 for none.

    Only the check of the model sets it.
    """
    purpose: Literal["score", "search", "scan"] = "score"

    @classmethod
    def of(cls, keys: Keys) -> Self:
        return cls(json.dumps(keys, separators=(",", ":")))

    @property
    def keys(self) -> Keys:
        return _keys(self.definition)

    @cached_property
    def is_tabulated(self) -> bool:
        """Whether every strength is worked out in front of the kernels; see `tabulated`."""
        return is_tabulated(self.keys)

    @property
    def dynamics(self) -> Dynamics:
        """The system's arrays. Those of a tabulated one are linearised, and only for estimates."""
        return _arrays(self.definition).dynamics

    @property
    def tabulated_dynamics(self) -> Dynamics:
        return _arrays(self.definition).tabulated

    @property
    def coefficients(self) -> Coefficients:
        return _arrays(self.definition).coefficients

    @cached_property
    def nonlinear(self) -> NDArray[np.bool_]:
        """Whether each control acts other than in proportion to its amplitude."""
        return np.array(
            self.coefficients.nonlinear if self.is_tabulated else [False] * self.shape[1]
        )

    def dynamics_for(self, amplitudes: Array) -> Dynamics:
        """Return the arrays for estimates about these amplitudes (…, controls), bounded or not."""
        if not self.nonlinear.any():
            return self.dynamics
        flat = amplitudes.reshape(-1, self.shape[1])
        ends = zip(flat.min(axis=0).tolist(), flat.max(axis=0).tolist(), strict=True)
        return _arrays(self.definition).within(tuple(ends))

    @cached_property
    def at_nodes(self) -> bool:
        """Whether a strength changes within a slice, other than as a filtered control does."""
        is_bent = self.line is not None and (self.nonlinear & self.line.is_filtered).any()
        return bool(is_bent) or (self.is_tabulated and self.coefficients.is_timed)

    @property
    def has_running_cost(self) -> bool:
        return bool({"weak_dissipation", STAYS_INSIDE} & {*self.keys})

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of slices and of controls."""
        return self.keys["slices"], len(self.keys["controls"])

    @property
    def has_time(self) -> bool:
        """Whether the duration is free, and so a part of each controller."""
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

    def box(self) -> tuple[Array, Array]:
        """Return the lowest and the highest value of each number in a controller."""
        pairs = [*ranges_of(self.keys).values()] * self.shape[0]
        lower, upper = np.array(pairs + [self.keys["duration"]] * self.has_time).T.copy()
        return lower, upper

    def parametrisation(self, bounds: Bounds | None = None) -> Parametrisation:
        if unbounded := [c for c in self.keys["controls"] if c not in ranges_of(self.keys)]:
            raise InputError(
                f"the system {self.keys['name']!r} has no bounds, which a search needs; "
                f"add `bounds: [lowest, highest]` for {unbounded[0]!r} and any other amplitudes"
            )
        held = self.nonlinear | np.isin([*self.keys["controls"]], self.keys.get("signals", []))
        pulses = Slices(*self.box(), self.layout, self.dynamics, held)
        return Playable(self.keys, pulses) if {"drives", "shape"} & set(self.keys) else pulses

    @cached_property
    def line(self) -> Line | None:
        """The filter between the generator and the system, or the smoothing, or None."""
        controls = list(self.keys["controls"])
        if self.smoothing:
            every = Branch(gaussian(self.smoothing), [*range(len(controls))])
            return Line([every], len(controls), holds_ends=True)
        return Line.of(self.stages, controls, self.keys["duration"]) if self.stages else None

    @cached_property
    def stages(self) -> list[Keys]:
        """The stages of the filter, with their nominal settings."""
        return nominal_stages(self.keys, scope_in(self.keys)) if "filter" in self.keys else []

    @cached_property
    def uncertain_line(self) -> UncertainLine | None:
        if not (self.line and (settings := moving_settings(self.keys))):
            return None
        return UncertainLine(self.line, self.stages, [*settings], whole_time(self.keys))

    @property
    def padding(self) -> tuple[float, float]:
        return padding_of(self.line)

    @property
    def can_leak(self) -> bool:
        """Whether the target is a gate on a subspace, with levels outside it."""
        return 0 < len(self.keys["target"].get("subspace", [])) < self.dynamics.levels

    @cached_property
    def processes(self) -> dict[int, Spectrum]:
        """The spectra of the noise entries that have one, by the entries' numbers."""
        entries = enumerate(self.keys["noise"])
        return {number: spectrum_of(e["spectrum"]) for number, e in entries if "spectrum" in e}

    @cached_property
    def for_search(self) -> Self:
        return replace(self, purpose="search")

    @cached_property
    def for_scans(self) -> Self:
        entries = [entry for _, entry in single_errors(self.keys["noise"])]
        return replace(self.of(self.keys | {"noise": entries}), purpose="scan")

    @cached_property
    def staying(self) -> Self:
        """The closed, noiseless system whose fidelity is the mean population in the subspace."""
        target = {k: own for k, own in self.keys["target"].items() if k not in ("up_to", "frame")}
        kept = {
            k: own for k, own in self.keys.items() if k not in ("weak_dissipation", "penalties")
        }
        keys = kept | {"target": target, "noise": [], "dissipation": [], STAYS_INSIDE: True}
        return replace(self.of(keys), purpose=self.purpose)

    @cached_property
    def strongest(self) -> Array:
        """A controller (1, dimension) whose amplitudes searches seldom exceed."""
        duration, (slices, controls) = np.max(self.keys["duration"]), self.shape
        bounds = [
            np.abs(ranges_of(self.keys).get(name, np.inf)).max() for name in self.keys["controls"]
        ]
        angles = self.dynamics.rates[:controls] * duration / slices
        for drive in self.keys.get("drives", ()):  # x and y are never at their limits together
            bounds[[*self.keys["controls"]].index(drive["controls"][1])] = 0.0
        amplitudes = np.minimum(bounds, _STRONGEST_ANGLE / np.where(angles, angles, np.inf))
        amplitudes = np.where(self.nonlinear & np.isfinite(bounds), bounds, amplitudes)
        return self.joined(np.tile(amplitudes, (1, slices, 1)), np.array([duration]))

    @cached_property
    def search_levels(self) -> dict[str, int]:
        """The level of cells (see `Cells`) that each noise process needs in a search, by name."""
        (amplitudes, lengths), pieces = self.layout.pulse(self.strongest[0]), self.layout.slices
        if len(shapes := shapes_of(self.keys)) == self.layout.controls:
            terms = max(terms_of(shape, self.keys) for shape in shapes.values())
            pieces = min(pieces, _PIECES_OF_A_TERM * terms)
        ruler = Ruler(lengths, self.padding)
        levels = search_levels(
            self.dynamics, ruler, amplitudes, self.processes, pieces, self.nonlinear
        )
        return {
            self.keys["noise"][n]["name"]: k for n, k in zip(self.processes, levels, strict=True)
        }

    @property
    def search_level(self) -> int:
        """The one level of cells that a search gives all noise processes, within the limit."""
        return min(max(self.search_levels.values(), default=0), MAX_LEVEL)

    @cached_property
    def _modes(self) -> int:
        """The number of modes that a perturbation holds for each noise process."""
        if self.purpose != "search":
            return MAX_MODES
        lengths = self.layout.pulse(self.strongest[0])[1]
        return Cells(Ruler(lengths, self.padding), self.search_level).count

    @cached_property
    def sources(self) -> Sources:
        nominal = scope_in(self.keys).parameters
        return Sources(self.keys["noise"], self.layout.slices, self._modes, nominal)

    def draws(self, noise: Noise | None = None) -> int:
        return self.sources.draws(self._modes)

    def noise_terms(self, noise: Noise | None = None) -> dict[str, NoiseTerm]:
        return self.sources.terms

    def angles(self, noise: Noise | None, points: Array) -> Array:
        """Return the largest angle by which each noise term can rotate each controller's state.

        The angles are in radians, for ξ = 1 at σ = 1, as (n, noise terms). An error that varies in
        time counts with its mean over the pulse.
        """
        return self._angles(self.dynamics.rates, points)

    def _angles(self, rates: Array, points: Array) -> Array:
        dynamics, (amplitudes, lengths) = self.dynamics, self.layout.steps(points)
        times = lengths.sum(axis=1) + sum(self.padding)
        areas = np.outer(times, np.abs(dynamics.strengths))
        areas[:, : dynamics.controls] = (np.abs(amplitudes) * lengths[..., None]).sum(axis=1)
        angles = areas * rates @ dynamics.relative.T
        angles += np.outer(times, dynamics.additive @ rates)
        for name, spectrum in self.sources.spectra.items():
            angles[:, [*self.sources.terms].index(name)] *= np.sqrt(spectrum(times)) / times
        draws = [
            len(self.sources.terms[e["name"]].columns) ** e["per_slice"] for e in self.keys["noise"]
        ]
        return angles * dynamics.scales / np.sqrt(draws)

    def typical_angles(self, noise: Noise | None = None) -> Array:
        """Return the angles for the strongest pulse of a search.

        A parameter such as an anharmonicity acts most on the highest levels, which stay empty. So
        for a tabulated system, only the levels next to the initial ones count.
        """
        rates = self.dynamics.nearby_rates if self.is_tabulated else self.dynamics.rates
        return self._angles(rates, self.strongest)[0]

    @cached_property
    def fidelity_seconds(self) -> float:
        dynamics, time, drawing = self.dynamics, whole_time(self.keys), 0.0
        slices = dynamics.slices
        if self.line or self.at_nodes:
            slices = round(TYPICAL_STEPS * slices * time / np.max(self.keys["duration"]))
        if self.at_nodes:
            fastest = rotation_rates(dynamics, self.split(self.strongest)[0][0]).max()
            slices = max(slices, min(round(fastest * time / _TYPICAL_ANGLE), MAX_STEPS))
        if self.uncertain_line:
            drawing = self.uncertain_line.seconds
        if self.sources.spectra:
            cells = self.for_search._modes * (1 if self.purpose == "search" else TYPICAL_STEPS)
            drawing += len(self.sources.spectra) * cells * np.dot(_MODE_SECONDS, (1, cells))
            slices = max(slices, cells * (2 if self.line else 1))
        if not self.is_tabulated:
            return slices * step_seconds(dynamics) + drawing
        tabulating = _OPERATION_SECONDS * len(self.coefficients.formulas.steps)
        return slices * (step_seconds(self.tabulated_dynamics) + tabulating) + drawing

    @cached_property
    def gradient_seconds(self) -> float:
        evolved = self.tabulated_dynamics if self.is_tabulated else self.dynamics
        samples = IDLE_SAMPLES * bool(
            sparse_if_faster(evolved.closed() if evolved.is_weak else evolved)
        )
        seconds = _SHAPING_SECONDS * len({"drives", "shape", "filter"} & set(self.keys))
        seconds += _TABLE_SECONDS * self.is_tabulated
        if self.dynamics.up_to_local_z:
            samples, seconds = 2 * samples + 2, seconds + _FITTING_SECONDS
        return seconds + GRADIENT_FACTOR * samples * self.fidelity_seconds
