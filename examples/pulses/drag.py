"""The usual X gate on a transmon: a Gaussian, with its slope on the other quadrature."""

import numpy as np
from scipy.optimize import minimize

import rimsweep

ANHARMONICITY, LARGEST = -2 * np.pi * 0.2, 0.6
"""The anharmonicity and the largest drive amplitude, in rad/ns, as in the system's file."""


def drag(system: rimsweep.System, angle: float, weight: float, width: float) -> np.ndarray:
    """Return a DRAG pulse: a Gaussian of area `angle` on x, and its slope times `weight` on y.

    `width` is a share of the duration. The Gaussian is lowered to start and end at 0. Each of
    several drives gets the same pulse.
    """
    times = (np.arange(system.slices) + 0.5) / system.slices - 0.5
    gaussian = np.exp(-0.5 * (times / width) ** 2)
    envelope = gaussian - np.exp(-0.125 / width**2)
    slope = -times / width**2 * gaussian / system.duration
    pulse = np.column_stack([envelope, -weight * slope / ANHARMONICITY])
    pulse *= angle / (envelope.mean() * system.duration)
    return np.tile(pulse * min(LARGEST / np.hypot(*pulse.T).max(), 1), len(system.controls) // 2)


def best_drag(system: rimsweep.System, sigma: float) -> np.ndarray:
    """Return the DRAG pulse whose angle, weight and width give the lowest RIM."""

    def cost(settings: np.ndarray) -> float:
        samples = system.sample(drag(system, *settings), sigma=sigma, samples=64, method="sobol")
        return float(np.log(rimsweep.rim(samples)))

    bounds = (2, 4), (0, 1.5), (0.03, 1)
    found = minimize(cost, [np.pi, 0.5, 0.15], method="Nelder-Mead", bounds=bounds, tol=1e-3)
    return drag(system, *found.x)
