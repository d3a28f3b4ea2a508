"""Sets of controllers, and reading them from users' files."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np

from rimsweep._api.amplitudes import Timed
from rimsweep._api.arguments import Array, path_of
from rimsweep._api.system import System, model_of
from rimsweep._errors import InputError
from rimsweep._point import Point
from rimsweep._systems.network.transfer import Topology
from rimsweep._systems.own.model import OwnSystem
from rimsweep._systems.pulsed.model import Pulsed

if TYPE_CHECKING:
    from rimsweep._intake.controllers import Outside

File = str | PathLike[str]

_AS_KEYWORDS = " (in Python, write options as keywords: spins=5, or header=False for --no-header)"
_UNSAVED = "; save it first, or pass its biases and times to `fidelity` or `sample`"


@dataclass(frozen=True)
class ControllerSet:
    """Controllers of a spin chain or ring, in their file's order.

    Attributes:
        biases: (n, M).
        time: (n,).
        fidelity: (n,), without noise.
        source, target, topology: the transition, with spins counted from 1.
        algorithm, sigma_train: what found them; else the file's name, and None.

    >>> load_controllers("examples/controllers.csv", 1, 3).time.shape
    (8,)
    """

    biases: Array
    time: Array
    fidelity: Array
    source: int
    target: int
    topology: Topology
    algorithm: str
    sigma_train: float | None


@dataclass(frozen=True, eq=False)
class PulseSet:
    """Pulses for one system: best first from `optimise`, and in their files' order when loaded.

    Attributes:
        amplitudes: (n, slices, controls). Where the duration is free or the slices are their own,
            they and any whole pulses picked from them carry their times into the system's methods,
            and are read-only.
        time: (n,), each pulse's duration.
        fidelity: (n,), without noise.
        system: the `System`.
        algorithm, sigma_train: what found them; else the file's name, and None.
        names: each pulse's, if its file gives one or is one of several.

    >>> from rimsweep import optimise
    >>> qubit = System(controls="0.5*X", target="X", duration=(1, 4), slices=3, bounds=(-2, 2))
    >>> found = optimise(qubit, algorithm="lbfgs", budget=300)
    >>> found.best.shape, round(float(qubit.fidelity(found.best)), 6)
    ((3, 1), 1.0)
    """

    amplitudes: Array
    time: Array
    fidelity: Array
    system: System
    algorithm: str
    sigma_train: float | None
    names: list[str] | None = None

    @classmethod
    def _of(cls, point: Point, points: Array, fidelity: Array, names: list[str] | None) -> Self:
        model = point.problem
        assert isinstance(model, Pulsed)
        amplitudes, time = map(np.array, model.split(points))
        lengths = model.datasets(points).get("dt")
        is_timed = model.has_time or lengths is not None
        carrying = Timed.of(amplitudes, time, lengths) if is_timed else amplitudes
        system = System._of(model)
        return cls(carrying, time, fidelity, system, point.algorithm, point.sigma_train, names)

    @property
    def duration(self) -> Array:
        """Another name for `time`."""
        return self.time

    @property
    def dt(self) -> Array:
        """Each slice's length, (n, slices). A pulse with fewer slices ends in empty ones."""
        own, slices = getattr(self.amplitudes, "lengths", None), self.amplitudes.shape[1]
        return np.repeat(self.time[:, None] / slices, slices, axis=1) if own is None else own

    @property
    def best(self) -> Array:
        """A search's first pulse, or else the one of the highest fidelity, (slices, controls)."""
        return self.amplitudes[int(self.fidelity.argmax()) if self.sigma_train is None else 0]


def _chosen(
    sets: list["Outside"], path: object, algorithm: str | None, sigma_train: float | None
) -> "Outside":
    """Return the one set of a file that matches `algorithm` and `sigma_train`, or raise."""
    chosen = [
        s
        for s in sets
        if algorithm in (None, s.point.algorithm) and sigma_train in (None, s.point.sigma_train)
    ]
    if len(chosen) != 1:
        names = ", ".join(dict.fromkeys(s.point.algorithm for s in sets))
        raise InputError(
            f"{len(chosen)} of the {len(sets)} sets in {path} match; "
            f"pick one with algorithm ({names}) and sigma_train"
        )
    return chosen[0]


@overload
def load_controllers(path: File, source: int, target: int, **options: Any) -> ControllerSet: ...
@overload
def load_controllers(
    path: File | Sequence[File], *, system: System | File, **options: Any
) -> PulseSet: ...
@overload
def load_controllers(path: File | Sequence[File], *arguments: Any, **options: Any) -> Any: ...


def load_controllers(
    path: File | Sequence[File],
    source: int | None = None,
    target: int | None = None,
    *,
    system: System | File | None = None,
    algorithm: str | None = None,
    sigma_train: float | None = None,
    **options: Any,
) -> ControllerSet | PulseSet:
    """Read a set from any file that `rimsweep score` reads. Warnings go to the `rimsweep` logger.

    Args:
        path: the file; for pulses, also a list of files, which make one set.
        source, target: a chain's or a ring's spins, counted from 1.
        system: for pulses, their `System` or its file. rimsweep's own HDF5 needs none of the three.
        algorithm, sigma_train: pick one set from a file of many.
        options: those of `score`: `topology`, `network`, `spins`, `columns`, `header`,
            `transpose`, `summaries`, `sheet`, `array`, `axes`, `duration`, `times`, `degrees`,
            `peak`, `calls`, `encoding`, `keep` and `ignore_fidelity`.

    Returns:
        A `ControllerSet` with biases (n, M), or a `PulseSet` with amplitudes (n, slices, controls).

    >>> load_controllers("examples/controllers.csv", 1, 3).biases.shape
    (8, 5)
    >>> np.save("pulses.npy", np.ones((3, 40, 4)))
    >>> load_controllers("pulses.npy", system="examples/systems/cnot.yaml").time
    array([4., 4., 4.])
    """
    from rimsweep._intake.controllers import read_controllers
    from rimsweep._study.loading import validated
    from rimsweep._study.model import Reading

    files = path if isinstance(path, list | tuple) and path else [path]
    paths = [path_of("path", file, _UNSAVED) for file in files]
    keys = {"source": source, "target": target, **options}
    if system is not None:
        keys["system"] = model_of(system).keys
    if isinstance(keys.get("duration"), np.ndarray):
        keys["duration"] = keys["duration"].tolist()
    reading = validated(Reading, keys, "load_controllers")
    try:
        sets = read_controllers(paths, reading)
    except InputError as error:
        hint = _AS_KEYWORDS if " --" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    outside = _chosen(sets, path, algorithm, sigma_train)
    point, found = outside.point, outside.controllers(reading.keep)
    if isinstance(point.problem, Pulsed):
        names = outside.names and [outside.names[row] for row in found.rows]
        return PulseSet._of(point, found.points, found.fidelity, names)
    if isinstance(point.problem, OwnSystem):
        raise InputError(f"{path} holds your simulator's variables; read its array `x` with h5py")
    network = outside.network
    transition = network.source, network.target, network.topology
    biases, time = found.points[:, :-1], found.points[:, -1]
    return ControllerSet(
        biases, time, found.fidelity, *transition, point.algorithm, point.sigma_train
    )
