"""The coordinates of one controller set, and how they are spelt in paths and tables."""

import hashlib
import re
from dataclasses import dataclass
from typing import Any, Literal

from rimsweep._systems.network.model import Network

ObjectiveKind = Literal["noiseless", "stochastic", "ensemble"]

PROBLEM_COLUMNS = ["spins", "source", "target", "topology"]
GRID_COLUMNS = ["spins", "source", "target", "algorithm", "sigma_train", "replicate", "topology"]


_TITLES = {
    "lbfgs": "L-BFGS",
    "nelder-mead": "Nelder-Mead",
    "snobfit": "SNOBFit",
    "ppo": "PPO",
    "rim-lbfgs": "RIM-L-BFGS",
}


def algorithm_title(algorithm: str) -> str:
    return _TITLES.get(algorithm, algorithm)


def problem_path(problem: Network) -> str:
    return f"{problem.topology}{problem.spins}_{problem.source}-{problem.target}"


def problem_title(problem: Network) -> str:
    network = f"Ring of {problem.spins}" if problem.topology == "ring" else f"{problem.spins} spins"
    return f"{network}, {problem.source} → {problem.target}"


@dataclass(frozen=True)
class Point:
    """A point of the grid. `sigma_train` is None for outside controllers that do not state it."""

    problem: Network
    algorithm: str
    sigma_train: float | None
    replicate: int = 0
    long_run: ObjectiveKind | None = None

    @property
    def path(self) -> str:
        """For example `chain5_1-3/ppo/train0.05_rep0`. Any name is safe as a folder."""
        sigma = "unknown" if self.sigma_train is None else f"{self.sigma_train:.12g}"
        folder = re.sub(r"[^a-z0-9_]+", "-", self.algorithm.lower()).strip("-")
        if folder != self.algorithm:
            folder += "_" + hashlib.sha256(self.algorithm.encode()).hexdigest()[:6]
        tail = f"{problem_path(self.problem)}/{folder}/train{sigma}_rep{self.replicate}"
        return f"long/{self.long_run}/{tail}" if self.long_run else tail

    @property
    def sigma_or_nan(self) -> float:
        return float("nan") if self.sigma_train is None else self.sigma_train

    @property
    def columns(self) -> dict[str, Any]:
        """The values of `GRID_COLUMNS`."""
        known = vars(self) | vars(self.problem) | {"sigma_train": self.sigma_or_nan}
        return {name: known[name] for name in GRID_COLUMNS}
