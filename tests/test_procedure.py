"""The authors' procedure, beside SciPy, scikit-quant and the controllers that they published."""

import numpy as np
import pytest
from reference import authors_set, needs_published, published_job, random_controllers
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import ks_2samp, qmc

import rimsweep
from rimsweep._cli.options import load_study
from rimsweep._paper.reference import published_long_runs
from rimsweep._search import objective
from rimsweep._search.descent import Descent
from rimsweep._search.runner import Search
from rimsweep._search.snobfit.kernels import twister
from rimsweep._search.starts import Starts
from rimsweep._systems.network.model import Network
from rimsweep._systems.network.simulator import Simulator
from rimsweep._workflow.planning.plan import Plan

FIVE = Network(5, 1, 3)


def shared(ours, theirs):
    """How many of theirs are among ours, to 1e-3."""
    return int((np.abs(ours[:, None] - theirs).max(axis=2).min(axis=0) <= 1e-3).sum())


def shortlist(job):
    search = Search(job)
    search.finish()
    return search.session.archive.best()[0]


def fidelities(points):
    return rimsweep.fidelity(points[:, :-1], points[:, -1], 1, 3)


def mean_arim(points):
    controllers = points[:, :-1], points[:, -1], 1, 3
    return 1 - np.mean([rimsweep.sample(*controllers, sigma=i / 100) for i in range(11)])


@needs_published
def test_nelder_mead_finds_the_published_controllers():
    found = Search(published_job("nelder-mead")).finish().points
    assert shared(found, authors_set(FIVE, "nelder-mead")) >= 75


@needs_published
def test_lbfgs_ends_as_the_published_restarts_did():
    ours, theirs = shortlist(published_job("lbfgs")), authors_set(FIVE, "lbfgs", keep=1000)
    assert ks_2samp(fidelities(ours), fidelities(theirs)).pvalue > 0.01
    best = ours[np.argsort(-fidelities(ours))[:100]]
    assert mean_arim(best) == pytest.approx(mean_arim(theirs[:100]), abs=0.03)


@pytest.mark.slow
@needs_published
def test_scikit_quant_recovers_published_controllers_from_the_first_restarts():
    # The published 1,000 are the best 30% of all restarts.
    theirs = authors_set(FIVE, "snobfit", keep=1000)
    ours = shortlist(published_job("snobfit", budget=301 * 10, engine="scikit-quant"))
    good = ours[fidelities(ours) >= fidelities(theirs).min()]
    assert shared(theirs, good) == len(good) >= 2


@needs_published
@pytest.mark.parametrize("sigma", [0, 0.05])
def test_the_compiled_snobfits_restarts_are_distributed_as_the_published_ones(sigma):
    # With random numbers of its own, and three tenths of the restarts.
    job = published_job("snobfit", sigma, budget=301 * 1000, generator="study")
    ours, theirs = shortlist(job)[:300], authors_set(FIVE, "snobfit", sigma, keep=1000)
    assert ks_2samp(fidelities(ours), fidelities(theirs)).pvalue > 0.001
    assert ks_2samp(ours[:, -1].round(2), theirs[:, -1].round(2)).pvalue > 0.001
    on_bounds = [(np.abs(points[:, :-1]) > 9.999).mean() for points in (ours, theirs)]
    assert on_bounds[0] == pytest.approx(on_bounds[1], abs=0.05)


@needs_published
def test_with_the_packages_generator_the_compiled_snobfit_finds_the_published_controllers():
    theirs = authors_set(FIVE, "snobfit", keep=1000)
    ours = shortlist(published_job("snobfit", budget=301 * 300))
    good = ours[fidelities(ours) >= fidelities(theirs).min()]
    assert shared(theirs, good) >= 0.95 * len(good) > 60


def test_the_compiled_snobfit_proposes_what_scikit_quant_does():
    def visited(engine):
        search, seen = Search(published_job("snobfit", budget=2 * 301, engine=engine)), []
        values = search.session.objective.values
        search.session.objective.values = lambda points: values(seen.append(points) or points)
        search.finish()
        return np.concatenate(seen)

    ours, theirs = visited("compiled"), visited("scikit-quant")
    assert len(ours) == len(theirs) == 602
    assert shared(ours, theirs) >= 596


def test_the_bulk_twister_is_numpys():
    generator = np.random.RandomState(6)
    state = twister.state_of(generator)
    for count in (1, 311, 5000, 0, 312):
        numbers = np.empty(count)
        twister.uniforms(state, numbers)
        np.testing.assert_array_equal(numbers, generator.random_sample(count))
    assert twister.generator_at(state).random_sample() == generator.random_sample()


def test_unscrambled_starts_are_one_sequence_from_the_origin_whatever_the_seed():
    sequence = qmc.Sobol(3, scramble=False).random(2**14)
    starts = Starts("unscrambled-sobol", 3, 1, 7, "any")
    np.testing.assert_array_equal(np.vstack([starts.take(5), starts.take(5000)]), sequence[:5005])
    starts.taken = 13_000
    np.testing.assert_array_equal(starts.take(9), sequence[13_000:13_009])


@pytest.mark.parametrize("algorithm", ["lbfgs", "nelder-mead"])
def test_a_fresh_value_ranks_each_noisy_restart_and_is_paid_for(algorithm, monkeypatch):
    def optimism(ranking):
        job = published_job(algorithm, 0.05, long_run="stochastic", ranking=ranking)
        search = Search(job.model_copy(update={"budget": 100_003}))
        asked = []
        monkeypatch.setattr(
            objective,
            "draw_normals",
            lambda rng, *shape: rng.normal(size=asked.append(shape[0]) or shape),
        )
        search.finish()
        assert 99_990 < sum(asked) == search.calls <= 100_003
        points, values = search.session.archive.best()
        noise = {"sigma": 0.05, "noise": "additive"}
        true = 1 - rimsweep.sample(points[:, :-1], points[:, -1], 1, 3, **noise).mean(axis=1)
        return (true - values).mean() / (true - values).std() * len(values) ** 0.5

    assert abs(optimism("fresh")) < 4 < optimism("best")


def test_the_last_iterate_is_where_scipy_ends():
    def misleading(points):
        return np.sin(points).sum(axis=1), np.cos(3 * points)

    starts, box = np.random.default_rng(0).uniform(-2, 2, (12, 3)), np.full(3, 3.0)
    descent = Descent(misleading, -box, box, 10**4, 10**6, last_iterate=True)

    def one(x):
        return [part[0] for part in misleading(x[None])]

    theirs = [minimize(one, x, jac=True, method="L-BFGS-B", bounds=[(-3, 3)] * 3).x for x in starts]
    np.testing.assert_allclose(descent.batched(starts)[0], theirs)
    np.testing.assert_allclose(descent.one_by_one(starts)[0], theirs)


def test_lbfgs_gets_the_calls_that_the_authors_code_really_made():
    jobs = Plan(load_study("as-published", {})).searches.values()
    budgets = {(j.point.algorithm == "lbfgs", j.point.long_run, j.budget) for j in jobs}
    assert {budget for is_lbfgs, _, budget in budgets if not is_lbfgs} == {1e6, 4e7}
    assert {(kind, budget) for is_lbfgs, kind, budget in budgets if is_lbfgs} == {
        (None, 5e5),
        ("noiseless", 2e7),
        ("stochastic", 2e7),
        ("ensemble", 4 * 10**9 // 101),
    }
    assert {job.budget // job.snapshot_every for job in jobs if job.snapshot_every} == {40}


def test_every_long_run_meets_one_ensemble():
    points = random_controllers(np.random.default_rng(0), 5, 5, 1, 5)
    values = [
        Search(published_job(name, sigma, long_run="ensemble")).session.objective.values(points)
        for name, sigma in (("nelder-mead", 0.01), ("nelder-mead", 0.1), ("lbfgs", 0.05))
    ]
    assert (values[0] == values[1]).all() and (values[0] == values[2]).all()
    noisy = rimsweep.sample(points[:, :-1], points[:, -1], 1, 3, sigma=0.05, noise="additive")
    np.testing.assert_allclose(values[0], 1 - noisy.mean(axis=1), atol=0.03)


def test_the_baseline_starts_as_the_stored_curve_does():
    job = published_job("lbfgs", long_run="noiseless")
    search = Search(job.model_copy(update={"budget": job.snapshot_every}))
    stored = published_long_runs().query("objective == 'noiseless' and snapshot == 0")
    assert mean_arim(search.finish().points) == pytest.approx(stored["mean_arim"].item(), abs=0.02)


def test_nelder_mead_falls_with_the_ensemble_as_the_stored_curve_does():
    """That curve begins at 3e6 calls, with the 100th restart. The sweep's simplex gives 0.25."""
    job = published_job("nelder-mead", 0.05, long_run="ensemble")
    ours = Search(job.model_copy(update={"budget": 12_000_000})).finish().points
    stored = published_long_runs().query(
        "algorithm == 'nelder-mead' and objective == 'ensemble' and snapshot == 9"
    )
    assert mean_arim(ours) == pytest.approx(stored["mean_arim"].mean(), abs=0.03)


@pytest.mark.parametrize("noise", ["additive", "additive-complex"])
@pytest.mark.parametrize("problem", [Network(4, 1, 3), Network(4, 4, 2), Network(4, 1, 2, "ring")])
def test_amplitudes_keep_their_phases(problem, noise):
    rng, links = np.random.default_rng(0), np.arange(problem.couplings)
    simulator, point = Simulator(problem, noise, 0.8), random_controllers(rng, 1, 4, 2, 5)
    normals = rng.standard_normal((40, simulator.draws))
    for gamma, ours in zip(0.8 * normals, simulator.amplitudes(point, normals)[0], strict=True):
        upper, padded = np.zeros((4, 4), complex), np.r_[gamma, np.zeros(4)]
        upper[links, (links + 1) % 4] = 1 + padded[4 + links] + 1j * padded[4 + len(links) + links]
        h = upper + upper.conj().T + np.diag(point[0, :4] + gamma[:4])
        exact = expm(-1j * h * point[0, 4])[problem.target - 1, problem.source - 1]
        assert ours == pytest.approx(exact, abs=1e-10)


def test_ppos_ensemble_reward_is_that_of_the_mean_amplitude():
    job = published_job("ppo", 0.1, long_run="ensemble", value_passes=1)
    search = Search(job.model_copy(update={"budget": 50_000}))
    found, objective = search.finish(), search.session.objective
    amplitudes = objective.simulator.amplitudes(found.points, objective.ensemble.errors)
    np.testing.assert_allclose(found.values, 1 - np.abs(amplitudes.mean(axis=1)) ** 2)
    assert (found.values > 1 - (np.abs(amplitudes) ** 2).mean(axis=1)).all()


@pytest.mark.parametrize(
    ("algorithm", "budget", "settings"),
    [
        ("lbfgs", 3e5, {}),
        ("nelder-mead", 2e5, {}),
        ("snobfit", 4e4, {}),
        ("ppo", 2000, {"value_passes": 3}),
    ],
)
def test_a_resumed_search_ends_as_an_undisturbed_one(algorithm, budget, settings):
    job = published_job(algorithm, 0.05 * (algorithm != "lbfgs"), budget=budget, **settings)
    first, resumed = Search(job), Search(job)
    first.advance()
    assert first.calls < 0.8 * job.budget
    resumed.restore({name: array.copy() for name, array in first.state().items()})
    np.testing.assert_equal(resumed.finish(), first.finish())
