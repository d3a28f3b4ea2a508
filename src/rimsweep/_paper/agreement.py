"""Comparing a study's mean ARIMs with those of the same sets in the reference run."""

from typing import Any

import pandas as pd

from rimsweep._paper.reference import reference_table
from rimsweep._study.model import Study
from rimsweep._systems.registry import PROBLEM_COLUMNS

_SET = [*PROBLEM_COLUMNS, "algorithm", "sigma_train"]
_RUN = [*_SET, "objective"]


def _procedure(study: Study) -> list[Any]:
    """Return the settings that decide a set's mean ARIM, other than its grid point and chance.

    The budget is left out too, and is compared separately.
    """
    search = study.search.model_dump(
        exclude={"algorithms", "sigma_train", "budget", "checkpoint_seconds"}
    )
    return [search, study.bounds, study.noise, study.sampling.sigma_sim, study.paper.released]


def _long_procedure(study: Study) -> dict[str, Any]:
    return study.long_runs.model_dump(include={"ensemble", "ensemble_sigma", "simplex"})


def _paired(tables: dict[str, pd.DataFrame], name: str, keys: list[str]) -> pd.DataFrame:
    """Return the study's table `name`, with the reference run's mean ARIM beside each row."""
    theirs = reference_table(name)[[*keys, "mean_arim"]].rename(columns={"mean_arim": "reference"})
    return tables[name].merge(theirs, on=keys)


def agreement(study: Study, published: Study, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a table of how far the study's mean ARIMs lie from the reference run's.

    It has a row for each part and algorithm that `study` runs just as `published`, the reference
    run's study, does. A long run counts as one set: its last snapshot that the reference run took
    too.
    """
    parts = []
    if "algorithms" in tables and study.search.budget == published.search.budget:
        parts.append(_paired(tables, "algorithms", _SET).assign(part="sweep"))
    if "long_runs" in tables and _long_procedure(study) == _long_procedure(published):
        snapshots = _paired(tables, "long_runs", [*_RUN, "calls"]).sort_values("calls")
        last = snapshots.drop_duplicates([*_RUN, "replicate"], keep="last")
        parts.append(last.assign(part="long runs, " + last["objective"]))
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
