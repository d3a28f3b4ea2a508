"""Wording the main results: each problem's most robust algorithm, and its best controller."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rimsweep._point import algorithm_title
from rimsweep._report.numbers import count, figure, quantity
from rimsweep._systems.protocol import Label
from rimsweep._systems.registry import PROBLEM_COLUMNS, label_of
from rimsweep._tables import pulse_file
from rimsweep._tables.comparison import families

_BOTH = "combinations of variant and σ_train"
_MOST_VARIABLES = 64


def distinct(row: Any) -> str:
    return "–" if pd.isna(row.distinct) else f"{count(row.distinct)} of {count(row.controllers)}"


def interval(row: Any) -> str:
    ends = "–" if pd.isna(row.low) else f"{figure(row.low)} to {figure(row.high)}"
    return f"{ends} (too few controllers)" if getattr(row, "note", "") else ends


def at_lab_level(best: pd.Series) -> str:
    """Return a sentence on the RIM at the lab's own noise level, for a row of `best.csv`.

    It is empty if the system states no such level, or if that is the only level and the mean RIM
    says it already.
    """
    if pd.isna(best.get("rim_lab")) or best["rim_lab"] == best["mean_rim"]:
        return ""
    return (
        f"At the lab's own noise level, σ_sim = {best['sigma_lab']:g}, the best controller's RIM "
        f"is {figure(best['rim_lab'])} ({figure(best['low_lab'])} to {figure(best['high_lab'])})."
    )


def entry(row: Any) -> str:
    """Return the name of a row's algorithm, with its σ_train if that is known."""
    trained = "" if pd.isna(row.sigma_train) else f", σ_train {row.sigma_train:g}"
    return f"{algorithm_title(row.algorithm)}{trained}"


def controller(row: pd.Series) -> str:
    """Return a row's controller number, with its name if a file gave it one."""
    return f"{row['controller']} ({row['name']})" if row.get("name") else row["controller"]


def has_several(standings: pd.DataFrame) -> bool:
    """Whether these rows of `algorithms.csv` count more than one controller, in all their runs."""
    return (standings["runs"] * standings["controllers"]).sum() > 1


def by_problem(
    table: pd.DataFrame, without: Container[str] = ()
) -> list[tuple[Label, pd.DataFrame]]:
    """Split a table into each problem's label and rows, leaving out the paths in `without`."""
    groups = (rows for _, rows in table.groupby(PROBLEM_COLUMNS, sort=False))
    return [
        (label, rows) for rows in groups if (label := label_of(rows.iloc[0])).path not in without
    ]


@dataclass(frozen=True)
class Answer:
    """One problem's main results: its rows of `algorithms.csv`, and its row of `best.csv`."""

    problem: Label
    standings: pd.DataFrame
    controller: pd.Series

    @property
    def title(self) -> str:
        return self.problem.title

    @property
    def leader(self) -> Any:
        return self.standings.iloc[0]

    @property
    def has_several(self) -> bool:
        """Whether the problem has more than one controller, and so anything to rank."""
        return has_several(self.standings)

    @property
    def is_one_pulse_set(self) -> bool:
        """Whether the problem has pulses from just one search or file, and so no rival to them."""
        return self.problem.traits.has_waveform and self.standings["runs"].sum() == 1

    @property
    def evidence(self) -> str:
        """A sentence on whether the leading algorithm is ahead by more than chance."""
        if self.standings["algorithm"].nunique() == 1:
            return "No other algorithm to compare."
        if self.leader.winner:
            family, names = families(self.standings), self.standings["algorithm"]
            tried = names[names.map(family) == family[self.leader.algorithm]]
            what = "σ_train" if tried.nunique() == 1 else "variants" if tried.is_unique else _BOTH
            level = "p ≤ 0.05" + f", allowing for its {len(tried)} {what}" * (len(tried) > 1)
            runs = "in its one run" if self.leader.runs == 1 else f"over {self.leader.runs} runs"
            return f"Winner: ahead of every other algorithm {runs} ({level})."
        if self.leader.runs == 1:
            return "Lowest in one run, which is too few to name a winner."
        return f"No winner: {self.leader.runs} runs do not separate it from every other algorithm."

    @property
    def settings(self) -> str:
        """The best controller as text: its biases or variables, or its pulse's file."""
        if self.problem.traits.has_waveform:
            return pulse_file(self.problem.path)
        values = self.controller.filter(regex=r"^(bias|x)_\d+$").dropna()
        shown = [*map(quantity, values[:_MOST_VARIABLES]), *"…" * (len(values) > _MOST_VARIABLES)]
        return ", ".join(shown)


def best_heads(found: Sequence[Answer]) -> list[str]:
    """Return the column heads of the report's table of best controllers."""
    heads = ["Problem", "Set", "Controller", "Mean RIM", "95% interval"]
    if not found[0].problem.path:  # measured samples tell nothing more of a controller
        return heads
    if all(each.problem.traits.has_waveform for each in found):
        return [*heads, "Noiseless fidelity", "Duration", "Pulse"]
    is_timed = all(pd.notna(each.controller.get("time")) for each in found)
    return [*heads, "Noiseless fidelity", "Time", "Biases or pulse" if is_timed else "Values"]


def reach_table(rows: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Return the heads and cells for one problem's rows of `reach.csv`, the quickest first."""

    def cell(row: Any) -> str:
        calls = count(row.calls) if row.calls < math.inf else "–"
        return calls + f" ({row.reached} of {row.runs})" * (0 < row.reached < row.runs)

    entries = [own for _, own in rows.groupby(["algorithm", "sigma_train"], sort=False)]
    entries.sort(key=lambda own: own["calls"].tolist()[::-1])
    cells = [[entry(own.iloc[0]), *map(cell, own.itertuples())] for own in entries]
    return ["Algorithm", *(f"{level:g}" for level in entries[0]["level"])], cells


def answers(
    standings: pd.DataFrame, best: pd.DataFrame, swept: Container[str] = ()
) -> list[Answer]:
    """Return the main results of each problem that is no point of a sweep."""
    chosen = {problem.path: rows.iloc[0] for problem, rows in by_problem(best)}
    return [Answer(key, rows, chosen[key.path]) for key, rows in by_problem(standings, swept)]
