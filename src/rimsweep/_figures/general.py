"""The figures that any study, or any scored file, gets for each of its problems."""

import io
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from rimsweep._figures import budget, curves, distributions, heatmaps, pulse, scans, style
from rimsweep._figures.catalogue import figure_name
from rimsweep._point import GRID_COLUMNS
from rimsweep._storage.tables import read_table
from rimsweep._systems.protocol import Label
from rimsweep._systems.registry import problem_columns
from rimsweep._tables import pulse_file
from rimsweep._tables.budget import with_sensitivities

_RIM_COLUMNS = [*GRID_COLUMNS, "controller", "sigma_sim", "rim"]


def of_problem(table: pd.DataFrame, problem: Label) -> pd.DataFrame:
    if not problem.columns:
        return table
    chosen = np.all(
        [table[name] == value for name, value in problem_columns(problem).items()], axis=0
    )
    return table if chosen.all() else table[chosen]


def _read_pulse(folder: Path, problem: Label) -> pd.DataFrame:
    """Read a problem's best pulse from its CSV file, with every column as numbers.

    A control may share its name with a column that other tables hold as text.
    """
    return read_table(folder / pulse_file(problem.path)).astype(float)


def preload() -> None:
    """Make Matplotlib load all that it needs, before a process that will draw is forked."""
    with style.styled():
        figure = style.new_figure(1, style.SIGMA_SIM, 1)
        figure.subplots().plot([0, 1], marker="o")
        for suffix in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=suffix)


def draw_problem(folder: Path, problem: Label, kinds: Iterable[str]) -> None:
    """Draw a problem's figures of these `kinds` from the tables in `folder`, and save them."""

    def read(name: str, columns: list[str] | None = None) -> pd.DataFrame:
        return of_problem(read_table(folder / "tables" / f"{name}.csv", columns), problem)

    def named(table: pd.DataFrame) -> pd.DataFrame:
        """Add the controllers' names to a table, where a file gave them any."""
        ranking, keys = read("ranking"), [*GRID_COLUMNS, "controller"]
        return table.merge(ranking[[*keys, "name"]], "left", keys) if "name" in ranking else table

    @cache
    def palette(table: str = "arim") -> style.Palette:
        return style.Palette(sorted(set(read_table(folder / f"tables/{table}.csv")["algorithm"])))

    title, rim = style.plain(problem.title, 60), cache(lambda: read("rim", _RIM_COLUMNS))
    drawers = {
        "algorithms": lambda: distributions.algorithms_figure(read("algorithms"), title, palette()),
        "arim": lambda: curves.arim_figure(read("arim"), title, palette()),
        "heatmaps": lambda: heatmaps.heatmaps_figure(rim(), title),
        "tau": lambda: curves.tau_figure(read("tau"), title, palette()),
        "ecdf": lambda: distributions.ecdf_figure(named(read("ecdf")), rim(), title),
        "budget": lambda: budget.budget_figure(with_sensitivities(read("budget"), folder), title),
        "pulse": lambda: pulse.pulse_figure(_read_pulse(folder, problem), read("evolution"), title),
        "scans": lambda: scans.scans_figure(
            read("scans"), read("margins")["threshold"].iloc[0], title
        ),
        "snapshots": lambda: curves.snapshots_figure(
            read("snapshots"), title, palette("snapshots")
        ),
        "long_runs": lambda: curves.long_runs_figure(
            read("long_runs"), title, palette("long_runs")
        ),
    }
    with style.styled():
        for kind in kinds:
            style.save(drawers[kind](), folder / figure_name(kind, problem.path))
