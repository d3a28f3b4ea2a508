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
    """Check that an argument is a vector of values from 0 to 1, and return the unmasked ones."""
    array, counted = masked_numbers(name, given, 0, 1, range(1, 2))
    if not counted.any():
        raise InputError(f"{name} must have a value that is not masked")
    return array[counted]


def _rims(fidelities: ArrayLike, p: float) -> tuple[Array, NDArray[np.int64], float]:
    """Return RIM_p over the last axis, the number of unmasked samples behind each, and p."""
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
    """The robustness-infidelity measure: how far fidelities lie from 1. Lower is better.

        RIM_p = mean((1 − f)^p)^(1/p)

    Args:
        fidelities: (..., samples), from 0 to 1. A masked array's masked samples are left out.
        p: the order, from 1 to 100. RIM_1 is the mean infidelity, and higher ones stress the tail.

    Returns:
        The RIMs (...).

    >>> float(rim([1.0, 0.5]))
    0.25
    """
    return _rims(fidelities, p)[0]


def rim_interval(fidelities: ArrayLike, p: float = 1) -> tuple[Array, Array]:
    """A 95% interval for RIM_p that holds for any distribution of fidelities.

        n·KL(RIM_p^p ‖ m) ≤ ln(2/0.05)

    By Hoeffding's bound, the true mean m of (1 − f)^p satisfies this for n samples.

    Args:
        fidelities, p: as for `rim`.

    Returns:
        The lower and the upper ends, each (...).

    >>> low, high = rim_interval([0.9, 0.8] * 500)
    >>> bool(low < 0.15 < high)
    True
    """
    return measures.rim_interval(*_rims(fidelities, p))


def ecdf(fidelities: ArrayLike) -> tuple[Array, Array, Array, Array]:
    """The empirical distribution function of fidelities, with its 95% DKW band.

        ECDF(x) = #{f ≤ x}/n ± √(ln(2/0.05)/2n), cut to [0, 1]

    Args:
        fidelities: (n,), from 0 to 1. Masked samples are left out.

    Returns:
        The m distinct values in rising order, the ECDF there, and the band's lower and upper
        edges, each (m,).

    >>> values, shares, low, high = ecdf([0.9, 0.5, 0.9, 1.0])
    >>> values.tolist(), shares.tolist()
    ([0.5, 0.9, 1.0], [0.25, 0.75, 1.0])
    """
    return measures.ecdf(_shares("fidelities", fidelities))


def arim(rims: ArrayLike, *, seed: int = 0) -> Estimate:
    """An algorithm's robustness, from the RIMs of the controllers that it found.

        ARIM = mean(RIM)

    Args:
        rims: (n,), one for each controller. Masked ones are left out.
        seed: of the bootstrap.

    Returns:
        `value`, and a 95% bootstrap interval from `low` to `high`. Fewer than five RIMs get a wide,
        distribution-free interval, and a warning in the log.

    >>> arim([0.25, 0.75]).value
    0.5
    """
    values, rng = _shares("rims", rims), stream(whole("seed", seed), "bootstrap")
    if len(values) < FEWEST_CONTROLLERS:
        logging.getLogger(__name__).warning("arim: %s", TOO_FEW)
    return arims(values[:, None], rng)[0]


def ordinal_tau(first: ArrayLike, second: ArrayLike, *, alpha: float = 0.05) -> Tau:
    """How well a set's ranking at one noise level holds at another: Kendall's tau-b.

        τ̃ = (concordant − discordant)/√((pairs − ties in first)(pairs − ties in second))

    Args:
        first, second: the same controllers' RIMs (n,). A pair with a masked value is left out.
        alpha: `first` is binned, and its values in one bin count as tied. This is a bin's width,
            as a share of their range.

    Returns:
        `tau`, from −1 to 1, and its `p_value`. If either set is constant, both are NaN.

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
