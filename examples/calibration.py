"""DRAG as an algorithm of a study, for one drive with a `sine` shape.

A Gaussian goes on x, and its slope on y. Their heights and the width are tuned on the objective.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

REPEATS = 16
"""Each value meets other noise, so a setting is judged by the mean of so many."""


def drag(
    objective: Callable[[np.ndarray], np.ndarray], bounds: np.ndarray, rng: np.random.Generator
) -> None:
    times = (np.arange(200) + 0.5) / 200 - 0.5
    sines = np.sin(np.pi * np.outer(np.arange(len(bounds) // 2) + 1, times + 0.5)) * 2 / len(times)

    def cost(settings: np.ndarray) -> float:
        mean, weight, width = settings
        gaussian = np.exp(-0.5 * (times / width) ** 2)
        envelope, slope = gaussian - np.exp(-0.125 / width**2), -times / width**2 * gaussian
        variables = sines @ np.column_stack([envelope, weight * slope]) * mean / envelope.mean()
        return float(objective(np.tile(variables.ravel(), (REPEATS, 1))).mean())

    ranges = (0, bounds[0, 1] / 4), (0, 0.1), (0.1, 0.5)
    differential_evolution(cost, ranges, maxiter=40, popsize=5, polish=False, rng=rng)
