"""Choosing what the warm worker loads before it forks a run's jobs."""

from collections.abc import Iterable

from rimsweep._worker.handle import Need
from rimsweep._workflow.planning.plan import Plan

FEWEST_JOBS = 3
"""The fewest jobs on one host for which starting a warm worker saves time."""
_SLOWEST_FIDELITY = 5e-4
"""The seconds of a fidelity beyond which a trial would hold up the first jobs for too long."""


def _need_of(plan: Plan, rule: str, key: str) -> Need:
    """Return what the worker should load for one job.

    It never runs a user's code, which may not survive a fork. All networks share the kernels of a
    short chain, so they need no system of their own.
    """
    if rule not in ("search", "polish", "sample", "choose"):
        return Need("rehearse" if rule == "rehearse" else "summary")
    system = plan.points[plan.swept[key][0] if rule == "choose" else key].problem
    job = plan.searches[key] if rule in ("search", "polish") else None
    name = job.algorithm if job else rule
    if system.functions or (job and job.plugin_digest):
        return Need("libraries")
    if not system.traits.is_self_contained:
        return Need(name)
    is_quick = system.fidelity_seconds < _SLOWEST_FIDELITY
    return Need(name, system.as_keys()) if is_quick else Need("libraries")


def needs(plan: Plan, jobs: Iterable[tuple[str, str]]) -> list[Need]:
    """List what the worker should load for these jobs, the longest search's need first.

    Each job is given as its rule's name, and its key if it has one. One point stands for a sweep.
    """

    def seconds(job: tuple[str, str]) -> float:
        return plan.request(*job).seconds if job[0] == "search" else 0.0

    sweep_of = {point: sweep.path for sweep in plan.sweeps for point in sweep.points}
    examples = {}
    for rule, key in jobs:
        point, _, run = (key or "").partition("/")
        examples[rule, sweep_of.get(point, point), run] = rule, key
    in_order = (
        _need_of(plan, *job) for job in sorted(examples.values(), key=seconds, reverse=True)
    )
    found: dict[tuple[str, bool], Need] = {}
    for need in in_order:
        found.setdefault((need.name, not need.system), need)
    return [*found.values()]


def every_need(plan: Plan) -> list[Need]:
    """List what the worker should load if all of the plan's jobs are to run."""
    jobs = [(rule, key) for rule, keys in plan.keys_by_rule.items() for key in keys]
    return needs(plan, [*jobs, ("report_page", "")])
