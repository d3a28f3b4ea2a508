"""Our controllers against the published ones, and our SNOBFit against scikit-quant's."""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

import rimsweep
from benchmarks.jobs import paper_job, print_table
from rimsweep._paper.reference import published_arim
from rimsweep._physics.distinct import distinct_rows
from rimsweep._physics.model import Problem
from rimsweep._physics.simulator import Array
from rimsweep._search.runner import Search
from rimsweep._search.settings import SearchJob

_PROBLEMS = [Problem(*row) for row in ((4, 1, 3), (5, 1, 3), (5, 1, 5), (6, 1, 6), (7, 1, 4))]
_ROBCHAR = Path(__file__).resolve().parents[2] / "shared" / "published" / "robchar"
_RESTARTS = 200

Row = tuple[list[Any], bool]
"""A line of the table, and whether its target is met."""


@cache
def _published(problem: Problem) -> pd.DataFrame:
    table = published_arim().query("spins == @problem.spins and target == @problem.target")
    return table.pivot(index=["algorithm", "sigma_train"], columns="sigma_sim", values="arim")


def _scored(job: SearchJob) -> tuple[float, float, int]:
    """Mean ARIM on 1,000 fresh samples a level, ARIM without noise, and the distinct count."""
    points, problem = Search(job).finish().points, job.point.problem
    controllers = points[:, :-1], points[:, -1], problem.source, problem.target
    levels = [
        rimsweep.rim(rimsweep.sample(*controllers, sigma=i / 100, samples=1000)).mean()
        for i in range(11)
    ]
    return float(np.mean(levels)), float(levels[0]), len(distinct_rows(points))


def _medians(problem: Problem, algorithm: str, sigma: float, seeds: int) -> Array:
    return np.median(
        [_scored(paper_job(problem, algorithm, sigma, seed=s)) for s in range(seeds)], axis=0
    )


def _restarting(problem: Problem, algorithm: str, sigma: float) -> Row:
    ours, _, distinct = _medians(problem, algorithm, sigma, 1)
    theirs = _published(problem).loc[algorithm, sigma].mean()
    return [
        sigma,
        "mean ARIM, at most 0.03 above",
        f"{ours:.3f}",
        f"{theirs:.3f}",
        f"{distinct:g}",
    ], ours <= theirs + 0.03


def _lbfgs(problem: Problem, algorithm: str, sigma: float) -> Row:
    _, ours, distinct = _medians(problem, algorithm, sigma, 1)
    theirs = _published(problem).loc[algorithm, sigma][0.0]
    return [
        sigma,
        "ARIM at σ_sim = 0",
        f"{ours:.4f}",
        f"{theirs:.4f}",
        f"{distinct:g}",
    ], ours <= theirs


def _ppo(problem: Problem, algorithm: str, sigma: float) -> Row:
    ours, _, distinct = _medians(problem, algorithm, sigma, 3)
    theirs = _published(problem).loc[algorithm].mean(axis=1).median()
    return [
        sigma,
        "3 seeds' median, against 6 sets'",
        f"{ours:.4f}",
        f"{theirs:.4f}",
        f"{distinct:g}",
    ], ours <= theirs


def _rim_lbfgs(problem: Problem, algorithm: str, sigma: float) -> Row:
    ours, _, distinct = _medians(problem, algorithm, sigma, 5)
    means, needed = _published(problem).mean(axis=1), None
    file = _ROBCHAR / f"ppo_spin_{problem.spins}_0-{problem.target - 1}_c_1000.le"
    if file.exists():
        name, level = means.idxmin()
        best = rimsweep.load_controllers(
            file, 1, problem.target, algorithm=name, sigma_train=level, keep=100
        )
        needed = len(distinct_rows(np.c_[best.biases, best.time][np.argsort(-best.fidelity)]))
    counts = f"{distinct:g} (theirs: {needed or 'not at hand'})"
    cells = [
        sigma,
        "5 seeds' median, against the best set",
        f"{ours:.4f}",
        f"{means.min():.4f}",
        counts,
    ]
    return cells, ours <= means.min() and distinct >= (needed or 0)


def _snobfit_engines(problem: Problem, _: str, sigma: float) -> Row:
    def best_values(engine: str) -> Array:
        search = Search(paper_job(problem, "snobfit", sigma, 300 * _RESTARTS, engine=engine))
        search.finish()
        return search.session.archive.best()[1]

    ours, theirs = best_values("compiled"), best_values("scikit-quant")
    p_value = mannwhitneyu(ours, theirs, alternative="greater").pvalue
    test = f"median of {_RESTARTS} restarts; p(ours worse) = {p_value:.2f}"
    return [sigma, test, f"{np.median(ours):.3f}", f"{np.median(theirs):.3f}", ""], p_value >= 0.01


_Check = Callable[[Problem, str, float], Row]


def _on_all(check: _Check, *sigmas: float) -> list[tuple[_Check, Problem, float]]:
    return [(check, problem, sigma) for problem in _PROBLEMS for sigma in sigmas]


_CHECKS: dict[str, list[tuple[_Check, Problem, float]]] = {
    "nelder-mead": _on_all(_restarting, 0, 0.05),
    "snobfit": _on_all(_restarting, 0, 0.05),
    "lbfgs": _on_all(_lbfgs, 0),
    "ppo": _on_all(_ppo, 0, 0.05),
    "rim-lbfgs": _on_all(_rim_lbfgs, 0.05),
    "snobfit-engines": [
        (_snobfit_engines, _PROBLEMS[i], s) for i, s in ((1, 0.05), (2, 0), (3, 0))
    ],
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/quality", description=__doc__)
    parser.add_argument("checks", nargs="*", help=f"some of {', '.join(_CHECKS)}; default: all")
    names = parser.parse_args().checks or list(_CHECKS)
    if unknown := set(names) - set(_CHECKS):
        parser.error(f"unknown check {unknown.pop()!r}; choose from {', '.join(_CHECKS)}")
    missed = 0
    with ProcessPoolExecutor() as pool:
        started = {
            n: [(p, pool.submit(check, p, n, float(s))) for check, p, s in _CHECKS[n]]
            for n in names
        }
        for name, futures in started.items():
            rows = []
            for problem, future in futures:
                cells, met = future.result()
                missed += not met
                rows.append(
                    [f"{problem.spins}, 1 → {problem.target}", *cells, "met" if met else "MISSED"]
                )
            print_table(
                name, ["spins", "σ_train", "test", "ours", "theirs", "distinct", "target"], rows
            )
    print(f"\n{missed} target(s) missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
