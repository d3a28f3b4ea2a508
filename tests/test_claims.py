"""Each claim's test holds, fails and abstains on made-up tables."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from rimsweep._paper.claims import CLAIMS, PAPER_ALGORITHMS, judge_claims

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
    def row(algorithm, sigma_train, target):
        return {"arim": 0.2 * (1 - gains.get(algorithm, 0) * (sigma_train == optimum[target]))}

    return frame(row, target=(3, 5), algorithm=PAPER_ALGORITHMS, sigma_train=TRAINING)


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
