"""`rimsweep.fit`: its values and errors, its warnings, its system, and what it refuses."""

import numpy as np
import pytest
from scipy.optimize import curve_fit
from test_experiments import HARD, QUBIT, behind_a_gaussian, solved

import rimsweep
from benchmarks import fitting, tune_up
from rimsweep import Experiment, InputError, System, fit

DECAYING = QUBIT | {
    "parameters": QUBIT["parameters"] | {"T1": 2e4, "T2": 1e4, "twice": "2*gain", "T": 10},
    "dissipation": [
        {"operator": "q.a", "rate": "1/T1"},
        {"operator": "q.n", "rate": "2/T2 - 1/T1"},
    ],
    "bounds": [-1, 1],
    "duration": "T",
}
DRIVES, DELAYS = np.linspace(0, 1, 31), np.linspace(0, 4000, 101)
PLUS = np.array([1, 1]) / 2**0.5


def rabi(gain=1.2, seed=0, **changes):
    chances = 0.05 + 0.85 * np.sin(gain * 10 * DRIVES / 2) ** 2
    data = {"counts": np.random.default_rng(seed).binomial(500, chances), "shots": 500}
    return Experiment(DRIVES[:, None, None] * [1, 0], 10, **data | changes)


def fringe(t, offset, time, low=0.0, contrast=1.0):
    return low + contrast * (1 + np.cos(offset * t) * np.exp(-t / time)) / 2


def ramsey(offset=0.031, time=3000, seed=0, **changes):
    volts = fringe(DELAYS, offset, time, 3, -2) + np.random.default_rng(seed).normal(0, 0.03, 101)
    data = {"signal": volts, "initial": PLUS, "measure": PLUS}
    return Experiment([[0, 0]], DELAYS[:, None], **data | changes)


@pytest.mark.parametrize("error", [None, 0.03])
def test_values_and_errors_are_those_of_scipy_from_the_truth(error):
    data = ramsey(error=error)
    found = fit(System(**DECAYING), [data], {"offset": (0, 0.07), "T2": (100, 3e4)})
    errors = error and np.full(101, error)
    values, covariance = curve_fit(
        fringe, DELAYS, data._run.measured, [0.031, 3000, 3, -2], errors, absolute_sigma=bool(error)
    )
    np.testing.assert_allclose([*found.values.values()], values[:2], rtol=2e-4)
    np.testing.assert_allclose(found.readouts, [values[2:]], rtol=2e-4)
    np.testing.assert_allclose(found.covariance, covariance[:2, :2], rtol=0.03)
    np.testing.assert_allclose(found.predict(data), fringe(DELAYS, *values), atol=2e-4)
    squares = (((data._run.measured - fringe(DELAYS, *values)) / 0.03) ** 2).sum()
    assert found.chi2 == pytest.approx(squares / 97 if error else 1, rel=1e-3)
    assert not found.rivals and not found.warnings


@pytest.mark.parametrize("seed", range(6))
def test_the_search_is_global_over_hundreds_of_fringes(seed):
    rng = np.random.default_rng(seed)
    truth = {"gain": rng.uniform(0.4, 5), "offset": rng.uniform(0.002, 0.07), "T2": 3000}
    drives, times = np.meshgrid([0.02, 0.1, 0.3], np.linspace(5, 200, 12), indexing="ij")
    rate = np.hypot(truth["gain"] * drives, truth["offset"])
    chances = 0.05 + 0.85 * (truth["gain"] * drives / rate * np.sin(rate * times / 2)) ** 2
    driven = Experiment(
        drives[..., None, None] * [1, 0],
        times[..., None],
        counts=rng.binomial(50, chances),
        shots=50,
    )
    free = {"gain": (0.3, 6), "offset": (0, 0.5), "T2": (1e3, 3e4)}
    found = fit(System(**DECAYING), [driven, ramsey(truth["offset"], seed=seed)], free)
    assert all(abs(found.values[k] - x) < 4 * found.errors[k] for k, x in truth.items())
    assert found.predict(driven).shape == (3, 12)


def test_binomial_errors_cover_the_truth_even_with_a_perfect_readout():
    system, pulls = System(**QUBIT), []
    for rng in map(np.random.default_rng, range(60)):
        counts = rng.binomial(30, np.sin(1.2 * 10 * DRIVES / 2) ** 2)
        found = fit(system, rabi(counts=counts, shots=30), {"gain": (0.5, 2)})
        pulls.append((found.values["gain"] - 1.2) / found.errors["gain"])
        assert not found.warnings
    assert abs(np.mean(pulls)) < 0.4 and 0.75 < np.std(pulls) < 1.25


def test_a_bandwidth_and_a_noise_scale_are_found():
    keys = QUBIT | {"filter": {"kind": "gaussian", "bandwidth": "B", "padding": 3}}
    keys["noise"] = {"operator": "q.n", "scale": "spread"}
    rng, lengths, signal = np.random.default_rng(0), np.linspace(0.5, 5, 10), []
    for length in lengths:
        pulse = behind_a_gaussian([1.0], [length], 0.17)
        state = solved(
            lambda t, u=pulse: np.array([[0, u(t) / 2], [u(t) / 2, 1.5]]), [-3, length + 3], [1, 0j]
        )
        signal.append(abs(state[1]) ** 2 + rng.normal(0, 1e-3))
    short = Experiment([[1, 0]], lengths[:, None], signal=signal, error=1e-3)
    delays = np.linspace(0, 300, 60)
    fading = np.cos(1.5 * (delays + 6)) * np.exp(-((0.01 * (delays + 6)) ** 2) / 2)
    long = Experiment(
        [[0, 0]],
        delays[:, None],
        signal=fading + rng.normal(0, 0.01, 60),
        initial=PLUS,
        measure=PLUS,
    )
    keys["parameters"] = keys["parameters"] | {"offset": 1.5}
    found = fit(System(**keys), [short, long], {"B": (0.05, 1), "spread": (1e-4, 0.1)})
    assert found.values == pytest.approx({"B": 0.17, "spread": 0.01}, rel=0.03)
    own, of_the_fit = found.system._model.keys["noise"]
    assert own["scale"] == found.values["spread"] and of_the_fit["parameters"] == ["B"]


def test_the_fitted_system_holds_the_covariance_and_can_be_saved_and_fitted_again(tmp_path):
    keys = DECAYING | {"noise": {"name": "fit", "operator": "q.n", "scale": 1e-9}, "sigma": 0.01}
    keys["controls"] = {"x": "twice*q.x/4", "y": "twice*q.y/4"}
    found = fit(
        System(**keys),
        [rabi(), ramsey()],
        {"gain": (0.5, 2), "T2": (1e3, 3e4), "offset": (0.02, 0.04)},
    )
    found.system.save(tmp_path / "chip.yaml")
    chip = System.load(tmp_path / "chip.yaml")
    assert chip == found.system and chip.sigma == 0.01
    pulse = np.full((10, 2), [np.pi / 10 / found.values["gain"], 0])
    drawn = np.random.default_rng(0).multivariate_normal(np.zeros(3), found.covariance, 20_000)
    by_hand = chip.fidelity(pulse, errors=dict(zip(found.values, drawn.T, strict=True)))
    sampled = chip.sample(pulse, samples=4096, method="sobol")
    assert sampled.std() == pytest.approx(by_hand.std(), rel=0.05)
    assert rimsweep.rim(chip.sample(rimsweep.optimise(chip, budget=2000).best)) < 0.003
    again = fit(chip, rabi(1.3), {"gain": (0.5, 2)}).system._model.keys["noise"]
    assert [entry.get("parameters") for entry in again] == [None, ["T2", "offset"], ["gain"]]


def test_a_new_experiment_is_predicted_with_the_readout_and_printed_and_drawn(tmp_path):
    found = fit(System(**QUBIT), [rabi()], {"gain": (0.5, 2)})
    half = Experiment([[np.pi / 2 / HARD, 0]], [[HARD], [2 * HARD]])
    expected = 0.05 + 0.85 * np.sin(1.2 * np.pi / 4 * np.array([1, 2])) ** 2
    np.testing.assert_allclose(found.predict(half), expected, atol=0.02)
    assert f"gain       {found.values['gain']:.5g}" in str(found) and "28 degrees" in str(found)
    found.plot(tmp_path / "fit.svg")
    assert "<svg" in (tmp_path / "fit.svg").read_text()
    with pytest.raises(InputError, match=r"end it in \.png"):
        found.plot(tmp_path / "fit")


@pytest.mark.parametrize(
    ("data", "free", "words"),
    [
        ([ramsey()], {"offset": (-0.06, 0.06), "T2": (1e3, 3e4)}, "cannot exclude another minimum"),
        ([ramsey()], {"offset": (0, 0.06), "T2": (4e3, 3e4)}, "T2 is at the edge of its range"),
        ([rabi(), rabi(1.25)], {"gain": (0.5, 2)}, "The data reject the model"),
        ([ramsey(time=500)], {"offset": (0, 0.06)}, "experiments[0] follow a pattern"),
        ([ramsey()], {"offset": (0, 0.06), "T2": (1e3, 3e4), "gain": (1, 2)}, "determine gain,"),
        ([ramsey(time=1e7)], {"offset": (0, 0.06), "T2": (1e3, 1e6)}, ""),
    ],
)
def test_doubts_are_logged_and_printed(data, free, words, caplog):
    found = fit(System(**DECAYING), data, free)
    assert words in caplog.text and words in str(found) and found.system.levels == 2
    if "minimum" in words:
        [rival] = found.rivals
        assert rival.values["offset"] == pytest.approx(-found.values["offset"], rel=1e-4)
        assert rival.excess < 0.01 and rival.system != found.system
    if not words:  # T2 stops at 2·T1, where the rate of dephasing is 0
        assert found.values["T2"] == pytest.approx(4e4, rel=0.01)


def test_a_product_of_two_parameters_determines_neither():
    keys = QUBIT | {"controls": {"x": "gain*B*q.x/2", "y": "q.y/2"}}
    found = fit(System(**keys), rabi(), {"gain": (1, 4), "B": (0.2, 1)})
    assert "do not determine gain and B" in str(found)
    assert found.values["gain"] * found.values["B"] == pytest.approx(1.2, rel=0.01)


def test_noise_without_a_sigma_is_left_out_with_a_warning():
    system = System(**QUBIT | {"noise": {"terms": ["x"]}})
    assert "states no `sigma`" in str(fit(system, rabi(), {"gain": (0.5, 2)}))
    kept = fit(system, rabi(), {"gain": (0.5, 2)}, sigma=0.001)
    assert not kept.warnings and len(kept.system._model.keys["noise"]) == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"counts": np.full(31, 501)}, "counts must not exceed the shots, got 501 of 500"),
        ({"counts": np.full(30, 5)}, "counts must have a value for each point"),
        ({"counts": np.r_[np.nan, np.ones(30)]}, r"counts must be finite.*nan at \[0\]"),
        ({"counts": np.full(31, 0.4)}, "give averages as signal="),
        ({"counts": -np.ones(31)}, "0 or more"),
        ({"shots": None}, "pass shots="),
        ({"shots": 0}, "1 or more"),
        ({"signal": np.ones(31)}, "either counts or a signal"),
        ({"counts": None, "shots": None, "signal": 1j * np.ones(31)}, "real numbers"),
        ({"counts": None, "shots": None, "signal": np.ones(31), "error": 0}, "above 0"),
    ],
)
def test_wrong_data_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        rabi(**changes)


@pytest.mark.parametrize(
    ("data", "free", "words"),
    [
        (rabi(), {"gian": (1, 2)}, "not among the system's `parameters`; did you mean 'gain'"),
        (rabi(), {"spread": (1, 2)}, "no term, rate, filter or noise uses 'spread'"),
        (rabi(), {"T": (1, 2)}, "uses 'T'"),
        (rabi(), {"gain": (2, 1)}, r"must be \(lowest, highest\)"),
        (rabi(), {"gain": (0, np.inf)}, "must lie in"),
        (rabi(), ["gain"], "its range"),
        (rabi(), {"T2": (1e5, 1e6)}, "rate .* is negative"),
        (rabi(measure=2), {"gain": (1, 2)}, r"experiments\[0\]: there is no level 2"),
        (Experiment([[[1]]], 1, counts=[1], shots=2), {"gain": (1, 2)}, "one for each of x, y"),
        (Experiment([[[1, 0]]], 1, counts=[1], shots=2), {"gain": (1, 2)}, "3 unknowns.* 1 points"),
        (Experiment([[[1, 0]]], 1), {"gain": (1, 2)}, "has no data"),
        ([], {"gain": (1, 2)}, "only 0 points"),
        ([np.ones(3)], {"gain": (1, 2)}, "must be a rimsweep.Experiment"),
    ],
)
def test_a_fit_that_cannot_work_is_refused(data, free, words):
    with pytest.raises(InputError, match=words):
        fit(System(**DECAYING), data, free)


def test_pulses_that_do_not_match_their_times_are_refused():
    with pytest.raises(InputError, match=r"got \(4, 2\) and \(3, 2, 1\)"):
        Experiment(np.ones((3, 2, 1)), np.ones((4, 2)))
    with pytest.raises(InputError, match="dt must be finite and 0 or more"):
        Experiment(np.ones((3, 2, 1)), -1)


@pytest.mark.slow
def test_ripples_widen_the_errors_also_when_the_last_descent_picks_another_one(caplog):
    # Here leakage cuts α's valley into 13 minima, and the lowest lies 14 of its own errors off.
    with caplog.at_level("WARNING", "rimsweep"):  # which the trial changes
        assert all(fitting.trial(39).is_covered[1:3])


@pytest.mark.slow
def test_a_real_qubit_gives_the_values_of_its_lab():
    if not tune_up.FOLDER.is_dir():
        pytest.skip("the published data are not here")
    found = tune_up.fitted()
    for name, (_, (value, error)) in tune_up.OTHERS.items():
        assert abs(abs(found.values[name]) - value) < 2 * error
    decay = 40 / 6 * (1 / found.values["T1"] + 2 / found.values["T2"])
    assert tune_up.gate_error(found) == pytest.approx(decay, rel=0.15)
