"""The calls that each algorithm needs to reach some levels of mean ARIM, from its snapshots."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rimsweep._systems.registry import PROBLEM_COLUMNS
from rimsweep._tables.comparison import ENTRY_COLUMNS

_ROUND = np.array([float(f"{m}e{power}") for power in range(-13, 0) for m in (1, 1.5, 2, 3, 5, 7)])
_MOST_LEVELS = 5
_COLUMNS = "level", "runs", "reached", "calls", "fewest", "most"


def first_calls(curve: pd.Series, level: float) -> float:
    """Return the fewest calls at which a mean ARIM against calls is at most `level`, or inf."""
    return float(min(curve.index[curve <= level], default=np.inf))


def _levels(snapshots: pd.DataFrame) -> list[float]:
    """Choose a few round levels, falling from the poorest start to the best algorithm's end."""
    medians = snapshots.groupby(["algorithm", "sigma_train", "calls"])["mean_arim"].median()
    reached = _ROUND[medians.min() <= _ROUND]
    within = reached[: max((reached < medians.max()).sum(), 1)]
    places = np.linspace(0, len(within) - 1, min(len(within), _MOST_LEVELS)).round().astype(int)
    return within[places][::-1].tolist()


def reach_rows(snapshots: pd.DataFrame, levels: Sequence[float] | None) -> pd.DataFrame:
    """Return `reach.csv`: for each entry and level, the calls by which its runs first get there.

    `calls` is their upper median, which is infinite unless most do. Without `levels`, each problem
    gets its own.
    """
    rows = []
    for _, problem in snapshots.groupby(PROBLEM_COLUMNS, sort=False):
        own = sorted(levels or _levels(problem), reverse=True)
        for entry, table in problem.groupby(ENTRY_COLUMNS, sort=False):
            curves = [run.set_index("calls")["mean_arim"] for _, run in table.groupby("replicate")]
            for level in own:
                calls = np.array([first_calls(curve, level) for curve in curves])
                counts = len(calls), np.isfinite(calls).sum()
                rows.append((*entry, level, *counts, *np.sort(calls)[[len(calls) // 2, 0, -1]]))
    return pd.DataFrame(rows, columns=[*ENTRY_COLUMNS, *_COLUMNS])
