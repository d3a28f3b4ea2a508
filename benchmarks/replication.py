"""How closely the searches of `as-published` come to the published sets, from either side."""

from concurrent.futures import Executor
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.jobs import paper_job, print_table
from benchmarks.published import DATA, PROBLEMS, published, published_points, scored
from benchmarks.trial import some
from rimsweep._point import Point
from rimsweep._search.runner import Search
from rimsweep._systems.network.model import Network

_LEVELS = [level / 100 for level in range(6)]
_SAME = 1e-3
"""The largest difference in any coordinate at which two controllers count as the same."""


def _compared(point: Point) -> dict[str, object]:
    """Search one grid point, and return our mean ARIM, theirs, and how many of theirs we found."""
    problem, algorithm, sigma = point.problem, point.algorithm, point.sigma_train or 0.0
    assert isinstance(problem, Network)
    points = Search(paper_job(problem, algorithm, sigma, study="as-published")).finish().points
    found = np.nan
    if DATA.is_dir() and sigma == 0:
        distances = np.abs(points[:, None] - published_points(point)).max(axis=2)
        found = (distances.min(axis=0) <= _SAME).sum()
    ours = scored(problem, points)[0]
    theirs = published(problem).loc[algorithm, sigma].mean()
    return point.columns | {"ours": ours, "theirs": theirs, "found": found}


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
