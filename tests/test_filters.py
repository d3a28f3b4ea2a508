"""Filtered pulses and pulses with slices of their own, beside an ODE on the continuous waveform."""

import numpy as np
import pytest
from continuous import evolve, waveform
from pulse_reference import X, Y, Z

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._systems.pulsed.steps import convolution, timeline

RINGING = np.linspace(-0.1, 0.9, 11)
FILTERS = {
    "gaussian": {"kind": "gaussian", "bandwidth": 0.7, "padding": 0.6},
    "sharp": {"kind": "rc", "bandwidth": 300, "padding": 0},
    "rc on x": {"kind": "rc", "bandwidth": 0.5, "padding": [0.1, 1.3], "controls": ["x"]},
    "measured": {
        "kind": "file",
        "times": RINGING,
        "response": 7 * np.exp(-5 * RINGING) * np.cos(12 * RINGING),
        "padding": [0.1, 0.9],
    },
    "none": None,
}
NOISE = [{"terms": ["x", "y"]}, {"operator": "Z/2", "per_slice": True}]
SLICES, DURATION = 5, 3.0


def qubit(name, **changes):
    keys = {"drift": "0.4*Z", "controls": {"x": "X/2", "y": "Y/2"}, "noise": NOISE, "target": "H"}
    keys |= {"duration": DURATION, "slices": SLICES, "bounds": (-3, 3), "filter": FILTERS[name]}
    return rimsweep.System(**keys | changes)


def exact(name, pulse, lengths, gammas=(0,) * (1 + SLICES)):
    keys, edges = FILTERS[name] or {}, np.r_[0, np.cumsum(lengths)]
    controls = waveform(pulse, edges, keys, [True, "controls" not in keys])
    before, after = np.broadcast_to(keys.get("padding", 0), 2)

    def generator(t):
        x, y = controls(t) * (1 + gammas[0])
        offset = gammas[1 + int(np.clip(t / DURATION * SLICES, 0, SLICES - 1))]
        return -0.5j * (x * X + y * Y + (0.8 + offset) * Z)

    breaks = np.r_[-before, edges, np.linspace(0, DURATION, SLICES + 1), DURATION + after]
    return evolve(generator, breaks, np.eye(2))


def pulse_of(slices):
    rng = np.random.default_rng(slices)
    lengths = (
        np.full(SLICES, DURATION / SLICES)
        if slices == SLICES
        else rng.dirichlet([1] * slices) * DURATION
    )
    return rng.uniform(-3, 3, (slices, 2)), lengths


def hadamard(evolution):
    return abs(np.trace((X + Z) @ evolution)) ** 2 / 8


@pytest.mark.parametrize("slices", [SLICES, 3])
@pytest.mark.parametrize("name", FILTERS)
def test_a_pulse_meets_the_filter_and_then_the_noise(name, slices):
    system, (pulse, lengths) = qubit(name), pulse_of(slices)
    whole = exact(name, pulse, lengths)
    np.testing.assert_allclose(system.propagator(pulse, dt=lengths), whole, atol=2e-7)
    assert system.fidelity(pulse, dt=lengths) == pytest.approx(hadamard(whole), abs=1e-7)
    model, normals = model_of(system), np.random.default_rng(1).standard_normal((2, 1 + SLICES))
    point = model.layout.of_steps(pulse[None], lengths[None])
    [found] = model.simulator(sigma=0.3).fidelities(point, normals, 2)
    expected = [hadamard(exact(name, pulse, lengths, 0.3 * row)) for row in normals]
    np.testing.assert_allclose(1 - found, np.subtract(1, expected), rtol=1e-3)


@pytest.mark.parametrize("name", FILTERS)
def test_qutip_gives_the_same_propagator(name):
    import qutip

    system, (pulse, lengths) = qubit(name), pulse_of(3)
    time = DURATION + np.broadcast_to((FILTERS[name] or {}).get("padding", 0), 2).sum()
    options = {"method": "dop853", "atol": 1e-12, "rtol": 1e-12, "nsteps": 10**6}
    theirs = qutip.propagator(system.to_qutip(pulse, dt=lengths), time, options=options).full()
    np.testing.assert_allclose(system.propagator(pulse, dt=lengths), theirs, atol=1e-6)


def test_an_open_system_decays_in_the_padding_too():
    import qutip

    decay = {"operator": [[0, 1], [0, 0]], "rate": 0.2}
    system, (pulse, _) = qubit("gaussian", dissipation=decay), pulse_of(SLICES)
    jumps, options = [np.sqrt(0.2) * qutip.destroy(2)], {"atol": 1e-11, "rtol": 1e-11}
    theirs = qutip.propagator(system.to_qutip(pulse), DURATION + 1.2, jumps, options=options)
    np.testing.assert_allclose(system.propagator(pulse), theirs.full(), atol=1e-7)
    expected = qutip.process_fidelity(theirs, qutip.gates.snot())
    assert system.fidelity(pulse) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", ["gaussian", "rc"])
def test_the_amplitude_is_down_3_db_at_the_bandwidth(kind):
    line = model_of(qubit("none", filter={"kind": kind, "bandwidth": 2, "padding": 0})).line
    middles, times = (np.arange(4000) + 0.5) / 1000, np.linspace(2, 3, 2000)
    tone = np.sin(2 * np.pi * 2 * middles)[:, None] * [1, 0]
    peak = timeline.arriving(tone, np.full(4000, 1e-3), line, times).max()
    assert peak == pytest.approx(0.5**0.5, rel=1e-3)


def test_a_tiny_infidelity_is_right_to_a_share_of_itself():
    system = qubit("gaussian", noise=NOISE[:1])
    pulse = rimsweep.optimise(system, algorithm="lbfgs", budget=100, keep=1).best
    lengths, model = np.full(SLICES, DURATION / SLICES), model_of(system)
    error = 1 - hadamard(exact("gaussian", pulse, lengths, [1e-4] + [0] * SLICES))
    found = model.simulator(sigma=1e-4).fidelities(pulse.reshape(1, -1), np.ones((1, 1)))
    assert error < 1e-6
    assert 1 - found[0, 0] == pytest.approx(error, rel=2e-3)


def test_noise_that_does_not_commute_gets_its_own_steps():
    # Without noise any steps are exact here.
    keys = {"drift": None, "noise": {"operator": "Z/2"}, "slices": 1, "target": "X"}
    model, pulse = model_of(qubit("gaussian", **keys)), np.array([[3 * np.pi / DURATION, 0]])
    controls = waveform(pulse, np.array([0, DURATION]), FILTERS["gaussian"])
    whole = evolve(lambda t: -0.5j * (controls(t)[0] * X + 0.1 * Z), [-0.6, 3.6], np.eye(2))
    found = model.simulator(sigma=0.1).fidelities(pulse, np.ones((1, 1)))[0, 0]
    assert 1 - found == pytest.approx(1 - abs(whole[0, 1]) ** 2, rel=2e-3)


def test_how_a_stretch_is_cut_and_with_whom_a_pulse_is_scored_change_nothing(monkeypatch):
    system, (pulse, _) = qubit("gaussian"), pulse_of(SLICES)
    alone = system.fidelity(pulse)
    assert system.fidelity([pulse / 9, pulse, 5 * pulse])[1] == alone
    monkeypatch.setattr(convolution, "_KEPT_ENTRIES", 1000)
    monkeypatch.setattr(convolution, "_BLOCK_ENTRIES", 5000)
    for cut in (qubit("gaussian", slices=600), system):
        assert cut.fidelity(pulse.repeat(120, 0), duration=DURATION) == pytest.approx(
            alone, abs=1e-8
        )


@pytest.mark.parametrize("name", ["gaussian", "none"])
def test_sensitivities_are_the_differences(name):
    (pulse, lengths), step = pulse_of(3), 1e-5
    found = qubit(name).sensitivity(pulse, dt=lengths).values()
    for slope, gammas in zip(found, ([step] + [0] * SLICES, [0] + [step] * SLICES), strict=True):
        up, down = (hadamard(exact(name, pulse, lengths, s * np.array(gammas))) for s in (1, -1))
        assert slope == pytest.approx((down - up) / (2 * step), abs=1e-5)
