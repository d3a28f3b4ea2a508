import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import expm_fidelity, make_job

from rimsweep._search.archive import Archive
from rimsweep._search.objective import BudgetSpent, InVariables, Objective
from rimsweep._search.rim_lbfgs.restarts import antithetic_frame
from rimsweep._search.runner import Search
from rimsweep._search.settings import ALGORITHMS
from rimsweep._search.starts import Starts
from rimsweep._systems.network.kernels import fidelity as kernels
from rimsweep._systems.network.model import Network
from rimsweep._systems.network.simulator import Simulator
from rimsweep._systems.protocol import NOISE_MODELS, Bounds

ENGINES = [(name, {}) for name in ALGORITHMS] + [
    ("lbfgs", {"engine": "scipy"}),
    ("nelder-mead", {"engine": "scipy"}),
    ("nelder-mead", {"simplex": "box"}),
    ("nelder-mead", {"simplex": "scipy"}),
    ("snobfit", {"engine": "scikit-quant", "values_per_restart": 40, "points_per_round": 15}),
]


@pytest.fixture
def hamiltonians(monkeypatch):
    """Counts what reaches the kernels, whatever the objective believes."""
    seen = []
    for name in ("fidelities", "mean_gradients"):
        compiled = getattr(kernels, name)

        def counting(points, normals, each, *rest, kernel=compiled):
            seen.append(len(points) * each)
            return kernel(points, normals, each, *rest)

        monkeypatch.setattr(kernels, name, counting)
    return seen


@pytest.mark.parametrize("objective", ["noiseless", "stochastic", "ensemble"])
@pytest.mark.parametrize(("algorithm", "settings"), ENGINES)
def test_every_hamiltonian_is_counted_within_the_budget(
    algorithm, settings, objective, hamiltonians
):
    ensemble = 7 if objective == "ensemble" else 1
    for budget in (43, 331 * ensemble, 1999 if not settings else 77):
        hamiltonians.clear()
        job = make_job(algorithm, budget, objective=objective, ensemble=ensemble, settings=settings)
        search = Search(job)
        while search.advance():
            pass
        assert budget - job.least_budget < sum(hamiltonians) == search.calls <= budget
        found = search.finish()
        assert 1 <= len(found.points) <= job.keep
        assert (found.points >= search.session.lower).all()
        assert (found.points <= search.session.upper).all()


@pytest.mark.parametrize("topology", ["chain", "ring"])
@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_sets_are_best_first_and_beat_a_blind_guess(algorithm, noise, topology):
    problem = Network(4, 1, 3, topology)
    sigma = 0 if algorithm == "lbfgs" else 0.01
    found = Search(make_job(algorithm, 12_000, sigma, problem, noise=noise)).finish()
    exact = [expm_fidelity(problem, point) for point in found.points]
    np.testing.assert_allclose(found.fidelities, exact, atol=1e-10)
    order = found.values if algorithm == "rim-lbfgs" else -found.fidelities
    assert (np.diff(order) >= 0).all()
    assert found.fidelities.max() > 0.9


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_restored_search_ends_like_an_undisturbed_one(algorithm):
    job = make_job(algorithm, 30_000, snapshot_every=4000)
    whole, search = Search(job), Search(job)
    steps = 0
    while search.advance():
        state, search = search.state(), Search(job)
        search.restore({name: array.copy() for name, array in state.items()})
        steps += 1
    assert steps > 2
    np.testing.assert_equal(search.finish(), whole.finish())
    np.testing.assert_equal(search.snapshots(), whole.snapshots())


def test_snapshots_hold_the_best_by_objective_at_their_call_count():
    search = Search(make_job("ppo", 6400, snapshot_every=1280))
    seen, values = [], search.session.objective.values
    search.session.objective.values = lambda points: seen.append(values(points)) or seen[-1]
    search.finish()
    assert len(search.snapshots()) == 5
    for number, snapshot in enumerate(search.snapshots(), 1):
        so_far = np.concatenate(seen)[: 1280 * number]
        np.testing.assert_array_equal(snapshot.values, np.sort(so_far)[:20])


def test_objectives():
    simulator, x = Simulator(Network(3, 1, 3), "additive", 0.1), np.array([[0, 0, 0, 2.2]])
    kinds = ("noiseless", "stochastic", "ensemble")
    seen = InVariables(simulator, simulator.problem.parametrisation(Bounds()))
    plain, fresh, fixed = (Objective(seen, k, 25, np.random.default_rng(0), 10) for k in kinds)
    assert plain.values(x) == pytest.approx(1 - expm_fidelity(simulator.problem, x[0]))
    assert fresh.values(x) != fresh.values(x)
    draws = 0.1 * np.random.default_rng(0).standard_normal((10, 5))
    exact = 1 - np.mean([expm_fidelity(simulator.problem, x[0], gamma=g) for g in draws])
    assert fixed.values(x) == pytest.approx(exact)
    assert fixed.gradients(x)[0] == pytest.approx(exact)
    with pytest.raises(BudgetSpent):
        fixed.values(x)
    assert (plain.calls, fresh.calls, fixed.calls) == (1, 2, 20)


@given(st.lists(st.lists(st.integers(0, 9), max_size=8), max_size=12), st.integers(1, 6))
def test_the_archive_is_a_stable_sort_of_all_offers(offers, size):
    archive, seen = Archive(size, 1), []
    for values in offers:
        archive.offer(np.arange(len(seen), len(seen) + len(values))[:, None], np.array(values))
        seen += values
    assert archive.best()[0][:, 0].tolist() == sorted(range(len(seen)), key=seen.__getitem__)[:size]


@pytest.mark.parametrize("kind", ["sobol", "latin-hypercube"])
def test_starts_fill_every_stratum_however_they_are_taken(kind):
    starts = Starts(kind, 4, 64, 0, "test")
    points = np.concatenate([starts.take(count) for count in (1, 30, 33, 5000)])
    assert (np.sort((points[:64] * 64).astype(int), axis=0) == np.arange(64)[:, None]).all()
    np.testing.assert_array_equal(points, Starts(kind, 4, 64, 0, "test").take(5064))
    assert len(np.unique(points, axis=0)) == len(points)


@pytest.mark.parametrize("algorithm", ["nelder-mead", "ppo"])
def test_memory_does_not_grow_with_the_budget(algorithm):
    def peak(budget):
        tracemalloc.start()
        Search(make_job(algorithm, budget)).finish()
        result = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result

    small = 200_000 if algorithm == "nelder-mead" else 8000
    peak(600)
    assert peak(8 * small) < 1.5 * peak(small)


def test_the_antithetic_frame_has_normal_moments():
    frame = antithetic_frame(np.random.default_rng(0), 9)
    np.testing.assert_allclose(frame.mean(axis=0), 0, atol=1e-14)
    np.testing.assert_allclose(frame.T @ frame / len(frame), np.eye(9), atol=1e-14)


def test_rim_lbfgs_beats_the_best_published_set_with_distinct_controllers():
    # The best published set for five spins, 1 → 5, has a RIM of 0.100 at σ = 0.05, and 7 distinct.
    problem = Network(5, 1, 5)
    found = Search(
        make_job("rim-lbfgs", 1_000_000, problem=problem, keep=100, shortlist=1000)
    ).finish()
    fresh = Simulator(problem, "additive-complex", 0.05)
    normals = np.random.default_rng(1).standard_normal((2000, fresh.draws))
    assert 1 - fresh.fidelities(found.points, normals, 2000).mean() < 0.07
    assert len(Network(2, 1, 2).distinct_rows(found.points)) >= 7
