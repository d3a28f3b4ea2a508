"""The rows of `budget.csv`: a best controller's RIM at one noise level, split by its causes."""

import pandas as pd

from rimsweep._point import GRID_COLUMNS
from rimsweep._sampling.alone import cost_of_all_terms, cost_of_each_term
from rimsweep._sampling.settings import SampleJob
from rimsweep._systems.protocol import Array, Loss
from rimsweep._tables.best import LAB_COLUMNS, Best
from rimsweep._tables.budget import TOGETHER

_RESOLVED = 4.0
"""The number of standard errors by which a cost must differ from 0 to count as real."""
_ALONE_ERROR = 0.01
"""The relative accuracy of the cost of one noise term alone."""


def _level(best: Best) -> dict[str, float]:
    """Return the noise level for the budget, as `sigma_sim` with the `rim`, `low` and `high`.

    The level is the lab's own if the scored levels span that, and otherwise the highest of them.
    """
    sigmas = [level["sigma_sim"] for level in best.by_level]
    if "sigma_lab" in best.row and min(sigmas) <= best.row["sigma_lab"] <= max(sigmas):
        return {name: best.row[column] for name, column in LAB_COLUMNS.items()}
    return max(best.by_level, key=lambda level: level["sigma_sim"])


def _together(best: Best, job: SampleJob, level: dict[str, float], alone: Array) -> list[Loss]:
    """Return what the noise terms cost together beyond the sum of their costs `alone`.

    The list is empty if sampling error can explain the excess. The cost of all terms at once comes
    from the RIM's own samples or from quadrature, whichever has the smaller error.
    """
    assert best.system is not None
    if len(alone) < 2 or not level["sigma_sim"]:
        return []
    sampled = level["rim"] - (1 - best.row["fidelity"]), (level["high"] - level["low"]) / 4
    by_rules = cost_of_all_terms(best.system, best.point, job)
    cost, error = min(sampled, by_rules, key=lambda estimate: estimate[1])
    excess = cost - alone.sum()
    is_resolved = abs(excess) > _RESOLVED * error + _ALONE_ERROR * abs(alone).sum()
    return [Loss("noise", TOGETHER, excess)] if is_resolved else []


def budget_rows(best: Best, at_highest: Array | None = None) -> pd.DataFrame:
    """Split a best controller's RIM at one noise level by cause, as rows of `budget.csv`.

    The largest cause comes first, and the remainder and the sampling error come last. `at_highest`
    are the noise terms' costs at the highest level, if they are known already.
    """
    system, point, job, level = best.system, best.point, best.job, _level(best)
    assert system is not None and job is not None
    alone, at_level = at_highest, job.model_copy(update={"sigma_sim": [level["sigma_sim"]]})
    if alone is None or level["sigma_sim"] != max(job.sigma_sim):
        [alone] = cost_of_each_term(system, point[None], at_level)
    terms = zip(system.noise_terms(job.noise), alone, strict=True)
    noise = [Loss("noise", *term) for term in terms] + _together(best, at_level, level, alone)
    noiseless, infidelity = system.noiseless_losses(point), 1 - best.row["fidelity"]
    remainder = infidelity - sum(loss.cost for loss in noiseless)
    sampling = level["rim"] - infidelity - sum(loss.cost for loss in noise)
    parts = [
        *sorted(noiseless + noise, key=lambda loss: -loss.cost),
        Loss("remainder", "remainder", remainder),
        Loss("sampling", "sampling error", sampling),
    ]
    columns = {name: best.row[name] for name in (*GRID_COLUMNS, "controller")}
    columns |= {"sigma_sim": level["sigma_sim"]} | dict(pd.DataFrame(parts).items())
    return pd.DataFrame(columns | level)
