"""`rimsweep.Calibration`: that it converges, stays playable, resumes, and refuses wrong answers."""

import json

import numpy as np
import pytest
from reference import ROOT
from scipy.linalg import expm

import rimsweep
from benchmarks import calibrating, lab_chips
from rimsweep import Calibration, InputError, System
from rimsweep._systems.pulsed.simulation.chips import Chips

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
QUBIT = {"controls": {"x": "X/2", "y": "Y/2"}, "target": "X", "duration": 4, "slices": 8}
FLAT = np.full((8, 2), [np.pi / 4, 0])


def on_a_qubit(pulses, gain=1.06, detuning=0.05, duration=4):
    """The infidelities of an X gate, by SciPy."""
    found = []
    for pulse in np.asarray(pulses):
        whole = np.eye(2)
        for x, y in pulse:
            step = gain * (x * X + y * Y) + detuning * Z
            whole = expm(-0.5j * duration / len(pulse) * step) @ whole
        found.append(1 - abs(np.trace(X @ whole)) ** 2 / 4)
    return np.array(found)


def run(loop, chip, rounds, seed=0, scale=1.0, constant=0.0, understated=1.0):
    rng = np.random.default_rng(seed)
    for _ in range(rounds):
        pulses, shots = loop.ask()
        estimates, errors = lab_chips.measured(chip(pulses), shots, rng)
        loop.tell(scale * estimates + constant, scale * errors / understated)
    return loop


@pytest.mark.parametrize(
    "lab", [{}, {"scale": 2, "constant": 0.3}, {"scale": 0.5, "constant": -1}, {"understated": 3}]
)
def test_a_wrong_scale_constant_or_error_bar_does_no_harm(lab):
    loop = run(Calibration(System(**QUBIT), FLAT), on_a_qubit, 12, **lab)
    [left] = on_a_qubit([loop.best])
    assert on_a_qubit([FLAT])[0] > 0.01 and left < 4e-5 and left < 10 * loop.excess
    assert loop.done and "More will not help" in str(loop) and loop.rounds == 12


@pytest.mark.parametrize(("algorithm", "rounds"), [("spsa", 250), ("cma-es", 14)])
def test_the_blind_algorithms_converge_too(algorithm, rounds):
    loop = run(Calibration(System(**QUBIT), FLAT, algorithm=algorithm), on_a_qubit, rounds)
    assert on_a_qubit([loop.best])[0] < 2e-4 and not loop.done and "cannot say" in str(loop)


def test_a_chip_that_starts_beyond_what_the_lab_can_measure_is_not_made_worse():
    def chip(pulses):
        return on_a_qubit(pulses, gain=1.13, detuning=0)

    loop = run(Calibration(System(**QUBIT), FLAT), chip, 16)
    assert chip([FLAT])[0] > 0.04 and chip([loop.best])[0] < 1e-4


def test_probes_grow_for_a_lab_whose_errors_do_not():
    loop, rng = Calibration(System(**QUBIT), FLAT), np.random.default_rng(0)
    for _ in range(14):
        pulses, shots = loop.ask()
        loop.tell(on_a_qubit(pulses) + rng.normal(0, 0.2 / shots**0.5), 0.2 / shots**0.5)
    assert on_a_qubit(pulses).mean() > 0.02 and on_a_qubit([loop.best])[0] < 1e-4


@pytest.mark.parametrize("is_steady", [True, False])
def test_a_drift_is_followed(is_steady):
    loop, rng, gain, left = Calibration(System(**QUBIT), FLAT), np.random.default_rng(1), 1.06, []
    for number in range(40):
        gain += 0.0015 if is_steady else 0.002 * rng.standard_normal()
        run(loop, lambda pulses, own=gain: on_a_qubit(pulses, own), 1, seed=number)
        left += [*on_a_qubit([loop.best], gain)]
    assert np.mean(left[10:]) < 5e-5 and max(left[10:]) < 3e-4


@pytest.mark.parametrize(
    "case", [calibrating.Case(name, shots=6e4, chips=3) for name in ("X", "transfer", "Rydberg CZ")]
)
def test_chips_that_the_model_does_not_describe_all_gain_and_most_get_below_1e_4(case):
    ends = [own.infidelities[-1] for own in calibrating.courses(case)]
    assert max(ends) < 1e-3 and np.median(ends) < 1e-4


@pytest.mark.slow
def test_a_flux_cz_with_free_z_improves_and_a_robust_pulse_stays_robust():
    found = calibrating.courses(calibrating.Case("flux CZ", chips=5))
    assert np.median([own.infidelities[-1] for own in found]) < 3e-4
    robust, plain = (calibrating.courses(calibrating.Case(k, chips=5)) for k in ("robust X", "X"))
    assert 3 * np.median([k.rims[1] for k in robust]) < np.median([k.rims[1] for k in plain])


LIMITS = [
    {"bounds": [-0.79, 0.79]},
    {"drives": [{"controls": ["x", "y"], "max": 0.8}]},
    {"drives": [{"controls": ["x", "y"], "amplitude": 1.1}]},
    {"drives": [{"controls": ["x", "y"], "max": 1.3}], "shape": {"basis": "sine", "terms": 3}},
]


@pytest.mark.parametrize("algorithm", ["newton", "spsa", "cma-es"])
@pytest.mark.parametrize("limits", LIMITS)
def test_every_pulse_that_is_asked_for_is_playable(limits, algorithm):
    system = System(**QUBIT | limits)
    start = rimsweep.optimise(system, algorithm="lbfgs", budget=500, keep=1)
    loop, asked = Calibration(system, start, algorithm=algorithm), []
    for number in range(5):
        asked += [*loop.ask()[0], run(loop, lambda u: on_a_qubit(u, 0.96), 1, number).best]
    [drive], sizes = limits.get("drives", [{}]), np.linalg.norm(asked, axis=2)
    assert np.abs(asked).max() <= limits.get("bounds", [2])[-1]
    assert sizes.max() <= drive.get("max", 2) and np.allclose(sizes, drive.get("amplitude", sizes))
    sines = np.sin(np.pi * np.outer(np.arange(8) + 0.5, np.arange(4, 9)) / 8)
    assert "shape" not in limits or np.abs(sines.T @ asked).max() < 1e-12


def test_a_pulse_keeps_its_own_slices_and_its_free_duration():
    system = System(**QUBIT | {"duration": [1, 9], "bounds": [-2, 2]})
    loop = Calibration(system, np.full((5, 2), [np.pi / 3, 0]), duration=3)
    run(loop, lambda pulses: on_a_qubit(pulses, duration=3), 8)
    assert loop.best.shape == (5, 2) and on_a_qubit([loop.best], duration=3)[0] < 1e-4
    pulses, _ = loop.ask()
    np.testing.assert_allclose(1 - system.fidelity(pulses), on_a_qubit(pulses, 1, 0, 3), atol=1e-12)


@pytest.mark.parametrize(
    "target",
    [
        {"gate": "CZ", "subspace": [0, 1, 3, 4], "fidelity": "average", "up_to": "local-z"},
        {"gate": "X", "subspace": [0, 1], "fidelity": "trace"},
        {"gate": "H", "subspace": [1, 2]},
        {"from": 0, "to": 3},
        {"from": np.diag([0.5, 0.3, 0.1, 0.1, 0]), "to": np.diag([0, 1, 3, 3, 2.0])},
    ],
)
def test_the_error_vector_squares_to_the_infidelity(target):
    parts = np.random.default_rng(0).normal(size=(3, 5, 5, 2)) @ [1, 1j]
    terms = [*(parts + parts.conj().swapaxes(1, 2)) / 4]
    system = System(controls=terms, target=target, duration=20, slices=20, bounds=[-1, 1])
    pulse = rimsweep.optimise(system, algorithm="lbfgs", budget=1500, keep=1).best
    near = pulse + np.random.default_rng(0).normal(0, 1e-3, (6, 20, 3))
    errors = Chips(system._model, 0.0, pulse).error_vectors(near)
    np.testing.assert_allclose((errors**2).sum(axis=1), 1 - system.fidelity(near), rtol=2e-3)


def test_dissipation_ends_the_loop_sooner():
    system = System(**QUBIT | {"dissipation": {"operator": [[0, 1], [0, 0]], "rate": 2e-3}})
    loop = Calibration(system, FLAT)
    while not run(loop, on_a_qubit, 1, loop.rounds).done:
        assert loop.rounds < 6
    assert "as dissipation costs 4.0e-03" in str(loop)


@pytest.mark.parametrize("algorithm", ["newton", "spsa", "cma-es"])
@pytest.mark.parametrize("is_asked", [False, True])
def test_a_saved_loop_goes_on_as_the_original_does(algorithm, is_asked, tmp_path):
    loop = run(
        Calibration(System(**QUBIT), FLAT, algorithm=algorithm, seed=4, growth=1.3), on_a_qubit, 3
    )
    pulses, _ = loop.ask()
    loop.tell(on_a_qubit(pulses), np.r_[np.inf, np.full(len(pulses) - 1, 1e-3)])
    _ = is_asked and loop.ask()
    loop.save(tmp_path / "loop.json")
    resumed = Calibration.load(tmp_path / "loop.json")
    for _ in range(2):
        for ours, theirs in zip(resumed.ask(), loop.ask(), strict=True):
            np.testing.assert_array_equal(ours, theirs)
        assert str(run(resumed, on_a_qubit, 1)) == str(run(loop, on_a_qubit, 1))


def test_a_loop_of_format_4_opens():
    loop = Calibration.load(ROOT / "tests/formats/4/loop.json")
    assert loop.rounds == 4 and on_a_qubit([loop.best])[0] < 2e-4
    assert on_a_qubit([run(loop, on_a_qubit, 5).best])[0] < 4e-5


def test_a_refused_answer_leaves_the_loop_as_it_was():
    loop, twin = (run(Calibration(System(**QUBIT), FLAT), on_a_qubit, 1) for _ in "ab")
    with pytest.raises(InputError, match="call `ask` before each `tell`"):
        loop.tell([0.1], [0.1])
    pulses, _ = loop.ask()
    good, pulses[:] = np.full(len(pulses), 0.01), 0
    for estimates, errors, words in [
        (good[1:], good, f"one value for each of the {len(good)} pulses"),
        (good, good[1:], "errors must have one value"),
        (np.r_[np.nan, good[1:]], good, "got nan for pulse 0"),
        (good, -good, "0 or more"),
        (good, good * np.nan, "0 or more"),
        ("low", good, "real numbers"),
    ]:
        with pytest.raises(InputError, match=words):
            loop.tell(estimates, errors)
    np.testing.assert_array_equal(run(loop, on_a_qubit, 2).best, run(twin, on_a_qubit, 2).best)


@pytest.mark.parametrize("errors", [0, np.inf, 1e5, 1e-300])
def test_errors_at_their_extremes_are_taken(errors):
    loop = Calibration(System(**QUBIT), FLAT)
    for _ in range(12):
        loop.tell(on_a_qubit(loop.ask()[0]), errors)
    assert on_a_qubit([loop.best])[0] < (1e-6 if errors < 1 else 0.02)


@pytest.mark.parametrize(
    ("pulse", "options", "words"),
    [
        (0 * FLAT, {}, "loses 1 on the model"),
        ([FLAT, FLAT], {}, "must be one pulse"),
        (FLAT.T, {}, "swap its last two axes"),
        (FLAT, {"algorithm": "lbfgs"}, "'newton', 'spsa' or 'cma-es'"),
        (FLAT, {"grow": 2}, "did you mean 'growth'"),
    ],
)
def test_a_wrong_start_is_refused(pulse, options, words):
    with pytest.raises(InputError, match=words):
        Calibration(System(**QUBIT), pulse, **options)


def test_a_pulse_beyond_the_limits_is_brought_within_them(caplog):
    loop = Calibration(System(**QUBIT | {"bounds": [-0.75, 0.75]}), FLAT)
    assert "starts from the nearest" in caplog.text and loop.best.max() == 0.75


def test_a_file_that_is_no_whole_loop_is_refused(tmp_path):
    run(Calibration(System(**QUBIT), FLAT), on_a_qubit, 2).save(path := tmp_path / "loop.json")
    text = path.read_text()
    keys = json.loads(text)
    short = [
        own | {"estimates": own["estimates"][1:], "errors": own["errors"][1:]}
        for own in keys["rounds"]
    ]
    for content, words in [
        (text[:-9], "cut short"),
        ("[1]", "no saved calibration"),
        (json.dumps(keys | {"format_version": 99}), "newer rimsweep"),
        (json.dumps(keys | {"pulse": [1]}), "is damaged"),
        (json.dumps(keys | {"rounds": short}), "is damaged"),
    ]:
        path.write_text(content)
        with pytest.raises(InputError, match=words):
            Calibration.load(path)
    with pytest.raises(InputError, match="cannot be read"):
        Calibration.load(tmp_path / "none.json")
