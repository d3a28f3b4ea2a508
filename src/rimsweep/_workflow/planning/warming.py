"""What the warm worker should load for a run's local jobs."""

from collections.abc import Iterable

from rimsweep._search.settings import ALGORITHMS
from rimsweep._workflow.planning.plan import Plan

FEWEST_JOBS = 3
"""Fewer would gain nothing by a worker."""


def need_of(plan: Plan, rule: str, key: str) -> str:
    """It has only networks' kernels at hand."""
    if rule not in ("search", "polish", "sample"):
        return "summary"
    point = plan.points[key]
    if point.problem.traits.is_self_contained:
        return ""
    if rule == "sample":
        return "sample"
    return point.algorithm if point.algorithm in ALGORITHMS else ""


def needs(plan: Plan, jobs: Iterable[tuple[str, str]]) -> list[str]:
    """Each job is its rule's name, and its key if it has one. The longest search's comes first."""

    def seconds(job: tuple[str, str]) -> float:
        return plan.request(*job).seconds if job[0] == "search" else 0.0

    in_order = (need_of(plan, *job) for job in sorted(jobs, key=seconds, reverse=True))
    return [need for need in dict.fromkeys(in_order) if need]


def every_need(plan: Plan) -> list[str]:
    searches = (("search", key) for key in plan.searches)
    return needs(plan, [*searches, *(("sample", key) for key in plan.points), ("report_page", "")])
