"""A pulsed device as its keys describe it: its arrays, instrument, noise and cost in time."""

import json
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, Self

import numpy as np

from rimsweep._errors import InputError
from rimsweep._systems.distributions import NoiseTerm
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Bounds, Noise
from rimsweep._systems.pulsed.definition.arrays import TYPICAL_STEPS, dynamics_of
from rimsweep._systems.pulsed.definition.instrument import ranges_of, whole_time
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
from rimsweep._systems.pulsed.steps.filters import gaussian, response_of
from rimsweep._systems.pulsed.steps.noise import Sources
from rimsweep._systems.pulsed.steps.process import MAX_LEVEL, MAX_MODES, Cells
from rimsweep._systems.pulsed.steps.resolution import search_levels
from rimsweep._systems.pulsed.steps.ruler import Ruler
from rimsweep._systems.pulsed.steps.spectra import Spectrum, spectrum_of
from rimsweep._systems.pulsed.steps.timeline import Line, padding_of

_PIECES_OF_A_TERM = 4
"""The number of constant pieces that resolve a shaped pulse, for each term of its shape."""
_STRONGEST_ANGLE = 2.0
"""The angle per slice, in radians, beyond which searches seldom drive the state."""
_SHAPING_SECONDS, _FITTING_SECONDS = 4e-5, 4e-4
"""The seconds that a gradient spends on each map from variables to steps, and on the Z angles."""
_MODE_SECONDS = 1e-8, 1e-10
"""The seconds to draw one mode of a noise process, and to add it to one cell."""


@lru_cache(maxsize=4)
def _dynamics(definition: str) -> Dynamics:
    """Return the arrays of the system with these canonical keys, from a small shared cache.

    A sweep has too many systems for each to keep its matrices.
    """
    return dynamics_of(json.loads(definition))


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

    @cached_property
    def keys(self) -> Keys:
        return json.loads(self.definition)

    @property
    def dynamics(self) -> Dynamics:
        return _dynamics(self.definition)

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
        pulses = Slices(*self.box(), self.layout, self.dynamics)
        return Playable(self.keys, pulses) if {"drives", "shape"} & set(self.keys) else pulses

    @cached_property
    def line(self) -> Line | None:
        """The filter between the generator and the system, or the smoothing, or None."""
        controls = list(self.keys["controls"])
        if self.smoothing:
            return Line(gaussian(self.smoothing), np.ones(len(controls), bool), holds_ends=True)
        if (keys := self.keys.get("filter")) is None:
            return None
        return Line(response_of(keys), np.isin(controls, keys["controls"]), tuple(keys["padding"]))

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
        kept = ("name", "terms", "operator", "kind")
        entries = [
            {key: entry[key] for key in kept if key in entry} | {"scale": 1.0, "per_slice": False}
            for entry in self.keys["noise"]
        ]
        return replace(self.of(self.keys | {"noise": entries}), purpose="scan")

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
        return self.joined(np.tile(amplitudes, (1, slices, 1)), np.array([duration]))

    @cached_property
    def search_levels(self) -> dict[str, int]:
        """The level of cells (see `Cells`) that each noise process needs in a search, by name."""
        (amplitudes, lengths), pieces = self.layout.pulse(self.strongest[0]), self.layout.slices
        if "shape" in self.keys:
            pieces = min(pieces, _PIECES_OF_A_TERM * self.keys["shape"]["terms"])
        ruler = Ruler(lengths, self.padding)
        levels = search_levels(self.dynamics, ruler, amplitudes, self.processes, pieces)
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
        return Sources(self.keys["noise"], self.layout.slices, self._modes)

    def draws(self, noise: Noise | None = None) -> int:
        return self.sources.draws(self._modes)

    def noise_terms(self, noise: Noise | None = None) -> dict[str, NoiseTerm]:
        return self.sources.terms

    def angles(self, noise: Noise | None, points: Array) -> Array:
        """Return the largest angle by which each noise term can rotate each controller's state.

        The angles are in radians, for ξ = 1 at σ = 1, as (n, noise terms). An error that varies in
        time counts with its mean over the pulse.
        """
        dynamics, (amplitudes, lengths) = self.dynamics, self.layout.steps(points)
        times = lengths.sum(axis=1) + sum(self.padding)
        areas = np.outer(times, np.abs(dynamics.strengths))
        areas[:, : dynamics.controls] = (np.abs(amplitudes) * lengths[..., None]).sum(axis=1)
        angles = areas * dynamics.rates @ dynamics.relative.T
        angles += np.outer(times, dynamics.additive @ dynamics.rates)
        for name, spectrum in self.sources.spectra.items():
            angles[:, [*self.sources.terms].index(name)] *= np.sqrt(spectrum(times)) / times
        draws = [
            len(self.sources.terms[e["name"]].columns) ** e["per_slice"] for e in self.keys["noise"]
        ]
        return angles * dynamics.scales / np.sqrt(draws)

    def typical_angles(self, noise: Noise | None = None) -> Array:
        return self.angles(noise, self.strongest)[0]

    @cached_property
    def fidelity_seconds(self) -> float:
        dynamics, time, drawing = self.dynamics, whole_time(self.keys), 0.0
        slices = dynamics.slices
        if self.line:
            slices = round(TYPICAL_STEPS * slices * time / np.max(self.keys["duration"]))
        if self.sources.spectra:
            cells = self.for_search._modes * (1 if self.purpose == "search" else TYPICAL_STEPS)
            drawing = len(self.sources.spectra) * cells * np.dot(_MODE_SECONDS, (1, cells))
            slices = max(slices, cells * (2 if self.line else 1))
        return slices * step_seconds(dynamics) + drawing

    @cached_property
    def gradient_seconds(self) -> float:
        samples = IDLE_SAMPLES * bool(sparse_if_faster(self.dynamics))
        seconds = _SHAPING_SECONDS * len({"drives", "shape", "filter"} & set(self.keys))
        if self.dynamics.up_to_local_z:
            samples, seconds = 2 * samples + 2, seconds + _FITTING_SECONDS
        return seconds + GRADIENT_FACTOR * samples * self.fidelity_seconds
