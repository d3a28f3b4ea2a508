"""Gradients by finite differences, with all the points that they need evaluated in one batch."""

import numpy as np

from rimsweep._search.descent import Gradients
from rimsweep._search.session import Session
from rimsweep._systems.protocol import Array

# Steps are in units of each variable's scale, which rotates the state by about a radian.
_FORWARD_STEP = 1e-8
_ONE_SHOT_STEP = 0.5
"""The step of a central difference when each value is a single shot.

The difference errs by step² and by noise/step, so the best step falls as shots^(−1/6).
"""
_STOCHASTIC_STEP = 0.1


def gradients_of(session: Session) -> Gradients:
    """Return the function that gives a search its gradients: analytic, or finite differences."""
    job = session.job
    if not job.takes_differences:
        return session.objective.gradients
    if job.takes_central_differences:
        return under_noise(session)
    steps = _FORWARD_STEP * session.parametrisation.scales
    return lambda points: _forward(session, steps, points)


def under_noise(session: Session) -> Gradients:
    """Return central differences, over steps that are wide enough for the search's noisy values."""
    job, scales = session.job, session.parametrisation.scales
    for_shots = _ONE_SHOT_STEP * job.shots ** (-1 / 6) if job.shots else 0.0
    step = max(for_shots, _STOCHASTIC_STEP if job.objective == "stochastic" else 0.0)
    return lambda points: _central(session, step * scales, points)


def _values_around(session: Session, points: Array, *moved: Array) -> Array:
    """Evaluate the objective at each point, and at copies of it with one variable moved.

    Each array in `moved` gives the new coordinates on one side. A row of the result holds the
    point's own value, and then n values for each side.
    """
    count, n = points.shape
    stencil = np.repeat(points[:, None], len(moved) * n + 1, axis=1)
    for side, coordinates in enumerate(moved):
        stencil[:, 1 + side * n + np.arange(n), np.arange(n)] = coordinates
    return session.objective.values(stencil.reshape(-1, n)).reshape(count, -1)


def _forward(session: Session, steps: Array, points: Array) -> tuple[Array, Array]:
    """Return values and forward-difference gradients. At the upper bound the step is backward."""
    moved = points + np.where(points + steps > session.upper, -steps, steps)
    values = _values_around(session, points, moved)
    return values[:, 0], (values[:, 1:] - values[:, :1]) / (moved - points)


def _central(session: Session, steps: Array, points: Array) -> tuple[Array, Array]:
    """Return values and central-difference gradients. A step is cut short at the bounds."""
    above = np.minimum(points + steps, session.upper)
    below = np.maximum(points - steps, session.lower)
    values = _values_around(session, points, above, below)
    higher, lower = np.split(values[:, 1:], 2, axis=1)
    return values[:, 0], (higher - lower) / (above - below)
