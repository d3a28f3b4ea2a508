"""Sobol samples, beside SciPy's nets and exact RIMs."""

import numpy as np
import pytest
from commands import here, table
from reference import ROOT
from scipy.special import ndtr
from scipy.stats import kstest, qmc
from system_files import pulsed

import rimsweep
from rimsweep._measures.rim import rim_interval
from rimsweep._point import Point
from rimsweep._sampling import monte_carlo
from rimsweep._sampling.kernels import sobol
from rimsweep._sampling.ranks import World
from rimsweep._sampling.settings import SampleJob
from rimsweep._stages.sample import score_set
from rimsweep._storage.controllers import Controllers
from rimsweep._systems.network.model import Network

CHAIN, GOOD = Network(3, 1, 3), [0, 0, 0, np.pi / 2**0.5]


def scored(system, point, method, samples, copies, sigma=0.05):
    """Of many copies of one controller, each of which meets samples of its own."""
    keys = {"seed": 0, "noise": "additive-complex", "store_samples": False, "orders": []}
    job = SampleJob(sigma_sim=[sigma], samples=samples, method=method, **keys)
    found = Controllers(np.tile(point, (copies, 1)), *np.zeros((2, copies)), np.arange(copies))
    result = score_set(Point(system, "any", 0.0), found, job, World())
    return {name: values[:, 0] for name, values in result.measures.items()}


def test_a_scrambled_net_is_as_even_as_scipys_and_each_point_is_normal():
    scrambles = sobol.new_scrambles(np.random.default_rng(0), 2000, 7)
    normals = sobol.net_normals(scrambles, 0, 64)
    for point in (0, 1, 37):
        assert kstest(normals[:, point].ravel(), "norm").pvalue > 0.001
    assert abs(np.corrcoef(normals[:, 5].T) - np.eye(7)).max() < 0.08
    ours = np.mean([qmc.discrepancy(ndtr(net)) for net in normals[:50]])
    theirs = np.mean([qmc.discrepancy(qmc.Sobol(7, rng=seed).random(64)) for seed in range(50)])
    assert ours == pytest.approx(theirs, rel=0.1)
    strata = np.sort(ndtr(normals[0]), axis=0) * 64 - np.arange(64)[:, None]
    assert strata.min() > -1e-3 and strata.max() < 1 + 1e-3
    np.testing.assert_array_equal(sobol.net_normals(scrambles, 20, 30), normals[:, 20:50])


def test_a_net_drawn_in_pieces_is_the_same_net(monkeypatch):
    whole = scored(CHAIN, GOOD, "sobol", 1000, 1)
    monkeypatch.setattr(monte_carlo, "_DRAWS", 37)
    np.testing.assert_equal(scored(CHAIN, GOOD, "sobol", 1000, 1), whole)


@pytest.mark.parametrize("samples", [30, 128, 1024])
@pytest.mark.parametrize("case", ["chain", "fragile chain", "gate"])
def test_errors_and_intervals_hold(case, samples):
    if case == "gate":
        keys = {"drift": None, "controls": "X/2", "slices": 1, "duration": 1}
        system, point = pulsed(**keys, target={"gate": "X", "fidelity": "trace"}), [np.pi]
        truth = 1 - np.exp(-(np.pi**2) * 0.05**2 / 8)
    else:
        system, point = CHAIN, np.multiply(GOOD, 1 if case == "chain" else 11)
        truth = scored(system, point, "random", 50_000, 100)["rim"].mean()
    found = scored(system, point, "sobol", samples, 500)
    spread = found["rim"].std()
    assert found["rim"].mean() == pytest.approx(truth, abs=4 * spread / 500**0.5, rel=1.5e-3)
    assert np.sqrt((found["std_error"] ** 2).mean()) == pytest.approx(spread, rel=0.15)
    for low, high in (
        (found["approx_low"], found["approx_high"]),
        rim_interval(found["rim"], samples),
    ):
        assert np.mean((low <= truth) & (truth <= high)) >= 0.94
    if samples == 1024 and case != "fragile chain":
        assert spread**2 < found["variance"].mean() / samples / 20


@pytest.mark.parametrize("samples", [1, 3, 5])
def test_the_fewest_samples_and_a_system_without_noise_work(samples):
    assert np.isnan(scored(CHAIN, GOOD, "sobol", samples, 2)["std_error"]).all() == (samples == 1)
    silent = scored(pulsed(noise=[]), np.ones(160), "sobol", samples, 2)
    assert silent["rim"][0] == silent["rim"][1] > 0


def test_the_library_and_score_take_the_method(tmp_path):
    qubit = rimsweep.System(controls="X/2", target={"gate": "X"}, duration=1, slices=1)
    exact = (1 - np.exp(-(np.pi**2) * 0.05**2 / 2)) / 2
    keys = {"sigma": 0.05, "samples": 1024}
    errors, spreads = {}, {}
    for method in ("random", "sobol"):
        rims = rimsweep.rim(qubit.sample([[[np.pi]]] * 50, **keys, method=method))
        errors[method] = np.abs(rims - exact).mean()
        chain = rimsweep.sample([GOOD[:-1]] * 50, GOOD[-1], 1, 3, **keys, method=method)
        spreads[method] = rimsweep.rim(chain).std()
    assert errors["sobol"] < errors["random"] / 3
    assert spreads["sobol"] < spreads["random"] / 3
    with pytest.raises(rimsweep.InputError, match="method: must be 'random' or 'sobol'"):
        qubit.sample([[np.pi]], sigma=0.1, method="halton")

    options = "--method", "sobol", "--sigma", 0.05, "--samples", 256, "--out", tmp_path
    assert here("score", ROOT / "tests/formats/1/set.h5", *options) == 0
    rim = table(tmp_path, "rim")
    assert rim["std_error"].mean() < np.sqrt(rim["variance"] / 256).mean() / 1.2
    assert (rim["approx_low"] <= rim["rim"]).all()
