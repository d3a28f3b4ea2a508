"""How far a study's sets lie from the same sets of the reference run."""

from typing import Any

import pandas as pd

from rimsweep._paper.reference import reference_table
from rimsweep._study.model import Study
from rimsweep._systems.registry import PROBLEM_COLUMNS

_SET = [*PROBLEM_COLUMNS, "algorithm", "sigma_train"]


def _procedure(study: Study) -> list[Any]:
    """What decides every set's mean ARIM, apart from its place in the grid, and chance."""
    search = study.search.model_dump(
        exclude={"algorithms", "sigma_train", "budget", "checkpoint_seconds"}
    )
    return [search, study.bounds, study.noise, study.sampling.sigma_sim, study.paper.released]


def _paired(tables: dict[str, pd.DataFrame], name: str, keys: list[str]) -> pd.DataFrame:
    theirs = reference_table(name)[[*keys, "mean_arim"]].rename(columns={"mean_arim": "reference"})
    return tables[name].merge(theirs, on=keys)


def agreement(study: Study, published: Study, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each part and algorithm that `study` runs as `published`, the reference, does."""
    parts = []
    if "algorithms" in tables and study.search.budget == published.search.budget:
        parts.append(_paired(tables, "algorithms", _SET).assign(part="sweep"))
    if not parts or _procedure(study) != _procedure(published):
        return pd.DataFrame()
    pairs = pd.concat(parts)
    pairs["gap"] = (pairs["mean_arim"] - pairs["reference"]).abs()
    return pairs.groupby(["part", "algorithm"], as_index=False).agg(
        sets=("gap", "size"),
        mean_arim=("mean_arim", "mean"),
        reference=("reference", "mean"),
        mean_gap=("gap", "mean"),
        largest_gap=("gap", "max"),
    )
