"""What a fit predicts for an experiment, beside exact results and SciPy's solvers."""

from itertools import pairwise

import numpy as np
import pytest
from reference import ROOT
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import ndtr

import rimsweep
from rimsweep._fitting.estimate import accurate, predictions_at
from rimsweep._fitting.unknowns import Unknowns

X, Y, N = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([0, 1])
QUBIT = {
    "parameters": {"offset": 0.0, "gain": 1.0, "spread": 0.0, "B": 0.3},
    "subsystems": {"q": 2},
    "drift": "offset*q.n",
    "controls": {"x": "gain*q.x/2", "y": "gain*q.y/2"},
    "target": "X",
    "duration": 10,
    "slices": 10,
}
HARD = 1e-3
"""The length of a pulse that is as good as instant."""


def predicted(keys, experiment, tolerance=1e-5, **values):
    """With the template elsewhere, so that each value is reached as an error on it."""
    system = rimsweep.System(**keys)
    ranges = {k: np.array([0.8, 1.6]) * x if x > 0 else np.array([x, 1]) for k, x in values.items()}
    unknowns, run = Unknowns(system._written, ranges, system.sigma), experiment._run
    unit = np.array([0.25 * (x > 0) for x in values.values()])
    [predict] = predictions_at(unknowns, [run], np.full(len(unit), 0.4))
    return accurate(predict, len(run), unit, tolerance)(unit[None], np.arange(len(run)))[0]


def sequence(turns, delays):
    """Hard pulses about x, of so many π, with equal delays that add up to these."""
    slices = [row for turn in turns for row in ([np.pi * turn / HARD, 0], [0, 0])][:-1]
    lengths = [own for _ in turns for own in (HARD + 0 * delays, delays / (len(turns) - 1))][:-1]
    return rimsweep.Experiment(slices, np.transpose(lengths))


@pytest.mark.parametrize("widest", [0.3, 4, 60])
def test_a_ramsey_fringe_fades_as_a_gaussian_and_an_echo_does_not(widest):
    keys = QUBIT | {"noise": {"operator": "q.n", "scale": "spread"}, "sigma": 2}
    delays, values = np.linspace(0, 1000, 37), {"offset": 0.013, "spread": widest / 2000}
    fringe = (1 + np.cos(0.013 * delays) * np.exp(-((widest * delays / 1000) ** 2) / 2)) / 2
    found = predicted(keys, sequence([0.5, 0.5], delays), 1e-4, **values)
    np.testing.assert_allclose(found, fringe, atol=4e-4)
    assert predicted(keys, sequence([0.5, 1, 0.5], delays), **values).max() < 1e-6


def test_two_strong_errors_and_a_weak_one_are_averaged_together():
    noise = [
        {"operator": "q.n", "scale": 0.002},
        {"parameter": "offset", "scale": 0.004, "distribution": "uniform"},
        {"terms": ["x"], "scale": 0.02},
    ]
    delays = np.linspace(1, 1000, 23)
    fringe = np.cos(0.01 * delays) * np.exp(-2e-6 * delays**2) * np.sinc(0.004 * delays / np.pi)
    found = predicted(
        QUBIT | {"noise": noise, "sigma": 1}, sequence([0.5, 0.5], delays), 1e-4, offset=0.01
    )
    np.testing.assert_allclose(found, (1 + fringe) * (1 + np.exp(-2e-4 * np.pi**2)) / 4, atol=1e-3)


def test_a_noise_process_dephases_by_its_filter_function():
    tau, size, t = 200, 0.005, np.linspace(10, 1000, 12)
    noise = {"operator": "q.n", "scale": "spread", "spectrum": {"correlation_time": tau}}
    free = 2 * tau * (t - tau + tau * np.exp(-t / tau))
    echo = 2 * tau * (t - 3 * tau + 4 * tau * np.exp(-t / (2 * tau)) - tau * np.exp(-t / tau))
    for turns, variance, sign in (([0.5, 0.5], free, 1), ([0.5, 1, 0.5], echo, -1)):
        found = predicted(QUBIT | {"noise": noise, "sigma": 1}, sequence(turns, t), spread=size)
        np.testing.assert_allclose(
            found, (1 + sign * np.exp(-(size**2) * variance / 2)) / 2, atol=4e-3
        )


def test_a_spin_lock_decays_by_the_noise_at_its_rabi_frequency():
    tau, size, rabi, t = 2.0, 0.06, 0.5, np.array([50.0, 200, 400])
    noise = {"operator": "q.n", "scale": "spread", "spectrum": {"correlation_time": tau}}
    plus = np.array([1, 1]) / 2**0.5
    lock = rimsweep.Experiment([[rabi, 0]], t[:, None], initial=plus, measure=plus)
    found = predicted(QUBIT | {"noise": noise, "sigma": 1}, lock, spread=size)
    rate = size**2 * tau / (1 + (rabi * tau) ** 2)
    np.testing.assert_allclose(-np.log(2 * found - 1), rate * t, rtol=0.05)


def solved(hamiltonian, edges, state):
    """By steps that end on each of these times, and with no control between those far apart."""
    for start, end in pairwise(edges):
        if end - start > 100:
            state = expm(-1j * (end - start) * hamiltonian((start + end) / 2)) @ state
        else:
            options = {"rtol": 1e-9, "atol": 1e-11, "method": "DOP853", "max_step": 0.3}
            state = solve_ivp(
                lambda t, y: -1j * hamiltonian(t) @ y, (start, end), state, **options
            ).y[:, -1]
    return state


def behind_a_gaussian(amplitudes, lengths, bandwidth):
    edges, deviation = np.r_[0, np.cumsum(lengths)], np.log(2) ** 0.5 / (2 * np.pi * bandwidth)
    return lambda t: -np.diff(ndtr((t - edges) / deviation)) @ amplitudes


@pytest.mark.parametrize("moved", [{"offset": 0.3}, {"offset": 0.3, "B": 0.21}])
def test_each_point_has_its_own_duration_behind_a_filter(moved):
    keys = QUBIT | {"filter": {"kind": "gaussian", "bandwidth": "B", "padding": [1, 3]}}
    amplitudes = np.array([[0.9, 0.2], [0.3, -0.4], [0, 0], [0.6, 0.5]])
    lengths = np.array([[1.5, 2, delay, 2.5] for delay in (0, 0.01, 0.7, 4, 30, 900, 5e4, 6e4)])
    found = predicted(keys, rimsweep.Experiment(amplitudes, lengths), **moved)
    for own, population in zip(lengths, found, strict=True):
        pulse, end = behind_a_gaussian(amplitudes, own, moved.get("B", 0.3)), own.sum()
        edges = [-1, 13, end - 12, end + 3] if end > 30 else [-1, end + 3]
        state = solved(
            lambda t, u=pulse: 0.3 * N + u(t)[0] * X / 2 + u(t)[1] * Y / 2, edges, np.array([1, 0j])
        )
        assert population == pytest.approx(abs(state[1]) ** 2, abs=3e-5)


def test_a_carrier_much_faster_than_the_slices_is_resolved():
    keys = QUBIT | {"controls": {"x": "gain*cos(9*t)*q.x"}}
    times = np.array([0, 3, 11, 40.0])
    found = predicted(keys, rimsweep.Experiment([[0.3]], times[:, None]), offset=9.1, gain=1.2)
    for time, population in zip(times, found, strict=True):
        state = solved(lambda t: 9.1 * N + 0.36 * np.cos(9 * t) * X, [0, time], np.array([1, 0j]))
        assert population == pytest.approx(abs(state[1]) ** 2, abs=3e-5)


def test_a_flux_chevron_is_read_on_one_dressed_qubit():
    a, b = (
        np.kron(*pair) for pair in np.array([np.diag([1, 2**0.5], 1), np.eye(3)])[[[0, 1], [1, 0]]]
    )
    idle = 2 * np.pi * (0.6 * a.T @ a - 0.11 * (a.T @ a.T @ a @ a + b.T @ b.T @ b @ b))
    idle += 0.08 * (a.T @ b + b.T @ a)
    states = np.linalg.eigh(idle)[1]
    states = states[:, np.abs(states).argmax(axis=1)]
    system = rimsweep.System.load(ROOT / "examples/systems/flux-cz.yaml")._written.keys | {
        "noise": []
    }
    fluxes, times = np.array([0.15, 0.162, 0.17]), np.array([[7.0], [18], [31]])
    chevron = rimsweep.Experiment(
        fluxes[:, None, None], times, initial="11", measure="b.op(1, 1)", basis="dressed"
    )
    unknowns = Unknowns(rimsweep.System(**system)._written, {"g": np.array([0.08, 1])}, None)
    [predict] = predictions_at(unknowns, [chevron._run], np.zeros(1))
    found = accurate(predict, 3, np.zeros(1), 1e-5)(np.zeros((1, 1)), np.arange(3))[0]
    for flux, [time], population in zip(fluxes, times, found, strict=True):
        pulse = behind_a_gaussian([flux], [time], 0.3)

        def hamiltonian(t, pulse=pulse):
            return idle + 2 * np.pi * 5.82 * (np.cos(np.pi * pulse(t)) ** 0.5 - 1) * a.T @ a

        state = states.T @ solved(hamiltonian, [-2, time + 2], states[:, 4] + 0j)
        assert population == pytest.approx((np.abs(state[1::3]) ** 2).sum(), abs=3e-5)


@pytest.mark.parametrize("points", [2, 40])
@pytest.mark.parametrize("is_weak", [True, False])
def test_a_warm_qubit_decays_for_many_lifetimes(points, is_weak):
    """Many points share their pulse, and so take another way than few."""
    keys = QUBIT | {"dissipation": {"operator": "q.a", "rate": "1/B"}, "weak_dissipation": is_weak}
    delays = np.linspace(100, 9000, points)
    lengths = np.c_[np.full((points, 30), 1e-4 / 30), delays]
    amplitudes = [[np.pi * 1e4, 0]] * 30 + [[0, 0]]
    decay = rimsweep.Experiment(amplitudes, lengths, initial=np.diag([0.9, 0.1]), measure="q.z")
    expected = 1 - 2 * 0.9 * np.exp(-delays / 2000)
    np.testing.assert_allclose(predicted(keys, decay, B=2000), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_shared_pulses_of_a_closed_system_give_what_each_point_does_alone(seed):
    rng = np.random.default_rng(seed)
    keys = QUBIT | {"subsystems": {"q": 4}, "drift": "offset*q.n - q.n*(q.n - 1)"}
    keys |= {"controls": "q.a + q.adag", "target": {"from": 0, "to": 1}}
    amplitudes, lengths = np.tile(rng.normal(0, 0.2, (50, 1)), (60, 1, 1)), np.ones((60, 50))
    lengths[:, rng.integers(50, size=2)] = rng.uniform(0, 300, (60, 2))
    amplitudes[::7, 20] = 0.1
    initial, measure = np.diag([0.7, 0.3, 0, 0]), np.array([1, 1j, 0, 0]) / 2**0.5
    found = predicted(
        keys, rimsweep.Experiment(amplitudes, lengths, initial=initial, measure=measure), offset=0.1
    )
    ladder, lowering = np.arange(4), np.diag(np.sqrt([1, 2, 3]), 1)
    for pulse, times, population in zip(amplitudes[::6], lengths[::6], found[::6], strict=True):
        whole = np.eye(4)
        for [x], time in zip(pulse, times, strict=True):
            energies = np.diag(0.1 * ladder - ladder * (ladder - 1))
            whole = expm(-1j * time * (energies + x * (lowering + lowering.T))) @ whole
        exact = measure.conj() @ whole @ initial @ whole.conj().T @ measure
        assert population == pytest.approx(exact.real, abs=1e-9)
