"""Fidelities under stated errors, margins and scans."""

import numpy as np
import pytest
import yaml
from commands import here, table
from continuous import evolve, waveform
from reference import PUBLISHED, random_controllers
from results import qubit, report_text, simulated, tables_of
from scipy.linalg import expm
from scipy.optimize import brentq

import rimsweep
from rimsweep._figures.scans import scans_figure
from rimsweep._sampling.scans import Scanner
from rimsweep._systems.network.model import Network

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
NOISE = [
    {"name": "offset", "operator": "Z/2", "scale": 3, "spectrum": {"correlation_time": 1}},
    {"name": "=gain", "terms": ["x"], "scale": 0.1, "per_slice": True, "distribution": "uniform"},
    {"name": "phase", "operator": "I", "scale": 0},
]
KEYS = {"controls": {"x": "X/2"}, "duration": 1, "slices": 2, "target": "X", "noise": NOISE}


def x_fidelity(amplitude, offset, gain):
    return abs(np.trace(X @ expm(-0.5j * (amplitude * (1 + gain) * X + offset * Z)))) ** 2 / 4


def test_errors_are_gamma_itself_held_constant_and_broadcast():
    system, amplitudes = rimsweep.System(**KEYS), np.array([np.pi, 2.0])
    offsets, gains = np.array([-1, 0, 2.0])[:, None, None], np.array([0.1, -0.3])[:, None]
    found = system.fidelity(
        np.repeat(amplitudes, 2).reshape(2, 2, 1), errors={"=gain": gains, "offset": offsets}
    )
    np.testing.assert_allclose(
        found, np.vectorize(x_fidelity)(amplitudes, offsets, gains), atol=1e-12
    )
    assert system.fidelity([2, 2], errors={}) == pytest.approx(system.fidelity([2, 2]))


def test_a_filtered_pulse_is_right_under_a_large_error():
    line, pulse = {"kind": "gaussian", "bandwidth": 1, "padding": 0.5}, np.array([[7.0], [-1]])
    arriving = waveform(pulse, np.array([0, 0.5, 1]), line)
    gate = evolve(lambda t: -0.5j * (arriving(t) * X + 4 * Z), [-0.5, 1.5], np.eye(2))
    found = rimsweep.System(**KEYS, filter=line).fidelity(pulse, errors={"offset": 4})
    assert found == pytest.approx(abs(np.trace(X @ gate)) ** 2 / 4, abs=1e-6)


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ({"ofset": 1}, "no noise 'ofset'; did you mean 'offset'"),
        ([1], "errors must be γ by name"),
        ({"offset": [1, 2], "=gain": [1, 2, 3]}, "must broadcast"),
        ({"offset": 1e12}, "must lie in"),
        ({"offset": np.nan}, "must lie in"),
    ],
)
def test_bad_errors_are_refused(errors, message):
    with pytest.raises(rimsweep.InputError, match=message):
        rimsweep.System(**KEYS).fidelity([1, 1], errors=errors)


def test_margins_are_the_nearest_crossings_or_else_empty_or_infinite():
    scored = simulated(qubit(**KEYS), [[3.15, 3.15], [2, 2], [3 * np.pi] * 2])
    rows = tables_of(scored).table("margins").set_index(["controller", "term"])[["low", "high"]]
    width = 2 * np.arccos(np.sqrt(0.999))
    np.testing.assert_allclose(
        rows.loc[0, "=gain"], (np.pi + np.array([-width, width])) / 3.15 - 1, 1e-6
    )
    for row, amplitude, far in ((0, 3.15, 1), (2, 3 * np.pi, 1)):
        exact = brentq(lambda z, a=amplitude: x_fidelity(a, z, 0) - 0.999, 0, far)
        np.testing.assert_allclose(rows.loc[row, "offset"], [-exact, exact], 1e-6)
    assert rows.loc[1].isna().all(axis=None)
    assert rows.loc[0, "phase"].tolist() == [-np.inf, np.inf]


def test_an_error_without_effect_is_sought_to_the_end_and_a_rate_has_one_side():
    jump = [{"name": "decay", "operator": [[0, 1], [0, 0]], "rate": 1e-4}]
    noise = [{"operator": "Z"}, {"terms": ["decay"]}]
    system = qubit(target={"from": 1, "to": 1}, dissipation=jump, noise=noise)
    found = Scanner(system, "additive", np.zeros((1, 1))).margins(0.9)
    np.testing.assert_allclose(
        found, [[[-np.inf, np.inf], [-np.inf, -np.log(0.9) / 1e-4 - 1]]], 1e-6
    )


@pytest.mark.parametrize("noise", ["relative", "additive-complex"])
def test_a_chains_margins_are_the_first_crossings(noise):
    points = random_controllers(np.random.default_rng(0), 40, 3) * [0.1, 0.1, 0.1, 0.2]
    margins = Scanner(Network(3, 1, 3), noise, points).margins(0.3)[:, 0, 1]
    assert np.isfinite(margins).sum() > 5
    for point, margin in zip(
        points[np.isfinite(margins)], margins[np.isfinite(margins)], strict=True
    ):
        biases = np.tile(point[:3], (500, 1))
        biases[:, 0] += np.linspace(0, margin, 500) * (point[0] if noise == "relative" else 1)
        *before, at = rimsweep.fidelity(biases, point[3], 1, 3)
        assert min(before) > 0.3 and at == pytest.approx(0.3, abs=1e-6)


def test_the_published_pulses_margins(tmp_path):
    if not (path := PUBLISHED / "pulses/problem9_tf15_K32.csv").exists():
        pytest.skip("the published pulses are not at hand")
    *terms, gate = (
        {"file": str(path.with_name("problem9.mat")), "key": f"problem.{key}"}
        for key in ("H_1", "H_2", "H_3", "UT")
    )
    system = qubit(
        drift=terms[0],
        controls=terms[1:],
        duration=15,
        slices=32,
        target={"gate": gate, "fidelity": "trace"},
    )
    points = np.loadtxt(path, delimiter=",")[:, 5:69]
    points = points[system.simulator().fidelities(points)[:, 0] >= 1 - 1e-4]
    margins = np.abs(Scanner(system, "additive", points).margins(0.999)).min(axis=2)
    assert len(points) == 61
    np.testing.assert_allclose(
        np.median(margins, axis=0), [0.005704, 0.008922, 0.009409], atol=6e-7
    )
    np.testing.assert_allclose(margins.max(axis=0), [0.006770, 0.014455, 0.017440], atol=6e-7)


def test_score_draws_each_file_against_each_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rimsweep._tables._FINAL_SECONDS", 0.001)
    monkeypatch.setattr("rimsweep._stages.standalone._figures", lambda *_: [])
    (tmp_path / "q.yaml").write_text(yaml.dump(KEYS))
    for name, amplitude in (("pi", np.pi), ("$3 pi$", 3 * np.pi)):
        (tmp_path / f"{name}.csv").write_text(f"x\n{amplitude}\n{amplitude}\n")
    words = "score", "pi.csv", "$3 pi$.csv", "--system", "q.yaml", "--sigma", 0.1
    assert here(*words, "--threshold", 0.99, "--out", "out") == 0
    scans, margins = (table(tmp_path / "out", name) for name in ("scans", "margins"))
    assert set(margins["threshold"]) == {0.99} and set(margins["term"]) == {
        "offset",
        "'=gain",
        "phase",
    }
    on_map = scans.query("name == 'pi'").dropna(subset="term_2").iloc[::97]
    assert set(on_map["term"] + on_map["term_2"]) == {"offset'=gain"}
    exact = np.vectorize(x_fidelity)(np.pi, on_map["error"], on_map["error_2"])
    np.testing.assert_allclose(on_map["infidelity"], 1 - exact, atol=1e-12)
    assert (
        scans.query("term == 'offset'")["error"].max()
        > margins.query("term == 'offset'")["high"].max()
    )
    assert "under one error γ that is held constant" in report_text(tmp_path / "out")
    assert here(*words, "--no-margins", "--out", "none") == 0
    assert not [*(tmp_path / "none").glob("*/[sm][ca][ar]*")]


def test_the_figure_names_each_sets_best_and_each_term():
    system = qubit(**KEYS)
    sets = [
        simulated(system, [[3.1, 3.1]], algorithm=a, replicate=r)
        for a in ("ppo", "b")
        for r in (0, 1)
    ]
    figure = scans_figure(tables_of(*sets).table("scans"), 0.999, "title").figure
    labels = {text.get_text().lstrip("\u200b") for text in figure.legends[0].get_texts()}
    assert labels == {"PPO, σₜᵣₐᵢₙ = 0.05", "b, σₜᵣₐᵢₙ = 0.05", "F = 0.999"}
    assert [panel.get_xlabel() for panel in figure.axes[:3]] == [
        "γ of offset",
        "γ of =gain",
        "γ of phase",
    ]
    alone = tables_of(simulated(qubit(), [[1.0]], sigmas=[0])).table("scans")
    assert len(scans_figure(alone, 0.9, "title").figure.axes) == 1


def test_chains_have_margins_only_if_asked():
    scored = simulated(Network(2, 1, 2), [[0, 0, np.pi / 2]])
    assert not tables_of(scored).with_margins
    rows = tables_of(scored, analysis={"margins": True}).table("margins").set_index("term")
    assert rows["high"]["coupling_1"] == pytest.approx(2 / np.pi * np.arccos(np.sqrt(0.999)))
