"""A user's own simulator, from its checks to the whole pipeline."""

import itertools
import shutil
import sys

import h5py
import numpy as np
import pytest
from commands import execute, here, rimsweep, table, write_study
from reference import ROOT
from results import report_text
from scipy.linalg import expm

from rimsweep import InputError
from rimsweep._search import plugins
from rimsweep._search.runner import Search
from rimsweep._search.settings import BUILT_IN
from rimsweep._storage.controllers import read_set
from rimsweep._storage.samples import read_scored
from rimsweep._study.loading import validated
from rimsweep._study.model import Study
from rimsweep._workflow.planning.plan import Plan

ROTATION = ROOT / "tests/inputs/rotation.py"
PROBLEM = {
    "simulator": "rotation:fidelity",
    "bounds": [[0, 4], [-1, 1]],
    "errors": ["gain", "offset"],
    "seconds": 1e-7,
}
NUMBERS = itertools.count()


def plan_of(problem, out=None, **search):
    search = {"algorithms": "lbfgs", "sigma_train": 0.02, "budget": 3000, "keep": 3} | search
    return Plan(validated(Study, {"problems": [problem], "search": search}, "study"), out=out)


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def write(text):
        (tmp_path / f"{(name := f'own{next(NUMBERS)}')}.py").write_text(text)
        sys.path_importer_cache.clear()
        return name

    return write


@pytest.mark.parametrize("has_gradient", [False, True])
@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_every_algorithm_finds_the_flip_and_pays_for_each_point(algorithm, has_gradient):
    plugins.search_in(ROTATION.parent)
    import rotation

    problem = PROBLEM | ({"gradient": "rotation:gradient"} if has_gradient else {})
    [job] = plan_of(problem, algorithms=algorithm).searches.values()
    search, rotation.ROWS[:] = Search(job), []
    while search.advance():
        pass
    assert 2900 <= search.calls == sum(rotation.ROWS) <= 3000
    assert 1 - search.finish().fidelities[0] < 2e-3


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (
            "return x",
            r"gave float64 of shape \(3, 2\) for 3 points, the first at x = \[.*shape \(3,\)",
        ),
        ("return 0.5", r"shape \(\)"),
        ("return None", "gave no array of numbers"),
        ("return x[:, 0] * 0j", "gave complex128"),
        (
            "return np.where(errors[:, 0], np.nan, 1)",
            r"gave nan at x = \[\S+ \S+\] with errors = \[",
        ),
        ("return x[:, 0] * 0 + 1.5", "gave 1.5 at x = .*from 0 to 1"),
        ("return x[:, 0] * 0 - 0.1", "gave -0.1 at"),
        ("raise SystemExit(3)", "raised SystemExit"),
    ],
)
def test_a_wrong_answer_is_refused_before_any_job(body, said, module):
    name = module(f"import numpy as np\ndef f(x, errors):\n    {body}")
    with pytest.raises(InputError, match=said) as caught:
        plan_of(PROBLEM | {"simulator": f"{name}:f"})
    assert "\n" not in str(caught.value)


def test_an_exception_names_its_point_and_leaves_its_traceback_in_a_log(module, tmp_path):
    name = module(
        "def f(x, errors):\n    assert x[:, 0].min() > 1, 'too\\nlow'\n    return x[:, 0] / 4"
    )
    with pytest.raises(InputError, match=r"raised AssertionError \(too low\) at x = \[0\.\d+, "):
        plan_of(PROBLEM | {"simulator": f"{name}:f"}, out=tmp_path)
    assert f'{name}.py", line 2, in f' in (tmp_path / "logs/trial.log").read_text()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"simulator": "absent:f"}, "there is no module 'absent'"),
        ({"simulator": "rotation:absent"}, "does not load"),
        ({"simulator": "rotation.py"}, "expected module:function"),
        ({"options": {"turn": 2}}, "has no option 'turn'; did you mean 'turns'"),
        ({"options": {"turns": 1}, "vary": {"turns": [2]}}, "both `options` and `vary`"),
        ({"vary": {"turns": []}}, "is empty"),
        ({"bounds": [0, 1]}, r"expected \[lowest, highest\] for each variable"),
        ({"bounds": [[1, 1]]}, "put the lower bound first"),
        ({"errors": ["a", "a"]}, "two errors are called 'a'"),
        ({"gradient": "rotation:fidelity"}, r"the gradient .* shape \(3, 2\)"),
        ({"gradient": "rotation:downhill"}, "is not that of the fidelity"),
    ],
)
def test_bad_keys(keys, said):
    plugins.search_in(ROTATION.parent)
    with pytest.raises(InputError, match=said):
        plan_of(PROBLEM | keys)


def test_options_arrive_as_they_were_written(module, tmp_path, monkeypatch):
    name = module("def f(x, errors, **options):\n    print(options)\n    return 0 * x[:, 0]")
    options = "{a: 8, b: 1e-3, c: '01', d: [1.0, true, null, text], e: {f: 2024-01-01}}"
    text = f"problems: [{{simulator: '{name}:f', bounds: [[0, 1]], options: {options}}}]"
    (tmp_path / "study.yaml").write_text(text)
    expected = {
        "a": 8,
        "b": 1e-3,
        "c": "01",
        "d": [1.0, True, None, "text"],
        "e": {"f": "2024-01-01"},
    }
    assert str(expected) in rimsweep("run", "study.yaml", "-n", cwd=tmp_path)
    (tmp_path / "study.yaml").write_text(text.replace("'01'", "01"))
    assert "01 may be a number or text" in rimsweep("run", "study.yaml", cwd=tmp_path, status=2)


def test_the_whole_pipeline(tmp_path):
    shutil.copy(ROTATION, tmp_path / "physics.py")
    (tmp_path / "rotation.py").write_text("from physics import fidelity\n")
    name, out = "=$(a) <b>/..", tmp_path / "results"
    problems = [PROBLEM | {"name": name}, PROBLEM | {"vary": {"turns": [1, 3]}}]
    search = {"algorithms": ["lbfgs", "spsa"], "sigma_train": [0], "budget": 600, "keep": 2}
    sampling, analysis = {"sigma_sim": [0, 0.05], "samples": 64}, {"margins": True}
    study = write_study(
        tmp_path, problems=problems, search=search, sampling=sampling, analysis=analysis
    )
    rimsweep("run", study, cwd=tmp_path)

    best = table(out, "best").set_index("problem").loc[f"'{name}"]
    assert (best["x_1"], best["simulator"]) == (pytest.approx(np.pi, abs=0.02), "rotation:fidelity")
    budget = table(out, "budget").set_index(["problem", "term"])["cost"][f"'{name}"]
    assert budget["gain"] == pytest.approx((1 - np.exp(-((0.05 * np.pi) ** 2) / 2)) / 2, rel=0.03)
    margins = table(out, "margins").query("term == 'gain' and algorithm == 'lbfgs'")
    expected = 2 * np.arcsin(np.sqrt(0.001)) / np.pi
    assert margins[margins["problem"] == f"'{name}"]["high"].iloc[0] == pytest.approx(
        expected, rel=1e-3
    )
    assert sorted(set(table(out, "sweep")["turns"])) == [1, 3]
    assert f"{name} | " in report_text(out) and "<b>/.." not in (out / "report.html").read_text()
    assert all(
        table(out, path.stem)["problem"].notna().all() for path in (out / "tables").iterdir()
    )

    first = sorted(out.glob("controllers/*a-b*/lbfgs/*.h5"))[0]
    assert "never run unasked" in rimsweep("score", first, cwd=tmp_path, status=2)
    words = "--simulator", "physics:fidelity", "--sigma", 0, "--out", "again"
    rimsweep("score", first, *words, cwd=tmp_path)
    with h5py.File(first) as file:
        np.testing.assert_allclose(
            table(tmp_path / "again", "ranking")["fidelity"], file["fidelity"]
        )

    assert "Nothing to be done" in rimsweep("run", study, "-n", cwd=tmp_path)
    with (tmp_path / "physics.py").open("a") as file:
        file.write("# edited\n")
    assert "search 6" in " ".join(rimsweep("run", study, "-n", cwd=tmp_path).split())


@pytest.mark.slow
def test_a_fault_in_a_job_is_one_line_and_its_traceback_is_in_the_log(tmp_path):
    text = "def f(x, errors):\n    assert abs(errors).max() < 0.3\n    return x[:, 0] / 4"
    (tmp_path / "shy.py").write_text(text)
    search = {"algorithms": ["spsa"], "sigma_train": [0], "budget": 50, "keep": 1}
    study = write_study(tmp_path, problems=[PROBLEM | {"simulator": "shy:f"}], search=search)
    for ranks in (1, 2):
        said = rimsweep("run", study, "--ranks", ranks, cwd=tmp_path, status=1)
        assert "raised AssertionError () at x = [" in said and "Traceback" not in said
        [log] = tmp_path.glob("results/logs/sample/*/*/*.log")
        assert 'shy.py", line 2' in log.read_text()


def test_one_search_takes_a_studys_only_problem_and_its_variant(tmp_path):
    shutil.copy(ROTATION, tmp_path)
    variant = {"name": "slow", "use": "spsa", "options": {"step": 0.5}}
    study = write_study(tmp_path, problems=[PROBLEM], search={"algorithms": [variant]})
    words = "--study", study, "--algorithm", "slow", "--budget", 100, "--out", tmp_path / "set.h5"
    assert here("search", *words) == 0
    assert '"step":0.5' in read_set(tmp_path / "set.h5").attributes["settings"]


@pytest.mark.parametrize("kind", ["simulator", "network"])
def test_stored_files_open_without_the_users_code(kind):
    stored = read_set(ROOT / f"tests/formats/4/{kind}-set.h5")
    scored = read_scored(ROOT / f"tests/formats/4/{kind}-samples.h5", of_snapshots=True)
    assert scored.system == stored.point.problem and scored.use == "spsa"
    np.testing.assert_array_equal(scored.controllers.points, stored.snapshots.points)
    np.testing.assert_array_equal(stored.snapshots.points[-1], stored.controllers.points[-1])


@pytest.mark.manual
@pytest.mark.parametrize("name", ["qaoa", "other-networks"])
def test_the_shipped_studies(name, tmp_path):
    small = "replicates=2", "search.budget=700", "search.keep=1", "sampling.samples=8"
    rimsweep("run", ROOT / f"examples/{name}.yaml", "--config", *small, cwd=tmp_path)
    ranked = table(out := tmp_path / "results", "algorithms")
    assert len(ranked) == {"qaoa": 5, "other-networks": 16}[name]
    execute(sys.executable, ROOT / "examples/draw_ranking.py", out, cwd=tmp_path)
    assert (tmp_path / "ranking.png").exists()


def test_the_examples_circuit_is_qaoa():
    sys.path.append(str(ROOT / "examples"))
    import qaoa

    rng, edges = np.random.default_rng(0), [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (1, 3)]
    x, errors = rng.uniform(-1, 1, 4), rng.normal(0, 0.1, 2)
    cost = np.array([sum(bits[a] != bits[b] for a, b in edges) for bits in np.ndindex(2, 2, 2, 2)])
    mixer = np.array([[(i ^ j).bit_count() == 1 for j in range(16)] for i in range(16)])
    state = np.full(16, 0.25)
    for gamma, beta in x.reshape(2, 2) * (1 + errors[::-1]):
        state = expm(-1j * beta * mixer) @ (np.exp(-1j * gamma * cost) * state)
    exact = (abs(state[cost == 4]) ** 2).sum()
    assert qaoa.fidelity(x[None], errors[None], qubits=4) == pytest.approx([exact])
