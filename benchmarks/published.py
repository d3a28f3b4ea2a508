"""The published sets, and scoring ours in the same way."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import rimsweep
from rimsweep._paper.reference import published_arim
from rimsweep._paper.released import find_sets
from rimsweep._point import Point
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import Array

PROBLEMS = [Network(*row) for row in ((4, 1, 3), (5, 1, 3), (5, 1, 5), (6, 1, 6), (7, 1, 4))]
DATA = Path(__file__).resolve().parents[2] / "shared" / "published"


@cache
def published(problem: Network) -> pd.DataFrame:
    """Return a problem's published ARIMs, by algorithm and σ_train, with σ_sim as the columns."""
    table = published_arim().query("spins == @problem.spins and target == @problem.target")
    return table.pivot(index=["algorithm", "sigma_train"], columns="sigma_sim", values="arim")


def published_points(point: Point) -> Array:
    return find_sets(DATA, [point], 100)[point].controllers().points


def scored(problem: Network, points: Array) -> tuple[float, float, int]:
    """Return a set's mean ARIM, its ARIM without noise, and its number of distinct controllers.

    The mean is over eleven noise levels, with 1,000 fresh samples at each.
    """
    controllers = points[:, :-1], points[:, -1], problem.source, problem.target
    levels = [
        rimsweep.rim(rimsweep.sample(*controllers, sigma=i / 100, samples=1000)).mean()
        for i in range(11)
    ]
    return float(np.mean(levels)), float(levels[0]), len(problem.distinct_rows(points))
