"""How long a search's values take, by a model and never a clock, and so how many fit in a step.

Nothing here compiles. Steps of short restarts are quick whatever it says, and are not paced.
"""

from rimsweep._search.settings import SearchJob, settings_key

_STEP_SECONDS = 2.0
"""A signalled search has four times as long to end its step."""
_GRADIENT_FACTOR = 3.0
"""A gradient's time over a fidelity's."""
_NORMAL_SECONDS = 1e-8
_PAPER_VARIABLES = 6
"""Five biases and a time, for which the restarts' lengths were chosen."""
_OWN_SECONDS = {
    "lbfgs": (1.2e-4, 4e-7, 1),
    "rim_lbfgs": (1.2e-4, 4e-7, 1),
    "nelder_mead": (2e-5, 5e-9, 2),
    "snobfit": (1e-5, 3e-8, 2),
    "ppo": (1e-5, 2e-7, 1),
    "custom": (1e-4, 1e-7, 1),
}
"""An algorithm's own work for a value is a + b·variables^c."""
_STENCIL_SECONDS = 1e-8
"""For each variable of each point of a finite difference."""


def call_seconds(job: SearchJob) -> float:
    system = job.system
    if job.takes_gradients:
        return (_GRADIENT_FACTOR + (job.order != 1)) * system.fidelity_seconds
    fresh_normals = system.draws(job.noise) if job.objective == "stochastic" else 0
    return system.fidelity_seconds + _NORMAL_SECONDS * fresh_normals


def own_seconds(job: SearchJob) -> float:
    """The algorithm's own work for a value."""
    variables = job.parametrisation.dimension
    fixed, rate, power = _OWN_SECONDS[settings_key(job.point.algorithm)]
    own = fixed + rate * variables**power
    if job.takes_differences:
        return own / job.values_per_gradient + _STENCIL_SECONDS * variables
    return own


def values_in_a_step(job: SearchJob, calls: int) -> int:
    """Of those that cost so many calls each."""
    return max(int(_STEP_SECONDS / (own_seconds(job) + calls * call_seconds(job))), 1)


def lengthened(job: SearchJob, values: int) -> int:
    """A restart's values, in proportion to the variables if it must be long."""
    variables = job.parametrisation.dimension if job.has_long_descents else 0
    return max(values * variables // _PAPER_VARIABLES, values)
