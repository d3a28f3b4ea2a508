"""What lets a sweep have thousands of points: its scheduling, groups, records and failures."""

import random
import re
from types import SimpleNamespace

import pandas as pd
import pytest
from commands import RIMSWEEP, execute, here, rimsweep, table, table_bytes
from results import report_text
from test_sweeps import plan_of, study_in

from rimsweep._storage.tables import write_table
from rimsweep._workflow.folder import sets
from rimsweep._workflow.planning import sharing
from rimsweep._workflow.planning.estimate import describe
from rimsweep._workflow.planning.summary_costs import SummaryCosts
from rimsweep._workflow.snakefile.scheduling import Scheduler

TINY = {
    "search": {"algorithms": ["lbfgs"], "budget": 50, "keep": 2},
    "sampling": {"sigma_sim": [0.01], "samples": 20},
}
GRID = {"T": [*range(4, 28)]}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    rimsweep("run", study_in(folder, GRID, False, **TINY), "tau", "best", cwd=folder)
    return folder / "results"


def test_hidden_files_stay_small(finished):
    hidden = [path for path in finished.glob(".*/**/*") if path.is_file()]
    assert len(table(finished, "best")) == 24
    assert sum(path.stat().st_size for path in hidden) < 3000 * (3 * 24)


def test_verdicts_are_remembered_until_a_file_or_the_study_changes(finished, monkeypatch):
    monkeypatch.setattr(sets, "_FEWEST_REMEMBERED", 1)
    judged, judge = [], sets._judged
    monkeypatch.setattr(sets, "_judged", lambda *own: judged.append(own[1]) or judge(*own))

    def current(**changes):
        judged.clear()
        verdicts = sets.verdicts(plan_of(GRID, polish=False, **TINY | changes), finished)
        return sum(all(own.are_current) for own in verdicts.values()), len(judged)

    assert [current(), current()] == [(24, 24), (24, 0)]
    one, other, *_ = finished.glob("samples/*/*/*.h5")
    one.write_bytes(other.read_bytes())
    assert current() == (23, 1) and current(seed=5) == (0, 24)


class Job(SimpleNamespace):
    __hash__, __eq__ = object.__hash__, object.__eq__


@pytest.mark.parametrize("cores", [1, 3, 50])
def test_the_scheduler_offers_few_jobs_but_the_most_urgent_and_forgets_none(cores):
    rng, scheduler = random.Random(0), Scheduler.__new__(Scheduler)
    waiting = [Job(is_local=False, priority=rng.random()) for _ in range(2000)]
    ready, later, started = set(waiting[:1000]), waiting[1000:], []
    scheduler.workflow = SimpleNamespace(dag=SimpleNamespace(ready_jobs=ready))
    scheduler.resources, scheduler.dryrun, scheduler._ranked = {"_cores": cores}, False, []
    while ready:
        offered = scheduler.open_jobs
        assert min(cores, len(ready)) <= len(offered) <= cores + 34 and ready >= set(offered)
        started += sorted(offered, key=lambda job: -job.priority)[:cores]
        ready -= set(started[-cores:])
        if len(started) > 500:
            ready |= {later.pop() for _ in later[:cores]}
    urgent = sorted(waiting[:1000], key=lambda job: -job.priority)
    assert started[:500] == urgent[:500] and len(started) == 2000


def test_many_tiny_jobs_make_few_groups_on_one_rank_and_heavy_tables_become_jobs():
    large = plan_of({"T": [*range(4, 104)], "gain": [1, 2, 3, 4, 5]}, **TINY)
    sizes = {rule: sharing.group_size(large, rule) for rule in large.keys_by_rule}
    assert sum(-(-len(keys) // sizes[rule]) for rule, keys in large.keys_by_rule.items()) == 64
    assert sharing.sampling_ranks(large, 2) == 1 and not SummaryCosts(large).is_light("best")
    small = plan_of(GRID, **TINY)
    assert sharing.group_size(small, "search") == 10 and sharing.sampling_ranks(small, 2) == 2
    assert SummaryCosts(small).is_light("best")


def test_jobs_that_sample_nothing_are_grouped_too():
    plan = plan_of(GRID, **TINY | {"sampling": {"sigma_sim": [0]}})
    assert sharing.group_size(plan, "choose") == 10


def test_a_target_counts_only_its_own_jobs():
    plan = plan_of(GRID, **TINY)

    def counted(*targets):
        said = describe(plan, targets=targets)
        return [float(own) for own in re.findall(r"([\d.]+) (?:search|sampling|core)", said)]

    middle = next(key for key, starts in plan.starts.items() if len(starts) == 5)
    one, tau, whole = counted(f"samples/{middle}.h5"), counted("tau"), counted()
    assert one[:2] == [6, 1] and tau[:2] == whole[:2] == [48, 48] and one[2] < tau[2] < whole[2]


def test_parts_of_a_table_keep_their_own_types(tmp_path):
    parts = [pd.DataFrame({"a": [value], "b": "=x"}) for value in (1, 2, 0.5, 3, None, True)]
    write_table(tmp_path / "t.csv", parts)
    cells = [line.split(",") for line in (tmp_path / "t.csv").read_text().splitlines()[1:]]
    assert cells == [[own, "'=x"] for own in ("1", "2", "0.5", "3", "", "True")]


@pytest.mark.slow
def test_a_failing_point_spares_the_rest_and_the_report_names_it(tmp_path):
    study, out = study_in(tmp_path, {"T": [4, 5, 6, 7]}, **TINY), tmp_path / "results"
    point = next(key for key in plan_of({"T": [5]}, **TINY).swept)
    (out / "checkpoints").mkdir(parents=True)
    (out / "checkpoints" / point).write_text("in the way of its folder")
    said = execute(RIMSWEEP, "run", study, cwd=tmp_path, status=1)
    assert f"1 job(s) did not finish:\n  search {point}/lbfgs/" in said
    assert "The point T = 5 is left out, since its job search" in report_text(out)
    assert table(out, "sweep")["T"].tolist() == [4, 6, 7]
    (out / "checkpoints" / point).unlink()
    rimsweep("run", study, cwd=tmp_path)
    assert here("run", study, "--out", tmp_path / "whole") == 0
    assert table_bytes(out) == table_bytes(tmp_path / "whole") and "left out" not in report_text(
        out
    )
