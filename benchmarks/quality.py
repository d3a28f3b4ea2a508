"""Our controllers against the published ones, and our SNOBFit against scikit-quant's."""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu

import rimsweep
from benchmarks import (
    calibrating,
    fitting,
    hardware,
    intervals,
    long_chains,
    noise,
    ppo_runs,
    pulse_quality,
    real_chips,
    records,
    replication,
    trial,
)
from benchmarks.jobs import paper_job, print_table
from benchmarks.published import DATA, PROBLEMS, published, scored
from rimsweep._search.runner import Search
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import Array

_RESTARTS = 200

Row = tuple[list[Any], bool]
"""A line of the table, and whether its target is met."""


def _medians(problem: Network, algorithm: str, sigma: float, seeds: int) -> Array:
    """Search with several seeds, and return the medians of the three figures from `scored`."""
    jobs = (paper_job(problem, algorithm, sigma, seed=seed) for seed in range(seeds))
    return np.median([scored(problem, Search(job).finish().points) for job in jobs], axis=0)


def _restarting(problem: Network, algorithm: str, sigma: float) -> Row:
    """Check that a restarting algorithm's mean ARIM is at most 0.03 above the published one."""
    ours, _, distinct = _medians(problem, algorithm, sigma, 1)
    theirs = published(problem).loc[algorithm, sigma].mean()
    return [
        sigma,
        "mean ARIM, at most 0.03 above",
        f"{ours:.3f}",
        f"{theirs:.3f}",
        f"{distinct:g}",
    ], ours <= theirs + 0.03


def _lbfgs(problem: Network, algorithm: str, sigma: float) -> Row:
    """Check that L-BFGS's ARIM without noise is no higher than the published one."""
    _, ours, distinct = _medians(problem, algorithm, sigma, 1)
    theirs = published(problem).loc[algorithm, sigma][0.0]
    return [
        sigma,
        "ARIM at σ_sim = 0",
        f"{ours:.4f}",
        f"{theirs:.4f}",
        f"{distinct:g}",
    ], ours <= theirs


def _ppo(problem: Network, algorithm: str, sigma: float) -> Row:
    """Check that PPO's median of mean ARIMs is no higher than that of the published sets."""
    ours, _, distinct = _medians(problem, algorithm, sigma, 3)
    theirs = published(problem).loc[algorithm].mean(axis=1).median()
    return [
        sigma,
        "3 seeds' median, against 6 sets'",
        f"{ours:.4f}",
        f"{theirs:.4f}",
        f"{distinct:g}",
    ], ours <= theirs


def _rim_lbfgs(problem: Network, algorithm: str, sigma: float) -> Row:
    """Check that `rim-lbfgs` matches the best published set in mean ARIM and distinct count."""
    ours, _, distinct = _medians(problem, algorithm, sigma, 5)
    means, needed = published(problem).mean(axis=1), None
    file = DATA / "robchar" / f"ppo_spin_{problem.spins}_0-{problem.target - 1}_c_1000.le"
    if file.exists():
        name, level = means.idxmin()
        best = rimsweep.load_controllers(
            file, 1, problem.target, algorithm=name, sigma_train=level, keep=100
        )
        needed = len(
            problem.distinct_rows(np.c_[best.biases, best.time][np.argsort(-best.fidelity)])
        )
    counts = f"{distinct:g} (theirs: {needed or 'not at hand'})"
    cells = [
        sigma,
        "5 seeds' median, against the best set",
        f"{ours:.4f}",
        f"{means.min():.4f}",
        counts,
    ]
    return cells, ours <= means.min() and distinct >= (needed or 0)


def _snobfit_engines(problem: Network, _: str, sigma: float) -> Row:
    """Check that our SNOBFit's restarts end no worse than scikit-quant's, by a rank test."""

    def best_values(engine: str) -> Array:
        search = Search(paper_job(problem, "snobfit", sigma, 300 * _RESTARTS, engine=engine))
        search.finish()
        return search.session.archive.best()[1]

    ours, theirs = best_values("compiled"), best_values("scikit-quant")
    p_value = mannwhitneyu(ours, theirs, alternative="greater").pvalue
    test = f"median of {_RESTARTS} restarts; p(ours worse) = {p_value:.2f}"
    return [sigma, test, f"{np.median(ours):.3f}", f"{np.median(theirs):.3f}", ""], p_value >= 0.01


_Check = Callable[[Network, str, float], Row]


def _on_all(check: _Check, *sigmas: float) -> list[tuple[_Check, Network, float]]:
    return [(check, problem, sigma) for problem in PROBLEMS for sigma in sigmas]


_CHECKS: dict[str, list[tuple[_Check, Network, float]]] = {
    "nelder-mead": _on_all(_restarting, 0, 0.05),
    "snobfit": _on_all(_restarting, 0, 0.05),
    "lbfgs": _on_all(_lbfgs, 0),
    "ppo": _on_all(_ppo, 0, 0.05),
    "rim-lbfgs": _on_all(_rim_lbfgs, 0.05),
    "snobfit-engines": [(_snobfit_engines, PROBLEMS[i], s) for i, s in ((1, 0.05), (2, 0), (3, 0))],
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/quality", description=__doc__)
    usual = [
        *_CHECKS,
        "long-chains",
        "pulses",
        "hardware",
        "chips",
        "fitting",
        "calibrating",
        "wide",
        "broadband",
        "small-budget",
        "margins",
        "records",
        "intervals",
        "as-published",
    ]
    known = [*usual, "as-published-ppo"]
    parser.add_argument(
        "checks",
        nargs="*",
        help=f"some of {', '.join(known)}; default: all but the last, which takes two core-hours",
    )
    names = trial.parsed(parser).checks or usual
    if unknown := set(names) - set(known):
        parser.error(f"unknown check {unknown.pop()!r}; choose from {', '.join(known)}")
    missed = 0
    with ProcessPoolExecutor() as pool:
        started = {
            n: [(p, pool.submit(check, p, n, float(s))) for check, p, s in trial.some(_CHECKS[n])]
            for n in names
            if n in _CHECKS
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
        missed += long_chains.long_chains(pool) if "long-chains" in names else 0
        missed += pulse_quality.pulses(pool) if "pulses" in names else 0
        missed += hardware.hardware(pool) if "hardware" in names else 0
        missed += real_chips.chips(pool) if "chips" in names else 0
        missed += fitting.fitting(pool) if "fitting" in names else 0
        missed += calibrating.calibrating(pool) if "calibrating" in names else 0
        missed += noise.wide(pool) if "wide" in names else 0
        missed += noise.broadband(pool) if "broadband" in names else 0
        missed += noise.small_budget(pool) if "small-budget" in names else 0
        missed += noise.margins(pool) if "margins" in names else 0
        missed += records.records(pool) if "records" in names else 0
        missed += replication.restarting(pool) if "as-published" in names else 0
        if "as-published-ppo" in names:
            ppo_runs.report(pool)
    if "intervals" in names:
        intervals.report(trial.sized(4000, 4))
    print(f"\n{missed} target(s) missed")
    return trial.sized(int(missed > 0), 0)


if __name__ == "__main__":
    sys.exit(main())
