"""The engines beside their references, on the physics and on standard test functions."""

import numpy as np
import pytest
from reference import make_job, random_controllers
from scipy.optimize import minimize, rosen
from scipy.stats import mannwhitneyu

from rimsweep._search import descent
from rimsweep._search.differences import gradients_of
from rimsweep._search.kernels import simplex
from rimsweep._search.runner import Search
from rimsweep._search.snobfit import skquant
from rimsweep._search.snobfit.kernels import boxes, rounds, rules
from rimsweep._systems.network.model import Network
from rimsweep._systems.network.simulator import Simulator

SIMULATOR = Simulator(Network(5, 1, 3))
LOWER, UPPER = np.r_[np.full(5, -10.0), 0], np.r_[np.full(5, 10.0), 30]


def infidelity(points):
    return 1 - SIMULATOR.fidelities(points)[:, 0]


@pytest.mark.parametrize("function", [infidelity, lambda points: rosen(points.T)])
def test_nelder_mead_takes_scipys_steps(function):
    rng = np.random.default_rng(0)
    simplexes = random_controllers(rng, 7 * 25, 5).reshape(25, 7, 6)
    together = simplex.minimise(function, simplexes, LOWER, UPPER, 600, 1e-4)
    lengths = set()
    for vertices, best, lowest in zip(simplexes, *together, strict=True):
        ours, theirs = [], []

        def record(points, steps):
            steps.append(points[0].copy())
            return function(points)

        simplex.minimise(lambda p, s=ours: record(p, s), vertices[None], LOWER, UPPER, 600, 1e-4)
        minimize(
            lambda p, s=theirs: record(p[None], s)[0],
            vertices[0],
            method="Nelder-Mead",
            bounds=list(zip(LOWER, UPPER, strict=True)),
            options={"initial_simplex": vertices, "maxfev": 600},
        )
        values = function(np.array(theirs))
        # Vertices clipped to t = 0 tie, and NumPy's sort may order ties either way.
        tied = np.flatnonzero(values == 1)
        same = tied[1] if len(tied) > 1 else None
        np.testing.assert_array_equal(ours[:same], theirs[:same])
        if same is None:
            assert lowest == values.min() == function(best[None])[0]
            lengths.add(len(ours))
    assert 600 in lengths
    assert len(lengths) > 1


def test_batched_lbfgs_ends_where_scipys_minimize_does():
    def gradients(points):
        fidelity, slope = SIMULATOR.gradients(points)
        return 1 - fidelity, -slope

    starts = random_controllers(np.random.default_rng(0), 30, 5, 3)
    assert descent.works()
    points, values = descent.Descent(gradients, LOWER, UPPER, 15_000, 10**6).batched(starts)
    for start, point, value in zip(starts, points, values, strict=True):
        theirs = minimize(
            lambda x: [part[0] for part in gradients(x[None])],
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(LOWER, UPPER, strict=True)),
        )
        assert value == pytest.approx(theirs.fun, abs=1e-12)
        np.testing.assert_allclose(point, theirs.x, atol=1e-6)


def test_lbfgs_falls_back_when_scipys_routine_changes(monkeypatch):
    monkeypatch.setattr(descent.Descent, "batched", lambda *_: 1 / 0)
    monkeypatch.setattr(descent, "works", descent.works.__wrapped__)
    assert Search(make_job("lbfgs", 2000, 0)).finish().fidelities[0] > 0.9


def test_forward_differences_agree_with_the_gradient_even_on_the_bound():
    search = Search(make_job("lbfgs", 100, 0, Network(5, 1, 3), "stochastic"))
    points = np.array([[9, 10, 9.5, 8, 10, 30], [0.5, 0, 1, 2, -1, 4.0]])
    _, slopes = gradients_of(search.session)(points)
    np.testing.assert_allclose(slopes, -SIMULATOR.gradients(points)[1], atol=1e-4)
    assert search.calls == 14


def branin(u):
    x, y = 15 * u[:, 0] - 5, 15 * u[:, 1]
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


def six_hump_camel(u):
    x, y = 6 * u[:, 0] - 3, 4 * u[:, 1] - 2
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def tilted_bowl(u):
    return (np.cumsum(u - 0.37, axis=1) ** 2).sum(axis=1)


@pytest.mark.parametrize(
    ("function", "n", "minimum"),
    [
        (branin, 2, 0.397887),
        (six_hump_camel, 2, -1.031628),
        (lambda u: rosen(4 * u.T - 2), 2, 0),
        (tilted_bowl, 6, 0),
        (lambda u: u.sum(axis=1), 8, 0),
        (lambda u: np.ones(len(u)), 3, 1),
    ],
)
def test_snobfit_solves_standard_functions(function, n, minimum):
    rng = np.random.default_rng(0)
    points, values = rounds.minimise(
        function, rng.random((30, n)), 400, n + 6, 0.5, rng, rules.tuned(n)
    )
    np.testing.assert_array_equal(values, function(points))
    assert np.quantile(values, 0.8) == pytest.approx(minimum, abs=1e-3)


@pytest.mark.slow
def test_snobfit_is_no_worse_than_scikit_quants():
    # A small version of `scripts/quality snobfit-engines`.
    def best_values(engine, restarts):
        job = make_job(
            "snobfit", 300 * restarts, 0.05, Network(5, 1, 3), settings={"engine": engine}
        )
        search = Search(job)
        search.finish()
        return search.session.archive.best()[1]

    ours, theirs = best_values("compiled", 200), best_values("scikit-quant", 20)
    assert mannwhitneyu(ours, theirs, alternative="greater").pvalue > 0.01


def test_both_snobfits_survive_many_seeds_and_repeat_themselves():
    box = np.c_[LOWER, UPPER]
    for seed in range(25):
        start = random_controllers(np.random.default_rng(seed), 1, 5)[0]
        runs = [
            skquant.minimise(infidelity, start, box, 40, 13, np.random.RandomState(seed))
            for _ in "ab"
        ]
        np.testing.assert_equal(*runs)
        assert runs[0][1] <= infidelity(start[None])
    for spins, per_round in [(2, 1), (2, 150), (5, 7), (20, 40), (32, 150)]:
        problem, settings = Network(spins, 1, 2), {"points_per_round": per_round}
        job = make_job("snobfit", 6000 if spins < 9 else 600, problem=problem, settings=settings)
        assert np.isfinite(Search(job).finish().points).all()


def test_snobfits_boxes_tile_the_cube_with_one_point_each():
    rng = np.random.default_rng(1)
    x, f = rng.random((4, 120)), rng.random(120)
    low, high = np.zeros_like(x), np.ones_like(x)
    for boxed, count in [(0, 1), (1, 50), (50, 120)]:
        boxes.branch(x, f, low, high, boxed, count, 0.618)
    inside = ((low[:, :, None] <= x[:, None]) & (x[:, None] <= high[:, :, None])).all(axis=0)
    np.testing.assert_array_equal(inside, np.eye(120))
    assert (high - low).prod(axis=0).sum() == pytest.approx(1)
