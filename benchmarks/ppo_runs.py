"""Whether our runs of the authors' PPO find the robust peak more often than theirs did."""

from collections.abc import Callable
from concurrent.futures import Executor
from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from benchmarks.jobs import paper_job, print_table
from benchmarks.published import DATA, PROBLEMS, published, published_points, scored
from benchmarks.trial import sized, some
from rimsweep._paper.reference import reference_table
from rimsweep._point import Point
from rimsweep._search.runner import Search
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import Array

_NOISIER = [level / 100 for level in range(6, 11)]
"""The further σ_train at which the authors released sets, which the paper does not show."""
_NEAR_THE_PEAK = 1.25
_SHUFFLES = 200_000
_COLUMNS = ["problem", "sigma_train", "ours", "theirs"]


def _of_the_reference_run() -> list[tuple[str, float, float, float]]:
    """Return each PPO run's problem, σ_train and mean ARIM, in our reference run and theirs."""
    ours = reference_table("algorithms").set_index(["spins", "target", "algorithm", "sigma_train"])
    return [
        (p.label.title, sigma, ours["mean_arim"][p.spins, p.target, "ppo", sigma], theirs)
        for p in PROBLEMS
        for sigma, theirs in published(p).loc["ppo"].mean(axis=1).items()
    ]


def _searched(case: tuple[Network, float]) -> tuple[str, float, float, float]:
    """Run our PPO, and return the problem, σ_train, and the mean ARIM of our set and of theirs."""
    problem, sigma = case
    ours = Search(paper_job(problem, "ppo", sigma, study="as-published")).finish().points
    theirs = published_points(Point(problem, "ppo", sigma))
    return problem.label.title, sigma, scored(problem, ours)[0], scored(problem, theirs)[0]


def _at_the_peak(means: Array) -> Array:
    """Return 1 for each run whose mean ARIM is near the lowest, and 0 for the others."""
    return 1.0 * (means <= _NEAR_THE_PEAK * means.min())


def _scores(runs: pd.DataFrame, score: Callable[[Array], Array]) -> list[Array]:
    """Return the runs' scores for each problem, with a row for ours and a row for theirs."""
    groups = runs.groupby("problem")[["ours", "theirs"]]
    return [score(rows.to_numpy().T.ravel()).reshape(2, -1) for _, rows in groups]


def p_value(scores: list[Array]) -> float:
    """Return the two-sided p-value of the gap in total score, by a permutation test.

    The hypothesis is that, on each problem, any run could have been ours or theirs.
    """
    rng, shuffles = np.random.default_rng(0), sized(_SHUFFLES, 100)
    found, shuffled = 0.0, np.zeros(shuffles)
    for both in scores:
        signs = np.repeat([1, -1], both.shape[1])
        found += signs @ both.ravel()
        shuffled += rng.permuted(np.tile(signs, (shuffles, 1)), axis=1) @ both.ravel()
    return float(np.mean(np.abs(shuffled) >= abs(found)))


def _tested(runs: pd.DataFrame) -> list[object]:
    peaks = _scores(runs, _at_the_peak)
    counts = np.hstack(peaks).sum(axis=1).astype(int)
    levels = f"{runs['sigma_train'].min():g} to {runs['sigma_train'].max():g}"
    p_values = p_value(peaks), p_value(_scores(runs, rankdata))
    return [levels, len(runs), *counts, *(f"{p:.3f}" for p in p_values)]


def report(pool: Executor) -> None:
    """Print our PPO runs beside the published ones, and test whether they differ.

    A run settles on a robust peak or never does, so only the distributions can be compared.
    """
    parts = [pd.DataFrame(_of_the_reference_run(), columns=_COLUMNS)]
    if DATA.is_dir():
        cases = some(product(PROBLEMS, _NOISIER))
        parts += [pd.DataFrame(pool.map(_searched, cases), columns=_COLUMNS)]
        parts += [pd.concat(parts)]
    rows = [
        [problem, side, " ".join(f"{mean:.3f}" for mean in runs[side])]
        for problem, runs in parts[-1].groupby("problem")
        for side in ("ours", "theirs")
    ]
    print_table("as-published: PPO's mean ARIM, by rising σ_train", ["problem", "", "runs"], rows)
    heads = ["σ_train", "runs each", "ours at the peak", "theirs", "p of counts", "p of ranks"]
    print_table("as-published: PPO beside the published runs", heads, list(map(_tested, parts)))
