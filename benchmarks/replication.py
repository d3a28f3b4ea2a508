"""How closely the searches of `as-published` come to the published sets, from either side."""

from concurrent.futures import Executor
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.jobs import paper_job, print_table
from benchmarks.published import DATA, PROBLEMS, published, scored
from benchmarks.trial import some
from rimsweep._paper.released import find_sets
from rimsweep._point import Point
from rimsweep._search.runner import Search
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import Array

_LEVELS = [level / 100 for level in range(6)]
_SAME = 1e-3
"""Two controllers are the same if no coordinate differs by more."""


def _theirs(point: Point) -> Array:
    return find_sets(DATA, [point], 100)[point].controllers().points


def _compared(point: Point) -> dict[str, object]:
    problem, algorithm, sigma = point.problem, point.algorithm, point.sigma_train or 0.0
    assert isinstance(problem, Network)
    points = Search(paper_job(problem, algorithm, sigma, study="as-published")).finish().points
    found = np.nan
    if DATA.is_dir() and sigma == 0:
        found = (np.abs(points[:, None] - _theirs(point)).max(axis=2).min(axis=0) <= _SAME).sum()
    ours, _, distinct = scored(problem, points)
    theirs = published(problem).loc[algorithm, sigma].mean()
    return point.columns | {"ours": ours, "theirs": theirs, "found": found, "distinct": distinct}


def restarting(pool: Executor) -> int:
    """Print how the three restarting algorithms fare, and return how many miss their bounds."""
    rows, missed = [], 0
    for algorithm in ("lbfgs", "nelder-mead", "snobfit"):
        cases = product(PROBLEMS, _LEVELS[:1] if algorithm == "lbfgs" else _LEVELS)
        table = pd.DataFrame(pool.map(_compared, [Point(p, algorithm, s) for p, s in some(cases)]))
        gaps, found = (table["ours"] - table["theirs"]).abs(), table["found"].dropna()
        met = gaps.mean() <= 0.02 and gaps.max() <= 0.06
        met &= algorithm != "nelder-mead" or bool((found >= 75).all())
        missed += not met
        counts = ", ".join(f"{count:g}" for count in found) or "their sets are not at hand"
        differences = f"{gaps.mean():.3f}", f"{gaps.max():.3f}"
        rows.append([algorithm, len(table), *differences, counts, "met" if met else "MISSED"])
    heads = ["algorithm", "sets", "mean gap", "largest", "of their 100 at σ_train 0", "target"]
    print_table("as-published: mean ARIM beside the published sets'", heads, rows)
    return missed


def ppo_range(problem: Network) -> tuple[float, float]:
    """Of the mean ARIMs of the 11 published PPO sets; without their files, of the first six."""
    means = published(problem).loc["ppo"].mean(axis=1).tolist()
    if DATA.is_dir():
        noisier = (Point(problem, "ppo", level / 100) for level in range(6, 11))
        means += [scored(problem, _theirs(point))[0] for point in noisier]
    return min(means), max(means)


def ppo(pool: Executor) -> int:
    """A PPO run settles on a robust peak or never does, so only the range can be matched."""
    cases = [*product(PROBLEMS[1:3], _LEVELS), *product(PROBLEMS[4:], (0.0, 0.02, 0.05))]
    table = pd.DataFrame(pool.map(_compared, [Point(p, "ppo", sigma) for p, sigma in some(cases)]))
    rows, inside = [], 0
    for (spins, target), runs in table.groupby(["spins", "target"]):
        problem = Network(spins, 1, target)
        low, high = ppo_range(problem)
        inside += runs["ours"].between(low - 0.02, high + 0.02).sum()
        ours = ", ".join(f"{run.ours:.3f} ({run.distinct})" for run in runs.itertuples())
        rows.append([problem.label.title, ours, f"{low:.3f} to {high:.3f}"])
    print_table("as-published: PPO's mean ARIM (distinct)", ["problem", "ours", "theirs"], rows)
    met = inside >= 11 and table.query("spins == 7")["ours"].min() >= 0.12
    print(f"\n{inside} of {len(table)} lie within 0.02 of their range:", "met" if met else "MISSED")
    return int(not met)
