"""Sweeps: their points, their second round, and what they end in."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml
from commands import RIMSWEEP, here, rimsweep, table, write_study
from results import qubit, report_text, simulated
from test_workflow import jobs_of

import rimsweep as library
from rimsweep._figures.catalogue import CAPTIONS
from rimsweep._figures.sweep import draw_sweep
from rimsweep._report import terminal, trade_off
from rimsweep._search.runner import Search
from rimsweep._stages.search import run_search
from rimsweep._storage.controllers import read_set
from rimsweep._storage.tables import write_table
from rimsweep._study.loading import make_study
from rimsweep._study.sweeps import Sweep
from rimsweep._tables import pulse_file, sweep
from rimsweep._tables.trade_off import TradeOff
from rimsweep._workflow.folder.staleness import Folder
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries

SYSTEM = {
    "name": "q",
    "parameters": {"T": 8, "gain": 1, "rim": 1},
    "controls": {"x": "X/2", "y": "Y/2"},
    "bounds": [-1, 1],
    "duration": "T",
    "slices": 8,
    "target": "X",
    "noise": {"terms": ["x", "y"], "scale": "gain"},
}
STUDY = {
    "search": {"algorithms": ["rim-lbfgs"], "sigma_train": [0.05], "budget": 2000, "keep": 3},
    "sampling": {"sigma_sim": [0, 0.05]},
}


def study_in(folder, vary, polish=True, system=SYSTEM, **changes):
    (folder / "q.yaml").write_text(yaml.safe_dump(system))
    problems = [{"system": "q.yaml", "vary": vary, "polish": polish}]
    return write_study(folder, STUDY, **{"problems": problems} | changes)


def plan_of(*varied, polish=True, system=SYSTEM, **keys):
    problems = [{"system": system, "vary": vary, "polish": polish} for vary in varied]
    return Plan(make_study(STUDY | {"problems": problems} | keys, "study", None))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    study = study_in(folder, {"T": [14, 4, 30, 40]})
    return folder / "results", rimsweep("run", study, cwd=folder)


def test_each_row_is_a_stored_pulse_with_the_rim_that_quadrature_gives(finished):
    out, (nodes, weights) = finished[0], np.polynomial.hermite_e.hermegauss(40)
    rows = table(out, "sweep")
    assert list(rows)[:8] == [
        "system",
        "T",
        *(["algorithm", "sigma_train", "sigma_sim", "rim", "low", "high"]),
    ]
    assert rows[["system", "T", "algorithm", "sigma_sim"]].values.tolist() == [
        ["q", duration, "rim-lbfgs", level] for duration in (4, 14, 30, 40) for level in (0, 0.05)
    ]
    for row in rows.itertuples():
        system = library.System(**SYSTEM | {"duration": row.T})
        pulse = library.load_controllers(out / row.found_in, system=system).amplitudes[
            row.controller
        ]
        errors = 1 - system.fidelity(pulse, errors={"x+y": row.sigma_sim * nodes})
        assert abs(np.average(errors, weights=weights) - row.rim) <= row.high - row.low + 1e-14
    noisy = rows[rows["sigma_sim"] > 0]
    assert (noisy["low"].values[1:] <= noisy["high"].values[:-1]).all()
    best = table(out, "best").set_index("system").loc[[f"q (T={t:g})" for t in noisy["T"]]]
    np.testing.assert_allclose(best["mean_rim"], rows.groupby("T")["rim"].mean())
    assert set(table(out, "arim")["algorithm"]) == {"rim-lbfgs", "rim-lbfgs+polish"}


def test_the_scans_lead_with_the_recommended_pulse_even_if_it_is_carried(finished, tmp_path):
    out = shutil.copytree(finished[0], tmp_path / "results")
    plan, best = plan_of({"T": [4, 14, 30, 40]}), table(out, "best")
    # Whether a search leaves a pulse to carry is luck, so the last point is given one.
    best["carried_from"] = np.where(best["system"] == "q (T=40)", "q (T=30)", "")
    write_table(out / "tables/best.csv", [best])
    plain = pd.DataFrame({"time": 5.0 * np.arange(8), "dt": 5.0, "x": np.pi / 40, "y": 0.0})
    [last] = (path for path, values in plan.sweeps[0].points.items() if values == (40,))
    write_table(out / pulse_file(last), [plain])
    job = Summaries(plan).jobs["margins"]
    words = "stage", "scan-errors", *job.outputs
    lines = "\n".join([job.job, *job.inputs])
    subprocess.run([RIMSWEEP, *words], input=lines, text=True, cwd=out, check=True)
    scans = table(out, "scans")
    first = scans.groupby("system").head(1).merge(best, on="system")
    assert len(first) == 3 and (first["controller_x"] == first["controller_y"]).all()
    carried = scans[scans["name"] == "carried from q (T=30)"]
    assert set(carried["system"]) == {"q (T=40)"}
    exact = np.sin(np.pi * carried["error"] / 2) ** 2
    np.testing.assert_allclose(carried["infidelity"], exact, atol=1e-12)


def test_the_report_and_the_screen_lead_with_the_trade_off(finished):
    out, said = finished
    text, first = report_text(out), table(out, "sweep").iloc[1]
    cell = f"{first.rim:#.3g} ({first.low:#.3g} to {first.high:#.3g})"
    lead = "q against T At σ_sim = 0.05, the best controller's RIM runs from"
    assert f"{lead} {first.rim:#.3g} at T = 4 down to " in text
    assert f"{CAPTIONS['sweep']} T | RIM-L-BFGS, σ_train 0.05 | 4 | {cell} |" in text
    assert "here with its 95% interval. tables/sweep.csv says where each point's best is" in text
    assert "The best controllers at the first, the middle and the last point" in text
    assert "| RIM-L-BFGS, polished | 4 | 8,000 |" in re.sub(r"7,9\d\d", "8,000", text)
    assert "Most robust algorithm" not in text and "differences" not in text and "ARIM" not in said
    assert "RIM of q at σ_sim = 0.05, with its 95% interval" in said and cell in said
    assert len(list(out.glob("pulses/*"))) == 4 and len(list(out.glob("figures/*.png"))) == 7


def test_a_new_value_reruns_only_its_own_search_and_its_neighbours_polish(finished):
    folder = finished[0].parent
    study = study_in(folder, {"T": ["4e1", 30.0, 4, "2*7", 14, 50]})
    jobs = jobs_of(rimsweep("run", study, "-n", cwd=folder))
    assert (jobs["search"], jobs["polish"], jobs["sample"], jobs["choose"]) == (1, 3, 4, 3)


def test_a_polish_that_is_killed_ends_as_one_that_is_not(finished, tmp_path, monkeypatch):
    out, plan = finished[0], plan_of({"T": [4, 14, 30, 40]})
    key, advance = list(plan.starts)[1], Search.advance
    words = (
        plan.searches[key],
        tmp_path / "set.h5",
        tmp_path / "saved",
        0,
        [out / name for name in plan.starts[key]],
    )
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Search, "advance", lambda own: advance(own) and 1 / (own.calls < 700))
        run_search(*words)
    run_search(*words)
    resumed, whole = read_set(words[1]), read_set(out / f"controllers/{key}.h5")
    np.testing.assert_array_equal(resumed.controllers.points, whole.controllers.points)
    assert resumed.point == whole.point


def test_the_order_of_names_and_entries_makes_no_new_point():
    one = plan_of({"T": [4, 8], "gain": [1, 2]})
    other = plan_of({"gain": [2], "T": [8, 4]}, {"T": [4, 8], "gain": 1})
    assert one.searches.keys() == other.searches.keys() and len(other.sweeps) == 1
    assert "q (T=8, gain=2)" in {point.problem.label.title for point in one.points.values()}
    two = plan_of({"duration": [5]}, {"gain": [3]}, polish=False)
    assert [own.path for own in two.sweeps] == ["system_q", "system_q_2"]
    assert [point.problem.keys["duration"] for point in two.points.values()] == [5, 8]


def test_neighbours_lie_along_one_name():
    [grid] = plan_of({"T": [4, 5, 6, 7], "gain": [1, 2]}).sweeps
    corner = next(iter(grid.points))
    assert [grid.points[near] for near in grid.neighbours(corner, 2)] == [(5, 1), (4, 2), (6, 1)]


def test_a_large_dry_run_counts_as_snakemake_does(tmp_path, monkeypatch, capfd):
    words = "run", study_in(tmp_path, {"T": [4, 5, 6]}), "-n", "--out", tmp_path / "out"
    theirs = jobs_of(rimsweep(*words))
    for limit in ("WITH_REASONS", "FOR_SNAKEMAKE"):
        monkeypatch.setattr(f"rimsweep._workflow.launch.running._MOST_SETS_{limit}", 0)
    assert here(*words) == 0
    ours, shared = jobs_of(capfd.readouterr().out), ("search", "polish", "sample", "choose")
    assert [ours[rule] for rule in shared] == [theirs[rule] for rule in shared] == [3, 3, 6, 3]
    assert sum(ours.values()) == sum(theirs.values()) - theirs["all"]


def test_many_points_draw_few_figures_and_warn_once():
    plan = plan_of({"T": list(range(4, 104))}, system=SYSTEM | {"sigma": 1})
    assert sum(name.endswith(".png") for name in Summaries(plan).results) == 7
    assert len(plan.notes) == 2


@pytest.mark.parametrize(
    ("vary", "changes", "said"),
    [
        ({"t": [4]}, {}, "vary: the system has no parameter 't'; .*T"),
        ({"T": []}, {}, "vary.T: the list is empty"),
        ({"T": ["long"]}, {}, "vary.T: expected a number"),
        ({}, {}, "vary: expected names and their values"),
        ([4, 5], {}, "vary: expected names and their values"),
        ({"T": [4, -1], "gain": [2]}, {}, "at T=-1, gain=2: .*duration: expected a time above 0"),
        (
            {"T": list(range(1, 101)), "gain": list(range(51))},
            {},
            "5,100 points, over the limit of 5,000",
        ),
        ({"rim": [1]}, {}, "'rim' is a column of sweep.csv too"),
        (None, {}, "polish starts from a point's neighbours"),
        ({"T": [4]}, {"search": {"algorithms": "ppo"}}, "polish needs one of lbfgs"),
        ({"T": list(range(4, 15))}, {"replicates": 1000}, "with polish, the grid has 22,000"),
        ({"gain": [2]}, {}, "vary.gain: --set gives it a value too"),
        (
            {"T": [4]},
            {"long_runs": {"problems": {"system": "q.yaml", "vary": {"T": 4}, "polish": True}}},
            "never polished",
        ),
        (
            None,
            {"problems": [{"system": SYSTEM | {"slices": n}, "vary": {"T": n}} for n in (4, 5)]},
            "two different systems",
        ),
    ],
)
def test_bad_input_gets_one_line_before_any_job(vary, changes, said, tmp_path, capsys):
    words = ["--set", "gain=3"] * ("--set" in said)
    assert here("run", study_in(tmp_path, vary, **changes), "--out", tmp_path / "out", *words) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert re.search(said, line) and not (tmp_path / "out").exists()


BB1 = np.array([0, *np.arccos(-0.25) * np.array([1, 3, 3, 1])])
BB1 = np.column_stack([np.cos(BB1), np.sin(BB1)])


@pytest.mark.parametrize("keeps_its_slices", [True, False])
def test_a_shorter_pulse_is_carried_to_the_longer_points_that_it_betters(keeps_its_slices):
    def winners(slices, pulse):
        keys = {key: SYSTEM[key] for key in ("controls", "bounds", "target")}
        keys |= {"noise": {"terms": ["x", "y"]}, "name": f"q{slices}", "duration": slices * np.pi}
        system = qubit(**keys, slices=5 if keeps_its_slices else slices)
        padded = np.pad(pulse, ((0, system.shape[0] - len(pulse)), (0, 0)))
        padded = padded * (5 / slices if keeps_its_slices else 1)
        scored = simulated(system, [padded.ravel()], (0.05,), "lbfgs")
        return system.label.path, sweep.winners_of([scored]), scored.sampling

    plain = BB1[:1]
    found = [winners(*own) for own in ((5, BB1), (6, plain), (7, plain))]
    points = {path: (place,) for place, (path, *_) in enumerate(found)}
    grid = Sweep(title="q", path="q", names=["T"], points=points, polished=list(points))
    own, job = {path: best for path, best, _ in found}, found[0][2]
    rows = sweep.sweep_rows([grid], sweep.with_carried(grid, own, job))
    assert rows["carried_from"].tolist()[1:] == ["q5", "q5"]
    assert rows["rim"].tolist() == pytest.approx([rows["rim"][0]] * 3, rel=0.3)
    assert sweep.sweep_rows([grid], own)["rim"][2] > 1000 * rows["rim"][2]

    # A worse pulse is not carried, even if its own score was lucky enough to make it a rival.
    (short, [worse], _), (long, [better], _) = winners(5, plain), winners(6, BB1)
    points = {short: (0,), long: (1,)}
    grid = Sweep(title="q", path="q", names=["T"], points=points, polished=list(points))
    lucky = {short: [worse._replace(merit=0)], long: [better]}
    rows = sweep.sweep_rows([grid], sweep.with_carried(grid, lucky, job))
    assert rows["rim"][1] == better.by_level[0]["rim"] < rows["rim"][0] / 1000
    assert rows["found_in"][1] == f"controllers/{better.set}.h5"


def test_a_carried_pulse_is_a_leftover_once_the_table_no_longer_points_to_it(tmp_path):
    used, old = (f"sweep/system_q_T={duration}_lbfgs_train0.csv" for duration in (5, 6))
    for name in (used, old):
        write_table(tmp_path / name, [pd.DataFrame({"x": [1.0]})])
    for found_in, left in ((used, [old]), ("controllers/set.h5", [used, old])):
        write_table(tmp_path / "tables/sweep.csv", [pd.DataFrame({"found_in": [found_in]})])
        assert Folder(plan_of({"T": [5, 6]}, polish=False), tmp_path).leftovers == left
    write_table(tmp_path / "tables/sweep.csv", [pd.DataFrame({"found_in": [used]})])
    assert used in Folder(plan_of(problems=[{"system": SYSTEM}]), tmp_path).leftovers


def written(folder, values, levels=(0.1,), trained=(0.1,), caution=""):
    """A table whose RIM is 1e-3 over the product of the values."""
    grid = pd.MultiIndex.from_product([*values.values(), ["ppo", "=mine"], trained, levels])
    rows = grid.to_frame(False, [*values, "algorithm", "sigma_train", "sigma_sim"])
    rim = np.where(rows["algorithm"] == "ppo", 1e-3, 2e-3) / rows[list(values)].prod(axis=1)
    rows = rows.assign(rim=rim, low=rim, high=rim, caution=caution)
    rows.insert(0, "system", "$q$")
    rows.attrs["later"] = list(rows)[1:]
    write_table(folder / "tables/sweep.csv", [rows])
    points = dict(enumerate(rows[list(values)].drop_duplicates().values.tolist()))
    return Sweep(
        title="$q$",
        path="q",
        names=list(values),
        points={str(n): v for n, v in points.items()},
        polished=[],
    )


@pytest.mark.parametrize(
    ("values", "settings", "levels", "title"),
    [
        (
            {"target": [1, 10, 1000], "b": [2]},
            {"caution": "Mind."},
            [0.1],
            "fails the check of the model",
        ),
        ({"a": [1, 2]}, {"levels": [0, 0.1, 0.2, 0.3], "trained": [0]}, [0, 0.1], "σₛᵢₘ = 0.1"),
        (
            {"a": [1, 2]},
            {"levels": [0, 0.1, 0.2, 0.3], "trained": [0, 0.22]},
            [0, 0.2],
            "σₛᵢₘ = 0.2",
        ),
        ({"a": [1, 2, 3], "b": [1, 2]}, {}, [0.1], r"\$q\$, at σₛᵢₘ = 0.1"),
        (
            {"a": [1, 2, 3], "c": [1, 2], "b": [4, 5, 6]},
            {},
            [0.1],
            r"\$q\$, at σₛᵢₘ = 0.1: the worst over c",
        ),
    ],
)
def test_the_figure_has_curves_or_maps(values, settings, levels, title, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("rimsweep._figures.style.save", lambda own, _: drawn.append(own))
    draw_sweep(tmp_path, written(tmp_path, values, **settings))
    [(figure, numbers)] = drawn
    texts = {
        own.get_text().strip("\u200b") for own in figure.findobj(lambda a: hasattr(a, "get_text"))
    }
    assert any(text.endswith(title) for text in texts)
    assert sorted(set(numbers["sigma_sim"])) == levels
    if images := figure.axes[0].images:
        np.testing.assert_allclose(images[0].get_array(), 1e-3 / np.outer(values["b"], values["a"]))


def test_a_long_sweep_is_told_in_a_few_lines(tmp_path, capsys):
    grid = written(tmp_path, {"a": range(1, 21), "b": [1, 2]}, caution="Mind.")
    terminal.show_sweep(tmp_path, grid)
    *rows, remark, warning = capsys.readouterr().out.strip().splitlines()
    assert len(rows) == 14 and rows[-1].split() == ["20", "2", "2.50e-05", "5.00e-05"]
    assert remark == "These are 12 of the 40 points; tables/sweep.csv has all."
    assert warning == (
        "warning: The check of the model fails for 80 of the 80 pulses; "
        "see the column `caution` of tables/sweep.csv. Mind."
    )
    assert trade_off.verdict(TradeOff(tmp_path, grid)).endswith(
        "from 0.00100 at a = 1, b = 1 down to 2.50e-05 at a = 20, b = 2, by PPO, σ_train 0.1."
    )
