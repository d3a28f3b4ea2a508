"""Picking one controller's rows out of the written tables."""

from pathlib import Path

import pandas as pd

from rimsweep._point import GRID_COLUMNS
from rimsweep._storage.tables import read_table, with_later_columns

TOGETHER = "noise terms together"
"""The budget's name for the cost that noise terms add or cancel by acting at once."""


def of_its_set(table: pd.DataFrame, best: pd.Series) -> pd.DataFrame:
    """Return the rows of `table` that belong to the same set as `best`, a row of `best.csv`."""
    stated = best[GRID_COLUMNS].dropna()
    same = table[stated.index] == stated
    return table[same.all(axis=1) & (table["sigma_train"].isna() == pd.isna(best["sigma_train"]))]


def part_names(budget: pd.DataFrame) -> pd.Series:
    """Return a label for each row of a RIM's budget: its term, and its kind if terms repeat."""
    terms = budget["term"]
    return terms.mask(terms.duplicated(keep=False), terms + " (" + budget["kind"] + ")")


def with_sensitivities(budget: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Join one controller's budget to its noise terms' rows of `sensitivity.csv` in `folder`.

    The columns of `sensitivity.csv` come first.
    """
    best = budget.iloc[0]
    rows = read_table(folder / "tables/sensitivity.csv", filled="rim_alone")
    own = of_its_set(rows[rows["controller"] == best["controller"]], best).set_index("term")
    terms = budget["term"].where(budget["kind"] == "noise")
    added = {name: terms.map(own[name]) for name in own if name not in budget}
    whole = budget.assign(**added)
    return with_later_columns(whole[rows.columns], whole.drop(columns=rows.columns))
