"""Variants of algorithms, CMA-ES and SPSA, a measured selection, and snapshots."""

import io

import numpy as np
import pandas as pd
import pytest
from commands import rimsweep, table, write_study
from reference import ROOT, expm_fidelity
from results import report_text

from rimsweep import InputError
from rimsweep._search import plugins
from rimsweep._search.objective import InVariables
from rimsweep._search.runner import Search
from rimsweep._search.settings import BUILT_IN
from rimsweep._study import grid
from rimsweep._study.loading import validated
from rimsweep._study.model import Study
from rimsweep._systems.registry import MEASURED, problem_columns
from rimsweep._tables import comparison
from rimsweep._tables.reach import reach_rows
from rimsweep._workflow.planning.plan import Plan

plugins.search_in(ROOT / "tests/inputs")
CHAIN = {"spins": 3, "transitions": "end"}
QUBIT = {"controls": {"x": "X/2", "y": "Y/2"}, "bounds": [-1, 1], "duration": 5, "slices": 3}
PULSED = {"system": QUBIT | {"target": "X"}}
ON_SHOTS = [name for name in BUILT_IN if name != "rim-lbfgs"] + ["walks:downhill"]


def study(algorithms, problem=CHAIN, **search):
    search = {"algorithms": algorithms, "sigma_train": 0.02, "budget": 2000, "keep": 5} | search
    return validated(Study, {"problems": [problem], "search": search}, "study")


def jobs(*given, **search):
    return list(Plan(study(*given, **search)).searches.values())


def test_variants_take_their_options_over_the_studys():
    listed = [
        "nelder-mead",
        {"name": "NM/box", "use": "nelder-mead", "options": {"simplex": "box"}},
        {"use": "lbfgs", "options": {"surcharge": 1, "shots": None}, "name": "billed"},
        {"name": "walk", "use": "walks:downhill", "vary": {"step": [0.1, 1], "shots": [100]}},
    ]
    found = {j.point.algorithm: j for j in jobs(listed, nelder_mead={"tolerance": 0.5}, shots=7)}
    assert [*found][2:] == ["billed", "walk (shots=100, step=0.1)", "walk (shots=100, step=1)"]
    plain, box, billed, walk, _ = found.values()
    assert (
        plain.canonical()
        == jobs("nelder-mead", nelder_mead={"tolerance": 0.5}, shots=7)[0].canonical()
    )
    assert (box.settings.nelder_mead.simplex, box.settings.nelder_mead.tolerance) == ("box", 0.5)
    assert box.point.path.count("/") == 2 and box.shots == 7
    assert (billed.budget, billed.point.sigma_train, billed.shots) == (1000, 0, None)
    assert (walk.options, walk.shots, walk.use) == ({"step": 0.1}, 100, "walks:downhill")


@pytest.mark.parametrize(
    ("listed", "said"),
    [
        (["spsa", {"use": "spsa", "options": {"step": 1}}], "two variants are called 'spsa'"),
        ([{"name": "a", "use": "spsa"}, {"name": "a", "use": "ppo"}], "two variants are called"),
        ([{"name": "ppo", "use": "spsa"}], "means one of our algorithms"),
        ([{"use": "nelder-mead", "options": {"simplx": "box"}}], "did you mean 'simplex'"),
        (
            [{"use": "spsa", "vary": {"step": [1, -1]}}],
            r"'spsa \(step=-1\)': step: must be above 0",
        ),
        ([{"use": "spsa", "options": {"shots": 0}}], "shots: must be at least 1"),
        (
            [{"use": "walks:downhill", "options": {"stp": 1}}],
            "no option 'stp'; did you mean 'step'",
        ),
        ([{"use": "rim-lbfgs", "options": {"shots": 10}}], "needs a model's exact gradients"),
        ([{"use": "spas"}], "did you mean 'spsa'"),
        ([{"name": "a"}], "use: a value is missing"),
        ([], "the list is empty"),
    ],
)
def test_bad_variants(listed, said):
    with pytest.raises(InputError, match=said) as caught:
        jobs(listed)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("shots", [None, 10**9])
def test_a_plug_in_gets_the_gradient_at_the_price_that_lbfgs_pays(shots):
    import walks

    own = {"use": "walks:downhill", "options": {"step": 0.25}}
    job, lbfgs = jobs([own, "lbfgs"], sigma_train=0, shots=shots, budget=200)
    walks.SEEN.clear()
    Search(job).finish()
    for x, value, slope, price, step in walks.SEEN[:20]:
        assert (price, step) == (lbfgs.values_per_gradient, 0.25)
        ends = [
            [expm_fidelity(job.point.problem, x + s * e) for e in np.eye(4)] for s in (1e-6, -1e-6)
        ]
        assert value == pytest.approx(1 - expm_fidelity(job.point.problem, x), abs=1e-4)
        if not shots:
            np.testing.assert_allclose(slope, -np.subtract(*ends) / 2e-6, atol=1e-6)
    assert len(walks.SEEN) >= 20


@pytest.mark.parametrize("algorithm", ["cma-es", "spsa", "walks:scipys"])
def test_a_qubit_is_flipped(algorithm):
    [job] = jobs(algorithm, PULSED, sigma_train=0, selection="measured")
    assert 1 - Search(job).finish().fidelities[0] < (3e-3 if algorithm == "spsa" else 1e-4)


@pytest.mark.parametrize("problem", [CHAIN, PULSED], ids=["chain", "pulse"])
@pytest.mark.parametrize("algorithm", ON_SHOTS)
def test_a_measured_choice_cannot_depend_on_the_exact_fidelity(algorithm, problem, monkeypatch):
    """Every fidelity that is not paid for is replaced by its opposite."""

    def kept(selection, is_lied_to):
        [job] = jobs(algorithm, problem, shots=20, selection=selection, snapshots=4, budget=3000)
        search, honest = Search(job), InVariables.fidelities
        simulated = [0]

        def fidelities(self, points, errors=None, each=1):
            is_paid = simulated[0] + len(points) * each <= search.calls
            simulated[0] += len(points) * each * is_paid
            found = honest(self, points, errors, each)
            return 1 - found if is_lied_to and not is_paid else found

        with monkeypatch.context() as patch:
            patch.setattr(InVariables, "fidelities", fidelities)
            sets = search.finish(), *search.snapshots()
        return np.concatenate([found.points for found in sets]).tobytes()

    assert kept("measured", True) == kept("measured", False)
    assert kept("exact", True) != kept("exact", False)


def test_only_a_measured_selection_takes_a_plug_ins_own_answer():
    def found(answer, selection):
        own = {"use": "walks:stubborn", "options": {"answer": answer}}
        return Search(*jobs([own], selection=selection, budget=50)).finish().points.tolist()

    assert found([1, 2, 30, 4], "measured") == [[1, 2, 10, 4]]
    assert found([1, 2, 3, 4], "exact") == found(None, "measured") != [[1, 2, 3, 4]]
    with pytest.raises(InputError, match=r"returned no point.*return 4 finite numbers, or None"):
        found([1, 2], "measured")


def test_shots_with_an_exact_selection_get_a_warning():
    varied = [{"use": "spsa", "vary": {"shots": [10]}}]
    assert "set search.selection to measured" in grid.cautions(study(varied), [], [])[0]
    for fair in (study(varied, selection="measured"), study("spsa")):
        assert not grid.cautions(fair, [], [])


@pytest.mark.parametrize("problem", [CHAIN, PULSED], ids=["chain", "pulse"])
@pytest.mark.parametrize("algorithm", [*BUILT_IN, "walks:downhill"])
def test_a_search_with_snapshots_resumes_after_any_step(algorithm, problem, monkeypatch):
    monkeypatch.setattr("rimsweep._search.pace._STEP_SECONDS", 0.02)
    shots = None if algorithm == "rim-lbfgs" else 100
    [job] = jobs(algorithm, problem, shots=shots, snapshots=6, selection="measured", budget=2500)
    whole, search = Search(job), Search(job)
    while search.advance():
        np.savez(file := io.BytesIO(), **search.state())
        search = Search(job)
        file.seek(0)
        search.restore(dict(np.load(file, allow_pickle=False)))
    sets = [(own.finish(), *own.snapshots()) for own in (whole, search)]
    for first, second in zip(*sets, strict=True):
        np.testing.assert_array_equal(first.points, second.points)
    assert job.snapshot_calls == [10, 30, 91, 275, 829, 2500] and len(sets[0][-2].points)
    np.testing.assert_array_equal(sets[0][0].points, sets[0][-1].points)


@pytest.mark.parametrize("algorithm", ON_SHOTS)
def test_a_snapshot_knows_nothing_of_later_calls(algorithm, monkeypatch):
    [job] = jobs(algorithm, PULSED, shots=100, snapshots=4, selection="measured")
    early, honest = [], InVariables.fidelities
    for is_spoilt in (False, True):
        search = Search(job)

        def fidelities(self, *given, search=search, is_spoilt=is_spoilt):
            return honest(self, *given) ** (1 + 9 * (is_spoilt and search.calls > 342))

        monkeypatch.setattr(InVariables, "fidelities", fidelities)
        search.finish()
        early.append(search.snapshots()[job.snapshot_calls.index(342)])
    np.testing.assert_array_equal(early[0].values, early[1].values)
    np.testing.assert_array_equal(early[0].points, early[1].points)


def test_the_calls_to_reach_a_level():
    curves = [[0.5, 0.2, 0.1], [0.5, 0.1, 0.3], [0.5, 0.4, 0.2]]
    rows = [
        problem_columns(MEASURED)
        | {"algorithm": "a", "sigma_train": 0, "replicate": run}
        | {"calls": calls, "mean_arim": arim}
        for run, curve in enumerate(curves)
        for calls, arim in zip((10, 100, 1000), curve, strict=True)
    ]
    found = reach_rows(pd.DataFrame(rows), [0.05, 0.1, 0.2])
    assert found[["level", "reached", "calls", "fewest", "most"]].to_numpy().tolist() == [
        [0.2, 3, 100, 100, 1000],
        [0.1, 2, 1000, 100, np.inf],
        [0.05, 0, np.inf, np.inf, np.inf],
    ]
    assert reach_rows(pd.DataFrame(rows), None)["level"].tolist() == [0.3, 0.2]


def test_many_variants_give_an_algorithm_no_more_chances_to_win():
    """Its five runs beat all others by luck, with p = 2/252."""

    def wins(variants):
        runs = [("rival", "", 5), *((f"v{k}", "ours", 10 * bool(k)) for k in range(variants))]
        rows = [
            problem_columns(MEASURED)
            | {"algorithm": name, "variant_of": use, "sigma_train": 0}
            | {"mean_arim": (level + run) / 20, "distinct": 1, "controllers": 1}
            for name, use, level in runs
            for run in range(5)
        ]
        pairs = comparison.pairs(table := pd.DataFrame(rows))
        own = pairs.query("algorithm == 'v0' and rival == 'rival'")
        assert own["adjusted_p_value"].item() == pytest.approx(variants * 2 / 252)
        return comparison.standings(table, pairs)["winner"].any()

    assert wins(6) and not wins(7)


def test_a_study_of_variants_reports_the_calls_that_each_needs(tmp_path):
    variants = [{"name": "+NM", "use": "nelder-mead", "vary": {"simplex": ["early", "box"]}}]
    search = {"algorithms": variants, "budget": 2000, "keep": 2, "snapshots": 4}
    analysis, sampling = {"arim_levels": [0.9, 1e-9]}, {"samples": 16}
    path = write_study(tmp_path, search=search, replicates=2, analysis=analysis, sampling=sampling)
    rimsweep("run", path, cwd=tmp_path)
    out = tmp_path / "results"
    ends = table(out, "snapshots").query("calls == 2000").groupby("algorithm")["mean_arim"].mean()
    ranked = table(out, "algorithms").set_index("algorithm")
    assert ends.to_dict() == pytest.approx(ranked["mean_arim"].to_dict())
    assert set(ranked["variant_of"]) == {"nelder-mead"} and "'+NM (simplex=box)" in ranked.index
    text = report_text(out)
    assert "Calls to reach a mean ARIM Algorithm | 0.9 | 1e-09 | +NM (simplex=" in text
    assert "figures/snapshots_chain4_1-4" in text
    assert "Nothing to be done" in rimsweep("run", path, "-n", cwd=tmp_path)


@pytest.mark.slow
def test_a_variant_is_polished(tmp_path):
    variant = {"name": "My/GRAPE", "use": "lbfgs"}
    problem = PULSED | {"vary": {"duration": [4, 5]}, "polish": True}
    search = {"algorithms": [variant], "budget": 300, "keep": 2}
    path = write_study(tmp_path, problems=[problem], search=search, sampling={"samples": 8})
    rimsweep("run", path, cwd=tmp_path)
    assert set(table(tmp_path / "results", "algorithms")["algorithm"]) == {
        "My/GRAPE",
        "My/GRAPE+polish",
    }
    assert all(
        (tmp_path / "results" / n).exists()
        for n in table(tmp_path / "results", "sweep")["found_in"]
    )
