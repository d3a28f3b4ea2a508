import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from commands import here
from reference import ROOT

from rimsweep import InputError
from rimsweep._cli.options import load_study
from rimsweep._point import Point
from rimsweep._storage.controllers import Controllers
from rimsweep._study import grid
from rimsweep._study.model import Study
from rimsweep._systems.network.model import Network
from rimsweep._tables import best
from rimsweep._workflow.launch.arguments import sort_arguments
from rimsweep._workflow.planning import costs
from rimsweep._workflow.planning.estimate import describe
from rimsweep._workflow.planning.home import DEFAULT_STUDY
from rimsweep._workflow.planning.plan import Plan


def plan_of(folder, text, encoding="utf-8"):
    path = folder / "study.yaml"
    path.write_bytes(text.encode(encoding))
    return Plan(load_study(str(path), {}))


def test_config_yaml_shows_every_key_at_its_default():
    def keys(tree):
        return {k: keys(v) for k, v in tree.items()} if isinstance(tree, dict) else None

    assert load_study(None, {}) == Study()
    assert keys(yaml.safe_load(DEFAULT_STUDY.read_text())) == keys(Study().model_dump())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serch: {}", "unknown key 'serch'; did you mean 'search'?"),
        ("search: {ppo: {Gamma: 1}}", "search.ppo: unknown key 'Gamma'; did you mean 'gamma'?"),
        (
            "search: {algorithms: [snobfitt]}",
            "unknown algorithm 'snobfitt'; did you mean 'snobfit'?",
        ),
        ("search: {algorithms: ['absent:run']}", "there is no module 'absent'"),
        ("search: {algorithms: ['json:absent']}", "does not load"),
        ("search: {algorithms: []}", "the list is empty"),
        (
            "problems: [{spins: 4, transitions: [[1, 5]]}]",
            "target 5 is outside the chain of 4 spins",
        ),
        ("problems: [{spins: 4, transitions: [[0, 2]]}]", "spins count from 1"),
        ("problems: [{spins: 4, transitions: [2, 2]}]", "source and target are both spin 2"),
        ("problems: [{spins: 4, transitions: [[a, 2]]}]", "expected a number, got 'a'"),
        ("problems: [{spins: 4, transitions: midle}]", "did you mean 'middle'?"),
        ("problems: [{spins: 4}]", "transitions: a value is missing"),
        ("problems: [{spins: 2, transitions: end, topology: ring}]", "a ring has 3 to 64 spins"),
        ("problems: [{spins: 1e9, transitions: end}]", "must be at most 64"),
        ("problems: []", "nothing to do"),
        ("search: {sigma_train: [0, -0.1]}", "sigma_train[1]: σ is a standard deviation"),
        ("sampling: {sigma_sim: [0,05]}", "number with a comma"),
        ("sampling: {sigma_sim: .nan}", "expected a number"),
        ("sampling: {samples: 1e12}", "must be at most 10,000,000"),
        ("sampling: {samples: 1e7}", "store_samples to false"),
        ("sampling: {samples: yes}", "expected a number"),
        ("bounds: {bias: [10, -10]}", "bias runs from 10 to -10"),
        ("search: {budget: 2.5}", "integer"),
        ("search: {budget: 5}", "no controller"),
        ("search: {keep: 2000}", "raise shortlist"),
        ("replicates: 1000", "over the limit of 20,000"),
        ("noise: {sim: pink}", "'relative', 'additive' or 'additive-complex'"),
        ("seed: 1\nseed: 2", "line 2: the key 'seed' appears twice"),
        ("search:\n\tbudget: 1", "indent with spaces"),
        ("- 1", "is not a study"),
        ("search: 3", "expected keys and values"),
        ("paper: {figures: true}", "paper.figures needs"),
        ("controllers: [{file: absent.csv}]", "absent.csv does not exist"),
        ("long_runs: {problems: {spins: 3, transitions: end}, budget: 10}", "snapshots"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(text, message, tmp_path, capsys):
    (tmp_path / "study.yaml").write_text(text)
    assert here("run", tmp_path / "study.yaml", "--out", tmp_path / "out") == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run as-publised", "did you mean 'as-published'?"),
        ("run as-released", "github.com/qyber-black/Code-RobChar"),
        ("run as-released --data absent", "is not a folder"),
        ("run as-released --data .", "there is none of the paper's sets"),
        ("run --data .", "use it with the study as-released"),
        ("run --config search.snobfit.generator=scikit-quant", "set one of them too"),
        ("run --scale 0", "--scale must be above 0"),
        ("run --ranks 0", "--ranks must be"),
        ("run fig03", "belong to as-published"),
        ("run tables/arin.csv", "did you mean 'tables/arim.csv'?"),
        ("run --profile no/such", "there is no profile"),
        ("run --config search.bugdet=1", "did you mean 'budget'?"),
        (
            "search --spins 4 --source 1 --target 9 --algorithm ppo --out x.h5",
            "target 9 is outside",
        ),
        ("search --spins 4 --source 1 --target 2 --algorithm ppo --out .", "is a folder"),
    ],
)
def test_bad_command_lines(words, message, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert here(*words.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("budget", ["1e6", "1_000_000", "1.0E+6", "'1000000'"])
def test_a_study_reads_the_same_however_it_is_spelt_and_saved(budget, encoding, tmp_path):
    clean = "problems: [{spins: 5, transitions: middle}]\n"
    clean += "search: {budget: 1000000, sigma_train: [0, 0.001]}"
    untidy = (
        "# Étude\r\nproblems:\r\n- {spins: [5, 5.0], transitions: [middle, [1, 3]]}\r\n"
        "- {spins: 5, transitions: [1, 3]}\r\n\r\n"
        f"search: {{budget: {budget}, sigma_train: [1e-3, 0, 0.00, -0.0]}}\r\nanalysis:\r\n"
    )
    ours, theirs = plan_of(tmp_path, untidy, encoding), plan_of(tmp_path, clean)
    assert ours.searches == theirs.searches
    assert list(ours.points) == list(theirs.points)
    assert len(ours.points) == 9


@pytest.mark.parametrize(
    ("name", "middles"), [("as-tuned", [3, 3, 4, 4]), ("as-written", [2, 3, 3, 4, 4, 5])]
)
def test_the_paper_studies_have_the_papers_grid(name, middles):
    plan = Plan(load_study(name, {}))
    assert [p.target for p in plan.problems().values() if p.target < p.spins] == middles
    assert (len(plan.sweep), len(plan.long)) == (2 * len(middles) * 19, 25)
    assert sum(job.budget for job in plan.searches.values()) == len(plan.sweep) * 1e6 + 25 * 4e7
    assert [f"fig{n:02}" for n in range(1, 17)] == list(plan.paper)[:16]
    scaled = load_study(name, {}, 0.01)
    assert (scaled.search.budget, scaled.long_runs.budget, scaled.long_runs.snapshot_every) == (
        1e4,
        4e5,
        1e4,
    )


@pytest.mark.parametrize(
    ("levels", "keep", "samples"), [([0, 0.01], 3, 50), ([0.01, 0.02], 100, 2000), ([0], 3, 50)]
)
def test_the_estimate_of_a_choice_counts_the_samples_that_it_draws(
    monkeypatch, levels, keep, samples
):
    study = Study(
        problems=[{"spins": 4, "transitions": "end"}],
        search={"algorithms": "lbfgs", "sigma_train": [0], "keep": keep},
        sampling={"sigma_sim": levels, "samples": samples},
    )
    [(path, chain)], drawn = (plan := Plan(study)).problems().items(), []

    def rescore(job, problem, points, each, name):
        drawn.append(len(points) * each * sum(level > 0 for level in levels))
        return np.zeros((len(points), 1))

    monkeypatch.setattr(best, "rescore", rescore)
    monkeypatch.setattr(costs, "_FINALS", 0)
    rows = np.arange(keep)
    found = Controllers(np.outer(rows, np.ones(5)), rows, rows, rows)
    shortlist = [best.Candidate(0, "", {}, found.take([row]), samples) for row in rows]
    best.winner_of(chain, shortlist, grid.sample_job(study, chain))
    assert plan.request("choose", path).seconds == pytest.approx(
        sum(drawn) * chain.fidelity_seconds
    )


def test_sweeps_of_two_systems_cannot_share_a_name_though_no_point_does():
    qubit = {"name": "q", "controls": {"x": "X"}, "slices": 4, "duration": 1, "bounds": [-1, 1]}
    problems = [
        {"system": qubit | {"target": target}, "vary": {"duration": durations}}
        for target, durations in (("X", [2, 3]), ("Y", [4, 5]))
    ]
    with pytest.raises(InputError, match="two different systems are both called 'q';"):
        Plan(Study(problems=problems, search={"algorithms": "lbfgs"}))


def test_requests_follow_the_work():
    plan = Plan(load_study("as-tuned", {}))
    small, ppo, larger, long = (
        plan.request("search", key)
        for key in (
            "chain5_1-3/nelder-mead/train0_rep0",
            "chain5_1-3/ppo/train0_rep0",
            "chain7_1-4/ppo/train0_rep0",
            "long/stochastic/chain5_1-3/ppo/train0.05_rep0",
        )
    )
    assert small.seconds < ppo.seconds < larger.seconds < long.seconds
    assert small.megabytes < ppo.megabytes
    assert long.minutes > long.seconds / 60
    assert (ppo.is_short, long.is_short) == (True, False)


def test_any_name_has_a_safe_path_of_its_own():
    names = ["../up", "a b", "a-b", "A-B", "$(x)", "{x}", "名", "%j"]
    paths = {Point(Network(3, 1, 3), name, 0.0).path for name in names}
    assert len(paths) == len(names)
    assert all(re.fullmatch(r"chain3_1-3/[a-z0-9_-]+/train0_rep0", path) for path in paths)


def test_the_study_is_found_among_snakemakes_options():
    found = sort_arguments(["--cores", "2", "my.yaml", "-n", "sweep", "--config", "a.b=1", "-k"])
    assert (found.study, found.changes) == ("my.yaml", {"a": {"b": "1"}})
    assert (found.rest, found.runs_jobs) == (["--cores", "2", "-n", "sweep", "-k"], False)


def test_init_never_replaces_a_file(tmp_path):
    assert here("init", tmp_path) == 0
    sobol = Study(sampling={"method": "sobol", "samples": 128})
    assert load_study(str(tmp_path / "study.yaml"), {}) == sobol
    assert "slurm_partition" in (tmp_path / "profiles/slurm/config.yaml").read_text()
    (tmp_path / "study.yaml").write_text("seed: 7")
    assert here("init", tmp_path) == 2
    assert (tmp_path / "study.yaml").read_text() == "seed: 7"


@pytest.mark.parametrize(
    ("name", "low", "high"), [("default", 0.01, 0.2), ("as-tuned", 0.3, 2), ("as-published", 5, 20)]
)
def test_every_study_states_its_cost(name, low, high):
    said = describe(Plan(load_study(name, {})))
    assert low < float(re.search(r"estimated ([\d.]+) core-hours", said)[1]) < high


def test_a_cluster_job_plans_outside_sets_without_their_file(tmp_path):
    file = shutil.copy(ROOT / "examples/controllers.csv", tmp_path)
    study = Study(controllers=[{"file": file, "source": 1, "target": 3}])
    first = Plan(study)
    [key] = first.outside
    Path(file).unlink()
    again = Plan(study, listing=first.listing)
    assert again.points == first.points
    assert again.request("sample", key) == first.request("sample", key)
    assert again.sample_job(key) == first.sample_job(key)
