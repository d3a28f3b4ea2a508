"""The part of the spread of measured fidelities that is only shot noise."""

import numpy as np

from rimsweep._measures.rim import Array

NAMES = ("shot_variance", "shot_share")


def summary(fidelities: Array, shots: Array) -> dict[str, Array]:
    """Return the variance that shot noise adds to measured fidelities, and its share of the total.

    The keys are `NAMES`. `fidelities` are shares of successes (..., n), and `shots` the number of
    shots behind each.

    A share f of N shots has the variance F(1 − F)/N, which f(1 − f)/(N − 1) estimates without bias.
    That variance adds to RIM_2² and leaves RIM_1 alone. Single shots cannot tell it apart from the
    rest, and give NaN.
    """
    counted = fidelities * (1 - fidelities) / np.where(shots > 1, shots - 1, np.nan)
    variance = counted.mean(axis=-1)
    whole = fidelities.var(axis=-1, ddof=1) if fidelities.shape[-1] > 1 else variance * np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        return dict(zip(NAMES, (variance, np.minimum(variance / whole, 1.0)), strict=True))
