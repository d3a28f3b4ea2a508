"""Checks that refuse a search which cannot run, and say why and what to do. Nothing compiles."""

import math
from collections.abc import Iterator

from rimsweep._errors import InputError
from rimsweep._search.rim_lbfgs.ensembles import Ensembles
from rimsweep._search.settings import MOST_HELD_NUMBERS, TAKE_STARTS, SearchJob

_MOST_VARIABLES = {
    "snobfit": (64, "its fits would need more points than a restart has"),
    "nelder-mead": (256, "each of its steps costs the square of their number"),
    "cma-es": (1024, "it keeps the covariance of every pair"),
    "ppo": (1024, "its roll-outs would outgrow the memory"),
}
_MOST_DIFFERENCED_VARIABLES = 1024
_MOST_SNAPSHOT_NUMBERS = 4 * MOST_HELD_NUMBERS


def check(job: SearchJob) -> None:
    """Raise `InputError` with the first reason, if any, why the search cannot run."""
    for reasons in (_for_shots, _for_order, _for_paper_settings, _for_size, _for_initial):
        if reason := next(reasons(job), None):
            raise InputError(reason)


def _rewards_amplitudes(job: SearchJob) -> bool:
    chosen = job.settings.ppo.ensemble_reward == "amplitude"
    return chosen and job.algorithm == "ppo" and job.objective == "ensemble"


def _for_shots(job: SearchJob) -> Iterator[str]:
    if job.shots and job.algorithm == "rim-lbfgs":
        yield (
            "rim-lbfgs needs a model's exact gradients, which shots do not give; "
            "leave it out of the algorithms, or set search.shots to null"
        )
    if job.shots and _rewards_amplitudes(job):
        yield "shots measure no amplitude; set search.ppo.ensemble_reward to fidelity"


def _for_order(job: SearchJob) -> Iterator[str]:
    """Yield a refusal if the search seeks the worst case of noise that is unbounded."""
    if job.algorithm != "rim-lbfgs" or job.settings.rim_lbfgs.order != "inf":
        return
    for name, term in job.point.problem.noise_terms(job.noise).items():
        if term.scale and term.distribution.reach == math.inf:
            yield (
                f"the noise {name!r} of {job.point.problem.label.title} is unbounded, so it has no "
                "worst case; use a finite order, or a system file with `distribution: uniform`"
            )


def _draws_simplexes_from_the_line(job: SearchJob) -> bool:
    return job.algorithm == "nelder-mead" and job.settings.nelder_mead.simplex == "sobol-line"


def _for_paper_settings(job: SearchJob) -> Iterator[str]:
    """Yield a refusal for each setting that is meant for chains and rings but used elsewhere."""
    only = f"is for chains and rings, not the system {job.point.problem.label.title!r}"
    if _rewards_amplitudes(job) and not job.point.problem.traits.has_transition_amplitude:
        yield f"search.ppo.ensemble_reward: amplitude {only}; set it to fidelity"
    if job.parametrisation.ends_in_time and not job.has_long_descents:
        return
    if job.algorithm == "ppo" and job.settings.ppo.boundaries == "remainder":
        yield f"search.ppo.boundaries: remainder {only}; set it to wrap"
    if _draws_simplexes_from_the_line(job):
        yield f"search.nelder_mead.simplex: sobol-line {only}; set it to early"


def _for_size(job: SearchJob) -> Iterator[str]:
    """Yield a refusal if a pulse has too many variables for the algorithm or for memory."""
    if not job.has_long_descents:
        return
    algorithm, variables = job.algorithm, job.parametrisation.dimension
    has = f"the system {job.point.problem.label.title!r} has {variables:,} variables"
    most, why = _MOST_VARIABLES.get(algorithm, (variables, ""))
    if job.takes_differences:
        algorithm, most = "lbfgs on differences", _MOST_DIFFERENCED_VARIABLES
        why = "a gradient costs a value or two for each"
    if variables > most:
        yield (
            f"{has}, and {algorithm} takes at most {most:,}, because {why}; "
            "leave it out of the algorithms, or use fewer slices"
        )
    if job.keep * variables > MOST_HELD_NUMBERS:
        yield (
            f"{has}, too many to hold {job.keep:,} pulses in memory; "
            f"set search.keep to {MOST_HELD_NUMBERS // variables:,} or less"
        )
    snapshots = len(job.snapshot_calls)
    mend = "lower search.snapshots" if job.snapshots else "raise long_runs.snapshot_every"
    if snapshots > (most := _MOST_SNAPSHOT_NUMBERS // (job.keep * variables)):
        yield (
            f"{has}, too many to hold {snapshots:,} snapshots in memory; "
            f"{mend} to give at most {most:,}, or lower search.keep"
        )


def calls_of_a_start(job: SearchJob) -> int:
    """Return how many calls it costs just to evaluate one starting point."""
    return Ensembles(job).validation if job.runs_in_rounds or job.order != 1 else job.least_budget


def _for_initial(job: SearchJob) -> Iterator[str]:
    """Yield a refusal if the search cannot start from the controllers that it was given."""
    if not job.initial:
        return
    algorithm = job.algorithm
    if job.plugin_digest or algorithm not in TAKE_STARTS:
        yield f"{algorithm} chooses its own starts; to improve a controller, use lbfgs or rim-lbfgs"
    if _draws_simplexes_from_the_line(job):
        yield "the simplex sobol-line sets all starts aside; to improve a controller, use early"
    if job.budget < (needed := calls_of_a_start(job) * len(job.initial)):
        yield (
            f"a budget of {job.budget:,} calls cannot try {len(job.initial):,} starts; "
            f"give fewer, or raise it well above {needed:,}"
        )
