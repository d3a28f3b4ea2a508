"""Numbers that ship with rimsweep: from the authors' data, and from our run of their procedure."""

from pathlib import Path

import numpy as np
import pandas as pd

from rimsweep._paper.catalogue import FIVE_MIDDLE
from rimsweep._storage.tables import read_table, with_problems
from rimsweep._systems.registry import problem_columns

_SNAPSHOT_CALLS = 1_000_000


def _read(name: str) -> pd.DataFrame:
    """Read a CSV file that ships beside this module, whose header comment gives its source."""
    return pd.read_csv(Path(__file__).with_name(name), comment="#")


def published_arim() -> pd.DataFrame:
    wide = _read("published_arim.csv")
    published = wide.melt(list(wide)[:5], var_name="sigma_sim", value_name="arim")
    chains = published.astype({"sigma_sim": float}).assign(topology="chain", system="")
    return with_problems(chains)


def published_long_runs() -> pd.DataFrame:
    """Return the authors' stored curves of mean ARIM against calls, in `long_runs.csv`'s columns.

    They have no intervals.
    """
    wide = _read("published_long_runs.csv")
    runs = wide.melt(
        list(wide)[:3], var_name="snapshot", value_name="mean_arim", ignore_index=False
    )
    runs = runs.dropna().astype({"snapshot": int}).sort_index(kind="stable")
    unknown = dict.fromkeys(("low", "high", "distinct", "controllers"), np.nan)
    calls = _SNAPSHOT_CALLS * (runs["snapshot"] + 1)
    runs = runs.assign(**problem_columns(FIVE_MIDDLE.label), replicate=0, calls=calls, **unknown)
    return runs.reset_index(drop=True)


def published_verdicts() -> pd.DataFrame:
    """Return the verdicts on the paper's claims that the authors' own data give.

    Each claim has its measured `value`, its `verdict`, and the `sets` that it rests on.
    """
    return _read("published_verdicts.csv").astype({"id": str})


def reference_table(name: str) -> pd.DataFrame:
    """Return a table of the reference run, our full run of `as-published`, as it was written."""
    return read_table(Path(__file__).with_name("as-published") / f"{name}.csv")
