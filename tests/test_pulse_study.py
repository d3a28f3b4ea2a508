"""A study that mixes pulsed systems with a chain, end to end."""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from commands import rimsweep, table, write_study
from reference import ROOT
from scipy.linalg import expm
from system_files import CNOT
from test_workflow import jobs_of

from rimsweep._storage.controllers import read_set
from rimsweep._storage.samples import read_scored
from rimsweep._tables import OF_ERRORS, OF_PULSES

NAME = "=decay <b> $x$"
DECAY = {
    "name": NAME,
    "controls": {"+x": "X/2", "name": "Y/2"},
    "bounds": [-2, 2],
    "duration": [1, 8],
    "drives": {"controls": ["+x", "name"], "max": 2},
    "shape": {"basis": "sine", "terms": 3},
    "slices": 6,
    "target": {"gate": "X", "fidelity": "average"},
    "dissipation": [{"name": "T1", "operator": [[0, 1], [0, 0]], "rate": 1e-4}],
    "noise": [
        {"terms": ["+x", "name"]},
        {"terms": ["T1"], "scale": 10, "distribution": "uniform"},
        {"operator": "Z/2", "spectrum": {"correlation_time": 20}},
    ],
}
STUDY = {
    "problems": [{"system": "cnot.yaml"}, {"system": DECAY}, {"spins": 3, "transitions": "end"}],
    "search": {"algorithms": ["rim-lbfgs"], "sigma_train": [0.01], "budget": 3000, "keep": 6},
    "sampling": {"sigma_sim": [0, 0.01], "samples": 200},
}
SET = "system_cnot/rim-lbfgs/train0.01_rep0.h5"


def study_in(folder, **changes):
    shutil.copy(CNOT, folder)
    return write_study(folder, STUDY, **changes)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pulses")
    rimsweep("run", study_in(folder), "--ranks", 2, cwd=folder)
    return folder / "results"


def test_the_screen_checks_the_model_even_when_nothing_is_left_to_do(out):
    said = rimsweep("run", "study.yaml", "--ranks", 2, cwd=out.parent)
    assert "warning: The best pulse for cnot owes its low RIM to jumps" in said


def test_every_table_names_the_system_and_leaves_the_others_columns_empty(out):
    for path in (out / "tables").iterdir():
        rows = pd.read_csv(path, dtype=str, keep_default_na=False)
        later = {"best": ["rim_more_levels"], "margins": ["unit"], "scans": ["unit"]}
        later["algorithms"] = ["variant_of"]
        assert list(rows)[-1] == "problem" and all(rows["problem"])
        assert list(rows.loc[:, "system":])[1:2] == later.get(path.stem, ["simulator"])
        named = set(map(tuple, rows[["spins", "source", "target", "topology", "system"]].values))
        expected = {
            ("3", "1", "3", "chain", ""),
            *(("", "", "", "", n) for n in ("cnot", f"'{NAME}")),
        }
        assert named == expected or path.stem in ("comparison", *OF_PULSES, *OF_ERRORS)


def test_a_gates_interval_and_yields_are_informative(out):
    rim = table(out, "rim").query("system == 'cnot' and sigma_sim > 0")
    assert (rim["high"] > 0.018).all()
    assert (rim["approx_low"] > rim["rim"] / 2).all() and (
        rim["approx_high"] < 2 * rim["rim"]
    ).all()
    with h5py.File(out / "samples" / SET) as file:
        samples = file["fidelities"][:, 1]
    np.testing.assert_array_equal(rim["yield_999"], (samples > 0.999).mean(axis=1))


def test_a_set_holds_its_amplitudes_and_its_whole_system(out):
    with h5py.File(out / "controllers" / SET) as file:
        assert file["amplitudes"].shape[1:] == (40, 4) and "biases" not in file
        assert set(file["time"]) == {4} and file.attrs["format_version"] == 2
        assert json.loads(file.attrs["definition"])["slices"] == 40
    with h5py.File(next(out.glob("controllers/chain*/*/*.h5"))) as file:
        assert file.attrs["format_version"] == 1


def test_the_written_pulse_is_the_best_one_as_a_lab_would_play_it(out):
    pulse, evolution = pd.read_csv(out / "pulses/best_system_cnot.csv"), np.eye(4)
    one, x, y, z = np.eye(2), np.eye(2)[::-1], np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
    for row in pulse.itertuples():
        h = np.kron(z, z) + np.kron(row.x1 * x + row.y1 * y, one)
        evolution = expm(-0.5j * row.dt * (h + np.kron(one, row.x2 * x + row.y2 * y))) @ evolution
    best = table(out, "best").set_index("system").loc["cnot"]
    fidelity = abs(np.trace(np.eye(4)[[0, 1, 3, 2]] @ evolution)) ** 2 / 16
    assert fidelity == pytest.approx(best["fidelity"], abs=1e-10)
    assert best["mean_rim"] < 2e-3


def test_the_report_draws_the_pulses_and_keeps_their_names_as_text(out):
    page = (out / "report.html").read_text()
    assert page.count("<figcaption>") == len(list(out.rglob("*.png"))) == 3 * 5 + 2 * 2
    assert "=decay &lt;b&gt; $x$" in page and "pulses/best_system_cnot.csv" in page
    [written] = out.glob("pulses/*decay*")
    assert written.read_text().startswith("time,dt,'+x,name")


def test_two_ranks_give_one_ranks_samples(out, tmp_path):
    other = shutil.copytree(out, tmp_path / "results")
    names = [path.relative_to(out) for path in out.glob("samples/system_*/*/*.h5")]
    for name in names:
        (other / name).unlink()
    rimsweep("run", study_in(tmp_path), *names, cwd=tmp_path)
    assert len(names) == 2
    for name in names:
        with h5py.File(out / name) as two, h5py.File(other / name) as one:
            assert (two.attrs["ranks"], one.attrs["ranks"]) == (2, 1)
            np.testing.assert_array_equal(two["fidelities"], one["fidelities"])


def test_another_threshold_renews_only_the_margins(out, tmp_path):
    shutil.copytree(out, tmp_path / "results")
    study = study_in(tmp_path, analysis={"threshold": 0.99})
    jobs = jobs_of(rimsweep("run", study, "-n", cwd=tmp_path))
    assert (jobs["margins"], jobs["scans_figure"]) == (1, 2) and not {"best", "sample"} & set(jobs)


@pytest.mark.parametrize(
    ("old", "new", "changes", "searches"),
    [("0.5*ZZ", "ZZ/2", {"bounds": {"time": [0, 9]}}, 1), ("[-5, 5]", "[-4, 5]", {}, 1)],
)
def test_only_a_real_change_reruns_a_system(old, new, changes, searches, out, tmp_path):
    shutil.copytree(out, tmp_path / "results")
    study = study_in(tmp_path, **changes)
    (tmp_path / "cnot.yaml").write_text(CNOT.read_text().replace(old, new))
    jobs = jobs_of(rimsweep("run", study, "-n", cwd=tmp_path))
    assert (jobs["search"], jobs["sample"]) == (searches, searches)


def test_files_of_format_version_2_open_whole():
    stored = read_set(ROOT / "tests/formats/2/set.h5")
    system, found = stored.point.problem, stored.controllers
    np.testing.assert_allclose(system.simulator().fidelities(found.points)[:, 0], found.fidelity)
    assert (system.shape, system.has_time, len(system.dynamics.jumps)) == ((6, 2), True, 1)
    scored = read_scored(ROOT / "tests/formats/2/samples.h5")
    np.testing.assert_array_equal(scored.controllers.points, found.points)
    np.testing.assert_allclose(scored.rims[:, -1], 1 - scored.preview.mean(axis=1))


def test_files_of_format_version_4_open_whole():
    found, scored = (
        read_set(ROOT / "tests/formats/4/set.h5"),
        read_scored(ROOT / "tests/formats/4/samples.h5"),
    )
    system, stored = found.point.problem, found.controllers
    np.testing.assert_allclose(
        system.simulator().fidelities(stored.points)[:, 0], stored.fidelity, atol=1e-4
    )
    assert system.format_version(stored.points) == 4 and [*system.waveform(stored.points[0])][
        2:
    ] == ["x", "flux"]
    assert list(system.for_scans.noise_terms()) == ["top", "T1", "B"]
    np.testing.assert_array_equal(scored.controllers.points, stored.points)
    np.testing.assert_allclose(scored.rims[:, -1], 1 - scored.preview.mean(axis=1))


def test_files_of_format_version_3_open_whole():
    found, own = (read_set(ROOT / f"tests/formats/3/{name}.h5") for name in ("set", "own-slices"))
    system = found.point.problem
    for stored in (found.controllers, own.controllers):
        fidelities = system.simulator().fidelities(stored.points)[:, 0]
        np.testing.assert_allclose(fidelities, stored.fidelity, atol=1e-7)
    assert system.waveform(own.controllers.points[0])["dt"].tolist() == [5, 7]
    assert (system.sigma, list(system.sources.spectra)) == (1, ["flux"])
    scored = read_scored(ROOT / "tests/formats/3/samples.h5")
    np.testing.assert_array_equal(scored.controllers.points, found.controllers.points)
    np.testing.assert_allclose(scored.rims[:, -1], 1 - scored.preview.mean(axis=1))
