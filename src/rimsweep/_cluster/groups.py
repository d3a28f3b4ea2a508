"""Fitting groups of short jobs into a time limit."""

from collections.abc import Callable
from typing import Any

from rimsweep._cluster.notices import tell
from rimsweep._cluster.request import Request


def fit_groups(workflow: Any, request_of: Callable[[Any], Request]) -> None:
    """Lower `group-components` until every group fits, and have Snakemake form them again."""
    dag, sizes = workflow.dag, dict(workflow.group_settings.group_components)
    shrunk = {}
    for job in dag.needrun_jobs():
        if job.group is None or job.is_local:
            continue
        request = request_of(job)
        if request.limit and request.minutes:
            fitting = max(request.limit.minutes // request.minutes, 1)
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
