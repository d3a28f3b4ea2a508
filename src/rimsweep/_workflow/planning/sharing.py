"""Deciding how many short jobs share a Slurm job, and whether sampling is worth MPI's start."""

import math

from rimsweep._workflow.planning.plan import Plan

_FEWEST, _MOST = 10, 400
"""The jobs in a group."""
_GROUPS, _LONGEST_SECONDS = 16, 900
"""The groups that a rule's short jobs should make, unless each would then take longer than so."""
_MANY_SETS, _TINY_SECONDS = 200, 2.0


def group_size(plan: Plan, rule: str) -> int:
    """Return how many of a rule's short jobs share a Slurm job, unless a profile says."""
    requests = (plan.request(rule, key) for key in plan.keys_by_rule[rule])
    if not (seconds := [own.seconds for own in requests if own.is_short]):
        return _FEWEST
    groups = max(_GROUPS, sum(seconds) / _LONGEST_SECONDS)
    return max(min(math.ceil(len(seconds) / groups), _MOST), _FEWEST)


def sampling_ranks(plan: Plan, asked: int) -> int:
    """Return a sampling job's ranks: one, if hundreds of jobs each take less than MPI's start."""
    are_tiny = (plan.request("sample", key).seconds < _TINY_SECONDS for key in plan.points)
    return 1 if asked > 1 and len(plan.points) > _MANY_SETS and all(are_tiny) else asked
