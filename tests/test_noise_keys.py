"""Distributions, spectrum files and a system's own σ, from the file to the tables."""

import h5py
import numpy as np
import pytest
import yaml
from commands import here, table
from scipy.integrate import quad

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._sampling.alone import cost_of_each_term
from rimsweep._study.grid import sample_job
from rimsweep._study.model import Study
from rimsweep._systems.distributions import NORMAL, Uniform, Values

IDLE = {"controls": {"x": "X/2"}, "bounds": [-4, 4], "duration": 1, "slices": 2, "target": "I"}
HISTOGRAM = {"values": [-0.5, 0, 2, 7], "weights": [1, 2, 1, 0]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rimsweep._tables._FINAL_SECONDS", 0.001)
    monkeypatch.setattr("rimsweep._stages.standalone._figures", lambda *_: [])
    (tmp_path / "idle.csv").write_text("x\n0\n0\n")


def written(entry, **keys):
    with open("q.yaml", "w") as file:
        yaml.dump(IDLE | {"noise": [{"name": "n", "operator": "Z/2"} | entry]} | keys, file)
    return "q.yaml"


@pytest.mark.parametrize(
    ("entry", "coherence"),
    [
        ({"distribution": "uniform", "scale": 2}, np.sin(3) / 3),
        ({"distribution": "uniform", "scale": 40}, np.sin(60) / 60),
        ({"distribution": "uniform", "per_slice": True}, (np.sin(0.75) / 0.75) ** 2),
        ({"distribution": HISTOGRAM}, (np.cos(0.75) + 2 + np.cos(3)) / 4),
        ({"distribution": {"values": [1]}}, np.cos(1.5)),
        ({"distribution": "normal"}, np.exp(-1.125)),
    ],
)
def test_an_idle_qubit_keeps_the_characteristic_function(entry, coherence):
    system, exact = rimsweep.System.load(written(entry, sigma=1.5)), (1 - coherence) / 2
    for method, tolerance in (("random", 0.03), ("sobol", 0.003)):
        samples = system.sample([0, 0], samples=2**14, method=method)
        assert rimsweep.rim(samples) == pytest.approx(exact, rel=tolerance)
    job = sample_job(Study(sampling={"sigma_sim": [1.5]}), model := model_of(system))
    assert cost_of_each_term(model, np.zeros((1, 2)), job).item() == pytest.approx(exact, rel=0.01)
    system.save("again.yaml")
    assert rimsweep.System.load("again.yaml") == system


@pytest.mark.parametrize("turn", [0.01, 1, 3, 10, 200])
def test_rules_resolve_every_frequency_up_to_the_turn(turn):
    rng = np.random.default_rng(0)
    many, omega = Values(rng.normal(3, 0.4, 900), rng.random(900)), np.linspace(0, turn, 50)
    for distribution, exact in (
        (NORMAL, np.exp(-(omega**2) / 2)),
        (Uniform(), np.sinc(omega / np.pi)),
        (many, np.exp(1j * np.outer(omega, many.values)) @ many.weights),
    ):
        nodes, weights = distribution.rule(turn, 5)
        assert len(nodes) == distribution.count(turn, 5)
        np.testing.assert_allclose(np.exp(1j * np.outer(omega, nodes)) @ weights, exact, atol=3e-4)
    assert many.extremes(turn, 5)[[0, -1]].tolist() == many.values[[0, -1]].tolist()


def test_a_spectrum_file_is_joined_on_log_axes_and_saved_with_the_system(tmp_path, caplog):
    text = "Analyser\nFrequency (GHz);PSD (1/GHz)\n0;9\n0,01;4\n1;0,04\n2;0\n3;5\n"
    (tmp_path / "psd.csv").write_text(text)
    system = rimsweep.System.load(written({"spectrum": {"file": "psd.csv"}}))
    assert "the spectrum of 'n' starts at 0.01, as log-log axes" in caplog.text
    assert "as measured only at σ = 1" in caplog.text
    variance = quad(lambda f: 0.04 / f * np.sinc(f) ** 2, 0.01, 1)[0]
    found = rimsweep.rim(system.sample([0, 0], sigma=1, samples=4096, method="sobol"))
    assert found == pytest.approx(-np.expm1(-variance / 2) / 2, rel=0.005)
    system.save("again.yaml")
    (tmp_path / "psd.csv").unlink()
    assert rimsweep.System.load("again.yaml") == system


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"distribution": "gauss"}, "unknown name 'gauss'"),
        ({"distribution": [1, 2]}, "write a list of them as"),
        ({"distribution": {"values": [1, 2], "weights": [1, -1]}}, "the weight -1 is negative"),
        ({"distribution": {"values": [1, 2], "weights": [0, 0]}}, "all weights are 0"),
        ({"distribution": {"values": [1, 2], "weights": [1]}}, "2 values have 1 weights"),
        ({"distribution": {"values": []}}, "distribution"),
        ({"distribution": {"values": [1e12]}}, "check the units of its scale"),
        ({"spectrum": {"correlation_time": 0}}, "expected a number above 0"),
        ({"spectrum": {"correlation_time": 1}, "per_slice": True}, "drop `per_slice`"),
        ({"spectrum": {"correlation_time": 1}, "distribution": "uniform"}, "is Gaussian"),
        ({"spectrum": {"correlation_time": 1, "power_law": 1}}, "give one of"),
        ({"spectrum": {"correlation_time": 1, "band": [1, 2]}}, "unknown key 'band'"),
        ({"spectrum": {"power_law": 1}}, "the key 'band' is missing"),
        ({"spectrum": {"power_law": 1, "band": [0, 1]}}, "it starts at 0; start above 0"),
        ({"spectrum": {"power_law": 1, "band": [2, 1]}}, "put the lower bound first"),
        ({"spectrum": {"power_law": 1, "band": [1e-25, 1e9]}}, "at most 30 decades"),
        ({"spectrum": {"power_law": 11, "band": [1, 2]}}, "within ±10"),
        ({"spectrum": {"file": "absent.csv"}}, "absent.csv"),
        ("1,1\n3,1\n2,1\n", "do not rise from 3 to 2"),
        ("1,1\n2,-80\n", "the density -80 is negative"),
        ("-1,1\n1,1\n2,1\n", "negative frequencies"),
        ("1,1\n2,0\n3,1\n", "it has no power"),
        ("0,1\n2,1\n", "two or more frequencies above 0"),
        ({"sigma": 0}, "sigma: expected a level above 0"),
        ({"noise": [{"operator": "Z", "spectrum": {"correlation_time": 1}}] * 7}, "limit of 6"),
    ],
)
def test_bad_noise_gets_one_line_before_any_work(entry, message, tmp_path, capsys):
    if isinstance(entry, str):
        (tmp_path / "psd.csv").write_text(entry)
        entry = {"spectrum": {"file": "psd.csv"}}
    system = written({}, **entry) if {"sigma", "noise"} & set(entry) else written(entry)
    assert here("score", "idle.csv", "--system", system, "--out", "out") == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line and not (tmp_path / "out").exists()


def test_commands_work_at_the_systems_own_sigma_unless_told_otherwise(tmp_path, capfd):
    system = written({"distribution": "uniform"}, sigma=0.5)
    search = "search", "--system", system, "--budget", 500, "--out", "set.h5", "--algorithm"
    for words, sigma in (("rim-lbfgs", 0.5), ("lbfgs", 0), ("rim-lbfgs --sigma-train 0", 0)):
        assert here(*search, *words.split()) == 0
        with h5py.File("set.h5") as file:
            assert (file.attrs["sigma_train"], file.attrs["format_version"]) == (sigma, 3)
    assert "runs without noise" not in "".join(capfd.readouterr())
    assert rimsweep.optimise(system, budget=500).sigma_train == 0.5

    (tmp_path / "levels.yaml").write_text("sampling: {sigma_sim: [0.3]}")
    (tmp_path / "seed.yaml").write_text("seed: 1")
    for words, levels in (
        ("--study seed.yaml", np.arange(11) / 10),
        ("--sigma 0.2", [0.2]),
        ("--study levels.yaml", [0.3]),
    ):
        options = "--system", system, "--no-margins", "--out", "out", *words.split()
        assert here("score", "idle.csv", *options) == 0
        assert table(tmp_path / "out", "rim")["sigma_sim"].tolist() == list(levels)

    (tmp_path / "study.yaml").write_text("problems: [{system: q.yaml}]")
    assert here("run", "study.yaml", "-n", "--config", "search.sigma_train=0.5") == 0
    said = "".join(capfd.readouterr())
    assert "is the lab's at σ = 0.5, but sampling.sigma_sim ends at 0.1. Add that noise" in said
    assert "search.sigma_train ends" not in said
    with pytest.raises(rimsweep.InputError, match="sigma must be given"):
        rimsweep.System(**IDLE).sample([0, 0])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--order inf --sigma-train 0.1", "'drive' of q is unbounded, so it has no worst case"),
        ("--order 0.5", "expected the p of RIM_p, from 1 to 100, or inf, got '0.5'"),
        ("--order 2", "--order needs noise; give --sigma-train"),
        ("--order 2 --algorithm ppo", "--order is for rim-lbfgs, as the others minimise the mean"),
    ],
)
def test_a_bad_order_gets_one_line(words, message, tmp_path, capsys):
    noise = [{"operator": "Z", "distribution": "uniform"}, {"name": "drive", "terms": "x"}]
    written({}, noise=noise)
    search = "search", "--system", tmp_path / "q.yaml", "--out", tmp_path / "set.h5"
    assert here(*search, "--algorithm", "rim-lbfgs", *words.split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
