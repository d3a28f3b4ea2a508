"""Searches for RIM_p, for the worst case, and under noise that turns the state many times."""

import json

import h5py
import numpy as np
import pytest
from commands import here
from reference import make_job

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._search import pace
from rimsweep._search.ensemble import Ensemble
from rimsweep._search.rim_lbfgs import ensembles, quadrature
from rimsweep._search.rim_lbfgs.approaches import Approaches
from rimsweep._search.runner import Search
from rimsweep._storage import checkpoint
from rimsweep._systems.distributions import NoiseTerm, Uniform
from rimsweep._systems.network.model import Network

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SX = (np.eye(2) - 1j * X) / np.sqrt(2)
OFFSET = {"name": "offset", "operator": "Z/2"}
QUBIT = {"controls": {"x": "X/2", "y": "Y/2"}, "bounds": [-1, 1], "target": "SX"}
TRANSMON = {
    "subsystems": {"q": 3},
    "drift": "-q.n*(q.n - 1)",
    "controls": {"x": "q.a + q.adag", "y": "1j*(q.adag - q.a)"},
    "target": {"gate": "H", "subspace": "computational"},
    "noise": [{"operator": "q.n"}, {"terms": ["x", "y"], "scale": 0.1}],
}


def qubit(entry=None, **keys):
    usual = {"duration": 3 * np.pi, "slices": 16, "noise": [OFFSET | (entry or {})]}
    return rimsweep.System(**QUBIT | usual | keys)


def propagators(pulse, duration, offsets):
    gates, step = np.tile(np.eye(2), (len(offsets), 1, 1)), duration / len(pulse)
    for x, y in np.asarray(pulse):
        energies, states = np.linalg.eigh((x * X + y * Y + offsets[:, None, None] * Z) / 2)
        gates = states * np.exp(-1j * step * energies)[:, None] @ states.conj().mT @ gates
    return gates


def infidelities(pulse, duration, offsets):
    gates = propagators(pulse, duration, offsets)
    return 1 - abs(np.trace(SX.conj().T @ gates, 0, 1, 2)) ** 2 / 4


def test_wide_noise_is_met_with_one_global_phase():
    found = rimsweep.optimise(qubit(duration=6 * np.pi, slices=60), sigma=0.5, budget=60_000)
    z = np.linspace(-6, 6, 601)
    assert (
        np.average(infidelities(found.best, 6 * np.pi, 0.5 * z), weights=np.exp(-z * z / 2))
        < 1.5e-3
    )


@pytest.mark.parametrize("sigma", [0.15, 0.6])
def test_each_order_wins_by_its_own_measure(sigma):
    system, offsets = qubit({"distribution": "uniform"}), sigma * np.linspace(-1, 1, 801)
    pulses = [rimsweep.optimise(system, sigma=sigma, budget=15_000).best]
    for order in (3, np.inf):
        found = rimsweep.optimise(system, sigma=sigma, budget=60_000, order=order, start=pulses[0])
        pulses.append(found.best)
    errors = np.array([infidelities(pulse, 3 * np.pi, offsets) for pulse in pulses])
    assert (errors**3).mean(axis=1)[1] < (errors**3).mean(axis=1)[0]
    assert errors.max(axis=1)[2] < 0.8 * errors.max(axis=1)[0]


def inversion(width, duration, slices, **keys):
    usual = {
        "controls": QUBIT["controls"],
        "drives": {"controls": ["x", "y"], "max": 1},
        "target": {"from": 0, "to": 1},
        "noise": [OFFSET | {"scale": width, "distribution": "uniform"}],
    }
    return rimsweep.System(duration=duration, slices=slices, sigma=1, **usual | keys)


def left_behind(pulse, duration, offsets):
    return abs(propagators(pulse, duration, offsets)[:, 0, 0]) ** 2


def test_a_broadband_inversion_is_flat_across_its_band():
    """It lasts 600 µs at up to 10 kHz, for offsets of ±50 kHz."""
    pulse = rimsweep.optimise(inversion(5, 12 * np.pi, 300), order="inf", keep=1).best
    assert left_behind(pulse, 12 * np.pi, np.linspace(-5, 5, 401)).max() <= 0.006


@pytest.mark.parametrize(
    ("keys", "band"),
    [
        ({}, (-2, 2)),
        ({"drift": "3*Z/2"}, (1, 5)),
        ({"drift": "3*Z/2", "controls": {"y": "Y/2", "x": "X/2"}}, (1, 5)),
        ({"drift": "-3*Z/2", "target": {"from": 1, "to": 0}}, (-5, -1)),
        ({"noise": [OFFSET | {"distribution": {"values": [1, 2, 3, 4, 5]}}]}, (1, 5)),
        ({"drives": {"controls": ["x", "y"], "amplitude": 1}}, (-2, 2)),
        ({"shape": {"basis": "spline", "terms": 60}}, (-2, 2)),
    ],
)
def test_a_chirp_inverts_the_band_wherever_it_lies(keys, band):
    system = inversion(2, 60, 400, **keys)
    session = Search(make_job("rim-lbfgs", 2000, 1, model_of(system))).session
    approaches = Approaches(session)
    start, _ = approaches.start(approaches.chosen(), session.fresh_points(1)[0])
    pulse = session.parametrisation.controllers(start[None]).reshape(-1, 2)
    pulse = pulse[:, [system.controls.index(name) for name in "xy"]]
    inner = np.linspace(band[0] + 1, band[1] - 1, 9)
    assert left_behind(pulse, 60, inner).max() < 0.3  # a fixed amplitude starts with a jolt
    assert left_behind(pulse, 60, np.array([band[0] - 3, band[1] + 3])).min() > 0.8


def test_the_worst_case_of_a_wide_gate_beats_the_mean_without_a_start():
    system = qubit({"distribution": "uniform"}, duration=6 * np.pi, slices=30)
    found = (rimsweep.optimise(system, sigma=1, order=p) for p in (1, np.inf))
    mean, worst = (infidelities(own.best, 6 * np.pi, np.linspace(-1, 1, 401)) for own in found)
    assert worst.max() < mean.max()


def test_too_wide_a_worst_case_is_evenly_spaced_and_has_its_corners():
    terms = [NoiseTerm([column], 1, Uniform()) for column in range(2)]
    rng, turns = np.random.default_rng(0), np.array([3.0, 200.0])
    errors = quadrature.along_widest(rng, terms, turns, 250).errors
    assert np.diff(np.sort(errors[:, 1])).max() < 2 / 245
    assert {(-1, -1), (-1, 1), (1, -1), (1, 1)} <= {*map(tuple, errors)}
    assert 0.5 < np.mean(abs(errors[:, 0]) == 1) < 0.9


def test_a_search_meets_a_histogram_where_it_lies():
    system = qubit({"distribution": {"values": [0.2, 0.3], "weights": [3, 1]}}, sigma=1)
    best = rimsweep.optimise(system, budget=3000).best
    assert infidelities(best, 3 * np.pi, np.array([0.2, 0.3])).max() < 1e-9


def test_every_algorithm_draws_from_the_distribution():
    system = qubit({"distribution": {"values": [0.5]}}, sigma=1, slices=3, duration=4)
    found = rimsweep.optimise(system, algorithm="nelder-mead", budget=3000)
    errors = [infidelities(pulse, 4, np.array([0.5])) for pulse in found.amplitudes]
    assert min(errors) < 1e-6


@pytest.mark.parametrize("order", [1, 2.5, 64])
@pytest.mark.parametrize("system", [Network(3, 1, 3), model_of(qubit(slices=2, **TRANSMON))])
def test_the_gradient_of_any_order_is_the_difference(system, order):
    session = Search(make_job("rim-lbfgs", 10**6, 0.1, system, settings={"order": order})).session
    points, objective = session.fresh_points(2), session.objective
    values, slopes = objective.gradients(points)
    np.testing.assert_allclose(values, objective.values(points))
    step = 1e-6 * np.random.default_rng(0).standard_normal(4)
    rise = objective.values(points + step) - objective.values(points - step)
    np.testing.assert_allclose(slopes @ step, rise / 2, 1e-5)


def test_a_chains_second_order_is_rim_2():
    job = make_job("rim-lbfgs", 10**5, 0.05, Network(3, 1, 3), settings={"order": 2})
    found = Search(job).finish()
    *biases, time = found.points[0]
    samples = rimsweep.sample(biases, time, 1, 3, sigma=0.05, samples=10**5, noise="additive")
    assert found.values[0] == pytest.approx(rimsweep.rim(samples, 2), rel=0.15)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        TRANSMON,
        {"dissipation": {"operator": "Z", "rate": 0.01}, "duration": [2, 5]},
        {"target": {"gate": "H", "up_to": "local-z"}},
        {"target": {"from": 0, "to": 1}},
    ],
)
def test_the_coherent_gradient_is_the_difference(keys):
    session = Search(make_job("rim-lbfgs", 10**6, 0.3, model_of(qubit(slices=3, **keys)))).session
    simulator, rng, point = session.objective.simulator, session.rng, session.fresh_points(1)
    ensemble = Ensemble(rng.standard_normal((3, simulator.draws)), np.array([0.2, 0.5, 0.3]))
    step = 1e-6 * rng.standard_normal(session.dimension)
    for phase in {None, *simulator.global_phases}:
        up, down, at = (
            simulator.coherent_gradients(point + s * step, ensemble, phase) for s in (1, -1, 0)
        )
        np.testing.assert_allclose(at[1] @ step, (up[0] - down[0]) / 2, 1e-5)


@pytest.mark.parametrize("gate", ["X", "H", "T", "CNOT"])
def test_a_gate_is_made_with_one_of_its_global_phases(gate):
    keys = {"controls": ["XI", "YI", "IX", "IY", "ZZ + II"], "noise": [{"operator": "ZI + II"}]}
    system = qubit(target=gate, **keys if gate == "CNOT" else {"drift": "0.3*I"})
    best = rimsweep.optimise(system, algorithm="lbfgs", budget=300, keep=1).best.reshape(1, -1)
    simulator, none = model_of(system).simulator(sigma=1), (np.zeros((1, 1)), np.ones(1))
    values = [
        simulator.coherent_gradients(best, *none, phase)[0] for phase in simulator.global_phases
    ]
    assert len(values) == system.levels and max(values) == pytest.approx(1, abs=1e-8)


def job_of(sigma, order=1, budget=12_000, **keys):
    return make_job("rim-lbfgs", budget, sigma, model_of(qubit(**keys)), settings={"order": order})


@pytest.mark.parametrize(
    "job",
    [
        job_of(0.4),
        make_job("rim-lbfgs", 6000, 1, model_of(inversion(2, 20, 30)), settings={"order": "inf"}),
        job_of(0.05, "inf", entry={"distribution": "uniform", "per_slice": True}),
        job_of(0.4, 2, noise=[OFFSET, {"terms": "x", "spectrum": {"correlation_time": 3}}]),
    ],
)
def test_it_ends_alike_if_saved_at_every_step(job, monkeypatch, tmp_path):
    monkeypatch.setattr(pace, "_STEP_SECONDS", 0.03)
    whole, resumed = Search(job), Search(job)
    while resumed.advance():
        checkpoint.save(tmp_path / "saved", "", resumed.state())
        resumed = Search(job)
        resumed.restore(checkpoint.load(tmp_path / "saved", "", set(resumed.state())))
    np.testing.assert_equal(resumed.finish(), whole.finish())


def test_a_checkpoint_from_before_wide_noise_goes_on_as_it_began(monkeypatch):
    job = job_of(0.4, budget=3000)
    with monkeypatch.context() as before:
        before.setattr(ensembles, "_WIDE", np.inf)
        old = Search(job)
        old.advance()
        state, ended = old.state(), old.finish()
    resumed = Search(job)
    resumed.restore(state)
    np.testing.assert_equal(resumed.finish(), ended)


def test_the_worst_case_is_stored_as_the_objective(tmp_path):
    system = qubit({"distribution": "uniform"}, sigma=0.3)
    system.save(tmp_path / "q.yaml")
    search = "search", "--system", tmp_path / "q.yaml", "--out", tmp_path / "set.h5"
    assert here(*search, "--algorithm", "rim-lbfgs", "--order", "inf", "--budget", 20_000) == 0
    with h5py.File(tmp_path / "set.h5") as file:
        assert json.loads(file.attrs["settings"])["settings"]["rim_lbfgs"]["order"] == "inf"
        worst = infidelities(file["amplitudes"][0], 3 * np.pi, np.linspace(-0.3, 0.3, 601)).max()
        assert file["objective"][0] == pytest.approx(worst, rel=0.05)
    with pytest.raises(rimsweep.InputError, match="order is for 'rim-lbfgs' under noise"):
        rimsweep.optimise(system, algorithm="lbfgs", order=2)
