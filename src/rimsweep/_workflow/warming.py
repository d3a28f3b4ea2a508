"""What the warm worker should load for a run's local jobs."""

from collections.abc import Iterable

from rimsweep._search.settings import ALGORITHMS
from rimsweep._workflow.plan import Plan

FEWEST_JOBS = 3
"""Fewer would gain nothing by a worker."""


def _need(plan: Plan, rule: str, key: str) -> str:
    """It has only networks' kernels at hand."""
    if rule not in ("search", "sample"):
        return "summary"
    point = plan.points[key]
    if point.problem.is_self_contained:
        return ""
    if rule == "sample":
        return "sample"
    return point.algorithm if point.algorithm in ALGORITHMS else ""


def needs(plan: Plan, jobs: Iterable[tuple[str, str]]) -> list[str]:
    """Each job is its rule's name, and its key if it has one."""
    return sorted({_need(plan, *job) for job in jobs} - {""})


def every_need(plan: Plan) -> list[str]:
    searches = (("search", key) for key in plan.searches)
    return needs(plan, [*searches, *(("sample", key) for key in plan.points), ("report_page", "")])
