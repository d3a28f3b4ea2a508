"""A transition on any spin network as a `System`, and the entry of a study that gives networks."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from rimsweep._errors import InputError
from rimsweep._names import as_folder
from rimsweep._systems.distributions import NoiseTerm
from rimsweep._systems.graph.layout import Layout
from rimsweep._systems.graph.wiring import Wiring
from rimsweep._systems.network.model import Network, Networks, network_label
from rimsweep._systems.network.transfer import Topology
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Bounds, Entry, Label, Noise, Simulator, Traits

_STORED = "links", "power_law", "anisotropy", "window", "jitter"
_FAR = "couplings beyond neighbours"
_GRADIENT_SECONDS = 0.15e-6
"""A gradient's seconds for each entry of H."""


def network_of(spins: int, source: int, target: int, topology: Topology, wiring: Wiring) -> Network:
    """Return the network with this wiring, which without any is a plain chain or ring."""
    plain = Network(spins, source, target, topology)
    if not wiring.title:
        return plain
    return Graph(spins, source, target, name=wiring.title, **wiring.layout_keys(spins, topology))


class Graphs(Wiring, Networks):
    """Every listed transition, on a network of every listed size, with any wiring."""

    @model_validator(mode="before")
    @classmethod
    def _with_spins(cls, given: Any) -> Any:
        """Take the number of spins from the edges, unless it is given."""
        with suppress(TypeError, KeyError, ValueError):  # the fields' own checks will say why
            return {"spins": max(int(spin) for edge in given["edges"] for spin in edge[:2])} | given
        return given

    def _network(self, spins: int, source: int, target: int) -> Network:
        return network_of(spins, source, target, self.topology, self)


@dataclass(frozen=True)
class Graph(Layout, Network):
    name: str = ""
    is_itemised: bool = False
    """Whether each coupling of a power law is a noise term of its own, as in scans."""

    COLUMNS: ClassVar[tuple[str, ...]] = (*Network.COLUMNS, "system")
    ENTRY: ClassVar[type[Entry]] = Graphs
    FORMAT_VERSION: ClassVar[int] = 4
    traits: ClassVar[Traits] = Traits()

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        own = json.loads(keys["network"])
        own["links"] = tuple(map(tuple, own["links"]))
        spins, source, target = (int(keys[name]) for name in Network.COLUMNS[:3])
        return cls(spins, source, target, keys["topology"], name=keys["system"], **own)

    @classmethod
    def label_of(cls, row: Mapping[str, Any]) -> Label:
        (path, title, columns, _), name = network_label(row), row["system"]
        own = f"{path}_{as_folder(name)}", f"{title} ({name})", columns | {"system": name}
        return Label(*own, cls.traits)

    def as_keys(self) -> dict[str, Any]:
        return self.label.columns | {"network": json.dumps({k: getattr(self, k) for k in _STORED})}

    @property
    def label(self) -> Label:
        return self.label_of(vars(self) | {"system": self.name})

    def noise_terms(self, noise: Noise) -> dict[str, NoiseTerm]:
        """Return a noise term for each bias, each coupling and any jitter, by name.

        A power law's many couplings beyond neighbours are the parts of one term.
        """
        terms, near = list(super().noise_terms(noise).items()), len(self.links)
        columns = range(self.draws(noise) - bool(self.jitter))
        found, parts = dict(terms[: self.spins]), []
        for place, (i, j, _) in enumerate(self.edges):
            is_link = j == i + 1 or (place < near and self.topology == "ring")
            name = f"coupling_{i}" if is_link else f"coupling_{i}-{j}"
            if place < near or self.is_itemised:
                found[name] = NoiseTerm(columns[self.spins + place :: self.couplings])
            else:
                parts.append((name, 1.0))
        if parts:
            far = [at for at in columns[self.spins :] if (at - self.spins) % self.couplings >= near]
            found[_FAR] = NoiseTerm(far, parts=tuple(parts))
        return found | ({"time": NoiseTerm([len(columns)], self.jitter)} if self.jitter else {})

    @property
    def for_scans(self) -> "Graph":
        return replace(self, jitter=float(bool(self.jitter)), is_itemised=True)

    def angles(self, noise: Noise, points: Array) -> Array:
        biases, times, is_relative = points[:, :-1], points[:, -1:], noise == "relative"
        rates = 2 * (1 + abs(self.anisotropy)) * np.abs(self.strengths) ** is_relative
        if not self.is_itemised and (far := rates[len(self.links) :]).size:
            rates = np.r_[rates[: len(self.links)], np.linalg.norm(far)]
        spread = np.ptp(biases, axis=1) + 2 * np.abs(self.hamiltonian).sum(axis=1).max()
        angles = np.c_[np.abs(biases) ** is_relative * times, rates * times, self.jitter * spread]
        return angles if self.jitter else angles[:, :-1]

    def parametrisation(self, bounds: Bounds) -> Parametrisation:
        """Return the biases and the time, which is kept so late that no window opens before 0."""
        earliest, (first, last) = self.window / 2, bounds.time
        if earliest >= last:
            raise InputError(
                f"the window of {self.label.title} reaches before time 0 at every time up to "
                f"{last:g}; narrow it, or raise bounds.time"
            )
        space = super().parametrisation(
            bounds.model_copy(update={"time": (max(first, earliest), last)})
        )
        if earliest > first:
            space.cautions.append(
                f"the window would reach before time 0, so searches keep to times "
                f"from {earliest:g} on."
            )
        return space

    def cautions_for(self, points: Array) -> list[str]:
        early = np.count_nonzero(points[:, -1] < self.window / 2)
        said = (
            f"The window reaches before time 0 for {early:,} of the controllers. That part of it "
            "counts the evolution backwards from the source, which mirrors that after 0."
        )
        return [said] if early else []

    def simulator(self, noise: Noise = "additive", sigma: float = 0.0) -> Simulator:
        from rimsweep._systems.graph.simulator import Simulator

        return Simulator(self, noise, sigma)

    def noiseless_fidelities(self, points: Array) -> Array:
        return np.concatenate([own.fidelities for own in self.spectra(points)])

    @property
    def gradient_seconds(self) -> float:
        return _GRADIENT_SECONDS * self.spins**2
