"""Pulses that change faster than a first guess at their steps, beside brute force and formulas."""

import numpy as np
import pytest
from continuous import step_response
from pulse_reference import X, Y, Z
from scipy.signal import fftconvolve

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._systems.pulsed.steps import convolution, process, resolution, timeline
from rimsweep._systems.pulsed.steps.ruler import Ruler
from rimsweep._systems.pulsed.steps.spectra import spectrum_of

KINDS = "alternating", "sideband", "carrier", "loops"
UNRESOLVED = "is not resolved"


def qubit(duration, slices, detuning=0.0, **keys):
    usual = {"controls": {"x": "X/2", "y": "Y/2"}, "target": {"from": 0, "to": 1}}
    drift = {"drift": f"{detuning!r}*Z/2"} if detuning else {}
    return rimsweep.System(**usual | drift | keys, duration=duration, slices=slices)


def fast_pulse(kind, rng, slices):
    """Amplitudes on slices of length 1, and the detuning at which they have a large effect."""
    middles, period = np.arange(slices) + 0.5, int(rng.choice([2, 4, 5, 8]))
    turning = np.exp(2j * np.pi * middles / period)
    drive, detuning = {
        "alternating": (np.pi / slices + 0.5 * np.sign(turning.imag + 1e-9), 0.0),
        "sideband": (np.pi / slices * turning, 2 * np.pi / period),
        # The qubit lies in a higher Nyquist zone, where an image of the carrier drives it.
        "carrier": (20 / slices * turning.imag, 2 * np.pi * (1 / period + rng.integers(2))),
        "loops": (np.pi / slices + 0.3 * turning, 0.0),
    }[kind]
    return np.c_[drive.real, drive.imag], float(detuning)


def rotations(vectors):
    """exp(−i·v·σ/2) for each row v."""
    angles = np.linalg.norm(vectors, axis=1)[:, None, None]
    turned = np.tensordot(vectors, [X, Y, Z], 1) * np.sinc(angles / (2 * np.pi)) / 2
    return np.cos(angles / 2) * np.eye(2) - 1j * turned


def product(steps):
    while len(steps) > 1:
        steps = np.concatenate([steps, [np.eye(2)]]) if len(steps) % 2 else steps
        steps = steps[1::2] @ steps[::2]
    return steps[0]


def behind(line, pulse, detuning, parts):
    """U by the midpoint rule, on so many parts of each slice of length 1."""
    count, padding = len(pulse) * parts, line["padding"] * parts
    jumps = np.zeros((count + 1, 2))
    jumps[::parts] = np.diff(pulse, axis=0, prepend=0, append=0)
    lags = (np.arange(-count - padding, count + padding) + 0.5) / parts
    arrives = fftconvolve(step_response(line)(lags)[:, None], jumps, "valid", axes=0)
    return product(rotations(np.c_[arrives, np.full(len(arrives), detuning)] / parts))


@pytest.mark.parametrize("seed", range(16))
def test_a_fast_pulse_behind_a_filter_has_the_fidelity_of_brute_force(seed, caplog):
    rng = np.random.default_rng(seed)
    slices = int(rng.choice([80, 256, 640]))
    pulse, detuning = fast_pulse(KINDS[seed % 4], rng, slices)
    times = np.linspace(0, 6, 61)
    line = [
        {"kind": "gaussian", "bandwidth": rng.uniform(0.3, 3)},
        {"kind": "rc", "bandwidth": rng.uniform(0.2, 2)},
        {"kind": "file", "times": times, "response": np.exp(-times) * np.cos(3 * times)},
    ][seed % 3] | {"padding": 6}
    system = qubit(slices, int(rng.choice([1, 10, slices])), detuning, filter=line)
    coarse, fine = (behind(line, pulse, detuning, parts) for parts in (100, 200))
    exact = (4 * fine - coarse) / 3
    found = system.fidelity(pulse, duration=slices)
    assert found == pytest.approx(abs(exact[1, 0]) ** 2, abs=1e-6)
    model = model_of(system)
    *_, last = model.evolution(model.layout.of_steps(pulse[None], np.ones((1, slices)))[0])
    assert last["value"][-1] == pytest.approx(found if last["name"] == "1" else 1 - found, abs=1e-7)
    assert UNRESOLVED not in caplog.text


@pytest.mark.parametrize(
    ("detuning", "fidelity", "last_digit"), [(0.1, 0.9999997, 1e-7), (0.2, 0.99145, 1e-5)]
)
def test_a_sideband_is_not_averaged_away(detuning, fidelity, last_digit):
    drive = 1.02 * np.pi / 400 * np.exp(2j * np.pi * detuning * (np.arange(400) + 0.5))
    line = {"kind": "gaussian", "bandwidth": 1, "padding": 1}
    found = qubit(400, 10, 2 * np.pi * detuning, filter=line).fidelity(
        np.c_[drive.real, drive.imag], duration=400
    )
    assert found == pytest.approx(fidelity, abs=last_digit / 2)


def test_smoothing_keeps_a_carrier():
    # A quarter slice takes 0.12% off a carrier of 32 slices, which costs a π pulse 3.6e-6.
    carrier = 2 * np.pi / 32
    wave = 2 * np.pi / 4096 * np.cos(carrier * (np.arange(4096) + 0.5)) / np.sinc(1 / 32)
    model, point = model_of(qubit(4096, 4096, carrier)), np.c_[wave, 0 * wave].ravel()
    plain = 1 - model.simulator().fidelities(point[None]).item()
    rim_on = lambda finer: 1 - finer.simulator().fidelities(point[None]).item()  # noqa: E731
    smoothed = model.model_check(point, plain, rim_on, was_found=True)["rim_smoothed"]
    assert smoothed - plain == pytest.approx(3.6e-6, abs=1e-6)


def first_order_cost(system, pulse, lengths, sigma=1e-3):
    """The sum of what each mode costs, over σ². It has no sampling error."""
    model = model_of(system)
    point, simulator = (
        model.layout.of_steps(pulse[None], lengths[None]),
        model.simulator(sigma=sigma),
    )
    modes = np.eye(simulator.draws_for(point))
    errors = np.vstack([0 * modes[:1], modes, -modes])
    [fidelities] = simulator.fidelities(point, errors, len(errors))
    return (fidelities[0] - fidelities[1:]).sum() / 2 / sigma**2


def exponential_covariance(lengths, tau):
    """That of the integrals of Ornstein-Uhlenbeck noise over each of some steps."""
    ends, shares = np.cumsum(lengths), -tau * np.expm1(-lengths / tau)
    gaps = np.maximum((ends - lengths)[:, None] - ends, 0)
    later = np.tril(np.outer(shares, shares) * np.exp(-gaps / tau), -1)
    own = np.where(lengths < 1e-4 * tau, lengths**2, 2 * tau * (lengths - shares))
    return later + later.T + np.diag(own)


@pytest.mark.parametrize("seed", range(12))
def test_commuting_noise_on_alternating_and_short_slices_is_exact(seed, caplog):
    rng = np.random.default_rng(seed)
    slices, tau = int(rng.choice([24, 100, 256])), 10 ** rng.uniform(-0.5, 2)
    lengths = np.ones(slices) if seed % 2 else rng.uniform(0.2, 2, slices)
    areas = 0.3 * (-1.0) ** (np.arange(slices) // rng.choice([1, 2, 4]))
    for short in rng.integers(slices, size=seed % 3):
        lengths[short], areas[short] = slices * 10.0 ** rng.choice([-7, -12, -18]), 2.0
    areas += (np.pi - areas.sum()) / slices
    noise = [{"terms": ["x"], "spectrum": {"correlation_time": tau}}]
    system, pulse = qubit(lengths.sum(), 7, target="X", noise=noise), areas / lengths
    variance = pulse @ exponential_covariance(lengths, tau) @ pulse
    found = first_order_cost(system, np.c_[pulse, 0 * pulse], lengths)
    assert found == pytest.approx(variance / 4, rel=0.01)
    assert UNRESOLVED not in caplog.text


def test_the_rotary_echo_has_its_exact_rim():
    pulse = np.pi / 256 + 0.3 * (-1.0) ** np.arange(256)
    noise = [{"terms": ["x"], "scale": 0.03, "spectrum": {"correlation_time": 0.5}}]
    system = qubit(256, 256, target="X", noise=noise)
    samples = system.sample(np.c_[pulse, 0 * pulse], sigma=1, samples=20_000)
    assert rimsweep.rim(samples) == pytest.approx(1.249e-3, rel=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_a_process_on_a_fast_pulse_costs_what_its_filter_function_says(seed, caplog):
    rng, slices, parts = np.random.default_rng(seed), 24, 64
    (pulse, detuning), tau = fast_pulse(KINDS[seed % 4], rng, slices), 10 ** rng.uniform(-1, 1)
    vectors = np.c_[pulse, np.full(slices, detuning)].repeat(parts, axis=0) / parts
    so_far = [np.eye(2)]
    for half in rotations(vectors.repeat(2, axis=0) / 2):
        so_far.append(half @ so_far[-1])
    middles, on = np.array(so_far[1::2]), {"operator": "X/2"} if seed < 4 else {"terms": ["x", "y"]}
    felt = X / 2 if seed < 4 else np.tensordot(pulse.repeat(parts, axis=0), [X, Y], 1) / 2
    toggled = (middles.conj().swapaxes(1, 2) @ felt @ middles).reshape(-1, 4)
    covariance = exponential_covariance(np.full(len(middles), 1 / parts), tau)
    exact = np.vdot(toggled, covariance @ toggled).real / 2
    noise = [on | {"spectrum": {"correlation_time": tau}}]
    system = qubit(slices, slices, detuning, target={"gate": so_far[-1]}, noise=noise)
    assert first_order_cost(system, pulse, np.ones(slices)) == pytest.approx(exact, rel=0.01)
    assert UNRESOLVED not in caplog.text


FLIP = {
    "name": "flip",
    "operator": "X",
    "spectrum": {"frequencies": [4, 6], "densities": [2e-4] * 2},
}
SLOW = {"name": "slow", "operator": "Z/2", "scale": 1e-3, "spectrum": {"correlation_time": 1e4}}


def test_noise_at_the_qubits_frequency_flips_it_by_the_golden_rule(caplog):
    system = qubit(4, 10, 2 * np.pi * 5, target="I", noise=[FLIP])
    found = first_order_cost(system, np.zeros((10, 2)), np.full(10, 0.4))
    # The band holds all but 2.5% of the sinc² of a time of 4.
    assert found == pytest.approx(2e-4 / 2 * 4 * 0.975, rel=0.01)
    assert UNRESOLVED not in caplog.text


@pytest.mark.parametrize("duration", [100, 1000, 30_000])
@pytest.mark.parametrize("noise", [[FLIP], [SLOW, FLIP], [SLOW]], ids=["fast", "both", "slow"])
def test_only_a_process_that_is_too_fast_for_the_modes_gets_a_warning(duration, noise, caplog):
    model = model_of(qubit(duration, 10, 2 * np.pi * 5, target="I", noise=noise))
    model.simulator(sigma=1).draws_for(np.zeros((1, 20)))
    assert (f"the noise 'flip' {UNRESOLVED}" in caplog.text) == (FLIP in noise)
    assert "'slow'" not in caplog.text


@pytest.mark.parametrize("width", [1e-7, 1e-12, 1e-20])
@pytest.mark.parametrize(
    "keys",
    [
        {"noise": [SLOW]},
        {"noise": [{"operator": "Z", "per_slice": True}]},
        {"filter": {"kind": "gaussian", "bandwidth": 5, "padding": 1}},
        {"filter": {"kind": "rc", "bandwidth": 5, "padding": 1}},
        {"filter": {"kind": "rc", "bandwidth": 5, "padding": 1, "controls": ["y"]}},
    ],
    ids=["process", "per slice", "gaussian", "rc", "unfiltered"],
)
def test_a_very_short_slice_acts(keys, width):
    pulse, lengths = [[0, 0], [1 / width, 0], [0, 0]], [0.3, width, 0.7 - width]
    found = qubit(1, 10, **keys).sample(pulse, dt=lengths, sigma=1e-9, samples=2)
    np.testing.assert_allclose(found, np.sin(0.5) ** 2, atol=1e-8)


def test_a_filtered_pulse_beyond_the_limit_of_steps_gets_a_warning(monkeypatch, caplog):
    monkeypatch.setattr(resolution, "MAX_STEPS", 256)
    pulse, detuning = fast_pulse("sideband", np.random.default_rng(0), 400)
    line = {"kind": "gaussian", "bandwidth": 1, "padding": 1}
    qubit(400, 400, detuning, filter=line).fidelity(pulse)
    assert "a pulse is not resolved by the limit of 256 steps" in caplog.text


@pytest.mark.parametrize("seed", range(12))
def test_the_fft_and_the_blocks_are_one_map_with_one_transpose(seed, monkeypatch):
    rng, times = np.random.default_rng(seed), np.linspace(-3, 10 ** (seed / 4), 40)
    line = [
        {"kind": "gaussian", "bandwidth": 10 ** rng.uniform(-2, 1)},
        {"kind": "rc", "bandwidth": 10 ** rng.uniform(-2, 1), "controls": ["x"]},
        {"kind": "file", "times": times + 50 * (seed > 6), "response": rng.random(40)},
    ][seed % 3] | {"padding": rng.uniform(0, 60, 2).tolist()}
    line, lengths = model_of(qubit(300, 300, filter=line)).line, np.ones(300)
    cut = timeline.Resolution(seed % 4 - 1, [None, 9][seed % 2])
    quick = timeline.Timeline(lengths, line, cut, 7)
    monkeypatch.setattr(convolution, "_FEWEST_ALIKE", 10**6)
    pulses, plain = rng.standard_normal((3, 300, 2)), timeline.Timeline(lengths, line, cut, 7)
    values = quick.values(pulses)
    areas = (values - plain.values(pulses)) * quick.lengths[:, None]
    np.testing.assert_allclose(areas, 0, atol=1e-6)
    slopes = rng.standard_normal(values.shape)
    assert np.vdot(quick.pull_back(slopes), pulses) == pytest.approx(np.vdot(slopes, values))


@pytest.mark.parametrize(
    "keys",
    [
        {"correlation_time": 1e9},
        {"power_law": 8, "band": [1e-9, 1e-3]},
        {"frequencies": [15.999, 16.001], "densities": [1, 1]},
        {"frequencies": [1e-8, 2e-8], "densities": [1, 1]},
    ],
)
def test_a_singular_covariance_gains_no_variance(keys):
    spectrum, ruler = spectrum_of(keys), Ruler(np.full(8, 1 / 8), (0, 0))
    modes, [variance] = process.Cells(ruler, 9).modes(spectrum), spectrum(np.array([1 / 512]))
    np.testing.assert_allclose((modes**2).sum(axis=1), variance * 512**2, rtol=1e-6)


def test_a_search_sees_the_noise_on_each_slice_that_it_can_set(caplog):
    noise = [{"terms": ["x"], "spectrum": {"correlation_time": 0.5}}]
    system = qubit(512, 512, target="X", noise=noise, bounds=[-0.01, 0.01])
    pulse = np.pi / 512 + 0.003 * (-1.0) ** np.arange(512)
    simulator = model_of(system).for_search.simulator(sigma=1e-3)
    point, modes = np.c_[pulse, 0 * pulse].reshape(1, -1), np.eye(simulator.draws)
    cost = (1 - simulator.fidelities(point, modes, len(modes))).sum() / 1e-6
    exact = pulse @ exponential_covariance(np.ones(512), 0.5) @ pulse / 4
    assert cost == pytest.approx(exact, rel=1e-3)
    model_of(qubit(4096, 4096, noise=noise, bounds=[-1, 1])).for_search.simulator(sigma=1)
    assert "so what a search minimises may be wrong" in caplog.text


@pytest.mark.parametrize("tau", [0.5, 500])
def test_an_echo_on_a_thousand_slices_is_exact_and_gets_no_warning(tau, caplog):
    pulse, noise = 0.2 * (-1.0) ** np.arange(1000), {"correlation_time": tau}
    model = model_of(qubit(1000, 1000, target="I", noise=[{"terms": "x", "spectrum": noise}]))
    point, simulator = np.c_[pulse, 0 * pulse].reshape(1, -1), model.simulator(sigma=0.03)
    modes = 0.01 * np.eye(simulator.draws_for(point))
    cost = (1 - simulator.fidelities(point, modes, len(modes))).sum() / 3e-4**2
    exact = pulse @ exponential_covariance(np.ones(1000), tau) @ pulse / 4
    assert cost == pytest.approx(exact, rel=0.01)
    assert UNRESOLVED not in caplog.text


@pytest.mark.parametrize("tau", [0.3, 0.01])
def test_a_rate_is_cut_at_0_before_a_cell_averages_it(tau, caplog):
    jump = {"name": "dephasing", "operator": "Z", "rate": 1e-3}
    noise = {"terms": "dephasing", "spectrum": {"correlation_time": tau}}
    system = qubit(10, 1, target="I", dissipation=jump, noise=noise)
    samples = system.sample([[0, 0]], sigma=1, samples=256 if tau > 0.1 else 2, method="sobol")
    # The mean of max(1 + ξ, 0) is Φ(1) + φ(1).
    assert (UNRESOLVED in caplog.text) == (tau < 0.1)
    assert tau < 0.1 or rimsweep.rim(samples) == pytest.approx(
        -np.expm1(-0.02 * 1.0833) / 2, rel=0.006
    )


@pytest.mark.parametrize("padding", [10, 10.03, 1e4])
def test_padding_that_the_filter_does_not_reach_changes_no_population(padding, caplog):
    pulse = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    line = {"kind": "rc", "bandwidth": 1, "padding": [0, padding]}
    expected = qubit(100, 2000, 0.5, filter=line | {"padding": [0.013, 8]}).fidelity(pulse)
    assert qubit(100, 2000, 0.5, filter=line).fidelity(pulse) == pytest.approx(expected, abs=1e-6)
    assert UNRESOLVED not in caplog.text
