"""The measures of robustness, for fidelities from any source."""

import logging

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rimsweep._api.arguments import Array, masked_numbers, numbers, whole
from rimsweep._errors import InputError
from rimsweep._measures import ranks
from rimsweep._measures import rim as measures
from rimsweep._measures.arim import FEWEST_CONTROLLERS, TOO_FEW, Estimate, arims
from rimsweep._measures.ranks import Tau
from rimsweep._seeds import stream


def _shares(name: str, given: ArrayLike) -> Array:
    """Values (n,) from 0 to 1, less any masked ones."""
    array, counted = masked_numbers(name, given, 0, 1, range(1, 2))
    if not counted.any():
        raise InputError(f"{name} must have a value that is not masked")
    return array[counted]


def _rims(fidelities: ArrayLike, p: float) -> tuple[Array, NDArray[np.int64], float]:
    """RIM_p over the last axis, the number of samples behind each, and p."""
    if isinstance(p, str | bytes):
        raise InputError(f"p must be a number from 1 to 100, got the text {p!r}")
    order = float(numbers("p", p, 1, 100, range(1)))
    samples, counted = masked_numbers("fidelities", fidelities, 0, 1, range(1, 33))
    counts = counted.sum(axis=-1)
    if not counts.all():
        raise InputError("fidelities must have a sample that is not masked in every row")
    # A perfect sample adds nothing to the sum of errors, which leaves only the count to correct.
    padded = measures.rim(np.where(counted, samples, 1.0), order)
    return padded * (samples.shape[-1] / counts) ** (1 / order), counts, order


def rim(fidelities: ArrayLike, p: float = 1) -> Array:
    """RIM_p = mean((1 − f)^p)^(1/p), over the last axis. Masked samples are left out.

    >>> float(rim([1.0, 0.5]))
    0.25
    """
    return _rims(fidelities, p)[0]


def rim_interval(fidelities: ArrayLike, p: float = 1) -> tuple[Array, Array]:
    """The ends of a 95% interval for RIM_p that holds for any distribution, over the last axis."""
    return measures.rim_interval(*_rims(fidelities, p))


def ecdf(fidelities: ArrayLike) -> tuple[Array, Array, Array, Array]:
    """For samples (n,): their distinct values, the ECDF there, and its 95% DKW band's two edges."""
    return measures.ecdf(_shares("fidelities", fidelities))


def arim(rims: ArrayLike, *, seed: int = 0) -> Estimate:
    """The mean of a set's RIMs (n,), with a 95% bootstrap interval: `value`, `low` and `high`.

    Fewer than five RIMs get a wide, distribution-free interval, and a warning in the log.

    >>> arim([0.25, 0.75]).value
    0.5
    """
    values, rng = _shares("rims", rims), stream(whole("seed", seed), "bootstrap")
    if len(values) < FEWEST_CONTROLLERS:
        logging.getLogger(__name__).warning("arim: %s", TOO_FEW)
    return arims(values[:, None], rng)[0]


def ordinal_tau(first: ArrayLike, second: ArrayLike, *, alpha: float = 0.05) -> Tau:
    """Kendall's tau-b between binned `first` and unbinned `second`: `tau` and `p_value`.

    Both are a set's RIMs (n,). If either is constant, there is no τ̃ and the result is NaN.

    >>> ordinal_tau([0.1, 0.2, 0.3], [0.6, 0.5, 0.4]).tau
    -1.0
    """
    one, in_one = masked_numbers("first", first, 0, 1, range(1, 2))
    other, in_other = masked_numbers("second", second, 0, 1, range(1, 2))
    if one.shape != other.shape:
        raise InputError(f"first and second must be equally long, got {len(one)} and {len(other)}")
    paired = in_one & in_other
    if not paired.any():
        raise InputError("first and second must have a pair of values that are not masked")
    width = float(numbers("alpha", alpha, 0, 1, range(1)))
    return ranks.tau_b(ranks.ordinal_bins(one[paired], width), other[paired])
