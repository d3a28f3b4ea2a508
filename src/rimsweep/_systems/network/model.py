"""A transition on a chain or ring as a `System`. A controller is the M biases, then the time."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rimsweep._schema import Integer, Many
from rimsweep._systems.distinct import spaced_rows
from rimsweep._systems.distributions import NoiseTerm
from rimsweep._systems.network.dense import transfer_matrices
from rimsweep._systems.network.starts import Biases, LongBiases
from rimsweep._systems.network.transfer import MAX_SPINS, Topology, Transfer
from rimsweep._systems.network.transitions import Transition, Transitions
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Array, Bounds, Entry, Label, Noise, Simulator, System, Traits

_DISTINCT = 0.5
"""The difference in some bias, or in time, beyond which two controllers count as distinct."""
_SHORTEST_LONG_WAY = 9
"""The fewest links of a long chain. The paper's have up to 8."""
_FIVE_SPIN_SECONDS = 0.3e-6
_MOST_ENTRIES = 1_000_000


class Networks(Entry):
    """Every listed transition, on a network of every listed size."""

    spins: Many[Annotated[Integer, Field(ge=2, le=MAX_SPINS)]]
    """How many: one size, or several."""
    transitions: Transitions
    """From spin 1 to the `middle` or the `end`, or a pair such as `[2, 4]`; or several."""
    topology: Topology = "chain"
    """`chain` or `ring`."""

    def expand(self) -> list[System]:
        problems: list[System] = []
        for spins in self.spins:
            named: dict[Transition, tuple[int, int]] = {
                "middle": (1, (spins + 1) // 2),
                "end": (1, spins),
            }
            for transition in dict.fromkeys(self.transitions):
                pair = named[transition] if isinstance(transition, str) else transition
                problems.append(self._network(spins, *pair))
        return problems

    def _network(self, spins: int, source: int, target: int) -> "Network":
        return Network(spins, source, target, self.topology)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.expand()
        return self


def network_label(row: Mapping[str, Any]) -> Label:
    spins, source, target = (int(row[name]) for name in Network.COLUMNS[:3])
    topology = row["topology"]
    size = f"Ring of {spins}" if topology == "ring" else f"{spins} spins"
    columns = dict(zip(Network.COLUMNS, (spins, source, target, topology), strict=True))
    path = f"{topology}{spins}_{source}-{target}"
    return Label(path, f"{size}, {source} → {target}", columns, Network.traits)


class Network(Transfer, System):
    COLUMNS: ClassVar[tuple[str, ...]] = ("spins", "source", "target", "topology")
    ENTRY: ClassVar[type[Entry]] = Networks
    FORMAT_VERSION: ClassVar[int] = 1
    traits: ClassVar[Traits] = Traits(has_transition_amplitude=True)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        return cls(int(keys["spins"]), int(keys["source"]), int(keys["target"]), keys["topology"])

    @classmethod
    def label_of(cls, row: Mapping[str, Any]) -> Label:
        return network_label(row)

    def as_keys(self) -> dict[str, Any]:
        return dict(vars(self))

    @property
    def label(self) -> Label:
        return network_label(vars(self))

    @property
    def dimension(self) -> int:
        return self.spins + 1

    def noise_terms(self, noise: Noise) -> dict[str, NoiseTerm]:
        """Return a noise term for each bias and each coupling, by name.

        A complex coupling's term holds both its real and its imaginary part.
        """
        normals = range(self.draws(noise))
        biases = {f"bias_{spin + 1}": NoiseTerm([spin]) for spin in range(self.spins)}
        return biases | {
            f"coupling_{link + 1}": NoiseTerm(normals[self.spins + link :: self.couplings])
            for link in range(self.couplings)
        }

    def angles(self, noise: Noise, points: Array) -> Array:
        biases = np.abs(points[:, :-1]) ** (noise == "relative")
        return np.pad(biases, ((0, 0), (0, self.couplings)), constant_values=2) * points[:, -1:]

    def parametrisation(self, bounds: Bounds) -> Parametrisation:
        lower, upper = np.array([bounds.bias] * self.spins + [bounds.time]).T.copy()
        return LongBiases(lower, upper, self) if self.is_long else Biases(lower, upper, True)

    @property
    def is_long(self) -> bool:
        """Whether the spins are so many, or the couplings so weak, that most biases block it."""
        return max(self.spins - 1, self.distances[0, self.target - 1]) >= _SHORTEST_LONG_WAY

    def simulator(self, noise: Noise = "additive", sigma: float = 0.0) -> Simulator:
        from rimsweep._systems.network.simulator import Simulator

        return Simulator(self, noise, sigma)

    def noiseless_fidelities(self, points: Array) -> Array:
        """Return the controllers' fidelities without noise.

        LAPACK gives these, so that reading a file of controllers loads no kernel.
        """
        step = _MOST_ENTRIES // self.spins**2
        parts = (points[start : start + step] for start in range(0, len(points), step))
        transfers = (transfer_matrices(part, self.topology) for part in parts)
        return np.concatenate(
            [own[:, self.source - 1, self.target - 1].clip(0, 1) for own in transfers]
        )

    @property
    def fidelity_seconds(self) -> float:
        return _FIVE_SPIN_SECONDS * (self.spins / 5) ** 2 * (2 if self.topology == "ring" else 1)

    def distinct_rows(self, points: Array) -> NDArray[np.intp]:
        """Return the indices of the controllers that are not near-copies of an earlier one.

        A bias common to all spins has no effect, so it is taken out first.
        """
        centred = points.copy()
        centred[:, :-1] -= points[:, :-1].mean(axis=1, keepdims=True)
        return spaced_rows(centred, _DISTINCT)

    def stacked(self, parts: Sequence[Array]) -> Array:
        return np.concatenate(parts)

    def format_version(self, points: Array) -> int:
        return self.FORMAT_VERSION

    def datasets(self, points: Array) -> dict[str, Array]:
        return {"biases": points[:, :-1], "time": points[:, -1]}

    def points(self, datasets: Mapping[str, Any]) -> Array:
        return np.column_stack([datasets["biases"][()], datasets["time"][()]])

    def table_columns(self, points: Array) -> dict[str, Array]:
        *biases, time = points.T
        return {"time": time} | {f"bias_{spin}": bias for spin, bias in enumerate(biases, 1)}
