"""Finding and reading the controller sets that the paper's authors released.

RobChar holds a JSON file for each problem, with up to 1,000 controllers a set. Its follow-up
holds the best 100 of each set as a CSV, in a folder for each σ_train. Names count spins from 0.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.controllers import Outside, read_controllers
from rimsweep._intake.formats.robchar import ROBCHAR_NAMES
from rimsweep._point import Point, algorithm_title
from rimsweep._schema import Count, Settings
from rimsweep._storage.controllers import Controllers
from rimsweep._study.model import Reading
from rimsweep._systems.network.model import Network

WHERE_TO_GET = (
    "clone https://github.com/qyber-black/"
    "Code-Robustness-of-Energy-Landscape-Control-Sensitivity-vs-RIM, which has all eight problems, "
    "or RobChar (https://github.com/qyber-black/Code-RobChar, doi:10.5281/zenodo.6891152)"
)

_PROBLEM_FILE = re.compile(r"ppo_spin_(\d+)_0->?(\d+)_c_1000\.le")
_SET_FILE = re.compile(r"(lbfgs|nmplus|snob|ppo)_Nspin_(\d+)_outspin_(\d+)\.csv")
_LEVEL_FOLDER = re.compile(r"train_noise_(\d+(?:\.\d+)?)")
_PAPERS_FOLDER = "pipeline_nmplus2"
"""The folder of RobChar's experiments from which its scripts draw the paper's figures."""
_POINTER = b"version https://git-lfs"

Holds = tuple[object, ...]
"""The key that says what a file holds: the spins and the target.

A file of one set has its algorithm and σ_train too.
"""


class ReleasedSet(Settings):
    """One set of the paper, and the file that holds it."""

    file: str
    point: Point
    keep: Count

    def controllers(self) -> Controllers:
        """Read the set's best `keep` controllers by noiseless fidelity, best first.

        The order is the same whichever file they come from.
        """
        found = _sets_in(Path(self.file), self.point.problem)[self.point].controllers(self.keep)
        order = np.argsort(-found.fidelity, kind="stable")
        rows = np.arange(len(order))
        return Controllers(found.points[order], found.objective, found.fidelity[order], rows)


def _named_files(folder: Path) -> Iterator[tuple[Holds, Path]]:
    """Yield what each of the authors' files under `folder` holds, by its name, and its path."""
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        level = _LEVEL_FOLDER.fullmatch(os.path.basename(parent))
        for name in sorted(names):
            if whole := _PROBLEM_FILE.fullmatch(name):
                yield (int(whole[1]), int(whole[2]) + 1), Path(parent, name)
            elif level and (one := _SET_FILE.fullmatch(name)):
                entry = ROBCHAR_NAMES.get(one[1], one[1]), float(level[1])
                yield (int(one[2]), int(one[3]) + 1, *entry), Path(parent, name)


def _is_pointer(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_POINTER)) == _POINTER


def _sole(paths: list[Path]) -> Path:
    """Choose one among files of the same name, preferring the folder behind the paper's figures.

    `InputError` is raised if several remain and they differ.
    """
    first, *others = [path for path in paths if path.parent.name == _PAPERS_FOLDER] or paths
    for other in others:
        if other.read_bytes() != first.read_bytes():
            raise InputError(
                f"{first} and {other} have one name but differ; "
                "give --data the folder that holds the authors' own"
            )
    return first


@cache
def _sets_in(path: Path, problem: Network) -> dict[Point, Outside]:
    reading = Reading(source=problem.source, target=problem.target, spins=problem.spins)
    sets = read_controllers(path, reading)
    name, level = _SET_FILE.fullmatch(path.name), _LEVEL_FOLDER.fullmatch(path.parent.name)
    if name and level:
        algorithm = ROBCHAR_NAMES.get(name[1], name[1])
        return {replace(sets[0].point, algorithm=algorithm, sigma_train=float(level[1])): sets[0]}
    return {outside.point: outside for outside in sets}


def find_sets(folder: Path, wanted: Sequence[Point], keep: int) -> dict[Point, ReleasedSet]:
    """Find the authors' files under `folder`, and return those `wanted` sets that they hold."""
    if not folder.is_dir():
        raise InputError(f"--data {folder} is not a folder; {WHERE_TO_GET}, and name that one")
    files: dict[Holds, list[Path]] = defaultdict(list)
    pointers: list[Path] = []
    for holds, path in _named_files(folder):
        (pointers if _is_pointer(path) else files[holds]).append(path)
    sole, found = cache(lambda holds: _sole(files[holds])), {}
    for point in wanted:
        if (point.columns["source"], point.columns["topology"]) != (1, "chain"):
            continue
        problem = Network.from_keys(point.columns)
        whole = problem.spins, problem.target
        for holds in ((*whole, point.algorithm, point.sigma_train), whole):
            if holds in files and point in _sets_in(sole(holds), problem):
                found[point] = ReleasedSet(file=str(sole(holds)), point=point, keep=keep)
                break
    if not found and pointers:
        raise InputError(f"{pointers[0]} is a Git LFS pointer, not the data; run `git lfs pull`")
    if not found:
        raise InputError(
            f"there is none of the paper's sets under {folder}, in files such as "
            f"ppo_spin_5_0-2_c_1000.le or train_noise_0.0/ppo_Nspin_5_outspin_2.csv; {WHERE_TO_GET}"
        )
    return found


def missing_sets(wanted: Sequence[Point], found: Sequence[Point]) -> list[str]:
    """Name each problem that lacks wanted sets, and list those sets if it has some others."""
    lacking = defaultdict(list)
    for point in wanted:
        if point not in found:
            lacking[point.problem].append(point)
    words, present = [], {point.problem for point in found}
    for problem, points in lacking.items():
        sets = ", ".join(f"{algorithm_title(p.algorithm)} at {p.sigma_train:g}" for p in points)
        words.append(problem.label.title + (f" ({sets})" if problem in present else ""))
    return words
