"""Why controllers are fragile: their derivatives by each noise term, and each term's own cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from rimsweep._measures import ranks
from rimsweep._sampling.alone import cost_of_each_term
from rimsweep._storage.samples import Scored
from rimsweep._systems.distributions import by_part
from rimsweep._systems.protocol import Array, Sensitivities

MOST_CONTROLLERS = 10_000
"""The most controllers of a set that get rows: the most robust. The median one always does."""
PREDICTORS = ("infidelity", "log_sensitivity")

_CHUNK_VALUES = 200_000
_RESOLVED = 1e-13
"""The smallest infidelity to divide by. Anything smaller is rounding error."""


class Slopes(NamedTuple):
    """The sensitivities of a set's controllers to each noise term, as (controllers, terms)."""

    terms: list[str]
    sensitivity: Array
    log_sensitivity: Array


def slopes_of(scored: Scored) -> Slopes:
    """Return each controller's slope ∂(1 − F)/∂γ by each noise term, and its log-sensitivity."""
    system, found, job = scored.system, scored.controllers, scored.sampling
    assert system is not None and found is not None and job is not None
    simulator, step = system.simulator(job.noise), _CHUNK_VALUES // system.dimension**2 + 64
    starts = range(0, len(found.points), step)
    parts = [simulator.sensitivities(found.points[start : start + step]) for start in starts]
    whole = Sensitivities(*map(np.concatenate, zip(*parts, strict=True)))
    infidelities = np.where(1 - found.fidelity > _RESOLVED, 1 - found.fidelity, np.nan)
    logarithmic = np.abs(whole.relative) / infidelities[:, None]
    return Slopes(list(system.for_scans.noise_terms(job.noise)), whole.slopes, logarithmic)


def sensitivity_rows(scored: Scored, slopes: Slopes, chosen: list[int]) -> Iterator[pd.DataFrame]:
    """Yield a set's rows of `sensitivity.csv` in chunks, one for each controller and noise term.

    `rim_alone`, the cost of a term alone, is worked out only for the best and the median
    controller, and for the rows `chosen`. The parts of a term that moves several errors have none.
    """
    system, found, job = scored.system, scored.controllers, scored.sampling
    assert system is not None and found is not None and job is not None
    order = ranks.robustness_order(scored.rims)
    studied = sorted({order[0], order[(len(order) - 1) // 2], *chosen})
    alone = np.full_like(slopes.sensitivity, np.nan)
    terms = system.noise_terms(job.noise).values()
    costs = cost_of_each_term(system, found.points[studied], job)
    costs[:, [bool(term.parts) for term in terms]] = np.nan
    alone[studied] = by_part(terms, costs)
    kept, names = np.union1d(order[:MOST_CONTROLLERS], studied), slopes.terms
    for rows in np.array_split(kept, len(kept) * len(names) // _CHUNK_VALUES + 1):
        columns = {
            "controller": np.repeat(scored.labels[rows], len(names)),
            "term": np.tile(np.array(names, object), len(rows)),
            "sensitivity": slopes.sensitivity[rows].ravel(),
            "log_sensitivity": slopes.log_sensitivity[rows].ravel(),
            "rim_alone": alone[rows].ravel(),
        }
        yield pd.DataFrame(scored.columns | columns)


def predictor_rows(scored: Scored, slopes: Slopes) -> pd.DataFrame:
    """Return how well the noiseless infidelity and the log-sensitivity predict a set's RIMs.

    Each row has Kendall's tau-b between one predictor and the RIMs at one level, over all the
    controllers. A controller's log-sensitivity is the Euclidean norm of those of its terms that
    have one.
    """
    assert scored.controllers is not None
    known = slopes.log_sensitivity[:, ~np.isnan(slopes.log_sensitivity).all(axis=0)]
    predictors = 1 - scored.controllers.fidelity, np.linalg.norm(known, axis=1)
    rows = []
    for name, values in zip(PREDICTORS, predictors, strict=True):
        usable = np.isfinite(values)
        by_level = zip(
            scored.sigmas, *ranks.taus_b(values[usable], scored.rims[usable].T), strict=True
        )
        rows += [(name, *level, int(usable.sum())) for level in by_level]
    table = pd.DataFrame(rows, columns=["predictor", "sigma_sim", "tau", "p_value", "controllers"])
    return pd.DataFrame(scored.columns | dict(table.items()))
