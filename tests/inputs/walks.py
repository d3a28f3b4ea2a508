"""Optimisers of a user's own."""

import numpy as np
from scipy.optimize import minimize

SEEN = []


def downhill(objective, bounds, rng, step=0.1):
    x = rng.uniform(*bounds.T)
    for _ in range(min(10, objective.remaining // objective.gradient_cost)):
        before = objective.remaining
        value, slope = objective.gradient(x)
        SEEN.append((x.copy(), value, slope, before - objective.remaining, step))
        x = (x - step * slope).clip(*bounds.T)
    return x


def scipys(objective, bounds, rng):
    return minimize(objective.gradient, rng.uniform(*bounds.T), jac=True, bounds=bounds)


def stubborn(objective, bounds, rng, answer=None):
    objective(rng.uniform(*bounds.T, (objective.remaining, len(bounds))))
    return answer and np.array(answer)
