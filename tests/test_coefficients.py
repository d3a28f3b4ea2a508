"""Terms whose coefficients depend on the time, on controls and on uncertain parameters."""

import numpy as np
import pytest
import yaml
from chip_reference import Chip
from commands import here
from reference import ROOT
from scipy.integrate import quad
from scipy.special import erf, j0

import rimsweep

FLUX = ROOT / "examples/systems/flux-cz.yaml"
INPUTS = ROOT / "tests/inputs"
NET_ZERO = np.loadtxt(INPUTS / "net-zero.csv", skiprows=1)[:, None]


def qubit(**keys):
    usual = {"signals": ["u"], "duration": 1, "slices": 1, "target": "I", "noise": []}
    return rimsweep.System(**usual | keys)


def test_the_net_zero_pulse_has_its_known_errors():
    system = rimsweep.System.load(FLUX)
    assert system.controls == ("flux",)
    assert 1 - system.fidelity(NET_ZERO) == pytest.approx(4e-7, abs=5e-8)
    samples = system.sample(NET_ZERO, samples=512, method="sobol")
    assert rimsweep.rim(samples) == pytest.approx(2.06e-4, rel=0.02)


def test_the_default_search_finds_a_flux_gate_from_no_start():
    keys = yaml.safe_load(FLUX.read_text())
    keys["noise"].pop()
    pulse = rimsweep.optimise(rimsweep.System(**keys), budget=4000, keep=1).best
    keys["target"] |= {"gate": np.diag([1, 1, 1, -1])}
    errors = [1 - Chip(keys, pulse, errors={"offset": own}).fidelity() for own in (1e-4, -1e-4)]
    assert np.mean(errors) < 1e-3


@pytest.mark.parametrize("cycles", [1, 64, 1024, 1000.25])
def test_a_carrier_that_every_coarse_step_would_miss_is_resolved(cycles):
    """The mean of exp(cos) over whole periods is I₀(1), and every node of a coarse cut sees e."""
    system = qubit(drift=f"u*exp(cos(2*pi*{cycles}*t))*Z/2")
    rest = quad(lambda t: np.exp(np.cos(2 * np.pi * cycles * t)), 0, cycles % 1 / cycles)[0]
    angle = np.i0(1) * int(cycles) / cycles + rest
    assert system.fidelity([1]) == pytest.approx(np.cos(angle / 2) ** 2, abs=1e-7)


def test_a_brief_kick_in_a_long_slice_is_not_stepped_over():
    system = qubit(drift="u*exp(-((t - 0.37)/0.001)**2)*X/2", bounds=[0, 2000], target="X")
    assert system.fidelity([np.sqrt(np.pi) / 0.001]) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("time", [0.3, 3e-3, 1e-4])
def test_a_bent_control_behind_a_sharp_filter(time):
    line = {"kind": "rc", "bandwidth": 1 / (2 * np.pi * time), "padding": [0, 40 * time]}
    angle = 2 * (1 - time * (1 - np.exp(-1 / time)))
    found = qubit(drift="u**2*Z", filter=line).fidelity([1])
    assert found == pytest.approx(np.cos(angle / 2) ** 2, abs=1e-7)


def test_the_root_of_a_filtered_control_survives_its_tails():
    line = {"kind": "gaussian", "bandwidth": 0.5, "padding": 3}
    system = qubit(drift="sqrt(u)*Z/200", filter=line, bounds=[0, 1], duration=128, slices=128)
    width = np.sqrt(2 * np.log(2)) / np.pi
    angle = 2 * quad(lambda t: np.sqrt((1 + erf(t / width)) / 2), -3, 64, points=[0, 3])[0] / 100
    assert system.fidelity(np.ones(128)) == pytest.approx(np.cos(angle / 2) ** 2, abs=1e-7)
    assert np.isfinite(system.gradient(np.r_[np.ones(64), np.zeros(64)])).all()


def test_fast_noise_at_a_sweet_spot_shifts_the_frequency_by_its_whole_variance(caplog):
    """Its square turns the state by 0.1 radians, of which one cell would keep a fifth."""
    noise = {"terms": ["u"], "kind": "additive", "spectrum": {"correlation_time": 0.1}}
    samples = qubit(drift="0.1*u**2*Z/2", noise=noise).sample(
        [0], sigma=1, samples=2048, method="sobol"
    )
    spread = 2 * 0.1 * (1 - 0.05)
    assert rimsweep.rim(samples) == pytest.approx(0.01 * (1 + spread) / 4, rel=0.02)
    assert not caplog.records


def test_the_same_system_written_with_a_signal_has_the_same_samples():
    noise = [
        {"terms": ["x"], "per_slice": True},
        {"operator": "Z", "spectrum": {"correlation_time": 0.4}},
        {"terms": ["own"], "distribution": "uniform"},
    ]
    keys = {"duration": 2, "slices": 5, "target": "H", "noise": noise}
    plain = rimsweep.System(drift={"own": "Z"}, controls={"x": "X"}, **keys)
    signal = rimsweep.System(drift={"own": "Z", "drive": "x*X"}, signals="x", **keys)
    pulses = np.random.default_rng(0).normal(size=(3, 5, 1))
    np.testing.assert_allclose(*(own.sample(pulses, sigma=0.1) for own in (plain, signal)), 1e-3)


def test_a_parameter_or_a_subsystem_hides_the_time_and_a_control():
    keys = {
        "parameters": {"t": 2, "x": 3, "log": 1},
        "subsystems": {"y": 2},
        "duration": 1,
        "slices": 1,
    }
    controls = {"x": "t*x*log*y.x/12", "y": "sqrt(1)*y.y", "sqrt": "y.z"}
    system = rimsweep.System(**keys, controls=controls, target="X")
    assert system.fidelity([[np.pi, 0, 0]]) == pytest.approx(1) and not system._model.is_tabulated


def test_a_written_matrix_may_hold_variables(tmp_path):
    matrix = [["g*u**2", "exp(-1j*t)"], ["exp(1j*t)", 0]]
    keys = {"parameters": {"g": 2}, "noise": {"parameter": "g"}}
    written, summed = (
        qubit(drift=own, **keys) for own in (matrix, "g*u**2*(I + Z)/2 + cos(t)*X + sin(t)*Y")
    )
    np.testing.assert_allclose(
        *(own.propagator([0.7], errors={"g": 0.5}) for own in (written, summed)), atol=1e-8
    )
    written.save(tmp_path / "saved.yaml")
    assert rimsweep.System.load(tmp_path / "saved.yaml") == written


@pytest.mark.parametrize("duration", [20, [5, 30]])
def test_a_gate_in_the_lab_frame_counts_in_the_frame_of_its_qubit(duration):
    keys = {"drift": "w*Z/2", "controls": "cos(w*t)*X", "parameters": {"w": 20.1}, "slices": 1}
    target = {"gate": "SX", "frame": "w*Z/2"}
    system = rimsweep.System(**keys, duration=duration, target=target, noise={"parameter": "w"})
    assert 0 < 1 - system.fidelity([np.pi / 40], duration=20) < 1e-5
    # The frame stays nominal, so a faster qubit and carrier leave a Z rotation.
    off = system.fidelity([np.pi / 40], duration=20, errors={"w": 0.01})
    assert off == pytest.approx(np.cos(0.1) ** 2, abs=1e-3)


def test_the_mean_over_a_carriers_phase():
    noise = {"parameter": "phase", "scale": "pi", "distribution": "uniform"}
    system = qubit(drift="u*cos(phase)*Z/2", parameters={"phase": 0}, noise=noise, sigma=1)
    samples = system.sample([2], samples=1024, method="sobol")
    assert samples.mean() == pytest.approx((1 + j0(2)) / 2, abs=1e-4)


def test_a_sweep_may_switch_a_term_off():
    system = qubit(
        drift="c*u*cos(phase)*Z", parameters={"phase": 0, "c": 0}, noise={"parameter": "phase"}
    )
    assert system.sample([1], sigma=1).min() == 1 and not system.gradient([1]).any()


def test_a_sample_that_noise_takes_beyond_a_root_is_said_and_is_no_nan(caplog):
    noise = {"name": "offset", "terms": ["u"], "kind": "additive"}
    system = qubit(drift="sqrt(1 - u)*Z/100", bounds=[0, 1], noise=noise)
    samples = system.sample([0], sigma=1, samples=1024, method="sobol")
    assert (samples == 0).mean() == pytest.approx(0.1587, abs=0.002) and np.isfinite(samples).all()
    assert "a coefficient of u, offset is not finite in some samples of the noise" in caplog.text
    for refused in (
        lambda: system.fidelity([2]),
        lambda: system.fidelity([0], errors={"offset": 2}),
        lambda: system.gradient([0], {"offset": 2}),
        lambda: system.propagator([0], errors={"offset": 2}),
    ):
        with pytest.raises(rimsweep.InputError, match="not finite"):
            refused()


def test_samples_joined_by_lines_are_cut_finely_enough_for_a_bent_control(tmp_path):
    system = qubit(drift="3*u**2*Z/2", bounds=[0, 1])
    (tmp_path / "ramp.csv").write_text("time,u\n0,0\n1,1\n")
    found = rimsweep.load_controllers(tmp_path / "ramp.csv", system=system, times="samples")
    assert found.fidelity[0] == pytest.approx(np.cos(0.5) ** 2, abs=1e-4)


def test_a_flux_keeps_its_level_on_a_generators_clock(tmp_path):
    options = "--format", "csv", "--sample-time", 0.3, "--out", tmp_path / "out.csv"
    assert here("export", INPUTS / "net-zero.csv", "--system", FLUX, *options) == 0
    written = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)
    assert written[:, 2].max() == pytest.approx(NET_ZERO.max())


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("drift: {d: exp(1j*flux*a.n)}", "is no sum of coefficients times fixed operators"),
        ("drift: {d: flux*a.n + exp(1j*t)*a.a + exp(1j*t)*a.adag}", "drift.d: it is not Hermitian"),
        ("drift: {d: flux*a.n + (abs(flux) + flux)*a.a}", "not Hermitian"),
        ("drift: {d: (flux*a.a + sin(flux)*a.adag)**7}", "expands to over 64 coefficients"),
        ("bounds: [-0.6, 0.6]", "drift.frequency: a coefficient is not finite at flux = "),
        ("drift: {d: a.n/(flux - 0.1234)}", "not finite at flux = 0.1234"),
        ("drift: {d: a.n*(flux - 0.1234)**-2}", "not finite at flux = 0.1234"),
        ("drift: {d: a.n*log(abs(flux - 0.0123))}", "not finite at flux = 0.0123"),
        ("drift: {d: a.n*sqrt((flux - 0.05)**2 - 1e-8)}", "not finite at flux = 0.05"),
        ("drift: {d: flux*a.n/(t - 17.3)}", "t = 17.3"),
        ("drift: {d: a.n*exp(1e4*flux)}", "not finite"),
        ("drift: {d: a.n*flx}", "did you mean 'flux'?"),
        ("drift: {d: a.n*tan(flux)}", "unknown function 'tan'"),
        ("signals: [flux, other]", "no term uses 'other'"),
        ("signals: [flux, g]", "rename the parameter that hides it"),
        ("signals: [flux, flux]", "is used twice"),
        ("signals: [flux, t]\ndrift: {d: flux*t*a.n}", "may be the time or the control"),
        ("duration: 40*t", "changes during the pulse"),
        ("target: {gate: I, subspace: [0, 1], frame: flux*a.n}", "frame: "),
        ("dissipation: {operator: a.a, rate: -1 - flux}", "is negative"),
        ("penalties: {power: -1}", "is negative"),
        ("penalties: {leakage: 1}\ntarget: {from: 0, to: 1}", "nothing can leak"),
        ("noise: {parameter: spare}", "no term, rate or filter uses 'spare'"),
        ("noise: {parameter: tpo}", "did you mean 'top'?"),
        ("noise: {parameter: n}\nsubsystems: {a: n, b: 3}", "'n' sets the levels"),
        ("noise: {parameter: n}\nslices: twice", "'n' sets the slices"),
        ("noise: {parameter: n}\nduration: 20*n", "'n' sets the duration"),
        ("noise: {parameter: g}\nbounds: [-g, g]", "'g' sets a bound"),
        ("noise: {parameter: g, terms: [flux]}", "give either `terms` or `operator`"),
        ("noise: {parameter: g}\ndrift: {d: flux*exp(g*a.n)}", "no sum of coefficients"),
        ("noise: {parameter: n}\ndrift: {d: flux*(n*a.a + 3*a.adag)}", "not Hermitian"),
        (
            "noise: {parameter: n, per_slice: true}\nfilter: {kind: rc, bandwidth: n, padding: 2}",
            "constant in time",
        ),
        ("noise: {parameters: [g, top]}", "either `covariance` or `samples`"),
        ("noise: {parameters: [g, top], covariance: [[1, 0.5], [0.4, 1]]}", "not symmetric"),
        (
            "noise: {parameters: [g, top], covariance: [[1, 2], [2, 1]]}",
            "not positive semi-definite",
        ),
        ("noise: {parameters: [g, top], covariance: [[1e9, 0], [0, -1e-9]]}", "not positive"),
        ("noise: {parameters: [g, top], covariance: [[1]]}", "a real 2 × 2 matrix"),
        ("noise: {parameters: [g, top], samples: none.csv}", "none.csv"),
        ("noise: {parameter: g, unit: {name: MHz}}", "'value' is missing"),
        ("filter: [{kind: highpass, time: 1e4}]", "add `padding`"),
        (
            "filter: [{kind: rc, bandwidth: 1, padding: 1}, {kind: rc, bandwidth: 1, padding: 2}]",
            "give it once",
        ),
        ("filter: {kind: overshoot, time: 30, padding: 1}", "'size' is missing"),
        ("shape: {basis: constant, area: 0}", "`area` can only be 0"),
        ("shape: [{basis: constant}, {basis: sine, terms: 3}]", "has two shapes"),
    ],
)
def test_a_bad_chip_gets_one_line_before_any_work(change, said, tmp_path, capsys):
    keys = yaml.safe_load(FLUX.read_text()) | yaml.safe_load(change)
    keys["parameters"] |= {"spare": 1, "n": 3, "twice": "2*n"}
    (tmp_path / "bad.yaml").write_text(yaml.dump(keys))
    options = "--algorithm", "lbfgs", "--budget", 50, "--out", tmp_path / "set.h5"
    assert here("search", "--system", tmp_path / "bad.yaml", *options) != 0
    [line] = capsys.readouterr().err.splitlines()
    assert said in line and not (tmp_path / "set.h5").exists()
