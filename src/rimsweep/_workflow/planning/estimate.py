"""A run's size and its likely cost: the jobs' own work, and what it takes to start them.

All figures are CPU seconds, with the kernels compiled.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

from rimsweep._point import algorithm_title
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.sharing import group_size
from rimsweep._workflow.planning.summary_costs import SummaryCosts
from rimsweep._workflow.planning.wanted import Job, jobs_for

_TYPICAL_CORE = 0.7
"""A typical core's time for a job's work, as a share of its request, which is for an older one."""
_RUN, _PLANNING = 3, 2e-3
"""The seconds to start the command, Snakemake and the warm worker, and to plan one job."""
_SCHEDULING = 0.04
"""The seconds that each job costs for Snakemake's bookkeeping, its shell and its files."""
_LOADING, _TORCH = 1.2, 3
"""The seconds to load Python, the libraries and the kernels, and PPO's extra for torch.

A job that the warm worker forks is spared them.
"""
_SIMULATOR = 0.4
"""The seconds that a job loads for itself if its problem has a user's code, as no worker does."""
_SLURM_JOB = 2.5
"""The seconds that Snakemake takes to start inside a Slurm job."""
_KINDS = {"sample": "sampling", "choose": "choosing the best", "rehearse": "rehearsals"}
_SEARCHES = "search", "polish"


def _seconds(plan: Plan, jobs: list[Job], submitted: bool, ranks: int) -> dict[str, float]:
    """Estimate the CPU seconds of each algorithm's searches, and of each other kind of work."""
    seconds: dict[str, float] = defaultdict(float)
    summaries = SummaryCosts(plan)
    sizes = {rule: group_size(plan, rule) for rule in (*_SEARCHES, *_KINDS) * submitted}
    for rule, key in jobs:
        algorithm = plan.searches[key].algorithm if rule in _SEARCHES else ""
        kind = algorithm_title(algorithm) or _KINDS.get(rule, "tables and figures")
        is_summary = not algorithm and rule not in _KINDS
        request = summaries.request(rule) if is_summary else plan.request(rule, key)
        processes, torch = ranks if rule == "sample" else 1, _TORCH * (algorithm == "ppo")
        cost = _TYPICAL_CORE * request.seconds + _SCHEDULING + _PLANNING
        cost += processes * _LOADING * (processes > 1)
        cost += _SIMULATOR * bool(key in plan.points and plan.points[key].problem.functions)
        if submitted and not (is_summary and summaries.is_light(rule)):
            start = _SLURM_JOB + _LOADING + torch + _PLANNING * len(plan.points)
            cost += processes * start / (sizes.get(rule, 1) if request.is_short else 1)
        elif kind not in seconds:
            cost += torch
        seconds[kind] += cost
    return seconds


def _estimate(plan: Plan, jobs: list[Job], submitted: bool, ranks: int) -> str:
    """Return the sentence that gives the jobs' core-hours, and their dearest kind of work."""
    seconds = _seconds(plan, jobs, submitted, ranks)
    total, dearest = _RUN + sum(seconds.values()), max(seconds, key=seconds.__getitem__)
    hours = float(f"{total / 3600:.2g}")
    is_guess = any(job.plugin_digest for job in plan.searches.values())
    is_unstated = any(point.problem.is_cost_guessed for point in plan.points.values())
    guesses = " Your own optimiser's time is a guess." * is_guess
    guesses += " Your simulator's time is a guess; state its `seconds`." * is_unstated
    return (
        f"From scratch it takes an estimated {hours:,.10g} core-hours, "
        f"{seconds[dearest] / total:.0%} of it for {dearest}."
    ) + guesses


def describe(
    plan: Plan, submitted: bool = False, ranks: int = 1, targets: Sequence[str] = ()
) -> str:
    """Return the lines that state the size and the estimated cost of a run, and any warnings.

    The jobs run here, or are `submitted` to a cluster. Each sampling job has `ranks` MPI ranks.
    """
    jobs, sampling = jobs_for(plan, targets), plan.study.sampling
    budgets = [plan.searches[key].budget for rule, key in jobs if rule in _SEARCHES]
    sampled = [plan.sampled(key) for rule, key in jobs if rule == "sample"]
    samples = sum(sampled) * len(sampling.sigma_sim) * sampling.samples
    has = f"The target{'s need' if targets[1:] else ' needs'}" if targets else "The study has"
    size = (
        f"{has} {len(budgets):,} search jobs with {sum(budgets):,} calls in total, and "
        f"{len(sampled):,} sampling jobs with up to {samples:,} samples."
    )
    count, shots = sum(rule == "rehearse" for rule, _ in jobs), plan.study.calibration.shots
    rehearsed = f"{has} {count:,} rehearsals of up to {shots:,} shots each."
    sizes = [size] * bool(budgets or sampled) + [rehearsed] * bool(count)
    estimates = [_estimate(plan, jobs, submitted, ranks)] if jobs else []
    return "\n".join([*sizes, *estimates, *plan.notes])


def every_job(plan: Plan, targets: Sequence[str]) -> str:
    """Return a table like Snakemake's that counts each rule's jobs, for an empty folder."""
    counts = Counter(rule for rule, _ in jobs_for(plan, targets))
    rows = [("job", "count"), *counts.items(), ("total", counts.total())]
    return "\n".join(["Job stats:", *(f"{rule:19}{count:>7}" for rule, count in rows)])
