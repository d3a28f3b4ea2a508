"""Every stated level, by seeded simulation."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta, mannwhitneyu, norm, rankdata

import rimsweep
from rimsweep._measures import small
from rimsweep._measures.arim import arims, student
from rimsweep._measures.mann_whitney import probability_lower
from rimsweep._point import Point
from rimsweep._sampling.ranks import World
from rimsweep._sampling.settings import SampleJob
from rimsweep._stages.sample import score_set
from rimsweep._storage.controllers import Controllers
from rimsweep._storage.samples import Scored
from rimsweep._systems.network.model import Network
from rimsweep._tables import best, comparison

PROBLEM = Network(3, 1, 3)


def coverage(estimates, truth):
    _, low, high = np.transpose(estimates)
    return np.mean((low <= truth) & (truth <= high))


@pytest.mark.parametrize("count", [2, 3, 5, 8, 20, 100])
@pytest.mark.parametrize("shape", [(2, 18), (0.7, 10), (8, 2)])
def test_arims_interval_covers_and_is_no_wider_than_it_need_be(shape, count):
    rng = np.random.default_rng(0)
    sets = rng.beta(*shape, (15 if count < 100 else 6, count, 100))
    estimates = np.array([estimate for rims in sets for estimate in arims(rims, rng)])
    assert coverage(estimates, beta.mean(*shape)) >= 0.93
    if count >= 5:
        ideal = 2 * 1.96 * beta.std(*shape) / count**0.5
        assert np.median(estimates[:, 2] - estimates[:, 1]) < (2.5 if count < 20 else 1.3) * ideal


def test_too_few_controllers_are_named(caplog):
    assert rimsweep.arim([0.1] * 5)[1:] == pytest.approx((0.1, 0.1))
    assert not caplog.text
    assert rimsweep.arim([0.1, 0.11, 0.12, 0.1]).high > 0.5
    assert "too few" in caplog.text


@pytest.mark.parametrize("runs", [2, 3, 5, 10])
def test_the_interval_across_runs_covers(runs):
    # A run's mean ARIM averages many controllers.
    means = np.random.default_rng(0).beta(2, 18, (2000, runs, 10)).mean(axis=2)
    assert 0.93 <= coverage([student(trial) for trial in means], 0.1) <= 0.97


@pytest.mark.parametrize("count", [5, 100])
def test_rims_interval_and_the_ecdfs_band_cover(count):
    samples = np.random.default_rng(0).beta(9, 1, (1000, count))
    for order in (1, 3):
        low, high = rimsweep.rim_interval(samples, order)
        truth = beta.moment(order, 1, 9) ** (1 / order)
        assert np.mean((low <= truth) & (truth <= high)) >= 0.95
    bands = map(rimsweep.ecdf, samples)
    assert np.mean([((a <= x**9) & (x**9 <= b)).all() for x, _, a, b in bands]) >= 0.95


@pytest.mark.parametrize(
    ("power", "terms", "count"), [(2, 1, 100), (2, 5, 20), (4, 1, 1000), (6, 1, 5000)]
)
def test_the_approximate_interval_covers_a_gates_errors_and_is_of_their_size(power, terms, count):
    # The errors of plain, SK1 and BB1 pulses go with these powers of a normal.
    errors = 1e-7 * (np.random.default_rng(0).normal(size=(1000, count, terms)) ** power).sum(
        axis=2
    )
    found, truth = small.summary(1 - errors), 1e-7 * terms * norm.moment(power)
    assert coverage(np.c_[errors[:, 0], found["approx_low"], found["approx_high"]], truth) >= 0.93
    assert np.median(found["approx_high"] - found["approx_low"]) < truth


def test_too_few_samples_of_a_heavy_tail_are_noticed():
    errors = 1e-7 * np.random.default_rng(0).normal(size=(1000, 100)) ** 6
    found = small.summary(1 - errors)
    missed = found["approx_high"] < 15e-7
    assert (found["effective_samples"][missed] < small.FEW_EFFECTIVE).mean() > 0.8


@pytest.mark.parametrize("count", [8, 100])
def test_taus_p_value_keeps_its_level(count):
    trials = np.random.default_rng(0).beta(2, 18, (1000, 2, count))
    assert np.mean([rimsweep.ordinal_tau(*pair).p_value <= 0.05 for pair in trials]) <= 0.065


def test_the_rank_tests_p_value_is_exact_with_and_without_ties():
    assert probability_lower(np.full(3, 0.1), np.full(3, 0.2)) == pytest.approx((1, 0.1))
    rng = np.random.default_rng(0)
    for sizes in rng.integers(1, 7, (40, 2)):
        first, second = (rng.integers(4, size=size) / 4 for size in sizes)
        ranks = rankdata(np.r_[first, second])
        sums, own = np.sum([*combinations(ranks, len(first))], axis=1), ranks[: len(first)].sum()
        exact = min(2 * min(np.mean(sums <= own), np.mean(sums >= own)), 1)
        assert probability_lower(first, second)[1] == pytest.approx(exact)
    for sizes in ((12, 30), (80, 80)):
        first, second = (rng.random(size) for size in sizes)
        exact = mannwhitneyu(first, second, method="exact").pvalue
        assert probability_lower(first, second)[1] == pytest.approx(exact, abs=0.002)


def share_with_a_winner(entries, runs, trials, lead=0.0):
    """Each trial is a problem of its own. The first algorithm's first entry is ahead by `lead`."""
    rng = np.random.default_rng(0)
    grid = [
        (trial, name, level, 0.5 + 0.05 * rng.normal() - lead * (name == level == 0))
        for trial in range(trials)
        for name, count in enumerate(entries)
        for level in range(count)
        for _ in range(runs)
    ]
    table = pd.DataFrame(grid, columns=["spins", "algorithm", "sigma_train", "mean_arim"])
    table = table.assign(source=1, target=2, topology="chain", system="", controllers=100)
    table = table.assign(simulator="", problem="")
    return comparison.standings(table, comparison.pairs(table))["winner"].sum() / trials


def test_identical_algorithms_seldom_get_a_winner_however_many_entries_one_has():
    assert share_with_a_winner((6, 1), 8, 500) <= 0.05


@pytest.mark.parametrize(("entries", "fewest"), [((1, 1), 4), ((3, 3), 5), ((6, 1), 5)])
def test_a_clear_lead_wins_from_four_or_five_runs(entries, fewest):
    assert share_with_a_winner(entries, fewest, 3, lead=0.4) == 1
    assert share_with_a_winner(entries, fewest - 1, 3, lead=0.4) == 0


def test_the_best_controller_is_chosen_and_scored_on_fresh_samples(monkeypatch):
    monkeypatch.setattr(best, "ROUNDS", ((64, 100), (8, 800)))
    monkeypatch.setattr(best, "FINAL_SAMPLES", 2000)
    # A common bias changes nothing, so these differ by luck alone, apart from every tenth.
    points = np.c_[np.linspace(-5, 5, 200)[:, None] * np.ones(3), np.full(200, np.pi / 2**0.5)]
    points[np.arange(200) % 10 > 0, 3] += 0.03
    found = Controllers(points, np.zeros(200), np.ones(200), np.arange(200))
    truth = rimsweep.rim(rimsweep.sample([0, 0, 0], points[0, 3], 1, 3, sigma=0.05, samples=10**6))
    rows, naive = [], []
    for seed in range(200):
        keys = {"noise": "additive-complex", "sigma_sim": [0, 0.05], "samples": 30}
        job = SampleJob(seed=seed, store_samples=False, orders=[], **keys)
        scored = score_set(Point(PROBLEM, "any", 0.0), found, job, World())
        naive.append(scored.rims.mean(axis=1).min())
        rows.append(best.best_controllers([scored], ["time"])[0].row)
    table = pd.DataFrame(rows)
    assert (table["controller"] % 10 == 0).all()
    assert np.mean(naive) < 0.8 * truth / 2
    assert table["mean_rim"].mean() == pytest.approx(truth / 2, rel=0.007)
    assert coverage(table[["mean_rim", "low", "high"]].to_numpy(), truth / 2) >= 0.92


def test_the_interval_of_the_best_measured_controller_allows_for_the_choice():
    rng, rows = np.random.default_rng(0), []
    for _ in range(200):
        rims, counts = rng.binomial(40, 0.3, (300, 1)) / 40, np.full((300, 1), 40)
        scored = Scored("any", {}, np.arange(300), np.zeros(1), counts, {"rim": rims})
        rows.append(best.best_controllers([scored], [])[0].row)
    assert coverage(pd.DataFrame(rows)[["mean_rim", "low", "high"]].to_numpy(), 0.3) >= 0.95
