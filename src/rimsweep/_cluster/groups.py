"""Groups of short jobs: the time that they ask for, and fitting them into a limit."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rimsweep._cluster.notices import tell

if TYPE_CHECKING:  # it loads the Slurm plugin, which a job does not need
    from rimsweep._cluster.request import Request

SHORT_GROUPS = {
    "search": "short-searches",
    "polish": "short-polishes",
    "sample": "short-samples",
    "choose": "short-choices",
    "rehearse": "short-rehearsals",
}
_SHORT_MINUTES = 6
"""The most minutes that a short job asks for, unless a profile sets its rule's runtime."""
_STARTING_MINUTES = 20
"""The most minutes that a group asks for beyond its members' turns."""


def size_groups(workflow: Any, suitable: Callable[[str], int]) -> None:
    """Give each rule's groups the `suitable` size, unless theirs or the searches' is set."""
    sizes = dict(workflow.group_settings.group_components or {})
    for rule, group in reversed(SHORT_GROUPS.items()):
        sizes[group] = sizes.get(group) or sizes.get(SHORT_GROUPS["search"]) or suitable(rule)
    workflow.group_settings.group_components = sizes


def trust_groups(workflow: Any) -> None:
    """Spare Snakemake its search for a group that depends on itself, unless the user names any.

    It takes the square of a group's size, and each of ours has the jobs of one rule.
    """
    if not workflow.group_settings.overwrite_groups:
        workflow.dag._check_groups = lambda: None


def _member_minutes(job: Any) -> int:
    """Return the minutes that one job adds to the time limit of its group."""
    minutes = job.resources.get("runtime") or 0
    return min(minutes, _SHORT_MINUTES) if job.group in SHORT_GROUPS.values() else minutes


def _turn_minutes(job: Any) -> float:
    """Return the minutes that one job needs in a group that has started already."""
    is_short = job.group in SHORT_GROUPS.values()
    return job.resources["turn_seconds"] / 60 if is_short else _member_minutes(job)


def runtime(job: Any) -> int:
    """Return the minutes that a job, or a group of jobs, asks of Slurm.

    A profile's runtime is meant for a rule's longest job, so a group asks for it only once.
    """
    minutes = job.resources.get("runtime") or 0
    if not job.is_group():
        return minutes
    turns = _STARTING_MINUTES + math.ceil(sum(map(_turn_minutes, job.jobs)))
    members = min(sum(map(_member_minutes, job.jobs)), turns)
    return min(minutes, max(members, *map(runtime, job.jobs)))


def fit_groups(workflow: Any, request_of: Callable[[Any], "Request"]) -> None:
    """Lower `group-components` until every group fits, and have Snakemake form them again."""
    dag, sizes = workflow.dag, dict(workflow.group_settings.group_components)
    shrunk = {}
    for job in dag.needrun_jobs():
        if job.group is None or job.is_local:
            continue
        request = request_of(job)
        if request.limit and request.minutes:
            turns = int((request.limit.minutes - _STARTING_MINUTES) / _turn_minutes(job))
            fitting = max(request.limit.minutes // _member_minutes(job), turns, 1)
            too_long = request_of(dag.get_job_group(job)).minutes > request.limit.minutes
            if fitting < sizes.get(job.group, 1):
                sizes[job.group] = fitting
            if too_long:
                shrunk[job.group] = request.limit
    if not shrunk:
        return
    for group, limit in shrunk.items():
        tell(
            f"Since {limit.source} allows {limit.minutes} minutes, "
            f"{group} share a Slurm job {sizes.get(group, 1)} at a time."
        )
    workflow.group_settings.group_components = sizes
    dag.group_job_factory.cache.clear()
    dag.ready_jobs.clear()
    dag.update_groups()
    dag.update_ready()
