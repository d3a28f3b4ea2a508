"""Objective values from a finite number of shots."""

from pathlib import Path

import numpy as np
import pytest
from reference import expm_fidelity, make_job
from scipy import stats

from rimsweep._errors import InputError
from rimsweep._point import Point
from rimsweep._search.archive import Archive
from rimsweep._search.differences import gradients_of
from rimsweep._search.runner import Search
from rimsweep._study import grid
from rimsweep._study.model import Study
from rimsweep._systems.network.model import Network
from rimsweep._systems.pulsed.model import Pulsed, read_system

PAIR = Network(2, 1, 2)
KEYS = {"controls": {"x": "X"}, "bounds": [-3, 3], "duration": 1, "slices": 3}
QUBIT = Pulsed.of(read_system(KEYS | {"target": {"gate": "X"}}, Path()))


@pytest.mark.parametrize("objective", ["noiseless", "stochastic", "ensemble"])
@pytest.mark.parametrize(("system", "point"), [(PAIR, [0, 0, 1.0]), (QUBIT, [1.0, 1, 1])])
def test_values_are_binomial(objective, system, point):
    job = make_job("nelder-mead", 10**5, 1e-9, system, objective, shots=8, ensemble=3)
    failures = 8 * Search(job).session.objective.values(np.tile(point, (20_000, 1)))
    assert (failures == failures.round()).all()
    # Both turn by one radian.
    expected = 20_000 * stats.binom.pmf(range(9), 8, np.cos(1) ** 2)
    counts = np.bincount(failures.astype(int), minlength=9)
    pooled = ([*row[:7], row[7:].sum()] for row in (counts, expected))
    assert stats.chisquare(*pooled).pvalue > 1e-3


@pytest.mark.parametrize("system", [PAIR, QUBIT])
@pytest.mark.parametrize("algorithm", ["lbfgs", "nelder-mead", "snobfit", "ppo"])
def test_searches_see_counts_succeed_and_resume(algorithm, system):
    job = make_job(algorithm, 6000, 0, system, shots=64, shortlist=20, snapshot_every=1500)
    whole, first, second = Search(job), Search(job), Search(job)
    first.advance()
    second.restore(first.state())
    found = whole.finish()
    np.testing.assert_equal(second.finish(), found)
    assert (64 * found.values == (64 * found.values).round()).all()
    best = found.points[0]
    exact = expm_fidelity(PAIR, best) if system is PAIR else np.sin(best.mean()) ** 2
    assert found.fidelities[0] == pytest.approx(exact, abs=1e-12)
    assert exact > 0.98


def test_a_plug_in_sees_counts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    keys = {"shots": 2, "shortlist": 1000, "settings": {"candidates": "all"}}
    search = Search(make_job("differential_evolution:optimise", 1000, 0, PAIR, **keys))
    search.finish()
    assert set(search.session.archive.best()[1]) == {0, 0.5, 1}


def test_differences_stand_out_from_the_shots_even_on_the_bound():
    search = Search(make_job("lbfgs", 100, 0, QUBIT, shots=10**5))
    _, slopes = gradients_of(search.session)(np.array([[3.0, 0, -1]]))
    np.testing.assert_allclose(slopes, -np.sin(4 / 3) / 3, atol=0.03)
    assert search.calls == 7


def test_of_tied_counts_the_latest_stay():
    archive, values = Archive(3, 1, favours_latest=True), np.array([0, 1, 1, 0, 1, 1, 2, 1.0])
    for part in np.split(np.arange(8), [3, 4, 7]):
        archive.offer(part[:, None], values[part])
    assert archive.best()[0].ravel().tolist() == [3, 0, 7]


def test_a_study_gives_its_shots_to_every_search():
    keys = {"search": {"shots": "1e3", "algorithms": ["lbfgs", "ppo"]}}
    study = Study.model_validate(keys | {"long_runs": {"problems": Study().problems}})
    jobs = [grid.search_job(study, point) for point in grid.sweep(study) + grid.long_runs(study)]
    assert {job.shots for job in jobs} == {1000}
    assert not any(job.takes_gradients for job in jobs)
    assert "shots" not in grid.search_job(Study(), jobs[0].point).canonical()


@pytest.mark.parametrize(
    ("algorithm", "words"), [("rim-lbfgs", "needs a model"), ("ppo", "measure no amplitude")]
)
def test_what_needs_a_model_is_refused(algorithm, words):
    study = Study.model_validate({"search": {"shots": 10, "ppo": {"ensemble_reward": "amplitude"}}})
    with pytest.raises(InputError, match=words):
        grid.search_job(study, Point(PAIR, algorithm, 0.05, long_run="ensemble"))
