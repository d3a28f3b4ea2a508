"""The error of a RIM from Sobol samples, which come in a few independent groups called *nets*."""

from collections.abc import Sequence

import numpy as np

from rimsweep._measures.rim import Array
from rimsweep._measures.small import approximate_interval

_PARTS = 4
"""The number of parts into which a net is split. Each quarter is a net too, though coarser."""


def summary(fidelities: Array, nets: Sequence[slice]) -> dict[str, Array]:
    """Return the standard error and approximate interval of a RIM from Sobol samples, by column.

    `nets` are the independent slices of the last axis. Their few, skewed means would give an
    interval that misses too often. So it also spans the one that the nets' quarters give, whose
    spread overstates the error.
    """
    errors = 1.0 - fidelities
    means = np.stack([errors[..., net].mean(axis=-1) for net in nets], axis=-1)
    parts = (part for net in nets for part in np.array_split(errors[..., net], _PARTS, axis=-1))
    finer = np.stack([part.mean(axis=-1) for part in parts if part.shape[-1]], axis=-1)
    lows, highs = zip(approximate_interval(means), approximate_interval(finer), strict=True)
    spread = means.std(axis=-1, ddof=1) if len(nets) > 1 else means[..., 0] * np.nan
    return {
        "std_error": spread / np.sqrt(len(nets)),
        "approx_low": np.minimum(*lows),
        "approx_high": np.maximum(*highs),
    }
