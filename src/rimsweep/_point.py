"""The coordinates of one controller set, and how they are spelt in paths and tables."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from rimsweep._names import as_folder
from rimsweep._systems.protocol import Label
from rimsweep._systems.registry import PROBLEM_COLUMNS, AnySystem, problem_columns

ObjectiveKind = Literal["noiseless", "stochastic", "ensemble"]


_LEADING = [*PROBLEM_COLUMNS[:3], "algorithm", "sigma_train", "replicate"]
GRID_COLUMNS = [*_LEADING, *PROBLEM_COLUMNS[3:]]

POLISHED = "+polish"
"""The suffix of the algorithm's name in the sets from a sweep's second, polishing round."""

_TITLES = {
    "lbfgs": "L-BFGS",
    "nelder-mead": "Nelder-Mead",
    "snobfit": "SNOBFit",
    "ppo": "PPO",
    "rim-lbfgs": "RIM-L-BFGS",
    "cma-es": "CMA-ES",
    "spsa": "SPSA",
}


def algorithm_title(algorithm: str) -> str:
    name = algorithm.removesuffix(POLISHED)
    return _TITLES.get(name, name) + ", polished" * (name != algorithm)


def algorithm_folder(algorithm: str) -> str:
    name = algorithm.removesuffix(POLISHED)
    return as_folder(name) + POLISHED * (name != algorithm)


def grid_columns(label: Label, algorithm: str, sigma: float, replicate: int) -> dict[str, Any]:
    """Return the values of `GRID_COLUMNS`, the columns that name a set in every table."""
    known = {"algorithm": algorithm, "sigma_train": sigma, "replicate": replicate}
    return dict.fromkeys(GRID_COLUMNS) | problem_columns(label) | known


@dataclass(frozen=True)
class Point:
    """The coordinates of one set of controllers: its problem, algorithm, σ_train and replicate.

    `sigma_train` is None for a user's controllers that do not state it. `long_run` is a long run's
    kind of objective.
    """

    problem: AnySystem
    algorithm: str
    sigma_train: float | None
    replicate: int = 0
    long_run: ObjectiveKind | None = None

    @property
    def path(self) -> str:
        """The set's relative path, such as `chain5_1-3/ppo/train0.05_rep0`.

        Any name in it is made safe as a folder.
        """
        sigma = "unknown" if self.sigma_train is None else f"{self.sigma_train:.12g}"
        run = f"train{sigma}_rep{self.replicate}"
        tail = f"{self.problem.label.path}/{algorithm_folder(self.algorithm)}/{run}"
        return f"long/{self.long_run}/{tail}" if self.long_run else tail

    @property
    def polished(self) -> "Point":
        return replace(self, algorithm=self.algorithm + POLISHED)

    def at_own_sigma(self) -> "Point":
        """Return this point with σ_train at the lab's noise level, if its system states one.

        A point of L-BFGS is returned unchanged, since that runs without noise.
        """
        sigma = self.problem.sigma if self.algorithm != "lbfgs" else None
        return replace(self, sigma_train=float(f"{sigma:.12g}")) if sigma else self

    @property
    def sigma_or_nan(self) -> float:
        return float("nan") if self.sigma_train is None else self.sigma_train

    @property
    def columns(self) -> dict[str, Any]:
        return grid_columns(self.problem.label, self.algorithm, self.sigma_or_nan, self.replicate)
