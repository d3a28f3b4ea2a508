"""What each algorithm of a rehearsal needed to get below the goal, and to stay there."""

import numpy as np
import pandas as pd

_PLANNED = 0.9
"""The share of the chips for which a plan should suffice."""


def _needs_on_a_chip(course: pd.DataFrame, goal: float) -> pd.Series:
    """Return the shots and waveforms from which on a course stays below the goal, or infinity."""
    is_above = (course["infidelity"] - course["dissipation"] >= goal).to_numpy()
    first = np.flatnonzero(np.r_[True, is_above])[-1]
    spent = course[["shots", "waveforms"]].iloc[min(first, len(course) - 1)].astype(float)
    return pd.concat([spent + (np.inf if is_above[-1] else 0), course[["infidelity"]].iloc[-1]])


def needs_of(rows: pd.DataFrame, goal: float) -> pd.DataFrame:
    """Return a row for each algorithm, from the one to take to the lab on.

    That one gets most chips below the goal, and then nine in ten of them with the fewest shots.
    """
    by_chip = rows.groupby(["algorithm", "chip"], sort=False).apply(
        _needs_on_a_chip, goal, include_groups=False
    )
    by_algorithm = by_chip.groupby("algorithm", sort=False)
    usual, most = (
        by_algorithm.agg(lambda own, q=q: np.quantile(own, q, method="inverted_cdf"))
        for q in (0.5, _PLANNED)
    )
    table = pd.DataFrame(
        {
            "goal": goal,
            "chips": by_algorithm.size(),
            "reached": by_algorithm["shots"].agg(lambda own: np.isfinite(own).sum()),
            "shots_median": usual["shots"],
            "shots_90": most["shots"],
            "waveforms_median": usual["waveforms"],
            "waveforms_90": most["waveforms"],
            "last_infidelity_median": usual["infidelity"],
        }
    )
    order = ["reached", "shots_90", "shots_median", "last_infidelity_median"]
    table = table.sort_values(order, ascending=[False, True, True, True], kind="stable")
    return table.replace(np.inf, np.nan).reset_index()
