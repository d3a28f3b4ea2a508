"""What a reader wants first: each problem's most robust algorithm, and its best controller."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rimsweep._point import algorithm_title
from rimsweep._systems.protocol import Label
from rimsweep._systems.registry import PROBLEM_COLUMNS, label_of
from rimsweep._tables import pulse_file


def figure(value: float) -> str:
    """Three significant digits, or a dash for what does not exist."""
    return "–" if pd.isna(value) else f"{value:#.3g}" if value else "0"


def fidelity(value: float) -> str:
    """Five decimals, or the distance from 1 where those would all be nines."""
    return f"{value:.5f}" if value < 0.9999 or value == 1 else f"1 − {1 - value:.2g}"


def count(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.10g}"


def distinct(row: Any) -> str:
    return "–" if pd.isna(row.distinct) else f"{count(row.distinct)} of {count(row.controllers)}"


def interval(row: Any) -> str:
    ends = "–" if pd.isna(row.low) else f"{figure(row.low)} to {figure(row.high)}"
    return f"{ends} (too few controllers)" if getattr(row, "note", "") else ends


def entry(row: Any) -> str:
    trained = "" if pd.isna(row.sigma_train) else f", σ_train {row.sigma_train:g}"
    return f"{algorithm_title(row.algorithm)}{trained}"


def by_problem(table: pd.DataFrame) -> list[tuple[Label, pd.DataFrame]]:
    return [
        (label_of(rows.iloc[0]), rows) for _, rows in table.groupby(PROBLEM_COLUMNS, sort=False)
    ]


@dataclass(frozen=True)
class Answer:
    """`controller` is the problem's row of `best.csv`."""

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
    def evidence(self) -> str:
        if self.standings["algorithm"].nunique() == 1:
            return "No other algorithm to compare."
        if self.leader.winner:
            tried = (self.standings["algorithm"] == self.leader.algorithm).sum()
            level = f"p ≤ 0.05, allowing for its {tried} σ_train" if tried > 1 else "p ≤ 0.05"
            return f"Winner: ahead of every other algorithm over {self.leader.runs} runs ({level})."
        if self.leader.runs == 1:
            return "Lowest in one run, which is too few to name a winner."
        return f"No winner: {self.leader.runs} runs do not separate it from every other algorithm."

    @property
    def settings(self) -> str:
        """The biases, or where the pulse is."""
        if self.problem.is_pulsed:
            return pulse_file(self.problem.path)
        return ", ".join(f"{bias:.6f}" for bias in self.controller.filter(regex="^bias_").dropna())


def answers(standings: pd.DataFrame, best: pd.DataFrame) -> list[Answer]:
    chosen = {problem.path: rows.iloc[0] for problem, rows in by_problem(best)}
    return [Answer(key, rows, chosen[key.path]) for key, rows in by_problem(standings)]
