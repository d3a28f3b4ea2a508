"""The conversion of samples joined by straight lines to constant steps with the same effect.

Each short interval of a line becomes two steps with its area and first moment, which is the
commutator-free Magnus step of fourth order. They hold the line's values at 1/6 and 5/6 of the
interval, so they never pass a limit that the samples keep. How short follows from a bound on the
error, which needs no kernel, and which also holds under noise and behind a filter.
"""

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Dynamics, Reals

_TOLERANCE = 5e-7
"""The largest error of the propagator. A fidelity errs by twice that at the most."""
_BENT_TOLERANCE = 5e-5
"""The same for what a nonlinear H adds, which falls only as the square of the intervals."""
_NOISE_ANGLE = 2 * np.pi
"""The largest angle, in radians, by which noise is taken to rotate the state during the pulse.

Stronger noise leaves no fidelity to get right.
"""


def intervals_needed(dynamics: Dynamics, samples: Reals, spacing: Reals, durations: Reals) -> Reals:
    """Count the intervals into which each line between two samples must be cut.

    The counts are the same for all pulses, and make the intervals about equally long.

    `samples` are (pulses, lines + 1, controls), and `spacing` is each line's length.
    For H = A + t·B, an interval h errs by h⁵·([A, [A, [A, B]]]/2880 + [B, [A, B]]/720), and a
    commutator with A grows a norm by no more than the spread of A's eigenvalues.
    """
    spreads, controls = dynamics.rates[: len(dynamics.terms)], dynamics.controls
    decays = 2 * np.linalg.norm(dynamics.jumps, axis=(1, 2)) ** 2
    steady = np.r_[spreads, decays][controls:] @ np.abs(dynamics.strengths[controls:])
    steady += dynamics.pace
    largest = (np.abs(samples) @ spreads[:controls]).max(axis=1)
    angles = ((steady + largest) * durations + _NOISE_ANGLE)[:, None]
    shares = spacing / np.maximum(durations[:, None], 1e-300)
    rises = np.abs(np.diff(samples, axis=1)) @ spreads[:controls] / 2 * spacing
    # With intervals of a share s of the duration, the whole error is s⁴ times this.
    rises = np.divide(rises, shares, out=np.zeros_like(rises), where=shares > 0)
    errors = angles**3 * rises / 2880 + angles * rises**2 / np.maximum(shares, 1e-300) / 360
    density = (errors.sum(axis=1).max() / _TOLERANCE) ** 0.25
    # Where H bends, the two steps' values spread more than the line's, by 1/36 of its rise squared.
    climbs = np.abs(np.diff(samples, axis=1)).max(axis=2) ** 2 * durations[:, None]
    bent = dynamics.bend / 72 * np.divide(climbs, shares, np.zeros_like(climbs), where=shares > 0)
    density = max(density, (bent.sum(axis=1).max() / _BENT_TOLERANCE) ** 0.5)
    return np.maximum(np.ceil(shares.max(axis=0) * density), 1)


def steps_along(samples: Reals, counts: NDArray[np.intp]) -> tuple[Reals, NDArray[np.intp]]:
    """Cut the lines between samples into `counts` intervals each, of two constant steps.

    Return the steps' amplitudes, and the index of the line that each step lies on.
    """
    line = np.arange(len(counts)).repeat(2 * counts)
    halves = np.arange(len(line)) - (2 * (np.cumsum(counts) - counts))[line]
    along = (halves // 2 + np.where(halves % 2, 5 / 6, 1 / 6)) / counts[line]
    return samples[:, line] + along[:, None] * np.diff(samples, axis=1)[:, line], line
