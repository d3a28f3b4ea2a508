"""A study's `calibration`: its chips, tables, report, reruns and refusals."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from commands import here, rimsweep, table
from results import report_text
from test_calibration import FLAT, QUBIT, on_a_qubit

from rimsweep import System
from rimsweep._calibration import rehearsal
from rimsweep._calibration.settings import Rehearsal
from rimsweep._report.calibration import verdict
from rimsweep._stages import rehearsal as stage
from rimsweep._study.loading import make_study
from rimsweep._tables.calibration import needs_of
from rimsweep._workflow.planning.plan import Plan

ODD = "=<b>x</b>/../$(y)"
MODEL = QUBIT | {"name": "model", "sigma": 1, "noise": [{"terms": ["x", "y"], "scale": 0.01}]}
CHIP = MODEL | {
    "drift": "0.025*Z",
    "noise": [{"terms": ["x", "y"], "distribution": {"values": [0.06, -0.04]}}],
}
KEYS = {
    "system": "model.yaml",
    "chip": "chip.yaml",
    "pulse": "flat.csv",
    "chips": 3,
    "shots": 2e4,
    "algorithms": ["newton", {"name": ODD, "algorithm": "spsa", "growth": 1.05}],
}


def write_study(folder, **changes):
    for name, keys in (
        ("model", MODEL),
        ("chip", CHIP),
        ("study", {"calibration": KEYS | changes}),
    ):
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(keys))
    np.savetxt(folder / "flat.csv", FLAT, delimiter=",", header="x,y", comments="")
    return folder / "study.yaml"


def jobs_of(folder, **changes):
    write_study(folder)
    return [*Plan(make_study({"calibration": KEYS | changes}, "study", folder)).rehearsals.values()]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rehearsal")
    return folder / "results", rimsweep("run", write_study(folder), cwd=folder)


def test_the_tables_follow_each_chip_and_the_report_gives_a_plan(finished):
    out, said = finished
    rows, needs = table(out, "calibration"), table(out, "calibration_needs")
    starts = rows[rows["round"] == 0].pivot(index="chip", columns="algorithm", values="infidelity")
    exact = [on_a_qubit([FLAT], gain)[0] for gain in (1.06, 0.96)]
    assert np.abs(starts.to_numpy()[..., None] - exact).min(axis=2).max() < 1e-12
    assert starts.shape == (3, 2) and (starts["newton"] == starts[f"'{ODD}"]).all()
    assert rows["shots"].max() <= 2e4 and set(rows["problem"]) == {"model"}
    newton = needs.set_index("algorithm").loc["newton"]
    assert newton["reached"] == 3 and newton["last_infidelity_median"] < 1e-4
    best = needs.iloc[0]
    plan = f"Plan for {best.shots_90:,.0f} shots on {best.waveforms_90:,.0f} waveforms"
    assert plan in said and plan in report_text(out) and ODD in said
    assert "<b>x</b>" not in (out / "report.html").read_text() and "flatters" not in said
    assert (out / "figures/calibration.pdf").exists() and not (out / "controllers").exists()


def test_more_chips_and_another_goal_rerun_no_earlier_rehearsal(finished, tmp_path):
    shutil.copytree(finished[0], out := tmp_path / "results")
    dates = {path: path.stat().st_mtime_ns for path in out.glob("calibration/*/*.json")}
    rimsweep("run", write_study(tmp_path, chips=4, goal=1e-3), cwd=tmp_path)
    assert dates == {path: path.stat().st_mtime_ns for path in dates} and len(dates) == 6
    assert set(table(out, "calibration_needs")[["chips", "goal"]].itertuples(False)) == {(4, 1e-3)}


def test_an_archive_gives_the_same_tables(finished, tmp_path):
    assert here("archive", finished[0], "--out", tmp_path / "all.zip") == 0
    shutil.unpack_archive(tmp_path / "all.zip", tmp_path)
    rimsweep("run", "study.yaml", cwd=tmp_path / "all")
    again = table(tmp_path / "all/results", "calibration")
    pd.testing.assert_frame_equal(again, table(finished[0], "calibration"))


def test_a_killed_rehearsal_resumes_to_the_same_course(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    text, play, rounds = jobs_of(tmp_path)[0].model_dump_json(), rehearsal.play, []
    stage.run_rehearsal(text, whole := tmp_path.relative_to(tmp_path) / "whole.json", 60)

    def dying(loop, *rest):
        rounds.append(len(loop.rounds))
        if rounds == [0, 1, 2]:
            raise KeyboardInterrupt
        return play(loop, *rest)

    monkeypatch.setattr(rehearsal, "play", dying)
    with pytest.raises(KeyboardInterrupt):
        stage.run_rehearsal(text, resumed := whole.with_stem("resumed"), 0)
    stage.run_rehearsal(text, resumed, 0)
    assert rounds[:5] == [0, 1, 2, 2, 3] and resumed.read_bytes() == whole.read_bytes()
    assert not [*(tmp_path / "checkpoints").iterdir()]


@pytest.mark.parametrize("algorithm", ["newton", "spsa", "cma-es"])
def test_an_algorithm_meets_a_chip_only_through_its_counts(algorithm, tmp_path):
    [job, *_] = jobs_of(tmp_path, algorithms=algorithm, shots=6000)
    chip, counts, loop = rehearsal.HiddenChip(job), [], rehearsal.new_loop(job)
    while rehearsal.play(
        loop, lambda *a: counts.append(chip.failures(*a)) or counts[-1], job.setting
    ):
        pass
    [other, *_] = jobs_of(tmp_path, algorithms=algorithm, shots=6000, chip=None, sigma=7)
    blind = rehearsal.new_loop(other)
    while rehearsal.play(blind, lambda _, __, number: counts[number], other.setting):
        pass
    assert len(counts) > 1 and json.dumps(blind.as_keys()) == json.dumps(loop.as_keys())


def test_counts_follow_the_formula_and_their_estimates_its_inverse():
    setting = Rehearsal(repeats=25, readout_error=0.05)
    infidelities, shots = np.array([0, 0.002, 0.01]), np.full(3, 4000)
    chances = rehearsal.chances(infidelities, setting)
    exact = 0.05 + 0.45 * (1 - (1 - 2 * (infidelities + 1.5e-4)) ** 25)
    np.testing.assert_allclose(chances, exact)
    counts = np.random.default_rng(0).binomial(shots, chances, (4000, 3))
    estimates, errors = rehearsal.estimated(counts, shots, setting)
    np.testing.assert_allclose(estimates.mean(axis=0), infidelities + 1.5e-4, atol=2e-5)
    np.testing.assert_allclose(estimates.std(axis=0), errors.mean(axis=0), rtol=0.05)


def test_a_chip_has_its_own_z_angles_and_its_goal_counts_from_its_dissipation(tmp_path):
    target = {"gate": "X", "up_to": "local-z"}
    decay = {"operator": [[0, 1], [0, 0]], "rate": 1e-3}
    tilt = [{"operator": "Y*0.1", "distribution": {"values": [1]}}]
    chip = MODEL | {"target": target, "noise": tilt, "dissipation": decay}
    course = rehearsal.course(
        *(f(jobs_of(tmp_path, chip=chip)[0]) for f in (rehearsal.new_loop, rehearsal.HiddenChip))
    )
    angle = 4 * np.hypot(np.pi / 4, 0.2)
    coherent = course["infidelity"][0] - course["dissipation"][0]
    assert coherent == pytest.approx(np.cos(angle / 2) ** 2) and System(**chip)
    assert course["dissipation"][0] == pytest.approx(2e-3, rel=0.01)


def courses(**by_algorithm):
    rows = [
        (name, chip, 100 * step, 2 * step, value + 1, 1)
        for name, chips in by_algorithm.items()
        for chip, values in enumerate(chips)
        for step, value in enumerate(values)
    ]
    names = ["algorithm", "chip", "shots", "waveforms", "infidelity", "dissipation"]
    return needs_of(pd.DataFrame(rows, columns=names), 0.5)


def test_a_chip_counts_from_the_round_after_which_it_stays_below_the_goal():
    needs = courses(quick=[[1, 0, 0, 0], [1, 0, 0, 1]], sure=[[1, 0, 1, 0], [1, 1, 0, 0]])
    assert needs[["algorithm", "reached", "shots_median"]].to_numpy().tolist() == [
        ["sure", 2, 200],
        ["quick", 1, 100],
    ]
    assert "Take sure to the lab" in verdict(needs) and "300 shots on 6 wave" in verdict(needs)
    assert "under nine in ten" in verdict(needs[1:])
    assert "No algorithm got a chip below 0.5" in verdict(courses(never=[[1, 1]]))
    assert "without any calibration" in verdict(courses(idle=[[0, 0]]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pulse": None}, "no `pulse` to start from"),
        ({"pulse": "none.csv"}, "none.csv"),
        ({"pulse": [[0, 0]] * 8}, "loses 1 on the model"),
        ({"pulse": [[1, 0]] * 3}, "needs 8 rows of 2"),
        ({"pulse": {"file": "flat.csv"}}, "expected the path of a file"),
        ({"algorithms": ["newton", "newton"]}, "two are called 'newton'"),
        ({"algorithms": ["lbfgs"]}, "'newton', 'spsa' or 'cma-es'"),
        ({"chip": QUBIT}, "states no `sigma`"),
        ({"chip": CHIP | {"controls": {"y": "Y", "x": "X", "z": "Z"}}}, "give both the same"),
        ({"readout_error": 0.5}, "must be below 0.5"),
    ],
)
def test_a_rehearsal_that_cannot_work_is_refused_before_any_job(changes, words, tmp_path, capsys):
    assert here("run", write_study(tmp_path, **changes), "--out", tmp_path / "out") != 0
    [line] = capsys.readouterr().err.splitlines()
    assert words in line and not (tmp_path / "out/calibration").exists()


def test_chips_of_the_model_itself_get_a_warning(tmp_path):
    fast = MODEL | {"noise": {"name": "hiss", "terms": ["x"], "per_slice": True}}
    said = rimsweep("run", write_study(tmp_path, chip=None, system=fast), "-n", cwd=tmp_path)
    assert "flatters newton" in said and "leaves out the noise 'hiss'" in said
