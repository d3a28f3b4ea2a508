"""Making any result table by name, from any source of scored sets."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rimsweep._measures import shots, small
from rimsweep._point import GRID_COLUMNS
from rimsweep._storage.samples import Scored
from rimsweep._storage.tables import with_later_columns
from rimsweep._study.grid import has_margins, snapshot_interval
from rimsweep._study.model import Study
from rimsweep._study.sweeps import Sweep, unfeatured
from rimsweep._systems.protocol import Array, System
from rimsweep._tables import (
    OF_A_MODEL,
    OF_PULSES,
    OF_SWEEPS,
    best,
    comparison,
    losses,
    margins,
    per_set,
    pulse_file,
    reach,
    sensitivity,
    sweep,
)
from rimsweep._tables.comparison import ENTRY_COLUMNS, noting_too_few

Parts = Iterable[pd.DataFrame]


@dataclass
class Builder:
    """The maker of all result tables for some scored sets, which caches what tables share.

    `sets` is called anew for each table, so that only one set need be in memory at a time. Measured
    sets have no `systems`. `names` are the controllers' names, where a file gave any.
    """

    study: Study
    sets: Callable[[], Iterable[Scored]]
    systems: Sequence[System] = ()
    names: Sequence[str] | None = None
    sweeps: Sequence[Sweep] = ()
    winners: sweep.Winners = field(default_factory=dict)
    recommended: Sequence[best.Best] | None = None
    """The best pulses, which come first in the scans, if another job has chosen them already."""

    def parts(self, name: str) -> Parts:
        """Return the table of this name, in pieces that have the same columns."""
        analysis, sets = self.study.analysis, self.sets
        makers: dict[str, Callable[[], Parts]] = {
            "rim": self._rim,
            "ranking": lambda: (
                per_set.ranking_rows(s, self._described, self.names) for s in sets()
            ),
            "best": self._best_rows,
            "ecdf": lambda: map(per_set.ecdf_rows, sets()),
            "sensitivity": self._sensitivity,
            "predictors": self._predictors,
            "budget": lambda: (
                losses.budget_rows(found, self._alone.get(found.system)) for found in self._best
            ),
            "evolution": self._evolution,
            "margins": lambda: (
                margins.margin_rows(s, analysis.threshold) for s in self._scanned()
            ),
            "scans": self._scans,
            "tau": lambda: (per_set.tau_rows(scored, analysis.alpha) for scored in sets()),
            "arim": lambda: [noting_too_few(self._arim)],
            "arim_runs": self._arim_runs,
            "algorithms": lambda: [comparison.standings(self._runs, self._pairs)],
            "comparison": lambda: [self._pairs],
            "sweep": lambda: [sweep.sweep_rows(self.sweeps, self.winners)],
            "long_runs": lambda: map(self._long_run, sets()),
            "snapshots": lambda: [self._snapshots],
            "reach": lambda: [reach.reach_rows(self._snapshots, analysis.arim_levels)],
        }
        return makers[name]()

    def table(self, name: str) -> pd.DataFrame:
        parts = list(self.parts(name))
        return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)

    @property
    def of_the_best(self) -> tuple[str, ...]:
        """The names of the tables that need each problem's best controller."""
        has_pulses = any(system.traits.has_waveform for system in self.systems)
        further = OF_A_MODEL * bool(self.systems), OF_PULSES * has_pulses
        return "best", *further[0], *further[1], *OF_SWEEPS * bool(self.sweeps)

    def pulses(self) -> dict[str, pd.DataFrame]:
        """Return the waveform of each pulsed system's best controller, by the file to write.

        Pulses that a sweep has carried over from a shorter neighbour are included.
        """
        files = {
            pulse_file(found.system.label.path): found
            for found in self._best
            if found.system and found.system.waveform(found.point)
        }
        every = (found for own in self.winners.values() for found in own)
        files |= {
            sweep.carried_file(found): found for found in every if "carried_from" in found.row
        }
        return {
            file: pd.DataFrame(found.system.waveform(found.point))
            for file, found in files.items()
            if found.system
        }

    @cached_property
    def _undrawn(self) -> set[str]:
        """The paths of the sweep points that get no figures, and so no curves in any table."""
        return unfeatured(self.sweeps)

    def _evolution(self) -> Iterator[pd.DataFrame]:
        for found in self._best:
            system = found.system
            if system and system.label.path not in self._undrawn:
                named = {name: found.row[name] for name in (*GRID_COLUMNS, "controller")}
                curves = system.evolution(found.point)
                yield from (pd.DataFrame(named | curve) for curve in curves)

    @property
    def with_margins(self) -> list[System]:
        return [system for system in self.systems if has_margins(self.study, system)]

    def _scanned(self) -> Iterator[Scored]:
        wanted = set(self.with_margins)
        return (scored for scored in self.sets() if scored.system in wanted)

    def _scans(self) -> Iterator[pd.DataFrame]:
        """Yield the rows of `scans.csv`: the best controllers' infidelity under constant errors."""
        shown: dict[Any, list[margins.Shown]] = defaultdict(list)
        for scored in self._scanned():
            if scored.system and scored.system.label.path not in self._undrawn:
                shown[scored.system] += margins.shown_of(scored, self.names)
        for found in self._best if self.recommended is None else self.recommended:
            if found.system and found.system in shown and found.system.waveform(found.point):
                shown[found.system] = margins.with_recommended(
                    shown[found.system], found.row, found.point, self.names
                )
        for system, own in shown.items():
            yield from margins.scan_rows(system, own, self.study.analysis.threshold)

    def _rim(self) -> Iterator[pd.DataFrame]:
        """Yield the rows of `rim.csv`, with columns for the optional measures that any set has."""
        further: list[str] = []
        if not self.systems or any(system.traits.errors_span_decades for system in self.systems):
            further += small.NAMES
        elif self.study.sampling.method == "sobol":
            further += small.INTERVAL
        if not self.systems and any(shots.NAMES[0] in scored.measures for scored in self.sets()):
            further += shots.NAMES
        for scored in self.sets():
            yield from per_set.rim_rows(scored, self.study.analysis.orders, further)

    def _best_rows(self) -> Parts:
        """Return `best.csv` in one piece, with the check of the model after the usual columns."""
        table = pd.DataFrame([found.row for found in self._best], dtype=object).infer_objects()
        of_the_lab = [name for name in best.LAB_COLUMNS.values() if name in table]
        last = table.reindex(columns=["carried_from"] * bool(self.sweeps) + of_the_lab)
        table = table.drop(columns=last.columns, errors="ignore")
        if self.names:
            table["name"] = [self.names[row] for row in table["controller"]]
        checks = pd.DataFrame([found.check or {} for found in self._best])
        later = checks.join(last)
        return [with_later_columns(table, later[sorted(later, key=best.LAST_COLUMNS.__contains__)])]

    def _sensitivity(self) -> Iterator[pd.DataFrame]:
        """Yield the rows of `sensitivity.csv`, and keep what the predictors and budget reuse."""
        best_in = {
            found.set: found.row["controller"]
            for found in self._best
            if "carried_from" not in found.row
        }
        for scored in self.sets():
            chosen = np.flatnonzero(scored.labels == best_in.get(scored.name))
            slopes = sensitivity.slopes_of(scored)
            self._predicted.append(sensitivity.predictor_rows(scored, slopes))
            for rows in sensitivity.sensitivity_rows(scored, slopes, chosen.tolist()):
                own = rows[rows["controller"] == best_in.get(scored.name)]
                if len(own) and own["rim_alone"].notna().all():
                    self._alone[scored.system] = own["rim_alone"].to_numpy()
                yield rows

    def _predictors(self) -> Parts:
        """Return the rows of `predictors.csv`, reusing those that `_sensitivity` made, if any."""
        return self._predicted or (
            sensitivity.predictor_rows(scored, sensitivity.slopes_of(scored))
            for scored in self.sets()
        )

    def _arim_runs(self) -> Parts:
        pooled = comparison.over_runs(self._arim, [*ENTRY_COLUMNS, "sigma_sim"], "arim")
        return [noting_too_few(pooled)]

    def _long_run(self, scored: Scored) -> pd.DataFrame:
        run = scored.columns["algorithm"], scored.columns["objective"]
        every = snapshot_interval(self.study, *run)
        return noting_too_few(per_set.snapshot_rows(scored, self.study.seed, every))

    @cached_property
    def _snapshots(self) -> pd.DataFrame:
        parts = [per_set.snapshot_rows(scored, self.study.seed) for scored in self.sets()]
        return noting_too_few(pd.concat(parts, ignore_index=True))

    @cached_property
    def _predicted(self) -> list[pd.DataFrame]:
        return []

    @cached_property
    def _alone(self) -> dict[System | None, Array]:
        """The cost of each noise term alone (`rim_alone`) for each system's best controller.

        `_sensitivity` fills it in, so that the budget need not work the costs out again.
        """
        return {}

    @cached_property
    def _best(self) -> list[best.Best]:
        return best.best_controllers(self.sets(), self._described, sweep.best_of_each(self.winners))

    @cached_property
    def _described(self) -> list[str]:
        """The names of the columns that describe a controller of any of the systems."""
        own = (system.table_columns(np.empty((0, system.dimension))) for system in self.systems)
        return list(dict.fromkeys(name for columns in own for name in columns))

    @cached_property
    def _by_set(self) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
        """Each set's ARIM at every noise level, and its mean ARIM."""
        counted = ((scored, self.study.seed, per_set.distinct(scored)) for scored in self.sets())
        return [
            (per_set.arim_rows(*each), per_set.mean_arim(*each) | {"variant_of": each[0].use})
            for each in counted
        ]

    @cached_property
    def _arim(self) -> pd.DataFrame:
        return pd.concat([levels for levels, _ in self._by_set], ignore_index=True)

    @cached_property
    def _runs(self) -> pd.DataFrame:
        return pd.DataFrame([mean for _, mean in self._by_set])

    @cached_property
    def _pairs(self) -> pd.DataFrame:
        return comparison.pairs(self._runs)
