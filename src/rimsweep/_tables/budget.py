"""Picking one controller's rows out of the written tables."""

from pathlib import Path

import pandas as pd

from rimsweep._point import GRID_COLUMNS
from rimsweep._storage.tables import read_table, with_later_columns

TOGETHER = "noise terms together"
"""The budget's term for what noise terms add or cancel by acting at once."""


def of_its_set(table: pd.DataFrame, best: pd.Series) -> pd.DataFrame:
    """The rows of the set from which a row of `best.csv` comes."""
    stated = best[GRID_COLUMNS].dropna()
    same = table[stated.index] == stated
    return table[same.all(axis=1) & (table["sigma_train"].isna() == pd.isna(best["sigma_train"]))]


def part_names(budget: pd.DataFrame) -> pd.Series:
    """What a reader calls each part. Parts that share a name are told apart by their kind."""
    terms = budget["term"]
    return terms.mask(terms.duplicated(keep=False), terms + " (" + budget["kind"] + ")")


def with_sensitivities(budget: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """One controller's budget, led by its noise terms' columns of `sensitivity.csv`."""
    best = budget.iloc[0]
    rows = read_table(folder / "tables/sensitivity.csv", filled="rim_alone")
    own = of_its_set(rows[rows["controller"] == best["controller"]], best).set_index("term")
    terms = budget["term"].where(budget["kind"] == "noise")
    added = {name: terms.map(own[name]) for name in own if name not in budget}
    whole = budget.assign(**added)
    return with_later_columns(whole[rows.columns], whole.drop(columns=rows.columns))
