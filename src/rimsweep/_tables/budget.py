"""Picking one controller's rows out of the written tables."""

from pathlib import Path

import pandas as pd

from rimsweep._point import GRID_COLUMNS
from rimsweep._storage.tables import read_table


def of_its_set(table: pd.DataFrame, best: pd.Series) -> pd.DataFrame:
    """The rows of the set from which a row of `best.csv` comes."""
    stated = best[GRID_COLUMNS].dropna()
    same = table[stated.index] == stated
    return table[same.all(axis=1) & (table["sigma_train"].isna() == pd.isna(best["sigma_train"]))]


def read_budgets(folder: Path) -> pd.DataFrame:
    """The few rows of `sensitivity.csv` that have a `rim_alone`."""
    return read_table(folder / "tables/sensitivity.csv", filled="rim_alone")


def budget_of(budgets: pd.DataFrame, best: pd.Series) -> pd.DataFrame:
    """That controller's terms, the largest first."""
    own = of_its_set(budgets[budgets["controller"] == best["controller"]], best)
    return own.sort_values("rim_alone", ascending=False, kind="stable")
