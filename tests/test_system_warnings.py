"""System files that are easily misread: each gets a warning or a refusal that names the mend."""

import re
import shutil

import numpy as np
import pytest
import yaml
from commands import here
from reference import ROOT
from results import report_text

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._study.loading import make_study
from rimsweep._workflow.planning.plan import Plan

INPUTS = ROOT / "tests/inputs"
QUBIT = {"controls": {"x": "X/2", "y": "Y/2"}, "duration": 1, "slices": 2, "target": "X"}
FLAT = [[np.pi, 0], [np.pi, 0]]
TIMES = np.linspace(0, 4, 401)
DECAY = 5 * np.exp(-5 * TIMES)


def qubit(**keys):
    return rimsweep.System(**QUBIT | keys)


def cautions(**keys):
    return model_of(qubit(**keys)).cautions


def measured(response, times=TIMES, padding=(0, 4)):
    return {"kind": "file", "times": times, "response": response, "padding": padding}


def test_a_bias_tee_that_is_rescaled_gets_a_warning_whose_mend_works():
    times = np.r_[np.arange(0, 8, 0.02), np.linspace(8, 2000, 500)]
    tee = measured(np.exp(-times / 0.6) / 0.6 - np.exp(-times / 1e4) / 1e4, times, (0, 6))
    keys = {"duration": 40, "slices": 40, "target": "RZ(1)", "filter": tee}
    gain, tail = cautions(**keys)
    assert "divided by its area of 0.819, so the gain within the pulse is 1.22 times" in gain
    assert "cuts off a tail" in tail and "or end the record sooner" in tail
    assert "say `gain: measured`" in gain and not cautions(
        **keys | {"filter": tee | {"gain": "measured"}}
    )
    mended = qubit(**keys | {"filter": tee | {"gain": "measured"}}, controls="Z/2")
    # The line itself droops by 40/1e4 over the pulse, which takes 0.26% off the angle.
    assert 1 - mended.fidelity(np.full(40, 0.025)) == pytest.approx(0.0026**2 / 4, rel=0.2)


@pytest.mark.parametrize(("gain", "warns"), [(1, 0), (0.995, 0), (0.98, 1), (1.02, 1), (-1, 1)])
def test_a_change_of_the_gain_by_over_one_per_cent_gets_a_warning(gain, warns):
    assert ["its area of" in said for said in cautions(filter=measured(gain * DECAY))] == [
        1
    ] * warns


@pytest.mark.parametrize(
    "step",
    [1 - DECAY / 5, DECAY - 5, 1 - np.exp(-3 * TIMES) * np.cos(20 * TIMES), np.exp(-TIMES / 20)],
)
def test_a_step_response_gets_one_warning(step):
    [said] = cautions(filter=measured(step))
    assert "never decays" in said and "say `response: step`" in said


def test_the_mends_for_a_step_response_and_for_additive_noise_give_the_right_values():
    step = {"kind": "file", "file": INPUTS / "step.csv", "response": "step", "padding": (0, 1)}
    assert qubit(drift="0.1*Z", filter=step).fidelity(FLAT) == pytest.approx(0.99068, abs=5e-6)
    keys = yaml.safe_load((INPUTS / "additive.yaml").read_text()) | {"noise": {"operator": "X"}}
    samples = rimsweep.System(**keys).sample([0], sigma=0.02, samples=4096, method="sobol")
    exact = (1 - np.exp(-2 * (0.02 * 5 * np.pi) ** 2)) / 2
    assert rimsweep.rim(samples) == pytest.approx(exact, rel=1e-2)


def test_a_noisy_impulse_response_gets_none():
    noisy = DECAY + 0.005 * np.random.default_rng(0).standard_normal(len(TIMES))
    assert not cautions(filter=measured(noisy))


@pytest.mark.parametrize(
    "line",
    [
        {"kind": "rc", "bandwidth": 1, "padding": [1, 0.2]},
        {"kind": "gaussian", "bandwidth": 1, "padding": [0, 1]},
        {"kind": "gaussian", "bandwidth": 1, "padding": [1, 0.1]},
        measured(DECAY, TIMES + 0.5, (0, 0.6)),
    ],
)
def test_a_cut_tail_is_measured_and_the_padding_that_is_named_holds_it(line):
    [said] = cautions(filter=line)
    lost = float(re.search(r"holds ([\d.]+)% of the area of a flat pulse", said)[1]) / 100
    assert qubit(filter=line).fidelity(FLAT) == pytest.approx(np.cos(np.pi * lost / 2) ** 2, 1e-3)
    mended = line | yaml.safe_load(re.search(r"`(padding: .*)`", said)[1])
    assert not cautions(filter=mended) and qubit(filter=mended).fidelity(FLAT) > 1 - 1.1e-5


def test_a_long_pulse_does_not_hide_the_loss_of_its_last_slice():
    [said] = cautions(
        duration=1000, slices=1000, filter={"kind": "rc", "bandwidth": 1, "padding": 0}
    )
    assert "15.9% of the area of the outermost slice" in said  # τ·(1 − exp(−1/τ)), for τ = 1/2π


def test_no_system_of_the_examples_or_the_manual_has_a_false_alarm():
    systems = [*map(rimsweep.System.load, ROOT.glob("examples/systems/*.yaml"))]
    for page in ROOT.glob("docs/**/*.md"):
        blocks = re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)
        systems += [rimsweep.System(**yaml.safe_load(b)) for b in blocks if "\nfilter:" in b]
    assert sum("filter" in model_of(system).keys for system in systems) >= 9
    assert [said for system in systems for said in model_of(system).cautions] == []


@pytest.mark.parametrize(
    ("drift", "mend"),
    [
        ({"drift": {"d": "-0.1*X"}}, "`operator: X`"),
        ({"drift": {"d": "0.3*(X - Z)"}}, "`operator: X - Z`"),
        ({"drift": {"d": "0.3*X + Z"}}, "an `operator` without that coefficient"),
        ({"drift": {"d": "3*q.n"}, "subsystems": {"q": 2}}, "an `operator` without that"),
    ],
)
def test_additive_noise_on_a_drift_term_points_to_an_operator(drift, mend):
    [said] = cautions(**drift, noise={"terms": ["x", "d"], "kind": "additive"})
    assert "the drift term 'd' as `relative` noise does" in said and mend in said


def test_additive_noise_that_means_what_it_says_gets_no_warning():
    decay = {"name": "decay", "operator": [[0, 1], [0, 0]], "rate": 0.1}
    noise = [{"terms": ["x", "bare", "decay"], "kind": "additive"}, {"terms": ["d"]}]
    assert not cautions(drift={"bare": "Z", "d": "0.1*X"}, dissipation=decay, noise=noise)


def test_a_warning_reaches_the_library_the_screen_and_the_report(tmp_path, caplog, capsys):
    rimsweep.System.load(INPUTS / "additive.yaml")
    assert "`operator: X`" in caplog.text
    words = "--system", INPUTS / "step.yaml", "--sigma", 0.01, "--out", tmp_path / "out"
    assert here("score", INPUTS / "flat.csv", *words) == 0
    assert "never decays" in capsys.readouterr().err + caplog.text
    assert "never decays" in report_text(tmp_path / "out")


def test_a_warning_at_a_sweeps_first_point_hides_none_at_a_later_one():
    line = {"kind": "rc", "bandwidth": "1/tau", "padding": [0, 1]}
    system = QUBIT | {"parameters": {"tau": 1}, "filter": line, "bounds": [-5, 5], "sigma": 1}
    problems = [{"system": system, "vary": {"tau": [0.1, 3, 4]}}]
    keys = {"problems": problems, "search": {"algorithms": ["lbfgs"]}}
    *levels, tail = Plan(make_study(keys, "study", None)).notes
    assert len(levels) == 2 and "(tau=3), the filter's `padding` cuts off" in tail


def test_a_pure_density_matrix_is_its_state(tmp_path):
    assert rimsweep.System.load(INPUTS / "projector.yaml").fidelity(FLAT) == pytest.approx(1)
    state = np.array([0.6j, -0.8])
    system = qubit(target={"from": 0, "to": np.outer(state, state.conj()).round(8)})
    pulse = [[1, 2], [0.5, -1]]
    assert system.fidelity(pulse) == pytest.approx(
        abs(state.conj() @ system.propagator(pulse)[:, 0]) ** 2
    )
    system.save(tmp_path / "saved.yaml")
    assert rimsweep.System.load(tmp_path / "saved.yaml") == system


@pytest.mark.parametrize(
    ("matrix", "said"),
    [
        ([[0.5, 0], [0, 0.5]], "a multiple of the identity is the same after any pulse"),
        ([[1, 0], [0, -1]], "the trace 0 and the lowest eigenvalue -1"),
        ([[1, 1], [1, 1]], "the trace 2"),
        ([[1, 1], [0, 0]], "must be Hermitian"),
    ],
)
def test_a_matrix_that_is_no_start_is_refused(matrix, said):
    with pytest.raises(rimsweep.InputError, match=said):
        qubit(target={"from": matrix, "to": 1})


def test_a_loss_in_the_hamiltonian_points_to_dissipation():
    with pytest.raises(rimsweep.InputError, match=r"drift\.loss: .*under `dissipation`"):
        rimsweep.System.load(INPUTS / "lossy.yaml")
    with pytest.raises(rimsweep.InputError, match="under `dissipation`"):
        qubit(drift=[[0, 1], [1, "2 - 0.01j"]])


@pytest.mark.parametrize(
    "text",
    [
        None,
        "0 1+0i\n1 0.5-0.1i\n2 0+0i\n",
        "(0+0j),(1+0j)\n(1+0j),(0+1j)\n",
        "t,Re,Im\n0,1,0\n.5,0,1\n",
    ],
)
def test_a_complex_response_is_refused_as_such(text, tmp_path):
    shutil.copy(INPUTS / "skew.yaml", tmp_path)
    (tmp_path / "skew.csv").write_text(text or (INPUTS / "skew.csv").read_text())
    with pytest.raises(rimsweep.InputError, match=r"skew\.csv: a complex response is not taken"):
        rimsweep.System.load(tmp_path / "skew.yaml")


def test_a_complex_response_is_refused_in_a_list_too():
    with pytest.raises(rimsweep.InputError, match="a complex response is not taken"):
        qubit(filter=measured(DECAY * np.exp(1j * TIMES)))
