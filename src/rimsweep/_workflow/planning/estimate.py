"""A study's size and its likely cost: the jobs' own work, and what it takes to start them.

All figures are CPU seconds, on the machine of docs/performance.md and with the kernels compiled.
"""

from collections import defaultdict

from rimsweep._point import algorithm_title
from rimsweep._study.sweeps import unfeatured
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries
from rimsweep._workflow.planning.warming import need_of

_RUN = 3.5
"""The seconds that it takes to start the command, Snakemake and the warm worker."""
_SCHEDULING = 0.1
"""The seconds that each job costs for Snakemake's records, the fork and the files."""
_LOADING, _TORCH = 1.2, 3
"""The seconds to load Python, the libraries and the kernels, and PPO's extra for torch.

A job that the warm worker forks is spared them.
"""
_SLURM_JOB, _GROUP = 2.5, 10
"""The seconds that Snakemake takes inside a Slurm job, and how many short jobs share one."""
_TABLES_PER_SET, _TABLES_PER_ROW, _DRAWING = 0.08, 3e-5, 3


def _jobs(plan: Plan, submitted: bool, ranks: int) -> dict[str, float]:
    """Estimate the CPU seconds of each algorithm's searches, and of all the sampling."""
    seconds: dict[str, float] = defaultdict(float)
    searches = [("search", key, 1) for key in plan.searches]
    choices = [("choose", point, 1) for point in plan.swept]
    others = [*choices, *(("rehearse", key, 1) for key in plan.rehearsals)]
    for rule, key, processes in [*searches, *(("sample", k, ranks) for k in plan.points), *others]:
        request = plan.request(rule, key)
        algorithm = plan.searches[key].algorithm if rule == "search" else ""
        is_ppo, cost = (rule, algorithm) == ("search", "ppo"), request.seconds + _SCHEDULING
        kind = algorithm_title(algorithm) if rule == "search" else "sampling"
        kind = "rehearsals" if rule == "rehearse" else kind
        if submitted or processes > 1 or not need_of(plan, rule, key):
            cost += processes * _LOADING
        if is_ppo and (submitted or kind not in seconds):
            cost += _TORCH
        if submitted:  # every rank's core is held meanwhile
            cost += processes * _SLURM_JOB / (_GROUP if request.is_short else 1)
        seconds[kind] += cost
    return seconds


def _estimate(plan: Plan, submitted: bool, ranks: int) -> str:
    """Return the sentence that gives the study's core-hours, and its dearest kind of work."""
    seconds = _jobs(plan, submitted, ranks)
    drawn = len(plan.problems()) - len(unfeatured(plan.sweeps))
    drawings = len(plan.paper) + drawn + len(plan.problems(long=True)) + bool(plan.rehearsals)
    seconds["tables and figures"] = (
        _TABLES_PER_SET * len(plan.points) + _TABLES_PER_ROW * plan.rows + _DRAWING * drawings
    )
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


def describe(plan: Plan, submitted: bool = False, ranks: int = 1) -> str:
    """Return the lines that state a study's size, its estimated cost and any warnings.

    The jobs run here, or are `submitted` to a cluster. Each sampling job has `ranks` MPI ranks.
    """
    calls, sampling = sum(job.budget for job in plan.searches.values()), plan.study.sampling
    samples = sum(map(plan.sampled, plan.points)) * len(sampling.sigma_sim) * sampling.samples
    size = (
        f"The study has {len(plan.searches):,} search jobs with {calls:,} calls in total, and "
        f"{len(plan.points):,} sampling jobs with up to {samples:,} samples."
    )
    shots = plan.study.calibration.shots
    rehearsed = f"The study has {len(plan.rehearsals):,} rehearsals of up to {shots:,} shots each."
    sizes = [size] * bool(plan.points) + [rehearsed] * bool(plan.rehearsals)
    return "\n".join([*sizes, _estimate(plan, submitted, ranks), *plan.notes])


def every_job(plan: Plan) -> str:
    """Return a table like Snakemake's that counts each rule's jobs, for an empty folder."""
    counts = {
        "search": len(plan.searches) - len(plan.starts),
        "polish": len(plan.starts),
        "adopt": len(plan.points) - len(plan.searches),
        "sample": len(plan.points),
        "choose": len(plan.swept),
        "rehearse": len(plan.rehearsals),
        "summaries": len(Summaries(plan).jobs) - len(plan.swept) - len(plan.rehearsals),
    }
    rows = [("job", "count"), *counts.items(), ("total", sum(counts.values()))]
    return "\n".join(["Job stats:", *(f"{rule:10}{count:>7}" for rule, count in rows if count)])
