"""The engine's limits and a rough model of its speed, for planning. This loads no kernel."""

import numpy as np

from rimsweep._physics.pulsed.dynamics import Dynamics

MAX_LEVELS = 64
MAX_OPEN_LEVELS = 16
"""The Liouvillian is then of order 256, and a slice of a gate takes milliseconds."""
GRADIENT_FACTOR = 3.0
"""A gradient's time over a fidelity's."""


def fidelity_seconds(dynamics: Dynamics, amplitude_scale: float, duration: float) -> float:
    """One fidelity's time on one core, for amplitudes of about `amplitude_scale`."""
    closed = not len(dynamics.jumps)
    product = 4 * dynamics.levels**3 if closed else dynamics.levels**6
    strengths = np.abs(dynamics.strengths[: len(dynamics.terms)]).astype(float)
    strengths[: dynamics.controls] = amplitude_scale
    norms = np.linalg.norm(dynamics.terms, 2, axis=(1, 2))
    radius = float(np.linalg.norm(strengths * norms)) * duration / dynamics.slices
    return float(dynamics.slices * (7 + np.log2(max(radius, 1))) * (5e-9 + 5e-11 * product))
