"""Estimates of how long a search's objective values take, and so of how many fit in one step.

A step is the work between two chances to save the search. Times come from a cost model and never
from a clock. Searches with short restarts, as on chains, have quick steps anyway and are not paced.
Nothing here compiles.
"""

from rimsweep._search.settings import SearchJob

_STEP_SECONDS = 2.0
"""The intended length of a step. A search that is told to stop gets four times as long to do so."""
_GRADIENT_FACTOR = 3.0
"""The time of a gradient, as a multiple of the time of a fidelity."""
_NORMAL_SECONDS = 1e-8
_PAPER_VARIABLES = 6
"""The number of variables for which restarts' lengths were chosen: five biases and a time."""
_OWN_SECONDS = {
    "lbfgs": (1.2e-4, 4e-7, 1),
    "rim_lbfgs": (1.2e-4, 4e-7, 1),
    "nelder_mead": (2e-5, 5e-9, 2),
    "snobfit": (1e-5, 3e-8, 2),
    "ppo": (1e-5, 2e-7, 1),
    "cma_es": (8e-5, 4e-9, 2),
    "spsa": (3e-5, 1e-8, 1),
    "custom": (1e-4, 1e-7, 1),
}
"""Each algorithm's (a, b, c), where its overhead for one value is a + b·variables^c seconds."""
_STENCIL_SECONDS = 1e-8
"""The time that a finite difference takes to set up one variable of one of its points."""


def call_seconds(job: SearchJob) -> float:
    """Estimate the seconds for one fidelity, with its gradient if the search takes gradients."""
    system = job.system
    if job.takes_gradients and job.values_per_gradient == 1:
        return (_GRADIENT_FACTOR + (job.order != 1)) * system.fidelity_seconds
    fresh_normals = system.draws(job.noise) if job.objective == "stochastic" else 0
    return system.fidelity_seconds + _NORMAL_SECONDS * fresh_normals


def own_seconds(job: SearchJob) -> float:
    """Estimate the algorithm's overhead for one objective value, apart from the simulation."""
    variables = job.parametrisation.dimension
    fixed, rate, power = _OWN_SECONDS[job.key]
    own = fixed + rate * variables**power
    if job.takes_differences:
        return own / job.values_per_gradient + _STENCIL_SECONDS * variables
    return own / job.values_per_gradient


def values_in_a_step(job: SearchJob, calls: int) -> int:
    """Return how many objective values fit in one step of a search, if each costs `calls` calls."""
    return max(int(_STEP_SECONDS / (own_seconds(job) + calls * call_seconds(job))), 1)


def lengthened(job: SearchJob, values: int) -> int:
    """Scale up a restart's number of objective values in proportion to the number of variables.

    The number is never lowered, and changes only for systems that need long descents.
    """
    variables = job.parametrisation.dimension if job.has_long_descents else 0
    return max(values * variables // _PAPER_VARIABLES, values)
