"""Searches on pulsed systems, and from given controllers, against exponentials from SciPy."""

from pathlib import Path

import numpy as np
import pytest
from reference import make_job
from scipy.linalg import expm

from rimsweep._errors import InputError
from rimsweep._point import Point
from rimsweep._search import descent, pace
from rimsweep._search.rim_lbfgs import ensembles
from rimsweep._search.runner import Search
from rimsweep._search.settings import ALGORITHMS
from rimsweep._search.starts import Starts
from rimsweep._storage import checkpoint
from rimsweep._study import grid
from rimsweep._study.model import Study
from rimsweep._systems.network.model import Network
from rimsweep._systems.pulsed.model import Pulsed, read_system

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
DETUNING, DRIVE = {"name": "detuning", "operator": "0.5*Z"}, {"terms": ["x", "y"]}
SIGMA = 0.01
PLAYABLE = {
    "duration": 4,
    "drives": {"controls": ["x", "y"], "max": 2},
    "shape": {"basis": "spline", "terms": 3},
    "filter": {"kind": "rc", "bandwidth": 1, "padding": [0, 1]},
}
CHIP = {
    "duration": 4,
    "parameters": {"B": 1, "top": 1},
    "signals": ["flux"],
    "drift": "top*(cos(flux) - 0.5)*Z",
    "filter": [{"kind": "gaussian", "bandwidth": "B", "padding": 0.5}],
    "noise": [{"parameters": ["B", "top"], "covariance": [[1, 0.5], [0.5, 1]]}],
    "penalties": {"power": 1e-3},
}


def qubit(**changes):
    keys = {
        "controls": {"x": "0.5*X", "y": "0.5*Y"},
        "bounds": [-2, 2],
        "duration": 12,
        "slices": 12,
        "target": {"gate": "X"},
        "noise": [DETUNING, DRIVE],
    }
    return Pulsed.of(read_system(keys | changes, Path()))


def search(system, algorithm, budget, sigma=SIGMA, **changes):
    return Search(make_job(algorithm, budget, sigma, system, **changes))


def x_gate_error(point, detuning=0.0, gain=0.0, duration=12):
    u, amplitudes = np.eye(2), point.reshape(-1, 2) * (1 + gain)
    for x, y in amplitudes:
        u = expm(-0.5j * (x * X + y * Y + detuning * Z) * duration / len(amplitudes)) @ u
    return 1 - abs(np.trace(X @ u)) ** 2 / 4


def quadrature_rim(point, duration=12):
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    errors = [[x_gate_error(point, a, b, duration) for a in SIGMA * nodes] for b in SIGMA * nodes]
    return weights @ errors @ weights / weights.sum() ** 2


PLAIN = np.tile([np.pi / 12, 0], 12)


@pytest.mark.parametrize("engine", ["batched", "scipy"])
def test_grape_makes_an_exact_cnot(engine):
    system = Pulsed.of(read_system("examples/systems/cnot.yaml", Path(__file__).parents[1]))
    found = search(system, "lbfgs", 400, 0, settings={"engine": engine}).finish()
    controls = [np.kron(*pair) / 2 for p in (X, Y) for pair in ((p, np.eye(2)), (np.eye(2), p))]
    u = np.eye(4)
    for x1, y1, x2, y2 in found.points[0].reshape(40, 4):
        u = expm(-0.1j * (np.kron(Z, Z) / 2 + np.tensordot([x1, x2, y1, y2], controls, 1))) @ u
    assert 1 - abs(np.trace(u[[0, 1, 3, 2]])) ** 2 / 16 < 1e-10
    assert len(np.unique(found.points, axis=0)) == 20


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_small_budget_gives_robust_pulses_in_any_units(unit):
    noise = [DETUNING | {"scale": unit}, DRIVE]
    system = qubit(bounds=[-2 * unit, 2 * unit], duration=12 / unit, noise=noise)
    found = search(system, "rim-lbfgs", 10_000).finish()
    assert quadrature_rim(found.points[0] / unit) < quadrature_rim(PLAIN) / 100
    assert len(found.points) == 20
    assert (np.diff(found.values) >= 0).all()


def test_without_scipys_routine_pulses_still_become_robust(monkeypatch):
    monkeypatch.setattr(descent, "works", lambda: False)
    found = search(qubit(), "rim-lbfgs", 5000).finish()
    assert quadrature_rim(found.points[0]) < quadrature_rim(PLAIN) / 100


def test_decay_shortens_a_free_duration_to_the_speed_limit():
    decay = [{"operator": "Z", "rate": 1e-2, "name": "dephasing"}]
    system = qubit(
        duration=[0.5, 20], slices=4, controls={"x": "0.5*X"}, noise=[], dissipation=decay
    )
    # At full drive the process fidelity is about sin²(t) − t/100, whose peak is just before π/2.
    assert search(system, "lbfgs", 1500, 0).finish().points[0, -1] == pytest.approx(1.565, abs=0.01)


def test_robustness_takes_longer_where_decay_is_slower():
    def duration(rate):
        system = qubit(duration=[1, 14], dissipation=[{"operator": "Z", "rate": rate, "name": "z"}])
        return search(system, "rim-lbfgs", 10_000).finish().points[0, -1]

    assert duration(1e-2) < 2 < 3 < duration(1e-7)


@pytest.mark.parametrize(("noise", "sigma"), [([], SIGMA), ([DRIVE], 0)])
def test_without_noise_rim_lbfgs_finds_exact_pulses(noise, sigma):
    found = search(qubit(noise=noise), "rim-lbfgs", 1000, sigma).finish()
    assert x_gate_error(found.points[0]) < 1e-11


def test_hundreds_of_draws_are_not_overfitted():
    jitter = {"name": "jitter", "terms": ["x"], "kind": "additive", "per_slice": True}
    system = qubit(slices=200, noise=[DETUNING, DRIVE, jitter])
    point = search(system, "rim-lbfgs", 10_000).finish().points[:1]
    normals = np.random.default_rng(0).standard_normal((4000, 202))
    rim = 1 - system.simulator(sigma=SIGMA).fidelities(point, normals, 4000).mean()
    # No pulse can undo independent turns by σ·dt in each slice.
    assert rim < 1.3 * 200 * (SIGMA * 12 / 200 / 2) ** 2


@pytest.mark.parametrize("varying", [{"spectrum": {"correlation_time": 0.5}}, {"per_slice": True}])
@pytest.mark.parametrize("seed", range(4))
def test_a_small_budget_ends_no_worse_than_grape(varying, seed):
    """Most descents here end in a trap, with every amplitude at its bound."""
    keys = {"controls": {"x": "0.5*X"}, "bounds": [-0.3, 0.3], "duration": 256, "slices": 256}
    system = qubit(noise=[{"terms": ["x"]} | varying], **keys)
    lags = abs(np.subtract.outer(range(256), range(256)))
    covariance = np.where(lags, np.sinh(1) ** 2 * np.exp(-2.0 * lags), (1 + np.exp(-2)) / 2)
    if "per_slice" in varying:
        covariance = np.eye(256)

    def rim(algorithm, sigma):
        # All terms commute, so the angle is normal.
        pulse = search(system, algorithm, 3000, sigma, seed=seed).finish().points[0]
        return (1 + np.cos(pulse.sum()) * np.exp(-(0.03**2) * pulse @ covariance @ pulse / 2)) / 2

    assert rim("rim-lbfgs", 0.03) <= min(rim("lbfgs", 0), 1e-3)


@pytest.mark.parametrize(
    ("draw", "rows", "exact"),
    [(ensembles.centred, 9, 8), (ensembles.antithetic, 16, 8), (ensembles.centred, 5, 2)],
)
def test_ensembles_have_normal_moments(draw, rows, exact):
    normals = draw(np.random.default_rng(0), rows, [[0], [1], list(range(2, 8))])
    covariance = normals.T @ normals / rows
    np.testing.assert_allclose(normals.mean(axis=0), 0, atol=1e-14)
    np.testing.assert_allclose(np.diag(covariance), 1)
    np.testing.assert_allclose(covariance[:exact], np.eye(8)[:exact], atol=1e-14)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "run",
    [
        {"sigma": 0},
        {"snapshot_every": 1000},
        {"objective": "ensemble", "ensemble": 4, "snapshot_every": 1000},
        {"keys": PLAYABLE},
        pytest.param({"keys": CHIP}, marks=pytest.mark.slow),
    ],
)
def test_a_search_saved_at_every_step_ends_like_an_undisturbed_one(
    algorithm, run, monkeypatch, tmp_path
):
    monkeypatch.setattr(pace, "_STEP_SECONDS", 0.02)
    run = dict(run)
    system = qubit(slices=4, **run.pop("keys", {"duration": [2, 12]}))
    whole, resumed = (search(system, algorithm, 3000, **run) for _ in range(2))
    while resumed.advance():
        checkpoint.save(tmp_path / "saved", "", resumed.state())
        resumed = Search(whole.session.job)
        resumed.restore(checkpoint.load(tmp_path / "saved", "", set(resumed.state())))
    found = whole.finish()
    np.testing.assert_equal(resumed.finish(), found)
    np.testing.assert_equal(resumed.snapshots(), whole.snapshots())
    assert all(len(part.points) for part in whole.snapshots())
    assert len(found.points) == 20
    assert 2900 < whole.calls <= 3000
    lower, upper = system.box()
    assert ((lower <= found.points) & (found.points <= upper)).all()
    assert found.fidelities[0] > 0.5


def test_every_hamiltonian_of_a_race_is_counted(monkeypatch):
    run, counted = search(qubit(), "rim-lbfgs", 7001), []
    simulator = run.session.objective.simulator
    for name in ("fidelities", "gradients"):

        def counting(points, normals=None, each=1, *weights, method=getattr(simulator, name)):  # noqa: B008
            counted.append(len(points) * each)
            return method(points, normals, each, *weights)

        monkeypatch.setattr(simulator, name, counting)
    while run.advance():
        pass
    assert sum(counted) == run.calls <= 7001


def test_a_given_pulse_is_improved_and_then_never_lost():
    better = search(qubit(), "rim-lbfgs", 10_000, initial=[PLAIN.tolist()]).finish().points[0]
    assert quadrature_rim(better) < quadrature_rim(PLAIN) / 100
    again = search(qubit(), "rim-lbfgs", 40, initial=[better.tolist()], seed=1).finish().points[0]
    assert quadrature_rim(again) < 2 * quadrature_rim(better)


def test_grape_mends_each_given_pulse_nearby():
    given = np.array([1.05 * PLAIN, -0.95 * PLAIN])
    found = search(qubit(), "lbfgs", 60, 0, initial=given.tolist()).finish()
    for exact in (PLAIN, -PLAIN):
        assert np.abs(found.points - exact).max(axis=1).min() < 1e-5


@pytest.mark.parametrize("algorithm", ["lbfgs", "rim-lbfgs", "nelder-mead", "snobfit"])
@pytest.mark.parametrize("system", [qubit(slices=2), Network(3, 1, 3)])
def test_the_first_start_is_the_given_one_clipped(algorithm, system):
    run = search(system, algorithm, 1, 0, initial=[[0.3, 99, -99, 1]])
    top = run.session.upper[1]
    np.testing.assert_allclose(run.finish().points, [[0.3, top, -top, 1]], rtol=1e-12)


@pytest.mark.parametrize("algorithm", ["lbfgs", "rim-lbfgs"])
def test_a_given_controller_of_a_chain_descends_to_the_nearest_peak(algorithm):
    job = make_job(algorithm, 40, 0, Network(2, 1, 2), initial=[[0.1, -0.1, 7.7]])
    peak = [0, 0, 2.5 * np.pi]
    assert np.abs(Search(job).finish().points - peak).max(axis=1).min() < 1e-2


@pytest.mark.parametrize(
    ("algorithm", "initial", "words"),
    [
        ("ppo", [[0] * 24], "chooses its own starts"),
        ("rim-lbfgs", [[0] * 24] * 7, "cannot try 7 starts"),
    ],
)
def test_unusable_starts_are_refused(algorithm, initial, words):
    with pytest.raises(InputError, match=words):
        search(qubit(), algorithm, 100, initial=initial)


@pytest.mark.parametrize(
    ("algorithm", "slices", "keys", "long_run", "words"),
    [
        ("snobfit", 33, {}, None, "66 variables, and snobfit takes at most 64"),
        ("nelder-mead", 129, {}, None, "at most 256"),
        ("ppo", 513, {}, None, "at most 1,024"),
        ("lbfgs", 513, {}, "stochastic", "lbfgs on differences"),
        ("rim-lbfgs", 4096, {"keep": 300}, None, "keep to 244"),
        ("rim-lbfgs", 4096, {}, "stochastic", "snapshot_every to give at most 9"),
        ("ppo", 4, {"ppo": {"boundaries": "remainder"}}, None, "set it to wrap"),
        ("ppo", 4, {"ppo": {"ensemble_reward": "amplitude"}}, "ensemble", "set it to fidelity"),
        ("nelder-mead", 4, {"nelder_mead": {"simplex": "sobol-line"}}, None, "set it to early"),
    ],
)
def test_planning_refuses_what_cannot_run(algorithm, slices, keys, long_run, words):
    point = Point(qubit(slices=slices), algorithm, SIGMA, long_run=long_run)
    with pytest.raises(InputError, match=words):
        grid.search_job(Study.model_validate({"search": keys}), point)


def test_smaller_blocks_of_starts_are_still_even():
    unit = Starts("sobol", 600, 1, 0, "").take(1024)
    assert (np.sort((unit * 1024).astype(int), axis=0) == np.arange(1024)[:, None]).all()


def test_a_plug_in_optimises_pulses(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples")
    found = search(qubit(slices=2, duration=3), "differential_evolution:optimise", 1500, 0).finish()
    assert x_gate_error(found.points[0], duration=3) < 0.01
