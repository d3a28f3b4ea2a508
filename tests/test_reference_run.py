"""The shipped tables of `as-published`, and the check of a user's run against them."""

import re

import pandas as pd
import pytest
from commands import rimsweep
from reference import ROOT
from results import report_text

from rimsweep._cli.options import load_study
from rimsweep._paper.agreement import agreement
from rimsweep._paper.claims import FAILS, HOLDS, judge_claims
from rimsweep._paper.reference import reference_table
from rimsweep._study import grid

PUBLISHED = load_study("as-published", {})


def gaps(tables, name="as-published", **changes):
    return agreement(load_study(name, changes), PUBLISHED, tables)


def test_the_tables_hold_every_set_of_the_study():
    sweep = pd.DataFrame(point.columns for point in grid.sweep(PUBLISHED))
    assert len(sweep.merge(reference_table("algorithms"))) == len(sweep) == 152
    runs = pd.DataFrame(p.columns | {"objective": p.long_run} for p in grid.long_runs(PUBLISHED))
    snapshots = runs.merge(reference_table("long_runs")).dropna(subset="mean_arim")
    assert snapshots.groupby(list(runs)).size().tolist() == [40] * 25


def test_the_manual_gives_the_verdicts_of_the_shipped_long_runs():
    judged = judge_claims({"long_runs": reference_table("long_runs")}).set_index("id")
    table = (ROOT / "docs/paper.md").read_text().partition("## Claims")[2]
    stated = re.findall(r"^\| (4|5a|5b) (?:\|[^|]+){2}\| \*\*(\w+)\*\*: (\d+ of \d+)?", table, re.M)
    assert len(stated) == 3
    for claim, verdict, count in stated:
        assert judged["verdict"][claim] == {"holds": HOLDS, "fails": FAILS}[verdict]
        assert judged["value"][claim].startswith(count)


def test_gaps_count_in_either_direction_and_only_between_the_same_sets():
    ours = reference_table("algorithms").query("spins == 4 and target == 3 and algorithm == 'ppo'")
    theirs = ours["mean_arim"].mean()
    ours = ours.assign(mean_arim=ours["mean_arim"] + [0.3, -0.02, 0.04, -0.02, 0, 0])
    strangers = ours.assign(spins=9), ours.assign(sigma_train=0.2), ours.assign(topology="ring")
    found = gaps({"algorithms": pd.concat([ours, *strangers])}, seed=5, sampling={"samples": 7})
    assert found[["part", "algorithm", "sets"]].to_numpy().tolist() == [["sweep", "ppo", 6]]
    assert found.iloc[0, 3:].tolist() == pytest.approx([theirs + 0.05, theirs, 0.38 / 6, 0.3])


def test_a_long_run_is_compared_at_the_last_snapshot_that_both_took():
    ours = reference_table("long_runs").query("algorithm == 'snobfit' and sigma_train == 0.05")
    ours = ours[ours["snapshot"] < 5]
    theirs = ours.query("snapshot == 4").set_index("objective")["mean_arim"]
    ours = ours.assign(mean_arim=ours["mean_arim"] + ours["snapshot"] / 100)
    between = ours.assign(calls=ours["calls"] + 1, mean_arim=1.0)
    runs = pd.concat([ours, between, ours.assign(replicate=1)]).iloc[::-1]
    found = gaps({"long_runs": runs}, long_runs={"budget": 5e6}, search={"budget": 1e4})
    assert found["part"].tolist() == ["long runs, ensemble", "long runs, stochastic"]
    assert found["sets"].tolist() == [2, 2]
    assert found["reference"].tolist() == theirs[["ensemble", "stochastic"]].tolist()
    assert found["largest_gap"].tolist() == pytest.approx([0.04, 0.04])


@pytest.mark.parametrize("change", [{"ensemble": 10}, {"ensemble_sigma": 0.1}, {"simplex": "box"}])
def test_other_long_runs_are_not_compared(change):
    tables = {name: reference_table(name) for name in ("algorithms", "long_runs")}
    assert gaps(tables)["part"].nunique() == 4
    assert set(gaps(tables, long_runs=change)["part"]) == {"sweep"}


@pytest.mark.parametrize(
    "changes",
    [
        {"name": "as-tuned"},
        {"name": "as-released"},
        {"search": {"budget": 1e5}},
        {"search": {"keep": 10}},
        {"search": {"ppo": {"value_passes": 5}}},
        {"bounds": {"time": [0, 70]}},
        {"noise": {"sim": "relative"}},
        {"sampling": {"sigma_sim": [0, 0.02]}},
    ],
)
def test_another_experiment_is_not_compared(changes):
    tables = {"algorithms": reference_table("algorithms")}
    assert gaps(tables)["sets"].sum() == 152
    assert gaps(tables, **changes).empty


def test_a_part_of_the_study_agrees_with_the_reference_run_in_its_report(tmp_path):
    chosen = [
        "problems=[{spins: 4, transitions: [end]}]",
        "search.algorithms=[nelder-mead]",
        "search.sigma_train=[0]",
        "long_runs.algorithms=[nelder-mead]",
        "long_runs.objectives=[ensemble]",
        "long_runs.sigma_train=[0.05]",
        "long_runs.budget=1e6",
        "paper.figures=false",
    ]
    rimsweep("run", "as-published", "--config", *chosen, cwd=tmp_path)
    text = report_text(tmp_path / "results")
    for part in ("sweep", "long runs, ensemble"):
        gap = re.search(rf"\| {part} \| Nelder-Mead \| 1( \| [\d.]+){{3}} \| ([\d.]+)", text)[2]
        assert float(gap) < 0.01
