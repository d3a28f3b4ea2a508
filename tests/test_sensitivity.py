"""Sensitivities, noise budgets and shot noise, beside differences and exact values."""

import numpy as np
import pandas as pd
import pytest
from commands import here, table
from reference import expm_fidelity, random_controllers
from scipy.stats import kendalltau, rice
from system_files import pulsed

from rimsweep._measures import shots
from rimsweep._sampling import alone
from rimsweep._sampling.alone import cost_of_each_term
from rimsweep._sampling.settings import SampleJob
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import NOISE_MODELS
from rimsweep._tables import sensitivity


def job_at(sigma, noise="additive"):
    keys = {"samples": 1, "store_samples": False, "orders": []}
    return SampleJob(seed=0, noise=noise, sigma_sim=[0, sigma], **keys)


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize("network", [Network(2, 1, 2), Network(5, 4, 2), Network(4, 1, 2, "ring")])
def test_a_networks_sensitivities_are_the_differences_of_expm(network, noise):
    points = random_controllers(np.random.default_rng(0), 4, network.spins, 2, 8)
    points[0, :-1] = 0  # a ring's spectrum is then degenerate
    found, terms = network.simulator(noise).sensitivities(points), network.noise_terms(noise)
    for model, slopes in ((noise, found.slopes), ("relative", found.relative)):
        for point, row in zip(points, slopes, strict=True):
            steps = 1e-6 * np.eye(len(terms))
            up, down = (
                np.array([expm_fidelity(network, point, model, sign * step) for step in steps])
                for sign in (1, -1)
            )
            np.testing.assert_allclose(row, (down - up) / 2e-6, atol=1e-7)
    assert sorted(c for term in terms.values() for c in term.columns) == [
        *range(network.draws(noise))
    ]


def test_each_term_alone_costs_a_plain_pulse_what_it_must():
    noise = [{"terms": "x"}, {"name": "none", "operator": "I"}, {"terms": "x", "per_slice": True}]
    keys = {"drift": None, "controls": {"x": "X/2"}, "slices": 4, "duration": 1, "noise": noise}
    system = pulsed(**keys, target={"gate": "X", "fidelity": "trace"})
    [costs] = cost_of_each_term(system, np.full((1, 4), np.pi), job_at(0.05))
    exact = 1 - np.exp(-(np.pi**2) * 0.05**2 / 8 / np.array([1, 4]))
    assert costs[0] == pytest.approx(exact[0], rel=1e-8)
    assert costs[1] == pytest.approx(0, abs=1e-13)
    assert costs[2] == pytest.approx(exact[1], rel=1e-4)


def idling(turns, slices):
    noise = [{"terms": "qubit", "per_slice": slices > 1}]
    keys = {"controls": {"x": "X/2"}, "duration": 1, "slices": slices, "target": "I"}
    return pulsed(drift={"qubit": f"2*pi*{turns}*Z"}, noise=noise, **keys)


@pytest.mark.parametrize(
    ("turns", "slices"),
    [
        *((turns, 1) for turns in (0.5, 1, 25, 50, 100, 128, 1000, 50_000, 131_072)),
        *((turns, slices) for turns in (1, 50) for slices in (2, 3, 12)),
    ],
)
def test_a_term_alone_is_right_however_many_turns_it_makes(turns, slices):
    [[cost]] = cost_of_each_term(idling(turns, slices), np.zeros((1, slices)), job_at(0.1))
    exact = (1 - np.exp(-2 * (2 * np.pi * turns * 0.1) ** 2 / slices)) / 2
    assert cost == pytest.approx(exact, rel=0.01)


def test_a_narrow_resonance_is_not_missed():
    keys = {"drift": None, "controls": "X/2", "duration": np.pi, "slices": 1, "target": "X"}
    detunings = np.linspace(-2000, 2000, 400_001)
    rates = np.hypot(1, detunings)
    rabi = (np.sin(np.pi * rates / 2) / rates) ** 2
    for scale in np.geomspace(1, 300, 30):
        system = pulsed(**keys, noise={"operator": "Z/2", "scale": scale})
        exact = 1 - np.average(rabi, weights=np.exp(-0.5 * (detunings / scale) ** 2))
        [[cost]] = cost_of_each_term(system, np.ones((1, 1)), job_at(1))
        assert cost == pytest.approx(exact, rel=0.01)


def test_a_complex_coupling_alone_is_right_at_long_times():
    # Two spins swap at the rate |J|, which is Rice-distributed.
    sigma, rates = 0.1, np.linspace(0, 2, 200_001)
    times, density = np.pi * np.array([0.5, 2.5, 10.5, 300.5]), rice.pdf(rates / sigma, 1 / sigma)
    points, job = np.c_[np.zeros((4, 2)), times], job_at(sigma, "additive-complex")
    exact = np.average(np.cos(np.outer(times, rates)) ** 2, axis=1, weights=density)
    np.testing.assert_allclose(cost_of_each_term(Network(2, 1, 2), points, job)[:, 2], exact, 0.01)


def test_a_term_that_would_take_too_long_is_named_with_its_error(monkeypatch, caplog):
    monkeypatch.setattr(alone, "_MOST_SECONDS", 1e-4)
    [[cost]] = cost_of_each_term(idling(50, 3), np.zeros((1, 3)), job_at(0.1))
    assert cost == pytest.approx(0.5, rel=0.1)
    assert "rim_alone of qubit has a standard error of up to 0.0" in caplog.text


def test_score_writes_the_sensitivities_and_explains_them(tmp_path, monkeypatch):
    monkeypatch.setattr(sensitivity, "MOST_CONTROLLERS", 10)
    points, out = random_controllers(np.random.default_rng(0), 40, 3, 1, 4), tmp_path / "out"
    np.save(tmp_path / "set.npy", points)
    options = "--source", 1, "--target", 3, "--spins", 3, "--noise", "relative", "--sigma", "0,0.1"
    assert here("score", tmp_path / "set.npy", *options, "--out", out) == 0
    rows, ranking = table(out, "sensitivity"), table(out, "ranking").set_index("controller")
    assert list(rows)[7:] == [
        "controller",
        "term",
        "sensitivity",
        "log_sensitivity",
        "rim_alone",
        "system",
        "simulator",
        "problem",
    ]
    assert set(ranking.loc[rows["controller"], "rank"]) == {*range(1, 11), 20}
    errors = 1 - ranking.loc[rows["controller"], "fidelity"].to_numpy()
    np.testing.assert_allclose(rows["log_sensitivity"], rows["sensitivity"].abs() / errors)

    best = table(out, "best")["controller"].item()
    budget = rows[rows["controller"] == best].set_index("term")["rim_alone"]
    assert list(budget.index) == ["bias_1", "bias_2", "bias_3", "coupling_1", "coupling_2"]
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    network, point = Network(3, 1, 3), points[best]
    noisy = [expm_fidelity(network, point, "relative", [0, 0, 0, 0.1 * node]) for node in nodes]
    exact = expm_fidelity(network, point) - np.average(noisy, weights=weights)
    assert budget["coupling_1"] == pytest.approx(exact, rel=1e-6)
    drawn = pd.read_csv(out / "figures/budget_chain3_1-3.csv")
    assert list(drawn)[: len(rows.columns) - 2] == list(rows)[:-2]
    assert list(drawn)[-2:] == list(rows)[-2:]
    terms = drawn.dropna(subset="rim_alone")
    assert terms["term"].tolist() == budget.sort_values(ascending=False).index.tolist()
    assert terms["cost"].tolist() == terms["rim_alone"].tolist()

    rims = table(out, "rim").query("sigma_sim == 0.1")["rim"]
    tau = kendalltau(1 - ranking["fidelity"], rims).statistic
    page = (out / "report.html").read_text()
    assert 1 - expm_fidelity(network, point) > budget.max()
    assert "hurts most is the noiseless error." in page
    assert f"have τ = {tau:.2f} (p = " in page


def test_the_variance_of_counting_is_told_from_the_true_spread():
    rng = np.random.default_rng(0)
    true, counts = rng.beta(18, 2, 200_000), rng.integers(5, 50, 200_000)
    measured = rng.binomial(counts, true) / counts
    found = shots.summary(measured, counts)
    assert found["shot_variance"] == pytest.approx((measured - true).var(), rel=0.02)
    assert found["shot_share"] == pytest.approx(1 - true.var() / measured.var(), rel=0.02)
    assert np.isnan(shots.summary(np.array([0.0, 1, 1]), np.ones(3))["shot_share"])


def test_measure_says_how_much_of_the_spread_is_shot_noise(tmp_path, capsys):
    successes = np.random.default_rng(0).binomial(100, 0.9, 4000)
    counts = pd.DataFrame({"controller": ["a", "b"] * 2000, "successes": successes, "shots": 100})
    counts.to_csv(tmp_path / "counts.csv", index=False)
    assert here("measure", tmp_path / "counts.csv", "--out", tmp_path / "out") == 0
    assert (table(tmp_path / "out", "rim")["shot_share"] > 0.9).all()
    for text in (capsys.readouterr().out, (tmp_path / "out/report.html").read_text()):
        assert "Shot noise makes up about" in text
