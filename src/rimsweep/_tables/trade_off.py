"""Reading `sweep.csv` back, and picking the part that a figure or a page has room for."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from rimsweep._storage.tables import read_table
from rimsweep._study.sweeps import COLUMNS, Sweep

ENTRY = ["algorithm", "sigma_train"]
_MOST_LEVELS = 3
_MOST_ENTRIES = 4


class TradeOff:
    """One sweep's rows of `sweep.csv`: the best RIM against the parameters that it varies."""

    def __init__(self, folder: Path, sweep: Sweep) -> None:
        table = read_table(folder / "tables/sweep.csv")
        varied = table.iloc[:, 1 : table.columns.get_loc(COLUMNS[0])].replace("", np.nan)
        is_own = (varied.notna() == varied.columns.isin(sweep.names)).all(axis=1)
        rows = table[is_own & (table["system"] == sweep.title)]
        self.sweep, self.rows = sweep, rows.astype(dict.fromkeys(sweep.names, float))

    @cached_property
    def axes(self) -> list[str]:
        """The one or two parameters to plot: those with the most values, in the sweep's order."""
        counts = self.rows[self.sweep.names].nunique().sort_values(ascending=False, kind="stable")
        chosen = counts.index[: 2 if (counts > 1).sum() > 1 else 1]
        return [name for name in self.sweep.names if name in chosen]

    @cached_property
    def hidden(self) -> list[str]:
        """The parameters that take several values but are not among the plotted `axes`."""
        return [n for n in self.sweep.names if n not in self.axes and self.rows[n].nunique() > 1]

    def _nearest(self, sigma: float) -> float:
        levels = self.rows["sigma_sim"].unique()
        return float(levels[np.abs(levels - sigma).argmin()])

    @property
    def level(self) -> float:
        """The σ_sim that the pulses were made for: the one nearest to the highest σ_train."""
        return self._nearest(self.rows["sigma_train"].max())

    @property
    def levels(self) -> list[float]:
        """The values of σ_sim to plot: all of them if they are few, else those nearest to σ_train.

        If all training was without noise, the lowest two are taken, so that one has noise.
        """
        every = sorted(self.rows["sigma_sim"].unique())
        if len(every) <= _MOST_LEVELS:
            return every
        trained = sorted({*map(self._nearest, self.rows["sigma_train"].unique())})
        return trained[-_MOST_LEVELS:] if any(trained) else every[:2]

    def at(self, level: float) -> pd.DataFrame:
        return self.rows[self.rows["sigma_sim"] == level]

    def entries(self) -> list[pd.DataFrame]:
        """Return the rows at `level` of the best few pairs of algorithm and σ_train, best first."""
        every = (rows for _, rows in self.at(self.level).groupby(ENTRY, sort=False))
        return sorted(every, key=lambda rows: rows["rim"].median())[:_MOST_ENTRIES]
