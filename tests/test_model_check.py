"""What the screen, the report and `best.csv` say of a pulse that exploits its model."""

import numpy as np
import pytest
import qutip
import yaml
from commands import here, table
from continuous import evolve, waveform
from reference import ROOT
from results import qubit, report_text, simulated, tables_of
from system_files import DEVICE

import rimsweep
from rimsweep._report import terminal
from rimsweep._stages.aggregate import write_tables

SYSTEMS = ROOT / "examples/systems"
TRANSMON = SYSTEMS / "playable-transmon.yaml"
SCORE = "--sigma", 0.01, "--samples", 16, "--keep", 1


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rimsweep._tables._FINAL_SECONDS", 0.01)
    monkeypatch.setattr("rimsweep._stages.standalone.PROBLEM_FIGURES", ())


def found_and_scored(tmp_path, system, budget, *options):
    search = "--algorithm", "rim-lbfgs", "--sigma-train", 0.01, "--budget", budget
    assert here("search", "--system", system, *search, *options, "--out", "set.h5") == 0
    assert here("score", "set.h5", *SCORE, "--out", "out") == 0
    return table(tmp_path / "out", "best").iloc[0], report_text(tmp_path / "out")


@pytest.mark.parametrize("name", ["cnot", "transmon"])
def test_a_search_without_a_filter_is_caught_out(name, tmp_path, capsys):
    best, report = found_and_scored(tmp_path, SYSTEMS / f"{name}.yaml", 20_000)
    said = (
        f"The best pulse for {name} owes its low RIM to jumps that no instrument makes: smoothed "
        f"over a quarter slice, its mean RIM is {best.rim_smoothed:.2g}, not {best.mean_rim:.2g}. "
        "Give the system your instrument's `filter`, and search again."
    )
    assert said in report and f"warning: {said}" in capsys.readouterr().out
    assert np.isnan(best.rim_more_levels)
    unchecked = "was not checked with more levels, as its operators are not all expressions"
    assert (unchecked in report) == (name == "transmon")
    assert "too few controllers" not in report[report.index("Best controller to use") :][:400]
    assert (
        "Check of the model Problem | Mean RIM | With more levels | Smoothed | Lower elements | "
        "Lower bandwidth | Leakage | Peak amplitude |" in report
    )
    assert (
        "The best pulse is scored again on the same samples: with one more level on each subsystem "
        "of three or more and, if a search found it without a filter, smoothed over a quarter "
        "slice. Unless noise covers them, an anharmonic subsystem's higher matrix elements are "
        "also taken 2% lower a level, and the filter's bandwidth 10% lower. "
        "Leakage is the population that leaves the gate's subspace without noise." in report
    )


def test_too_few_levels_are_caught_out(tmp_path, capsys):
    best, report = found_and_scored(tmp_path, TRANSMON, 6000, "--set", "levels=3")
    said = "owes its low RIM to the levels that the model leaves out: with one more, its mean RIM"
    assert said in report and said in capsys.readouterr().out
    assert "Raise the levels in `subsystems`" in report and np.isnan(best.rim_smoothed)
    pulse = "out/pulses/best_system_playable-transmon.csv"
    assert here("score", pulse, "--system", TRANSMON, "--set=levels=4", *SCORE, "--out", "4") == 0
    assert table(tmp_path / "4", "best").mean_rim[0] == pytest.approx(best.rim_more_levels, 1e-9)

    played, system = np.loadtxt(pulse, delimiter=",", skiprows=1)[:, 2:], rimsweep.System.load
    assert best.peak == pytest.approx(np.hypot(*played.T).max(), rel=1e-14)
    gate = qutip.propagator(
        system(TRANSMON, levels=3).to_qutip(played),
        44,
        options={"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**5},
    )
    assert best.leakage == pytest.approx(np.sum(abs(gate.full()[2, :2]) ** 2) / 2, rel=0.01)


def test_a_pulse_for_an_ideal_ladder_and_a_known_line_is_caught_out(tmp_path, capsys):
    best, report = found_and_scored(tmp_path, TRANSMON, 6000)
    for quantity in ("the higher matrix elements of q", "the filter's bandwidth"):
        assert f"needs {quantity} to be known better" in report
    keys, pulse = (
        yaml.safe_load(TRANSMON.read_text()),
        "out/pulses/best_system_playable-transmon.csv",
    )
    lowering, raising = "(1 - 0.02*q.n)*q.a", "q.adag*(1 - 0.02*q.n)"
    controls = {"x": f"({raising} + {lowering})/2", "y": f"1j*({raising} - {lowering})/2"}
    for column, change in (
        ("rim_lower_elements", {"controls": controls}),
        ("rim_lower_bandwidth", {"filter": keys["filter"] | {"bandwidth": 0.27}}),
    ):
        (tmp_path / TRANSMON.name).write_text(yaml.dump(keys | change))
        assert here("score", pulse, "--system", TRANSMON.name, *SCORE, "--out", column) == 0
        assert table(tmp_path / column, "best").mean_rim[0] == pytest.approx(best[column], 1e-6)


def test_what_noise_covers_is_not_checked_and_the_report_leads_with_the_pulse(tmp_path):
    search = "--algorithm", "lbfgs", "--budget", 5, "--out", "set.h5"
    assert here("search", "--system", SYSTEMS / "real-transmon.yaml", *search) == 0
    assert (
        here("score", "set.h5", "--sigma", 1, "--samples", 16, "--no-margins", "--out", "out") == 0
    )
    best, report = table(tmp_path / "out", "best").iloc[0], report_text(tmp_path / "out")
    assert best[["rim_lower_elements", "rim_lower_bandwidth"]].isna().all() and best.rim_more_levels
    heads = (
        "The pulse for real-transmon",
        "Best controller to use",
        "Its budget At σ",
        "Check of the model Pro",
    )
    places = [*map(report.index, heads)]
    assert (
        places == sorted(places)
        and "Most robust algorithm" not in report
        and "Rank |" not in report
    )


def test_smoothing_adds_no_time_and_holds_the_ends():
    pulse = np.array([[5.0, 0], [0, -7], [6, 2]])
    system = qubit(controls={"x": "X/2", "y": "Y/2"}, slices=3, noise=[])
    best = tables_of(simulated(system, [pulse.ravel()])).table("best").iloc[0]
    bandwidth = np.sqrt(np.log(2)) / (2 * np.pi / 12)
    edges = np.array([-np.inf, 1 / 3, 2 / 3, np.inf])
    smooth = waveform(pulse, edges, {"kind": "gaussian", "bandwidth": bandwidth})
    terms = np.array([qutip.sigmax().full(), qutip.sigmay().full()]) / 2
    gate = evolve(lambda t: -1j * np.tensordot(smooth(t), terms, 1), [0, 1], np.eye(2))
    assert best.rim_smoothed == pytest.approx(1 - abs(gate[0, 1] + gate[1, 0]) ** 2 / 4, abs=1e-7)
    assert (best.peak, best.leakage) == (7, 0)


def test_a_pulse_that_no_search_found_is_not_smoothed_and_has_its_angles(tmp_path, capsys):
    keys = {"controls": {"x": "X/2", "y": "Y/2"}, "duration": 1, "slices": 1}
    (tmp_path / "q.yaml").write_text(
        yaml.dump(keys | {"target": {"gate": "SX", "up_to": "local-z"}})
    )
    (tmp_path / "y.csv").write_text(f"x,y\n0,{np.pi / 2}\n")
    assert here("score", "y.csv", "--system", "q.yaml", *SCORE, "--out", "out") == 0
    best = table(tmp_path / "out", "best").iloc[0]
    assert list(best["system":].index) == [
        *("system", "rim_more_levels", "rim_smoothed", "leakage", "peak"),
        *("z_before_1", "z_after_1", "caution", "unchecked"),
        *("rim_lower_elements", "rim_lower_bandwidth", "mean_leakage", "power"),
        *("simulator", "problem"),
    ]
    assert np.isnan(best.rim_smoothed) and "owes its low RIM" not in capsys.readouterr().out
    rz, ry = qutip.gates.rz, qutip.gates.ry
    made = rz(best.z_after_1) * ry(np.pi / 2) * rz(best.z_before_1)
    assert abs((qutip.gates.rx(-np.pi / 2) * made).tr()) == pytest.approx(2, abs=1e-9)


def test_the_screen_lists_only_a_few_cautions(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_ROWS", 1)
    systems = (qubit(name=name, slices=2, controls=["X", "Y"], target="Z") for name in "abc")
    sets = [simulated(system, [[np.pi, 0, 0, np.pi]], sigmas=[0]) for system in systems]
    write_tables(tables_of(*sets), ["best"], tmp_path)
    terminal.show_model_check(tmp_path)
    said = capsys.readouterr().out
    assert said.count("warning") == 1
    assert said.endswith("So do 2 more; see the column `caution` of tables/best.csv.\n")


def test_every_command_warns_of_mixed_bare_states_once(tmp_path, capfd):
    (tmp_path / "d.yaml").write_text(DEVICE.replace(", basis: dressed", ""))
    (tmp_path / "study.yaml").write_text("problems: [{system: d.yaml}]")
    for words in (
        "search --system d.yaml --algorithm lbfgs --budget 20 --out set.h5",
        "score set.h5 --sigma 0 --keep 1 --out out",
        "run study.yaml -n",
    ):
        assert here(*words.split()) == 0
        assert "".join(capfd.readouterr()).count("the coupling mixes the bare state") == 1
    assert "give the target `basis: dressed`" in report_text(tmp_path / "out")
