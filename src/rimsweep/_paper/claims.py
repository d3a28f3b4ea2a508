"""The paper's findings as tests on the result tables.

The thresholds are part of each test's wording, and are not to be moved to suit a result.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu, spearmanr

from rimsweep._paper.catalogue import PAPER_ALGORITHMS
from rimsweep._point import PROBLEM_COLUMNS

HOLDS, FAILS, TOO_LITTLE = "holds", "does not hold", "not enough data"
NOISY = ["nelder-mead", "snobfit", "ppo"]

_P_VALUE = 1e-4
_FEWEST_CONTROLLERS = 20
_FEWEST_SNAPSHOTS = 3

Outcome = tuple[str, bool | None]
"""The measured value in words, and the verdict; None for too little data."""


class Claim(NamedTuple):
    name: str
    claim: str
    test: str
    table: str
    judge: Callable[[pd.DataFrame], Outcome]


def _majority(passes: list[bool], fewest: int, what: str) -> Outcome:
    verdict = 2 * sum(passes) > len(passes) if len(passes) >= fewest else None
    return f"{sum(passes)} of {len(passes)} {what}", verdict


def _filtering(rim: pd.DataFrame) -> Outcome:
    passes, ratios = [], []
    for _, table in rim[rim["sigma_train"] == 0].groupby(PROBLEM_COLUMNS):
        wide = table.pivot(
            index=["algorithm", "replicate", "controller"], columns="sigma_sim", values="rim"
        )
        wide = wide.reindex(columns=[0, 0.04, 0.05]).dropna()
        good = wide[wide[0] <= 0.01].sort_values(0.05)
        if len(good) >= _FEWEST_CONTROLLERS:
            ratios.append(good[0.05].quantile(0.9) / max(good[0.05].quantile(0.1), 1e-12))
            kept, dropped = np.split(good[0.04].to_numpy(), [len(good) // 2])
            separated = mannwhitneyu(kept, dropped, alternative="less").pvalue <= _P_VALUE
            passes.append(bool(ratios[-1] >= 2 and separated))
    value, verdict = _majority(passes, 1, "problems")
    return value + (f"; median ratio {np.median(ratios):.2f}" if ratios else ""), verdict


def _consistency(tau: pd.DataFrame) -> Outcome:
    low = tau[(tau["sigma_i"] == 0) & (tau["sigma_j"] > 0) & (tau["sigma_j"] <= 0.03)]
    means = low.groupby([*PROBLEM_COLUMNS, "sigma_train", "algorithm"])["tau"].mean().unstack()
    means = means.reindex(columns=PAPER_ALGORITHMS).dropna(subset=NOISY)
    passes = (means["ppo"] > means.drop(columns="ppo").max(axis=1)).tolist()
    value, verdict = _majority(passes, 2, "cases")
    return value + "".join(
        f"; {name} {means[name].mean():.2f}" for name in NOISY if passes
    ), verdict


def _optimal_noise(arim: pd.DataFrame) -> Outcome:
    passes, optima = [], set()
    for _, table in arim.groupby(PROBLEM_COLUMNS):
        means = table.groupby(["sigma_train", "algorithm"])["arim"].mean().unstack()
        means = means.reindex(columns=NOISY).dropna()
        if len(means) >= 3 and means.index[0] == 0:
            gain = 1 - means.iloc[1:].min() / means.iloc[0]
            passes.append(bool(gain["ppo"] >= 0.1 and gain["ppo"] > gain.drop("ppo").max()))
            optima |= {means["ppo"].idxmin()} if passes[-1] else set()
    value, verdict = _majority(passes, 2, "problems")
    return f"{value}; {len(optima)} different best σ_train among them", verdict and len(optima) > 1


def _curves(long_runs: pd.DataFrame, objective: str) -> dict[float, pd.DataFrame]:
    """Mean ARIM by calls and algorithm, at each σ_train > 0 where all have enough snapshots."""
    runs = long_runs[(long_runs["objective"] == objective) & (long_runs["sigma_train"] > 0)]
    curves = {
        sigma: table.pivot_table("mean_arim", "calls", "algorithm").reindex(
            columns=PAPER_ALGORITHMS
        )
        for sigma, table in runs.groupby("sigma_train")
    }
    return {sigma: c for sigma, c in curves.items() if c.count().min() >= _FEWEST_SNAPSHOTS}


def _ensemble(long_runs: pd.DataFrame) -> Outcome:
    curves = _curves(long_runs, "ensemble").values()
    baseline = long_runs[long_runs["objective"] == "noiseless"].groupby("calls")["mean_arim"].mean()
    if not curves or baseline.empty:
        return "no long runs of all four algorithms", None
    first, last = (np.array([c.bfill().iloc[at] for c in curves]) for at in (0, -1))
    passes = (last <= 0.5 * baseline.iloc[-1]) & (last <= first)
    ends = f"last mean ARIM {last.min():.3f} to {last.max():.3f}, baseline {baseline.iloc[-1]:.3f}"
    return f"{passes.sum()} of {passes.size} runs; {ends}", bool(passes.all())


def _stochastic(long_runs: pd.DataFrame) -> Outcome:
    curves = _curves(long_runs, "stochastic").values()
    if not curves:
        return "no long runs of all four algorithms", None
    better = pd.DataFrame([c.iloc[-1] <= 0.9 * c.bfill().iloc[0] for c in curves]).sum()
    counts = ", ".join(f"{name} {count}" for name, count in better.items())
    improving = list(better.index[2 * better > len(curves)])
    return f"levels improved, of {len(curves)}: {counts}", improving == ["ppo"]


def _fewer_calls(long_runs: pd.DataFrame) -> Outcome:
    passes = []
    for objective in ("stochastic", "ensemble"):
        for curve in _curves(long_runs, objective).values():
            reached = curve <= 1.1 * curve.min().min()
            when = reached.idxmax().astype(float).where(reached.any(), np.inf)
            passes.append(bool(when["ppo"] < when.drop("ppo").min()))
    return _majority(passes, 2, "cases")


def _orders(rim: pd.DataFrame) -> Outcome:
    higher = [name for name in ("rim_2", "rim_3") if name in rim]
    rhos = [
        spearmanr(table["rim"], table[name]).statistic
        for _, table in rim[rim["sigma_sim"] > 0].groupby([*PROBLEM_COLUMNS, "sigma_sim"])
        for name in higher
        if len(table) >= _FEWEST_CONTROLLERS and table[["rim", name]].nunique().min() > 1
    ]
    if not rhos:
        return "too few controllers, or no higher orders", None
    return f"lowest ρ {min(rhos):.3f} of {len(rhos)}", bool(min(rhos) >= 0.9)


def yield_controllers(rim: pd.DataFrame) -> pd.DataFrame:
    """Five spins, 1 → 3, at σ_sim = 0.02: each algorithm's best 50 from noiseless training."""
    chosen = rim.query("spins == 5 and source == 1 and target == 3 and topology == 'chain'")
    chosen = chosen.query("sigma_train == 0 and replicate == 0 and sigma_sim == 0.02")
    return chosen[chosen["algorithm"].isin(PAPER_ALGORITHMS)].groupby("algorithm").head(50)


def _yield(rim: pd.DataFrame) -> Outcome:
    table = yield_controllers(rim)
    if (
        len(table) < _FEWEST_CONTROLLERS
        or table[["rim", "yield_95", "yield_98"]].nunique().min() < 2
    ):
        return "too few controllers, or a constant yield", None
    tests = [spearmanr(table["rim"], table[name]) for name in ("yield_95", "yield_98")]
    verdict = all(test.statistic <= -0.8 and test.pvalue <= _P_VALUE for test in tests)
    return f"ρ = {tests[0].statistic:.3f} and {tests[1].statistic:.3f}", verdict


CLAIMS = (
    Claim(
        "1",
        "High fidelity does not ensure robustness, and the RIM picks out the fragile controllers.",
        "In most problems, among controllers trained without noise that have F ≥ 0.99 (20 or "
        "more): at σ_sim = 0.05 the 90th percentile of RIM is at least twice the 10th, and the "
        "better half there is better on the independent samples at 0.04 too (rank test, p ≤ 1e-4).",
        "rim",
        _filtering,
    ),
    Claim(
        "2",
        "At low noise, infidelity predicts the order of RIMs better for PPO than for the others.",
        "In most cases of problem and σ_train, PPO has the highest τ̃(0, j), averaged over "
        "0 < σ_sim ≤ 0.03.",
        "tau",
        _consistency,
    ),
    Claim(
        "3",
        "Training noise at a level that depends on the problem helps PPO, unlike the others.",
        "In most problems, the best σ_train > 0 lowers PPO's mean ARIM by at least 10%, and by a "
        "larger share than Nelder-Mead's or SNOBFit's; and that σ_train differs among them.",
        "arim",
        _optimal_noise,
    ),
    Claim(
        "4",
        "With a fixed ensemble and enough calls, every algorithm finds robust controllers.",
        "At every σ_train > 0, every algorithm's last mean ARIM is at most half of noiseless "
        "L-BFGS's, and no higher than its own first.",
        "long_runs",
        _ensemble,
    ),
    Claim(
        "5a",
        "With a stochastic objective, more calls improve the ARIM only for PPO.",
        "PPO, and no other algorithm, ends at least 10% below its first mean ARIM at most "
        "σ_train > 0.",
        "long_runs",
        _stochastic,
    ),
    Claim(
        "5b",
        "With either objective, PPO needs fewer calls than the others.",
        "In most cases of objective and σ_train > 0, PPO is the first to come within 10% of the "
        "lowest mean ARIM that any of the four reaches.",
        "long_runs",
        _fewer_calls,
    ),
    Claim(
        "orders",
        "RIMs of different orders rank controllers alike.",
        "For every problem and σ_sim > 0, Spearman's ρ of RIM_1 with RIM_2 and with RIM_3, over "
        "all the problem's controllers, is at least 0.9.",
        "rim",
        _orders,
    ),
    Claim(
        "yield",
        "A low RIM goes with a high yield.",
        "For the controllers of figure 1, Spearman's ρ of RIM with the yields at 0.95 and at 0.98 "
        "is −0.8 or lower, with p ≤ 1e-4.",
        "rim",
        _yield,
    ),
)


def judge_claims(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for claim in CLAIMS:
        value: str = "no long runs"
        verdict = None
        if (table := tables.get(claim.table)) is not None:
            value, verdict = claim.judge(table[table["algorithm"].isin(PAPER_ALGORITHMS)])
        word = TOO_LITTLE if verdict is None else HOLDS if verdict else FAILS
        rows.append((claim.name, claim.claim, claim.test, value, word))
    return pd.DataFrame(rows, columns=["id", "claim", "test", "value", "verdict"])
