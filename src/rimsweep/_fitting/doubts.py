"""The warnings about a fit that should not be taken at its word."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from rimsweep._fitting.descent import PRIOR
from rimsweep._fitting.estimate import Estimate

_AT_THE_EDGE = 0.1
"""The distance from a range's end, in standard deviations, within which a value is at that end."""
_LEAST_INFORMATION = 3 * PRIOR
"""The inverse variance below which the data do not even halve the errors that a range gives."""


def _listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _undetermined(estimate: Estimate) -> list[str]:
    """Return the parameters whose errors come mostly from directions that the data leave open."""
    information, axes = np.linalg.eigh(estimate.minimum.information)
    variances = axes**2 / (information.clip(0) + PRIOR)
    shares = variances @ (information < _LEAST_INFORMATION) / variances.sum(axis=1)
    return [name for name, own in zip(estimate.unknowns.names, shares, strict=True) if own > 0.5]


def _rivals(best: Estimate, rivals: Sequence[Estimate]) -> str:
    gaps = np.abs(rivals[0].values - best.values) / np.sqrt(best.covariance.diagonal())
    place, others = gaps.argmax(), "another minimum" if len(rivals) == 1 else "other minima"
    return (
        f"The data cannot exclude {others}, such as one with {best.unknowns.names[place]} = "
        f"{rivals[0].values[place]:.4g} in place of {best.values[place]:.4g}; see `rivals`. Add an "
        "experiment that tells them apart, or narrow the range."
    )


def doubts(best: Estimate, rivals: Sequence[Estimate]) -> Iterator[str]:
    """Yield a sentence or two for each reason to distrust a fit."""
    unit, open_names = best.minimum.unit, _undetermined(best)
    if best.is_rejected:
        yield (
            f"The data reject the model, with a χ² of {best.chi2:.3g} for each degree of freedom, "
            "so the errors are too small. Look at `plot`, and free or add what is missing."
        )
    for run in best.patterned:
        yield (
            f"The residuals of experiments[{run}] follow a pattern, so the model misses something "
            "and the errors are too small. Look at `plot`."
        )
    is_at_edge = (
        np.minimum(unit, 1 - unit) < _AT_THE_EDGE * best.minimum.covariance.diagonal() ** 0.5
    )
    for place in np.flatnonzero(is_at_edge):
        if (name := best.unknowns.names[place]) not in open_names:
            yield f"{name} is at the edge of its range, at {best.values[place]:.4g}; widen that."
    if open_names:
        yield (
            f"The data do not determine {_listed(open_names)}, so the errors there come from the "
            "ranges. Fix one, or add an experiment that depends on it."
        )
    if rivals:
        yield _rivals(best, rivals)
    if not best.is_resolved:
        yield (
            "The mean over the noise is less exact than the data, so the values may be off by "
            "more than their errors. Give fast noise as `dissipation`, or use fewer strong errors."
        )
