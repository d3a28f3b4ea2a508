"""Choosing what the warm worker loads before it forks a run's local jobs.

A *need* names something to load: "summary", "sample", "rehearse", or an algorithm.
"""

from collections.abc import Iterable

from rimsweep._workflow.planning.plan import Plan

FEWEST_JOBS = 3
"""The fewest local jobs for which starting a warm worker saves time."""


def need_of(plan: Plan, rule: str, key: str) -> str:
    """Return what the worker should load for one job, or "" if it has nothing for it.

    The worker can load only the kernels of chains and rings.
    """
    if rule == "rehearse":
        return rule
    if rule not in ("search", "polish", "sample"):
        return "summary"
    point = plan.points[key]
    if point.problem.traits.is_self_contained:
        return ""
    if rule == "sample":
        return "sample"
    job = plan.searches[key]
    return "" if job.plugin_digest else job.algorithm


def needs(plan: Plan, jobs: Iterable[tuple[str, str]]) -> list[str]:
    """List what the worker should load for these jobs, the longest search's need first.

    Each job is given as its rule's name, and its key if it has one.
    """

    def seconds(job: tuple[str, str]) -> float:
        return plan.request(*job).seconds if job[0] == "search" else 0.0

    in_order = (need_of(plan, *job) for job in sorted(jobs, key=seconds, reverse=True))
    return [need for need in dict.fromkeys(in_order) if need]


def every_need(plan: Plan) -> list[str]:
    """List what the worker should load if all of the plan's jobs are to run."""
    searches = (("search", key) for key in plan.searches)
    others = [*(("sample", k) for k in plan.points), *(("rehearse", k) for k in plan.rehearsals)]
    return needs(plan, [*searches, *others, ("report_page", "")])
