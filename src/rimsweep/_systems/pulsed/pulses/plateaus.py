"""Plateaus: the starts for a control, such as a flux, that must be held far from rest to act.

Near a sweet spot there is no gradient, and a resonance far away is narrow. So a search first tries
many pulses that hold one level for a while, and perhaps *flip* to its opposite. Those have few
numbers, and the flips undo slow noise on the control, as the echoes of Carr and Purcell do.
"""

import numpy as np

from rimsweep._systems.pulsed.dynamics import Reals

TIMING = 4
"""The numbers that all of a pulse's plateaus share: their length, centre, gap and rise."""
_LONGEST_GAP = 0.1
"""The longest rest at a flip, as a share of the duration."""


def plateaus(unit: Reals, ranges: Reals, slices: int, flips: int) -> Reals:
    """Return pulses (n, slices, controls) for points of the unit cube (n, TIMING + controls).

    `ranges` (2, controls) has each control's lowest and highest value. Sharp rises and central
    plateaus fill most of the cube.
    """
    length, centre, gap, rise = unit.T[:TIMING, :, None, None]
    gap = _LONGEST_GAP * gap**2
    length = length * (1 - flips * gap)
    start = (1 - length - flips * gap) * (1 + (2 * centre - 1) ** 3) / 2
    shares, order = np.r_[0, (np.arange(flips) + 0.5) / max(flips, 1), 1], np.arange(flips + 1)
    middles = start + length * (shares[1:] + shares[:-1]) / 2 + order * gap
    inside = length * np.diff(shares) / 2 - np.abs(
        (np.arange(slices)[:, None] + 0.5) / slices - middles
    )
    rise = 1 / slices + rise**4 * length / (2 + 2 * flips)
    profile = np.clip(inside / rise + 0.5, 0, 1) @ (-1.0) ** order
    rest, levels = np.clip(0, *ranges), ranges[0] + unit[:, TIMING:] * np.ptp(ranges, axis=0)
    return rest + profile[..., None] * (levels - rest)[:, None]
