"""Noise with a spectrum, against exact cases and the package filter-functions."""

import filter_functions as ff
import numpy as np
import pytest
from continuous import waveform
from scipy.integrate import quad

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._sampling.alone import cost_of_each_term
from rimsweep._search.objective import InVariables
from rimsweep._study.grid import sample_job
from rimsweep._study.model import Study
from rimsweep._systems.pulsed.engine.propagator import Propagator
from rimsweep._systems.pulsed.simulation import evolvers
from rimsweep._systems.pulsed.steps import process
from rimsweep._systems.pulsed.steps.process import Cells
from rimsweep._systems.pulsed.steps.ruler import Ruler
from rimsweep._systems.pulsed.steps.spectra import spectrum_of

pytestmark = pytest.mark.filterwarnings("ignore:.where. used without .out.")
X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PINK = {"power_law": 1, "band": [1e-4, 2]}
BUMP = {"frequencies": [1e-3, 0.1, 0.15, 0.2, 3], "densities": [20, 0.5, 4, 0.4, 1e-3]}
PLAIN = np.array([[1.0, 0]]), np.array([np.pi])
CORPSE = np.array([[1.0, 0], [-1, 0], [1, 0]]), np.pi / 3 * np.array([7, 5, 1])
PHASES = np.arccos(-1 / 4) * np.array([0, 1, 3, 1])
BB1 = np.c_[np.cos(PHASES), np.sin(PHASES)], np.pi * np.array([1, 1, 2, 1])


def qubit(spectrum, duration, slices=1, on=None, **keys):
    noise = [{"name": "n", "spectrum": spectrum} | (on or {"operator": "Z/2"})]
    usual = {"controls": {"x": "X/2", "y": "Y/2"}, "target": "X", "noise": noise}
    return rimsweep.System(**usual | keys, duration=duration, slices=slices)


def rim(system, pulse, sigma, samples=2**14, **keys):
    return rimsweep.rim(system.sample(pulse, sigma=sigma, samples=samples, method="sobol", **keys))


def test_six_large_processes_work_out_their_modes_once(monkeypatch):
    made = []
    monkeypatch.setattr(process, "_MOST_SMALL_MODES", 0)
    monkeypatch.setattr(process, "_ordered_root", lambda own: made.append(len(own)) or own)
    process._large_modes.cache_clear()
    spectra = [spectrum_of({"correlation_time": tau}) for tau in range(1, 7)]
    for level in (4, 5, 4, 5):
        [Cells(Ruler(np.ones(16), (0, 0)), level).modes(spectrum) for spectrum in spectra]
    process._large_modes.cache_clear()
    assert made == [16] * 6 + [32] * 6


def test_long_calls_of_a_kernel_are_split_without_changing_a_sample(monkeypatch):
    system, pulses = qubit(None, 3, 2, noise=[{"operator": "Z"}]), np.ones((3, 2, 2)).cumsum(0)
    whole, calls, kernel = system.sample(pulses, sigma=0.1, samples=7), [], Propagator.fidelities
    monkeypatch.setattr(evolvers, "_CALL_SECONDS", 1e-12)
    monkeypatch.setattr(Propagator, "fidelities", lambda *own: calls.append(1) or kernel(*own))
    assert np.array_equal(system.sample(pulses, sigma=0.1, samples=7), whole) and len(calls) == 7


def density(keys, f):
    if "power_law" in keys:
        norm = quad(lambda x: np.exp(x * (1 - keys["power_law"])), *np.log(keys["band"]))[0]
        return f ** -float(keys["power_law"]) / norm
    return np.exp(np.interp(np.log(f), *np.log([keys["frequencies"], keys["densities"]])))


def leading_order(pulse, dt, keys, sigma, on=None):
    frequencies = np.geomspace(*np.array(keys.get("band") or keys["frequencies"])[[0, -1]], 3000)
    controls = [[X / 2, pulse[:, 0]], [Y / 2, pulse[:, 1]]]
    noises = controls if on else [[Z / 2, np.ones(len(dt))]]
    sequence, omega = ff.PulseSequence(controls, noises, dt), 2 * np.pi * frequencies
    # Over positive ω alone, its dω/2π is df, so the one-sided density goes in as it is.
    spectrum = sigma**2 * density(keys, frequencies) * np.ones((len(noises), len(noises), 1))
    return ff.infidelity(sequence, spectrum, omega).sum()


@pytest.mark.parametrize("tau", [0.001, 0.1, 1, 50])
@pytest.mark.parametrize(("slices", "sigma"), [(1, 0.3), (37, 3)])
def test_an_idle_qubit_dephases_exactly(tau, slices, sigma):
    system = qubit({"correlation_time": 2 * tau}, 2, slices, target="I")
    variance = 8 * (sigma * tau) ** 2 * (1 / tau - 1 + np.exp(-1 / tau))
    exact = (1 - np.exp(-variance / 2)) / 2
    assert rim(system, np.zeros((slices, 2)), sigma) == pytest.approx(exact, rel=0.004)


@pytest.mark.parametrize("tau", [0.02, 1, 50, 5000])
@pytest.mark.parametrize("width", [1e-4, 1e-9])
def test_an_echo_keeps_what_the_leading_mode_lacks(tau, width):
    system, pulse = qubit({"correlation_time": tau}, 1), [[0, 0], [np.pi / width, 0], [0, 0]]
    share = 1 / tau + 4 * np.expm1(-0.5 / tau) - np.expm1(-1 / tau)
    found = rim(system, pulse, 0.3, dt=[(1 - width) / 2, width, (1 - width) / 2])
    assert found == pytest.approx((1 - np.exp(-((0.3 * tau) ** 2) * share)) / 2, rel=0.005)


@pytest.mark.parametrize("keys", [PINK, BUMP, {"power_law": 0, "band": [0.01, 3]}])
@pytest.mark.parametrize(
    ("pulse", "on"), [(PLAIN, None), (CORPSE, None), (BB1, {"terms": ["x", "y"]})]
)
def test_weak_noise_is_as_its_filter_function_says(keys, pulse, on):
    system = qubit(keys, pulse[1].sum(), 7, on, sigma=1)
    found = rim(system, pulse[0], 1e-3, dt=pulse[1])
    assert found == pytest.approx(leading_order(*pulse, keys, 1e-3, on), rel=0.01)


def test_a_filtered_pulse_meets_the_process_in_its_padding_too():
    line = {"kind": "gaussian", "bandwidth": 0.5, "padding": 2}
    system, pulse = qubit(BUMP, 4, 4, filter=line, sigma=1), np.tile([np.pi / 4, 0], (4, 1))
    arrives = [*map(waveform(pulse, np.arange(5), line), np.arange(-2, 6, 0.04) + 0.02)]
    exact = leading_order(np.array(arrives), np.full(200, 0.04), BUMP, 0.003)
    assert rim(system, pulse, 0.003) - rim(system, pulse, 0, 1) == pytest.approx(exact, rel=0.01)


def test_a_line_at_the_rabi_frequency_is_found_among_many_turns():
    line = {"frequencies": [0.158, 0.159, 0.160], "densities": [1, 1e3, 1]}
    pulse = PLAIN[0], 41 * PLAIN[1]
    found = rim(qubit(line, 41 * np.pi, sigma=1), pulse[0], 1e-3, 2048)
    assert found == pytest.approx(leading_order(*pulse, line, 1e-3), rel=0.015)


@pytest.mark.parametrize("slices", [13, 130, 1300])
def test_how_a_constant_stretch_is_cut_changes_neither_the_rim_nor_the_modes(slices):
    system, pulse = qubit(PINK, 13 * np.pi / 3, slices), CORPSE[0].repeat([7, 5, 1], axis=0)
    pulse = pulse.repeat(slices // 13, axis=0)
    assert rim(system, pulse, 1e-3, 4096) == pytest.approx(
        leading_order(*CORPSE, PINK, 1e-3), 0.012
    )
    assert model_of(system).simulator(sigma=1e-3).draws_for(pulse.reshape(1, -1)) < 420


def test_in_an_open_system_it_adds_to_lindblads_dephasing():
    jump = {"operator": "Z", "rate": 0.05}
    system = qubit({"correlation_time": 0.5}, 2, target="I", dissipation=jump)
    exact = (1 - np.exp(-0.2 - 0.25 * (3 + np.exp(-4)))) / 2
    assert rim(system, [[0, 0]], 1.0, 4096) == pytest.approx(exact, rel=0.003)


def test_two_processes_and_a_constant_are_independent_and_each_has_its_budget():
    on_z = {"operator": "Z/2"}
    noise = [on_z | {"spectrum": {"correlation_time": tau}} for tau in (0.1, 4)]
    system = qubit(None, 1, target="I", noise=[noise[0], on_z | {"scale": 0.5}, noise[1]])
    variances = np.array([2 * t * t * (1 / t + np.expm1(-1 / t)) for t in (0.1, 4)])
    variances = np.insert(variances, 1, 0.25)
    assert rim(system, [[0, 0]], 1) == pytest.approx(-np.expm1(-variances.sum() / 2) / 2, rel=0.005)
    job = sample_job(Study(sampling={"sigma_sim": [1]}), model := model_of(system))
    [alone] = cost_of_each_term(model, np.zeros((1, 2)), job)
    np.testing.assert_allclose(alone, -np.expm1(-variances / 2) / 2, rtol=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_the_cells_have_the_processs_covariance(seed):
    rng = np.random.default_rng(seed)
    lengths, padding = 10 ** rng.uniform(-2, 0, rng.integers(1, 40)), rng.random(2) * (seed % 2)
    keys = [PINK, BUMP, {"power_law": 3, "band": [1e-3, 0.1]}][seed % 3]
    cells = Cells(ruler := Ruler(lengths, tuple(padding)), 6)
    edges = ruler.times_at(cells.places)
    assert edges[[0, -1]] == pytest.approx([-padding[0], lengths.sum() + padding[1]])
    first = rng.integers(cells.count // 2)
    integral = np.diff(edges)[first:] @ cells.modes(spectrum_of(keys))[first:]
    f = np.geomspace(*np.array(keys.get("band") or keys["frequencies"])[[0, -1]], 200_000)
    time = edges[-1] - edges[first]
    exact = np.trapezoid(density(keys, f) * (time * np.sinc(f * time)) ** 2, f)
    assert integral @ integral == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"duration": [2, 6], "dissipation": {"operator": "Z", "rate": 0.01}},
        {"filter": {"kind": "rc", "bandwidth": 1, "padding": [0, 0.5]}},
        {"duration": [2, 6], "target": {"gate": "H", "up_to": "local-z"}},
    ],
)
def test_gradients_are_the_differences(keys):
    noise = [{"operator": "Z/2", "spectrum": PINK}, {"terms": "x", "per_slice": True}]
    noise += [{"terms": ["x", "y"], "spectrum": {"correlation_time": 1}}]
    model = model_of(qubit(None, **{"duration": 4} | keys, slices=6, bounds=[-1, 1], noise=noise))
    space, rng = model.parametrisation(), np.random.default_rng(0)
    simulator = InVariables(model.for_search.simulator(sigma=0.2), space)
    points = rng.uniform(space.lower, space.upper, (2, space.dimension))
    errors, weights = rng.standard_normal((3, simulator.draws)), np.array([0.2, 0.5, 0.3])
    means, slopes = simulator.gradients(points, errors, 3, weights)
    np.testing.assert_allclose(means, simulator.fidelities(points, errors, 3) @ weights)
    for direction in 1e-4 * rng.standard_normal((3, space.dimension)):
        up, down = (simulator.fidelities(points + s * direction, errors, 3) for s in (1, -1))
        np.testing.assert_allclose(slopes @ direction, (up - down) @ weights / 2, 2e-5, 1e-10)


def test_a_pulse_beyond_the_limit_of_modes_gets_a_warning(caplog):
    qubit({"correlation_time": 1e-5}, 3001 * np.pi).sample([[1, 0]], sigma=0.1, samples=2)
    assert "not resolved to 1% by the limit of 2,048 modes" in caplog.text


@pytest.mark.parametrize(
    "keys", [{"power_law": 1, "band": [1e-4, 1]}, {"frequencies": [1, 1.5], "densities": [5, 5]}]
)
def test_a_smooth_process_leaves_the_fidelity_smooth_in_a_free_duration(keys):
    model, rng = model_of(qubit(keys, [4, 12], 32, bounds=[-1, 1])), np.random.default_rng(0)
    simulator = model.for_search.simulator(sigma=0.1)
    errors, pulse = rng.standard_normal((8, simulator.draws)), rng.uniform(-1, 1, 64)
    points = np.array([np.r_[pulse, 8 + 1e-3 * step] for step in range(12)])
    slopes = np.diff(simulator.fidelities(points, errors, 8).mean(axis=1))
    assert slopes.std() < 0.01 * abs(slopes.mean())
