"""Comparing algorithms on a problem, over their runs.

An *entry* is an algorithm, or one variant of it, at one σ_train. An entry wins only if the
Mann-Whitney test puts its runs below those of every entry of another name, which takes four runs or
more. An algorithm has as many chances to look best by luck as it and its variants have entries, so
its p-values are multiplied by their number.
"""

from collections import Counter
from itertools import permutations

import numpy as np
import pandas as pd

from rimsweep._measures.arim import FEWEST_CONTROLLERS, TOO_FEW, student
from rimsweep._measures.mann_whitney import probability_lower
from rimsweep._measures.rim import DELTA
from rimsweep._storage.tables import with_later_columns
from rimsweep._systems.registry import PROBLEM_COLUMNS

ENTRY_COLUMNS = [*PROBLEM_COLUMNS, "algorithm", "sigma_train"]
_COUNTS = ["distinct", "controllers"]
_PAIR_COLUMNS = [
    "rival",
    "rival_sigma_train",
    "runs",
    "rival_runs",
    "probability",
    "p_value",
    "adjusted_p_value",
]


def over_runs(table: pd.DataFrame, keys: list[str], value: str, floor: float = 0.0) -> pd.DataFrame:
    """Average the column `value` over replicates, in a row for each combination of `keys`.

    The 95% interval is Student's across the runs, cut off below at `floor`. A single run keeps its
    own interval, over controllers.
    """
    if table.empty:
        return pd.DataFrame(columns=[*keys, value, "low", "high"])
    groups = table.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    members = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])
    estimates = table.reindex(columns=[value, "low", "high"]).to_numpy(float)
    counts = {name: column.to_numpy(float) for name, column in table.filter(_COUNTS).items()}
    rows = []
    for runs in members:
        known = runs[~np.isnan(estimates[runs, 0])]
        estimate, interval = estimates[(known if len(known) else runs)[0]], "controllers"
        if len(known) > 1:
            estimate, interval = student(estimates[known, 0], floor), "runs"
        medians = (np.median(column[runs]) for column in counts.values())
        rows.append((len(known), *estimate, interval, *medians))
    names = table[keys].iloc[[runs[0] for runs in members]].reset_index(drop=True)
    pooled = pd.DataFrame(rows, columns=["runs", value, "low", "high", "interval", *counts])
    return names.infer_objects().join(pooled)


def noting_too_few(table: pd.DataFrame) -> pd.DataFrame:
    """Add a column `note`, which flags the rows whose interval rests on too few controllers."""
    own = table["interval"] == "controllers" if "interval" in table else True
    return table.assign(
        note=np.where(own & (table["controllers"] < FEWEST_CONTROLLERS), TOO_FEW, "")
    )


def families(table: pd.DataFrame) -> dict[str, str]:
    """Return the algorithm behind each name in a table, which is itself unless it is a variant."""
    uses = table["variant_of"] if "variant_of" in table else table["algorithm"]
    return {name: use or name for name, use in zip(table["algorithm"], uses, strict=True)}


def pairs(runs: pd.DataFrame) -> pd.DataFrame:
    """Test, for each pair of algorithms, whether one's runs have the lower mean ARIMs.

    A row compares an entry with a rival by the Mann-Whitney test, and gives the chance that the
    entry's run beats the rival's. Pairs in which neither side has a second run are left out: they
    tell nothing about chance.
    """
    rows = []
    for problem, table in runs.groupby(PROBLEM_COLUMNS, dropna=False, sort=False):
        entries = table.groupby(["algorithm", "sigma_train"], dropna=False, sort=False)["mean_arim"]
        values = [(entry, column.to_numpy()) for entry, column in entries]
        family = families(table)
        chances = Counter(family[algorithm] for (algorithm, _), _ in values)
        for (entry, ours), (rival, theirs) in permutations(values, 2):
            if entry[0] != rival[0] and len(ours) + len(theirs) > 2:
                sizes = len(ours), len(theirs)
                chance, p_value = probability_lower(ours, theirs)
                ahead = entry[0] if chance > 0.5 else rival[0]
                adjusted = min(p_value * chances[family[ahead]], 1.0)
                rows.append((*problem, *entry, *rival, *sizes, chance, p_value, adjusted))
    return pd.DataFrame(rows, columns=[*ENTRY_COLUMNS, *_PAIR_COLUMNS])


def standings(runs: pd.DataFrame, compared: pd.DataFrame) -> pd.DataFrame:
    """Rank each problem's entries (an algorithm at one σ_train) by mean ARIM, lowest first.

    The first is marked as the `winner` if the tests in `compared` put it ahead of all other
    algorithms.
    """
    parts = []
    entries = over_runs(runs, ENTRY_COLUMNS, "mean_arim")
    for _, table in entries.groupby(PROBLEM_COLUMNS, dropna=False, sort=False):
        table = table.sort_values("mean_arim", kind="stable")
        others = int((table["algorithm"] != table["algorithm"].iloc[0]).sum())
        won = False
        if others and len(compared):
            tests = compared.merge(table[ENTRY_COLUMNS].iloc[:1])
            won = (
                (tests["probability"] > 0.5) & (tests["adjusted_p_value"] <= DELTA)
            ).sum() == others
        places = range(1, len(table) + 1)
        parts.append(table.assign(rank=places, winner=[won and place == 1 for place in places]))
    ranked = noting_too_few(pd.concat(parts, ignore_index=True))
    uses = ranked["algorithm"].map(families(runs))
    return with_later_columns(
        ranked, uses.mask(uses == ranked["algorithm"], "").to_frame("variant_of")
    )
