"""Sets of controllers from users' files."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from rimsweep._api.arguments import Array
from rimsweep._errors import InputError
from rimsweep._systems.network.model import Topology

_AS_KEYWORDS = " (in Python, write options as keywords: spins=5, or header=False for --no-header)"


@dataclass(frozen=True)
class ControllerSet:
    """`biases` (n, M), `time` (n,) and noiseless `fidelity` (n,), in their file's order."""

    biases: Array
    time: Array
    fidelity: Array
    source: int
    target: int
    topology: Topology
    algorithm: str
    sigma_train: float | None


def load_controllers(
    path: str | PathLike[str],
    source: int | None = None,
    target: int | None = None,
    *,
    algorithm: str | None = None,
    sigma_train: float | None = None,
    **options: Any,
) -> ControllerSet:
    """Read a set from any file that `rimsweep score` reads.

    `algorithm` and `sigma_train` pick one set from a file of many. `options` are those of `score`:
    `topology`, `spins`, `columns`, `header`, `transpose`, `summaries`, `sheet`, `array`, `calls`,
    `encoding`, `keep` and `ignore_fidelity`.
    """
    from rimsweep._intake.controllers import read_controllers
    from rimsweep._study.loading import validated
    from rimsweep._study.model import Reading

    if not isinstance(path, str | PathLike):
        raise InputError(
            f"path must name a file, got a {type(path).__name__}; "
            "save it first, or pass its biases and times to `fidelity` or `sample`"
        )
    reading = validated(
        Reading, {"source": source, "target": target, **options}, "load_controllers"
    )
    try:
        sets = read_controllers(Path(path), reading)
    except InputError as error:
        hint = _AS_KEYWORDS if " --" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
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
    point, found = chosen[0].point, chosen[0].controllers(reading.keep)
    network = chosen[0].network
    transition = network.source, network.target, network.topology
    biases, time = found.points[:, :-1], found.points[:, -1]
    return ControllerSet(
        biases, time, found.fidelity, *transition, point.algorithm, point.sigma_train
    )
