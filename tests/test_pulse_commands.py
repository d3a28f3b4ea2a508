"""Files of pulses through `score`, `search --start` and studies."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import MPIEXEC, RIMSWEEP, execute, here, table, table_bytes

import rimsweep
from rimsweep import InputError, System
from rimsweep._cli import export_command
from rimsweep._cli.options import load_study
from rimsweep._figures import general
from rimsweep._report import page
from rimsweep._stages.adopt import run_adopt
from rimsweep._workflow.folder.staleness import Folder
from rimsweep._workflow.planning.outside import AdoptJob
from rimsweep._workflow.planning.plan import Plan

QUBIT = {
    "controls": {"x": "0.5*X", "=y": "0.5*Y"},
    "target": "X",
    "duration": (2, 9),
    "slices": 6,
    "bounds": (-2, 2),
}
SEARCH = ["--algorithm", "rim-lbfgs", "--sigma-train", 0.01, "--budget", 4000]
SCORE = ["score", "set.h5", "--sigma", "0,0.01", "--samples", 200]
STUDY = """
problems: []
controllers: [{file: [../one.npy, ../two.npy], system: ../qubit.yaml, duration: 5, keep: 2}]
"""


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pulses")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        System(**QUBIT).save("qubit.yaml")
        assert here("search", "--system", "qubit.yaml", *SEARCH, "--out", "set.h5") == 0
        assert here(*SCORE, "--out", "scores") == 0
    return folder


@pytest.fixture(autouse=True)
def folder(scored, tmp_path, monkeypatch):
    for name in ("qubit.yaml", "set.h5"):
        shutil.copy(scored / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_library_and_the_command_find_the_same_pulses():
    stored = rimsweep.load_controllers("set.h5")
    found = rimsweep.optimise("qubit.yaml", sigma=0.01, budget=4000)
    assert stored.system == System(**QUBIT)
    assert np.array_equal(stored.amplitudes, found.amplitudes)
    assert np.array_equal(stored.time, found.time)


@pytest.mark.parametrize(
    "words",
    [
        "set.h5",
        "set.h5 copy.h5",
        "'./-it is $x.npy' --system scaled.yaml --set gain=2 --duration 4,5,6 --keep 2 "
        "--axes control,slice,pulse",
        "bad.csv good.csv --system scaled.yaml --set gain=2 --duration 5 --no-header --columns y,x",
        "good.csv --system scaled.yaml --duration 5 --no-header --columns y,x",
    ],
)
def test_the_export_command_writes_the_recommended_pulse(words, capsys, monkeypatch):
    monkeypatch.setattr(general, "draw_problem", lambda *_: None)
    monkeypatch.setattr(
        page, "write_report", lambda folder, *_, **__: Path.touch(folder / "report.html")
    )
    shutil.copy("set.h5", "copy.h5")
    Path("scaled.yaml").write_text(
        "{parameters: {gain: 1}, controls: {x: gain*X/2, y: Y/2}, target: X, "
        "duration: [2, 9], slices: 6}"
    )
    good = np.column_stack([np.linspace(0.9, 1.1, 6) * np.pi / 10, np.zeros(6)])
    np.save("-it is $x.npy", np.transpose([good / 3, good, good / 2]))
    for name, pulse in (("bad.csv", good / 2), ("good.csv", good)):
        np.savetxt(name, pulse[:, ::-1], delimiter=",")
    options = "--sigma", 0.01, "--no-margins", "--out=-my scores"
    assert here("score", *shlex.split(words), *options) == 0
    said = capsys.readouterr().out
    [command] = re.findall("To write the best pulse for an instrument:\nrimsweep (.*)", said)
    pasted = execute("sh", "-c", f"printf '%s\\n' {command}").splitlines()
    assert here(*pasted) == 0
    out = Path("-my scores")
    best = table(out, "best").iloc[0]
    assert f"the fidelity {best.fidelity:.10f}" in capsys.readouterr().out
    [pulse] = (out / "pulses").glob("*.csv")
    written = pd.read_csv(out / f"controller_{best.controller}.csv")
    pd.testing.assert_frame_equal(written, pd.read_csv(pulse), rtol=1e-12)


def test_a_name_that_no_screen_shows_is_spelt_for_the_shell():
    word = export_command._quoted(name := "é\x1b'b.csv")
    assert word.isprintable() and execute("bash", "-c", f"printf %s {word}") == name


def test_the_best_pulse_reads_back_exactly(scored):
    stored, [row] = rimsweep.load_controllers("set.h5"), table(scored / "scores", "best").controller
    best = scored / "scores/pulses/best_system_qubit.csv"
    again = rimsweep.load_controllers(best, system="qubit.yaml")
    assert np.array_equal(again.best, stored.amplitudes[row])
    assert again.time[0] == pytest.approx(stored.time[row], rel=1e-15)


def test_ranks_give_the_same_tables(scored, folder):
    execute(MPIEXEC, "-n", 2, RIMSWEEP, *SCORE, "--out", "shared")
    assert table_bytes(folder / "shared") == table_bytes(scored / "scores")
    assert "It is a rimsweep set." in (folder / "shared/report.html").read_text()


def test_a_stored_set_under_another_system():
    stored = rimsweep.load_controllers("set.h5")
    other = System(**QUBIT | {"controls": {"=y": "0.5*Y", "x": "0.5*X"}, "drift": "0.02*Z"})
    moved = rimsweep.load_controllers("set.h5", system=other)
    assert np.array_equal(moved.amplitudes, stored.amplitudes[..., ::-1])
    assert np.array_equal(moved.fidelity, other.fidelity(moved.amplitudes))
    assert not np.allclose(moved.fidelity, stored.fidelity)
    for changes, message in (
        ({"controls": {"x": "0.5*X"}}, "has the controls x, =y"),
        ({"duration": 1}, "and the system 1;"),
        ({"controls": {"q": "0.5*Y", "x": "0.5*X"}}, "--columns q,x"),
    ):
        with pytest.raises(InputError, match=message):
            rimsweep.load_controllers("set.h5", system=System(**QUBIT | changes))


def test_a_chain_can_be_started_too(folder):
    (folder / "start.csv").write_text("bias_1,bias_2,bias_3,time\n0.1,0,0,2.1\n")
    words = "--spins 3 --source 1 --target 3 --start start.csv --algorithm lbfgs --budget 66"
    assert here("search", *words.split(), "--out", "chain.h5") == 0
    assert rimsweep.load_controllers("chain.h5").time[0] == pytest.approx(np.pi / 2**0.5, rel=0.01)


def test_a_search_improves_its_start(capsys):
    System(**QUBIT, drift="0.02*Z", name="detuned").save("detuned.yaml")
    words = "--system detuned.yaml --start set.h5 --algorithm lbfgs --budget 200 --out better.h5"
    assert here("search", *words.split()) == 0
    assert "'qubit', differs from the given 'detuned'" in capsys.readouterr().err
    start = rimsweep.load_controllers("set.h5", system="detuned.yaml")
    better = rimsweep.load_controllers("better.h5")
    assert better.fidelity.max() > start.fidelity.max()
    gaps = np.abs(better.amplitudes[:, None] - start.amplitudes).max(axis=(2, 3))
    assert gaps.min() < 0.1


def test_a_start_is_fitted_to_a_system_with_other_parameters(folder, capsys):
    (folder / "shaped.yaml").write_text(
        "{parameters: {T: 1, K: 1}, controls: {x: X/2}, bounds: [-9, 9], duration: T, slices: K, "
        "shape: {basis: sine, terms: 1}, target: X}"
    )
    (folder / "square.csv").write_text(f"dt,x\n2,{np.pi / 2}\n")
    words = "--system shaped.yaml --set T=2,K=4*T --start square.csv --algorithm lbfgs --out b.h5"
    assert here("search", *words.split(), "--budget", 100) == 0
    sine = np.sin(np.pi * (np.arange(8) + 0.5) / 8)
    after = np.sin(np.pi / 2 * sine.mean() ** 2 / (sine**2).mean()) ** 2
    assert (
        f"The best start has the fidelity 1.00000 as given, and {after:.5f} once fitted to the "
        "system's slices, shape and limits." in capsys.readouterr().err
    )
    assert rimsweep.load_controllers("b.h5").system == System.load("shaped.yaml", T=2, K=8)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("score one.npy", "If the file holds pulses, give --system"),
        ("score one.npy qubit.yaml", "only pulses can come from several files"),
        ("score set.h5 --source 1", "--source is for chains and rings"),
        ("score set.h5 --noise relative", "--noise is for chains and rings"),
        ("score set.h5 --set T=2", "--set changes the `parameters` of a system file; name one"),
        ("run --set T=2", "--set changes the `parameters` of a system file; name one"),
        ("score one.npy --system qubit.yaml --set T", "--set needs a name and a value, such as"),
        ("score one.npy --system qubit.yaml --set T=2", "there is no 'T' to set; add it"),
        ("score one.npy --system missing.yaml", "missing.yaml does not exist"),
        ("search --system qubit.yaml --algorithm lbfgs --start set.h5 --out set.h5", "its start"),
        ("search --system qubit.yaml --algorithm lbfgs --duration 3 --out new.h5", "of --start"),
        ("search --system qubit.yaml --algorithm ppo --start set.h5 --out new.h5", "own starts"),
    ],
)
def test_one_line_before_any_work(words, message, folder, capsys):
    np.save("one.npy", np.ones((2, 6, 2)))
    before = set(folder.iterdir())
    assert here(*words.split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert set(folder.iterdir()) == before


@pytest.fixture
def study(folder):
    """Three pulses about x, of which the first and the last turn by nearly π."""
    pulses = np.zeros((3, 6, 2))
    pulses[..., 0] = np.array([[3.1], [2.5], [3.2]]) / 5
    np.save("one.npy", pulses[0])
    np.save("two.npy", pulses[1:])
    (folder / "studies").mkdir()
    (folder / "studies/study.yaml").write_text(STUDY)
    return "studies/study.yaml"


def test_planning_loads_no_kernel(study):
    code = (
        "import sys; from rimsweep._cli.options import load_study;"
        "from rimsweep._workflow.planning.plan import Plan;"
        "from rimsweep._workflow.planning.summaries import Summaries;"
        f"plan = Plan(load_study({study!r}, {{}}), thorough=True); "
        "Summaries(plan).recipe('report');"
        "print('numba' in sys.modules)"
    )
    assert execute(sys.executable, "-c", code).strip() == "False"


def test_an_adopted_set_is_out_of_date_once_its_system_changes(study, folder):
    plan = Plan(load_study(study, {}))
    [key] = plan.points
    name = f"controllers/{key}.h5"
    run_adopt(AdoptJob.model_validate_json(plan.adopt_job(key)), folder / name)
    adopted = rimsweep.load_controllers(name)
    np.testing.assert_allclose(adopted.fidelity, np.sin(np.array([3.1, 3.2]) / 2) ** 2)
    assert Folder(plan, folder).is_current(name)
    System(**QUBIT, drift="0.02*Z").save("qubit.yaml")
    assert Folder(Plan(load_study(study, {})), folder).outdated == [name]
