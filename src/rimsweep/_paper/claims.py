"""The paper's findings as tests on the result tables.

The thresholds are part of each test's wording, and are not to be moved to suit a result.
A missing value, or a curve that stops early, leaves its case undecided and is never a failure.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu, spearmanr

from rimsweep._paper.catalogue import NETWORK_COLUMNS, PAPER_ALGORITHMS
from rimsweep._report.numbers import decimals
from rimsweep._tables.reach import first_calls

HOLDS, FAILS, TOO_LITTLE = "holds", "does not hold", "not enough data"
NOISY = ["nelder-mead", "snobfit", "ppo"]

LEVELS = 0.2, 0.15, 0.1
"""The mean ARIMs to which claim 5b counts the calls."""

_P_VALUE = 1e-4
_FEWEST_CONTROLLERS = 20
_FEWEST_SNAPSHOTS = 3
_WHOLE_CURVE = 0.9
"""The share of the longest curve's snapshots that a curve needs to count as complete.

A shorter one may not have reached its final value yet.
"""

Outcome = tuple[str, bool | None]
"""A test's result: the measured value in words, and the verdict, or None for too little data."""


class Claim(NamedTuple):
    """One of the paper's claims, with the test by which it is judged.

    `claim` is the paper's sentence in our words, and `source` is where it stands there.
    """

    name: str
    source: str
    claim: str
    test: str
    table: str
    judge: Callable[[pd.DataFrame], Outcome]


def _majority(passes: list[bool], fewest: int, what: str) -> Outcome:
    """Judge whether most cases pass, or leave it undecided if there are fewer than `fewest`."""
    verdict = 2 * sum(passes) > len(passes) if len(passes) >= fewest else None
    return f"{sum(passes)} of {len(passes)} {what}", verdict


def _filtering(rim: pd.DataFrame) -> Outcome:
    """Test claim 1, that the RIM tells robust from fragile among controllers of high fidelity."""
    passes, ratios = [], []
    for _, table in rim[rim["sigma_train"] == 0].groupby(NETWORK_COLUMNS):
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
    """Test claim 2, that infidelity predicts the order of RIMs at low noise best for PPO."""
    tau = tau.dropna(subset="tau")
    low = tau[(tau["sigma_i"] == 0) & (tau["sigma_j"] > 0) & (tau["sigma_j"] <= 0.03)]
    means = low.groupby([*NETWORK_COLUMNS, "sigma_train", "algorithm"])["tau"].mean().unstack()
    means = means.reindex(columns=PAPER_ALGORITHMS).dropna(subset=NOISY)
    passes = means["ppo"] > means.drop(columns="ppo").max(axis=1)
    value, verdict = _majority(passes.tolist(), 2, "cases")
    shown = passes[passes.index.get_level_values("spins") == 5]
    if 0 < len(shown) < len(passes):
        value += f" ({shown.sum()} of {len(shown)} at five spins)"
    if len(passes):
        value += "".join(f"; {name} {decimals(means[name].mean())}" for name in NOISY)
    return value, verdict


def _optimal_noise(arim: pd.DataFrame) -> Outcome:
    """Test claim 3, that training noise helps PPO most, at a level that depends on the problem."""
    passes, optima = [], set()
    for _, table in arim.groupby(NETWORK_COLUMNS):
        levels = table.pivot_table("arim", ["sigma_train", "algorithm"], "sigma_sim", dropna=False)
        means = levels.dropna(axis=1, how="all").mean(axis=1, skipna=False).unstack()
        means = means.reindex(columns=NOISY)
        if len(means) >= 3 and means.index[0] == 0 and means.notna().all(axis=None):
            gain = 1 - means.iloc[1:].min() / means.iloc[0]
            passes.append(bool(gain["ppo"] >= 0.1 and gain["ppo"] > gain.drop("ppo").max()))
            optima |= {means["ppo"].idxmin()} if passes[-1] else set()
    value, verdict = _majority(passes, 2, "problems")
    return f"{value}; {len(optima)} different best σ_train among them", verdict and len(optima) > 1


def _curves(long_runs: pd.DataFrame, objective: str) -> dict[float, pd.DataFrame]:
    """Return the long runs' mean ARIM against calls, a column to an algorithm, by σ_train.

    Only those σ_train > 0 are kept at which all four algorithms have enough snapshots.
    """
    runs = long_runs[(long_runs["objective"] == objective) & (long_runs["sigma_train"] > 0)]
    curves = {
        sigma: table.pivot_table("mean_arim", "calls", "algorithm").reindex(
            columns=PAPER_ALGORITHMS
        )
        for sigma, table in runs.groupby("sigma_train")
    }
    return {sigma: c for sigma, c in curves.items() if c.count().min() >= _FEWEST_SNAPSHOTS}


def _longest(long_runs: pd.DataFrame) -> int:
    """Return the most snapshots that any long run's curve has."""
    return long_runs.groupby(["algorithm", "objective", "sigma_train"])["calls"].nunique().max()


def _is_cut_short(curves: pd.DataFrame, longest: int) -> pd.Series:
    """Whether each algorithm's curve starts late, or has under 90% of `longest` snapshots."""
    starts = curves.apply(pd.Series.first_valid_index)
    return (curves.count() < _WHOLE_CURVE * longest) | (starts > starts.median())


def _ends(curves: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the first and the last value of each algorithm's curve, skipping any gaps."""
    return curves.bfill().iloc[0], curves.ffill().iloc[-1]


def _ensemble(long_runs: pd.DataFrame) -> Outcome:
    """Test claim 4, that every algorithm finds robust controllers on a fixed ensemble."""
    cases = _curves(long_runs, "ensemble").values()
    noiseless = long_runs[long_runs["objective"] == "noiseless"]
    baseline = noiseless.groupby("calls")["mean_arim"].mean().dropna()
    if not cases or baseline.empty:
        return "no long runs of all four algorithms", None
    first, last = np.stack([_ends(curves) for curves in cases], axis=1)
    short = np.array([_is_cut_short(curves, _longest(long_runs)) for curves in cases])
    short |= len(baseline) < _WHOLE_CURVE * _longest(long_runs)
    passes = (last <= 0.5 * baseline.iloc[-1]) & (last <= first)
    low, high, plain = (decimals(arim, 3) for arim in (last.min(), last.max(), baseline.iloc[-1]))
    ends = f"last mean ARIM {low} to {high}, baseline {plain}"
    verdict = True if passes.all() else False if (~passes & ~short).any() else None
    return f"{passes.sum()} of {passes.size} runs; {ends}", verdict


def _stochastic(long_runs: pd.DataFrame) -> Outcome:
    """Test claim 5a, that on a stochastic objective more calls improve the ARIM only for PPO."""
    cases = _curves(long_runs, "stochastic").values()
    if not cases:
        return "no long runs of all four algorithms", None
    better = pd.DataFrame([last <= 0.9 * first for first, last in map(_ends, cases)])
    might = better | pd.DataFrame([_is_cut_short(curves, _longest(long_runs)) for curves in cases])
    improves, may_improve = 2 * better.sum() > len(cases), 2 * might.sum() > len(cases)
    counts = ", ".join(f"{name} {count}" for name, count in better.sum().items())
    refuted = improves.drop("ppo").any() or not may_improve["ppo"]
    verdict = False if refuted else True if improves["ppo"] else None
    return f"levels improved, of {len(cases)}: {counts}", verdict


def calls_to(level: float, long_runs: pd.DataFrame) -> pd.DataFrame:
    """Return each algorithm's calls to a mean ARIM, in a row for each objective and σ_train > 0.

    The column `is_first` says whether PPO needs fewer than all others. It is missing where gaps in
    PPO's curve, or its early end, may hide that.
    """
    rows = {}
    for objective in ("stochastic", "ensemble"):
        for sigma, curves in _curves(long_runs, objective).items():
            calls, ppo = curves.apply(first_calls, level=level), curves["ppo"]
            earliest = calls.drop("ppo").min()
            in_a_gap = (
                first_calls(ppo.bfill(), level) < earliest and ppo.count() < curves.count().max()
            )
            is_short = _is_cut_short(curves, _longest(long_runs))["ppo"]
            is_hidden = in_a_gap or (is_short and ppo.last_valid_index() < earliest)
            is_first = True if calls["ppo"] < earliest else None if is_hidden else False
            rows[objective, sigma] = {**calls, "is_first": is_first}
    return pd.DataFrame(rows.values(), [*rows], [*PAPER_ALGORITHMS, "is_first"])


def _fewer_calls(long_runs: pd.DataFrame) -> Outcome:
    """Test claim 5b, that PPO needs fewer calls than the other algorithms, at several levels."""
    said, verdicts = [], []
    for level in LEVELS:
        cases = calls_to(level, long_runs).dropna(subset="is_first")
        value, verdict = _majority(cases["is_first"].tolist(), 2, f"to {level:g}")
        if len(cases):
            calls = (
                cases["ppo"].median(),
                cases.drop(columns=["ppo", "is_first"]).min(axis=1).median(),
            )
            own, rival = (f"{count:,.0f}" if count < np.inf else "never" for count in calls)
            value += f" (median calls: {own}, and {rival} for the quickest rival)"
        said.append(value)
        verdicts.append(verdict)
    return "; ".join(said), False if False in verdicts else None if None in verdicts else True


def _orders(rim: pd.DataFrame) -> Outcome:
    """Test the claim that RIMs of different orders rank controllers alike."""
    higher = [name for name in ("rim_2", "rim_3") if name in rim]
    rim = rim.dropna(subset=["rim", *higher])
    rhos = [
        spearmanr(table["rim"], table[name]).statistic
        for _, table in rim[rim["sigma_sim"] > 0].groupby([*NETWORK_COLUMNS, "sigma_sim"])
        for name in higher
        if len(table) >= _FEWEST_CONTROLLERS and table[["rim", name]].nunique().min() > 1
    ]
    if not rhos:
        return "too few controllers, or no higher orders", None
    return f"lowest ρ {decimals(min(rhos), 3)} of {len(rhos)}", bool(min(rhos) >= 0.9)


def yield_controllers(rim: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the RIM table for the controllers in the paper's figure 1.

    They are each algorithm's best 50 from noiseless training on five spins, 1 → 3, at σ_sim = 0.02.
    """
    chosen = rim.query("spins == 5 and source == 1 and target == 3 and topology == 'chain'")
    chosen = chosen.query("sigma_train == 0 and replicate == 0 and sigma_sim == 0.02")
    return chosen[chosen["algorithm"].isin(PAPER_ALGORITHMS)].groupby("algorithm").head(50)


def _yield(rim: pd.DataFrame) -> Outcome:
    """Test the claim that a low RIM goes with a high yield."""
    table = yield_controllers(rim).dropna(subset=["rim", "yield_95", "yield_98"])
    if (
        len(table) < _FEWEST_CONTROLLERS
        or table[["rim", "yield_95", "yield_98"]].nunique().min() < 2
    ):
        return "too few controllers, or a constant yield", None
    tests = [spearmanr(table["rim"], table[name]) for name in ("yield_95", "yield_98")]
    verdict = all(test.statistic <= -0.8 and test.pvalue <= _P_VALUE for test in tests)
    return "ρ = " + " and ".join(decimals(test.statistic, 3) for test in tests), verdict


CLAIMS = (
    Claim(
        "1",
        "introduction, finding 1",
        "High fidelity does not ensure robustness, and the RIM picks out the fragile controllers.",
        "In most problems, among controllers trained without noise that have F ≥ 0.99 (20 or "
        "more): at σ_sim = 0.05 the 90th percentile of RIM is at least twice the 10th, and the "
        "better half there is better on the independent samples at 0.04 too (rank test, p ≤ 1e-4).",
        "rim",
        _filtering,
    ),
    Claim(
        "2",
        "introduction, finding 2",
        "At low noise, infidelity predicts the order of RIMs better for PPO than for the others.",
        "In most cases of problem and σ_train, PPO has the highest τ̃(0, j), averaged over "
        "0 < σ_sim ≤ 0.03.",
        "tau",
        _consistency,
    ),
    Claim(
        "3",
        "introduction, finding 3",
        "Training noise at a level that depends on the problem helps PPO, unlike the others.",
        "In most problems, the best σ_train > 0 lowers PPO's mean ARIM by at least 10%, and by a "
        "larger share than Nelder-Mead's or SNOBFit's; and that σ_train differs among them.",
        "arim",
        _optimal_noise,
    ),
    Claim(
        "4",
        "introduction, finding 4",
        "With a fixed ensemble and enough calls, every algorithm finds robust controllers.",
        "At every σ_train > 0, every algorithm's last mean ARIM is at most half of noiseless "
        "L-BFGS's, and no higher than its own first.",
        "long_runs",
        _ensemble,
    ),
    Claim(
        "5a",
        "introduction, finding 5",
        "With a stochastic objective, more calls improve the ARIM only for PPO.",
        "PPO, and no other algorithm, ends at least 10% below its first mean ARIM at most "
        "σ_train > 0.",
        "long_runs",
        _stochastic,
    ),
    Claim(
        "5b",
        "introduction, finding 5",
        "With either objective, PPO needs fewer calls than the others.",
        "For each of the mean ARIMs 0.2, 0.15 and 0.1, PPO gets there in fewer calls than every "
        "other algorithm, in most cases of objective and σ_train > 0.",
        "long_runs",
        _fewer_calls,
    ),
    Claim(
        "orders",
        "section II.C",
        "RIMs of different orders rank controllers alike.",
        "For every problem and σ_sim > 0, Spearman's ρ of RIM_1 with RIM_2 and with RIM_3, over "
        "all the problem's controllers, is at least 0.9.",
        "rim",
        _orders,
    ),
    Claim(
        "yield",
        "figure 1",
        "A low RIM goes with a high yield.",
        "For the controllers of figure 1, Spearman's ρ of RIM with the yields at 0.95 and at 0.98 "
        "is −0.8 or lower, with p ≤ 1e-4.",
        "rim",
        _yield,
    ),
)


def of_the_paper(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows for the paper's four algorithms on plain chains and rings.

    Other systems bear on none of its claims.
    """
    return table[table["algorithm"].isin(PAPER_ALGORITHMS) & (table.get("system", "") == "")]


def judge_claims(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for claim in CLAIMS:
        value: str = "no long runs"
        verdict = None
        if (table := tables.get(claim.table)) is not None:
            value, verdict = claim.judge(of_the_paper(table))
        word = TOO_LITTLE if verdict is None else HOLDS if verdict else FAILS
        rows.append((claim.name, claim.claim, claim.test, value, word))
    return pd.DataFrame(rows, columns=["id", "claim", "test", "value", "verdict"])
