"""Every result table by name, from any source of scored sets."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rimsweep._storage.samples import Scored
from rimsweep._study.grid import snapshot_interval
from rimsweep._study.model import Study
from rimsweep._systems.protocol import System
from rimsweep._tables import best, comparison, per_set


@dataclass
class Builder:
    """`sets` is called anew for each table, so that only one set need be in memory at a time."""

    study: Study
    sets: Callable[[], Iterable[Scored]]
    systems: Sequence[System] = ()
    names: Sequence[str] | None = None
    rescore: best.Rescore | None = None
    """Fresh samples, for sets that can be simulated."""

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        study = self.study
        if name == "comparison":
            yield self._pairs
        elif name == "algorithms":
            yield comparison.standings(self._runs, self._pairs)
        elif name == "arim_runs":
            keys = [*comparison.ENTRY_COLUMNS, "sigma_sim"]
            yield comparison.noting_too_few(comparison.over_runs(self._arim, keys, "arim"))
        elif name == "arim":
            yield comparison.noting_too_few(self._arim)
        elif name == "best":
            yield best.best_table(self.sets(), self.rescore, self._described, self.names)
        elif name == "rim":
            for scored in self.sets():
                yield from per_set.rim_rows(scored, study.analysis.orders)
        else:
            rows: dict[str, Callable[[Scored], pd.DataFrame]] = {
                "ranking": lambda scored: per_set.ranking_rows(scored, self._described, self.names),
                "ecdf": per_set.ecdf_rows,
                "tau": lambda scored: per_set.tau_rows(scored, study.analysis.alpha),
                "long_runs": self._snapshots,
            }
            yield from map(rows[name], self.sets())

    def table(self, name: str) -> pd.DataFrame:
        parts = list(self.parts(name))
        return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)

    def _snapshots(self, scored: Scored) -> pd.DataFrame:
        every = snapshot_interval(
            self.study, scored.columns["algorithm"], scored.columns["objective"]
        )
        return comparison.noting_too_few(per_set.snapshot_rows(scored, self.study.seed, every))

    @cached_property
    def _described(self) -> list[str]:
        """The columns that describe a controller of any of the systems."""
        own = (system.table_columns(np.empty((0, system.dimension))) for system in self.systems)
        return list(dict.fromkeys(name for columns in own for name in columns))

    @cached_property
    def _arim(self) -> pd.DataFrame:
        return pd.concat(
            [per_set.arim_rows(s, self.study.seed) for s in self.sets()], ignore_index=True
        )

    @cached_property
    def _runs(self) -> pd.DataFrame:
        return pd.DataFrame([per_set.mean_arim(scored, self.study.seed) for scored in self.sets()])

    @cached_property
    def _pairs(self) -> pd.DataFrame:
        return comparison.pairs(self._runs)
