from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import kendalltau

import rimsweep
from rimsweep._measures import ranks, rim
from rimsweep._measures.arim import student
from rimsweep._measures.mann_whitney import probability_lower
from rimsweep._measures.ranks import taus_b
from rimsweep._systems.network.model import Network
from rimsweep._tables import comparison

fidelities = st.lists(st.floats(0, 1), min_size=1, max_size=30).map(np.array)


@given(fidelities)
def test_rim_is_the_wasserstein_distance_to_the_ideal_and_the_area_under_the_ecdf(f):
    assert rimsweep.rim(f) == pytest.approx(stats.wasserstein_distance(f, [1]), abs=1e-12)
    values, share, _, _ = rimsweep.ecdf(f)
    assert rimsweep.rim(f) == pytest.approx(np.diff(np.r_[values, 1]) @ share, abs=1e-12)


@given(fidelities, st.floats(1, 100))
def test_higher_orders_obey_the_papers_bounds_and_lie_in_their_interval(f, p):
    first, higher = rimsweep.rim(f), rimsweep.rim(f, p)
    assert first - 1e-12 <= higher <= len(f) ** (1 - 1 / p) * first + 1e-12
    low, high = rimsweep.rim_interval(f, p)
    assert 0 <= low <= higher <= high <= 1


def test_summary_by_hand():
    found = rim.summary(np.array([1.0, 0.98, 0.96, 0.9]), [2])
    variance = (0.04**2 + 0.02**2 + 0.06**2) / 3
    expected = {"rim": 0.04, "rim_2": 0.003**0.5, "variance": variance, "worst": 0.9}
    expected |= {"std_error": (variance / 4) ** 0.5, "yield_95": 0.75, "yield_98": 0.25}
    assert found == pytest.approx(expected)
    assert rim.paper_bound(100) == pytest.approx(0.074, abs=5e-4)
    assert rim.dkw_band(100) == pytest.approx(0.1358, abs=1e-4)


@pytest.mark.parametrize("chance", [0.005, 0.05, 0.5, 0.97])
@pytest.mark.parametrize("count", [1, 10, 100])
def test_the_interval_holds_for_a_coin_exactly(count, chance):
    failures = np.arange(count + 1)
    low, high = rim.rim_interval(failures / count, count)
    assert stats.binom.pmf(failures, count, chance) @ ((low <= chance) & (chance <= high)) >= 0.95
    assert (high - low).max() <= 2 * rim.dkw_band(count) + 1e-9


def test_intervals_agree_with_scipys():
    rims = np.random.default_rng(0).beta(1, 6, 100)
    ours = rimsweep.arim(rims)
    theirs = stats.bootstrap([rims], np.mean, method="BCa", rng=0).confidence_interval
    assert ours == pytest.approx((rims.mean(), *theirs), abs=0.004)
    plain = stats.ttest_1samp(rims[:9], 0).confidence_interval()
    assert student(rims[:9])[1:] == pytest.approx(plain)
    assert np.isnan(rimsweep.arim([0.3]).low)


def test_bins_open_from_the_first_value_of_the_last_bin():
    values = np.array([0.12, 0, 0.04, 0.08, 0.05, 1, 0.14])
    assert ranks.ordinal_bins(values, 0.05).tolist() == [1, 0, 0, 1, 0, 3, 2]


@given(st.integers(0, 2**32))
def test_tau_agrees_with_counting_pairs(seed):
    first, second = np.random.default_rng(seed).random((2, 25)).round(2)
    bins = ranks.ordinal_bins(first, 0.05)
    signs = np.sign(
        [(bins[i] - bins[j], second[i] - second[j]) for i, j in combinations(range(25), 2)]
    )
    exact = signs.prod(axis=1).sum() / np.sqrt(np.count_nonzero(signs, axis=0).prod())
    assert rimsweep.ordinal_tau(first, second).tau == pytest.approx(exact)


@pytest.mark.parametrize("count", [2, 3, 8, 33, 34, 100, 201])
def test_taus_and_p_values_are_scipys_with_and_without_ties(count):
    rng = np.random.default_rng(count)
    rising = np.arange(float(count))
    swapped = np.r_[rising[1::-1], rising[2:]]
    noisy = rising + rng.normal(0, [[0.4], [3], [100]], (3, count))
    levels = np.vstack([rising, -swapped, rising // 3, noisy, noisy.round(), rising * 0])
    for bins in levels[:-1]:
        expected = [kendalltau(bins, level) for level in levels]
        np.testing.assert_allclose(np.transpose(taus_b(bins, levels)), expected, 1e-11, 1e-300)


def test_a_constant_column_has_no_tau():
    assert np.isnan(rimsweep.ordinal_tau([0.1] * 3, [0.1, 0.2, 0.3])).all()
    assert np.isnan(rimsweep.ordinal_tau([0.1, 0.2, 0.3], [0.1] * 3)).all()


@given(st.integers(0, 2**32))
def test_rank_sums_and_distinct_counts_follow_their_definitions(seed):
    rng = np.random.default_rng(seed)
    rims = rng.random((12, 4)).round(1)
    np.testing.assert_array_equal(ranks.rank_sums(rims), stats.rankdata(rims, axis=0).sum(axis=1))
    points, counted = 1.5 * rng.random((60, 4)), []
    centred = np.c_[points[:, :3] - points[:, :3].mean(axis=1, keepdims=True), points[:, 3]]
    for row, point in enumerate(centred):
        if all(np.abs(point - centred[other]).max() > 0.5 for other in counted):
            counted.append(row)
    points[:, :3] += rng.uniform(-9, 9, (60, 1))
    assert Network(2, 1, 2).distinct_rows(points).tolist() == counted


def test_probability_of_beating():
    assert probability_lower(np.array([1, 2, 4]), np.array([2, 3]))[0] == pytest.approx(3.5 / 6)


@pytest.mark.parametrize(
    ("a", "b", "winner"),
    [
        ([0.1, 0.11, 0.12, 0.13], [0.2, 0.21, 0.22, 0.23], True),
        ([0.1, 0.11, 0.12], [0.2, 0.21, 0.22], False),
        ([0.1, 0.11, 0.12, 0.3], [0.2, 0.21, 0.22, 0.23], False),
        ([0.1], [0.9], False),
        ([0.1] * 5, [0.1] * 5, False),
    ],
)
def test_a_winner_needs_evidence(a, b, winner):
    problem = {"spins": 5, "source": 1, "target": 3, "topology": "chain", "sigma_train": 0.0}
    problem |= {"system": "", "simulator": "", "problem": "5 spins, 1 → 3"}
    runs = pd.DataFrame(
        {"algorithm": ["a"] * len(a) + ["b"] * len(b), "mean_arim": a + b} | problem
    ).assign(controllers=100)
    standings = comparison.standings(runs, comparison.pairs(runs))
    assert standings["winner"].tolist() == [winner, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rimsweep.rim([0.5, 1.2]), r"fidelities must lie in \[0, 1\], got 1.2 at \[1\]"),
        (lambda: rimsweep.rim([np.nan]), "got nan"),
        (lambda: rimsweep.rim([]), "shape"),
        (lambda: rimsweep.rim([0.5], 0), "p must"),
        (lambda: rimsweep.fidelity([0, 0], 1, 0, 1), "count from 1"),
        (lambda: rimsweep.fidelity([[0, 0]] * 3, [1, 2], 1, 2), "broadcast"),
        (lambda: rimsweep.sample([0, 0], 1, 1, 2, sigma=-1), "sigma"),
        (lambda: rimsweep.sample([0, 0], 1, 1, 2, sigma=1, noise="pink"), "additive"),
        (lambda: rimsweep.ordinal_tau([0.1], [0.1, 0.2]), "equally long"),
    ],
)
def test_the_library_names_a_bad_argument(call, message):
    with pytest.raises(rimsweep.InputError, match=message):
        call()


def test_samples_are_independent_and_have_the_exact_mean():
    # Two spins, whose biases of zero stay zero under relative noise: F = sin²((1 + γ)t).
    f = rimsweep.sample([[0, 0]] * 2, 2.0, 1, 2, sigma=0.1, samples=50_000, noise="relative")
    exact = (1 - np.cos(4.0) * np.exp(-8 * 0.1**2)) / 2
    np.testing.assert_allclose(f.mean(axis=1), exact, atol=4 * f.std() / 50_000**0.5)
    assert abs(np.corrcoef(f)[0, 1]) < 0.02
    assert len(np.unique(f)) == f.size
