"""Each claim's test holds, fails and abstains on made-up tables."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

from rimsweep._paper.claims import CLAIMS, PAPER_ALGORITHMS, judge_claims
from rimsweep._paper.reference import published_long_runs
from rimsweep._paper.verdicts import verdicts as beside_the_authors

TRAINING = (0, 0.02, 0.05)


def frame(row, **axes):
    fixed = {"spins": 5, "source": 1, "topology": "chain", "replicate": 0}
    cases = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
    return pd.DataFrame([fixed | case | row(**case) for case in cases])


def rim(spread=10.0, lasting=True, orders_agree=True, yields_agree=True):
    rng = np.random.default_rng(0)

    def row(controller, sigma_sim, **_):
        place = controller / 30 if lasting else rng.random()
        value = 0.001 + sigma_sim * spread ** (place - 1)
        higher = 1.5 * value if orders_agree else rng.random()
        share = 1 - 10 * value if yields_agree else rng.random()
        return {
            "rim": value,
            "rim_2": 1.2 * value,
            "rim_3": higher,
            "yield_95": 1 - value,
            "yield_98": share,
        }

    axes = {"controller": range(30), "sigma_sim": (0, 0.02, 0.04, 0.05), "sigma_train": [0]}
    return frame(row, target=(3, 5), algorithm=PAPER_ALGORITHMS, **axes)


def tau(leader):
    axes = {"sigma_train": TRAINING, "sigma_i": [0], "sigma_j": (0, 0.01, 0.03, 0.1)}
    return frame(
        lambda algorithm, **_: {"tau": 0.5 + 0.3 * (algorithm == leader)},
        target=[3],
        algorithm=PAPER_ALGORITHMS,
        **axes,
    )


def arim(gains, optimum):
    def row(algorithm, sigma_train, target, **_):
        return {"arim": 0.2 * (1 - gains.get(algorithm, 0) * (sigma_train == optimum[target]))}

    axes = {"sigma_train": TRAINING, "sigma_sim": (0, 0.1)}
    return frame(row, target=(3, 5), algorithm=PAPER_ALGORITHMS, **axes)


def long_runs(improving=("ppo",), stuck=(), quick="ppo"):
    def row(algorithm, objective, calls, **_):
        falls = algorithm not in stuck if objective == "ensemble" else algorithm in improving
        done = calls >= (2 if algorithm == quick else 4)
        return {"mean_arim": 0.05 if falls and done and objective != "noiseless" else 0.3}

    axes = {"objective": ("stochastic", "ensemble", "noiseless"), "calls": range(1, 6)}
    return frame(row, target=[3], algorithm=PAPER_ALGORITHMS, sigma_train=(0.05, 0.1), **axes)


AGREEING = {
    "rim": rim(),
    "tau": tau("ppo"),
    "arim": arim({"ppo": 0.5}, {3: 0.02, 5: 0.05}),
    "long_runs": long_runs(),
}


def verdicts(tables):
    return judge_claims(tables).set_index("id")["verdict"].to_dict()


def test_all_can_hold():
    assert verdicts(AGREEING) == {claim.name: "holds" for claim in CLAIMS}


@pytest.mark.parametrize(
    ("claim", "tables"),
    [
        ("1", {"rim": rim(spread=1.5)}),
        ("1", {"rim": rim(lasting=False)}),
        ("2", {"tau": tau("snobfit")}),
        ("3", {"arim": arim({"ppo": 0.05}, {3: 0.02, 5: 0.05})}),
        ("3", {"arim": arim({"ppo": 0.3, "snobfit": 0.4}, {3: 0.02, 5: 0.05})}),
        ("3", {"arim": arim({"ppo": 0.5}, {3: 0.05, 5: 0.05})}),
        ("4", {"long_runs": long_runs(stuck=["lbfgs"])}),
        ("5a", {"long_runs": long_runs(improving=["ppo", "snobfit"])}),
        ("5a", {"long_runs": long_runs(improving=[])}),
        ("5b", {"long_runs": long_runs(quick="snobfit")}),
        ("orders", {"rim": rim(orders_agree=False)}),
        ("yield", {"rim": rim(yields_agree=False)}),
    ],
)
def test_each_can_fail(claim, tables):
    assert verdicts(AGREEING | tables)[claim] == "does not hold"


@pytest.mark.parametrize("rows", [0, 2])
def test_all_abstain_without_enough_data(rows):
    few = {name: table.head(rows) for name, table in AGREEING.items()}
    assert set(verdicts(few).values()) == {"not enough data"}
    del few["long_runs"]
    assert set(verdicts(few).values()) == {"not enough data"}


@pytest.mark.parametrize("seed", range(25))
def test_missing_values_and_short_curves_are_never_a_failure(seed):
    rng, holed = np.random.default_rng(seed), {}
    for name, table in AGREEING.items():
        measures = table.select_dtypes(float).filter(regex="rim|tau|yield")
        holed[name] = table.assign(**measures.mask(rng.random(measures.shape) < 0.03))
    runs = holed["long_runs"]
    for _, curve in runs.groupby(["algorithm", "objective", "sigma_train"]):
        if rng.random() < 0.3:
            runs = runs.drop(curve.index[rng.integers(3, 5) :])
    assert "does not hold" not in verdicts(holed | {"long_runs": runs}).values()


def test_the_authors_curves_of_unequal_length_are_judged_on_their_own_ends():
    runs = published_long_runs()
    assert set(runs.groupby(["algorithm", "objective", "sigma_train"]).size()) == {38, 39, 40}
    judged = judge_claims({"long_runs": runs}).set_index("id")
    assert judged.loc[["4", "5a", "5b"], "verdict"].tolist() == ["holds", *2 * ["does not hold"]]
    assert re.findall(r"(\d) of 6 to ([\d.]+)", judged.loc["5b", "value"]) == [
        ("1", "0.2"),
        ("3", "0.15"),
        ("5", "0.1"),
    ]
    assert judged.loc["4", "value"].startswith("12 of 12 runs; last mean ARIM 0.031 to 0.075")


def test_ending_lowest_is_not_needing_fewer_calls():
    runs = long_runs(improving=PAPER_ALGORITHMS, quick="snobfit")
    runs.loc[(runs["algorithm"] == "ppo") & (runs["mean_arim"] < 0.3), "mean_arim"] = 0.01
    assert verdicts({"long_runs": runs})["5b"] == "does not hold"


def test_the_second_half_of_the_authors_stochastic_runs_does_not_save_claim_5a():
    late = judge_claims({"long_runs": published_long_runs().query("snapshot >= 20")})
    value = late.set_index("id").loc["5a", "value"]
    assert "nelder-mead 2" in value and "ppo 0" in value


def test_each_verdict_names_its_sets_and_stands_beside_the_authors():
    table = beside_the_authors(AGREEING, "our sets").set_index("id")
    assert table.loc[["1", "4"], "sets"].tolist() == ["our sets, on 2 problems", "our sets"]
    assert table["authors_sets"].str.startswith("the authors' ").all()
    failing = table["authors_verdict"] == "does not hold"
    assert failing.any() and table["note"].notna().equals(failing)
