"""Finding the jobs that a run's targets need, without Snakemake."""

from collections.abc import Sequence
from typing import NamedTuple

from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries


class Job(NamedTuple):
    """A job, by its rule. The `key` names a set, a sweep's point, a rehearsal or a summary."""

    rule: str
    key: str


def jobs_for(plan: Plan, targets: Sequence[str] = ()) -> list[Job]:
    """List the jobs that these files or rules need in an empty folder; with none, all jobs."""
    summaries = Summaries(plan)
    makers: dict[str, tuple[Job, list[str]]] = {}
    for key in plan.points:
        rule = "polish" if key in plan.starts else "search" if key in plan.searches else "adopt"
        rule = "release" if key in plan.released else rule
        makers[f"controllers/{key}.h5"] = Job(rule, key), plan.starts.get(key, [])
        makers[f"samples/{key}.h5"] = Job("sample", key), [f"controllers/{key}.h5"]
    of_rules = {"all": ["report.html"], "sweep": summaries.sweep_results}
    for name, own in summaries.jobs.items():
        job = Job(own.rule, name.removeprefix(f"{own.rule}/"))
        makers |= dict.fromkeys(own.outputs, (job, own.inputs))
        of_rules.setdefault(own.rule, []).append(own.outputs[0])
    files = [name for target in targets or ["all"] for name in of_rules.get(target, [target])]
    found: dict[Job, None] = {}
    while files:
        if (maker := makers.get(files.pop())) and maker[0] not in found:
            found[maker[0]] = None
            files += maker[1]
    return [job for job in dict.fromkeys(job for job, _ in makers.values()) if job in found]
