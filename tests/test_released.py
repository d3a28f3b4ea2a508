"""The study that scores the authors' own controllers."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import rimsweep, table
from reference import PUBLISHED, authors_set, needs_published, random_controllers
from results import report_text

from rimsweep import InputError
from rimsweep._cli.options import load_study
from rimsweep._paper import reference
from rimsweep._paper.figures import draw_paper
from rimsweep._paper.plan import AUTHORS_SETS, whose_sets
from rimsweep._paper.verdicts import verdicts
from rimsweep._sampling.ranks import World
from rimsweep._stages.sample import score_set
from rimsweep._study.grid import sample_job
from rimsweep._systems.network.model import Network
from rimsweep._tables.builder import Builder
from rimsweep._workflow.planning.estimate import describe
from rimsweep._workflow.planning.plan import Plan

FILE = "ppo_spin_5_0-2_c_1000.le"


def plan_of(folder, **changes):
    return Plan(load_study("as-released", {"paper": {"data": str(folder)}} | changes))


def tables_of(plan, keys):
    job = sample_job(plan.study, Network(5, 1, 3))
    sets = (plan.released[key] for key in keys)
    scored = [score_set(found.point, found.controllers(), job, World()) for found in sets]
    return Builder(plan.study, lambda: scored)


def write_problem(path, levels, seed=0):
    """A made-up RobChar file of five spins, with these inner keys for each algorithm."""
    rng = np.random.default_rng(seed)
    sets = {
        name: {key: {"controller": random_controllers(rng, 30, 5, 1, 5).tolist()} for key in keys}
        for name, keys in levels.items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(sets))


@needs_published
def test_the_shipped_verdicts_are_those_of_the_authors_sets():
    plan = plan_of(PUBLISHED)
    assert (len(plan.released), plan.searches) == (5 * 19, {})
    assert "4 spins, 1 → 4; 6 spins, 1 → 4; 7 spins, 1 → 7. So fig14 cannot" in describe(plan)
    tables = tables_of(plan, plan.sweep)
    judged = verdicts({name: tables.table(name) for name in ("rim", "tau", "arim")}, AUTHORS_SETS)
    shipped = reference.published_verdicts()
    pd.testing.assert_frame_equal(judged[list(shipped)], shipped)


@needs_published
def test_the_shipped_long_runs_are_the_stored_ones():
    theirs, ours = pd.read_csv(PUBLISHED / "asymptotic.csv"), reference.published_long_runs()
    pd.testing.assert_frame_equal(ours[list(theirs)], theirs)


@needs_published
def test_either_repository_gives_the_same_sets(tmp_path):
    shutil.copy(PUBLISHED / "robchar" / FILE, tmp_path / FILE.replace("-", "->"))
    whole, best = plan_of(tmp_path).released, plan_of(PUBLISHED / "chains").released
    assert len(whole) == 19
    for key, found in whole.items():
        points = found.controllers().points
        np.testing.assert_allclose(points, best[key].controllers().points, rtol=1e-12)
    point = found.point
    np.testing.assert_array_equal(points, authors_set(point.problem, point.algorithm, 0.05))


def test_two_files_of_one_name_get_a_question_unless_one_is_the_papers(tmp_path):
    for seed, folder in enumerate(("mine", "yours")):
        write_problem(tmp_path / folder / FILE, {"ppo": ["0.0"]}, seed)
    with pytest.raises(InputError, match="have one name but differ"):
        plan_of(tmp_path)
    (tmp_path / "yours").rename(tmp_path / "pipeline_nmplus2")
    [found] = plan_of(tmp_path).released.values()
    assert "pipeline_nmplus2" in found.file


def test_a_pointer_is_no_data(tmp_path):
    (tmp_path / FILE).write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(InputError, match="git lfs pull"):
        plan_of(tmp_path)
    write_problem(tmp_path / "ppo_spin_5_0-4_c_1000.le", {"lbfgs": ["5"]})
    assert list(plan_of(tmp_path).released) == ["released/chain5_1-5/lbfgs/train0_rep0"]


@pytest.mark.parametrize("levels", [{"ppo": ["0.03"]}, {"snob": ["0.05"]}])
def test_the_two_part_figure_is_drawn_from_either_part(levels, tmp_path):
    write_problem(tmp_path / FILE, levels)
    plan = plan_of(tmp_path, sampling={"samples": 5})
    draw_paper("fig05", tables_of(plan, plan.paper["fig05"]).table, tmp_path / "fig05")
    assert pd.read_csv(tmp_path / "fig05.csv")["sigma_train"].nunique() == 1


def test_a_run_draws_what_it_can_and_says_what_it_lacks(tmp_path):
    write_problem(tmp_path / "the data/experiments/ppo_spin_5_0-4_c_1000.le", {"nmplus": ["0.01"]})
    said = rimsweep("run", "as-released", "--data", "the data", cwd=tmp_path)
    out = tmp_path / "results"
    drawn = sorted(path.stem for path in out.glob("figures/paper/*.png"))
    assert drawn == ["fig06", "fig09", "fig12", "fig16"]
    for text in (said, (out / "report.html").read_text()):
        assert "4 spins, 1 → 3; " in text and "5 spins, 1 → 5 (L-BFGS at 0, " in text
    assert str(tmp_path) not in text and "they stored no intervals" in text
    assert not (out / "logs/search").exists()
    assert "Core-seconds | Reading files | 1 | 0 |" in report_text(out)
    stored = pd.read_csv(out / "figures/paper/fig06.csv")["mean_arim"]
    assert sorted(stored) == sorted(reference.published_long_runs()["mean_arim"])
    claims = table(out, "claims").set_index("id")
    assert claims.loc[["3", "4"], "verdict"].tolist() == ["not enough data", "holds"]


@pytest.mark.parametrize(
    ("name", "changes", "whose"),
    [
        ("as-published", {}, "our sets, by the authors' procedure"),
        ("as-tuned", {}, "our sets, from our tuned optimisers"),
        ("as-published", {"ppo": {"value_passes": 5}}, "our sets, with this study's own settings"),
        ("as-tuned", {"budget": 1e4}, "tuned optimisers, at 0.01 times their budget"),
    ],
)
def test_whose_sets_follows_from_the_settings(name, changes, whose):
    study = load_study(name, {"search": changes})
    assert whose_sets(study, load_study("as-published", {})).endswith(whose)
