"""The figures that any study, or any scored file, gets for each of its problems."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from rimsweep._figures import curves, distributions, heatmaps, style
from rimsweep._figures.catalogue import figure_name
from rimsweep._point import GRID_COLUMNS
from rimsweep._storage.tables import read_table
from rimsweep._systems.protocol import Label

_RIM_COLUMNS = [*GRID_COLUMNS, "controller", "sigma_sim", "rim"]


def of_problem(table: pd.DataFrame, problem: Label) -> pd.DataFrame:
    if not problem.columns:
        return table
    chosen = np.all([table[name] == value for name, value in problem.columns.items()], axis=0)
    return table if chosen.all() else table[chosen]


def draw_problem(folder: Path, problem: Label, kinds: Iterable[str]) -> None:
    def read(name: str, columns: list[str] | None = None) -> pd.DataFrame:
        return of_problem(read_table(folder / "tables" / f"{name}.csv", columns), problem)

    kinds, title = list(kinds), style.plain(problem.title, 60)
    names = "long_runs" if kinds == ["long_runs"] else "arim"
    palette = style.Palette(sorted(set(read_table(folder / f"tables/{names}.csv")["algorithm"])))
    rim = read("rim", _RIM_COLUMNS) if {"heatmaps", "ecdf"} & set(kinds) else None
    drawers = {
        "algorithms": lambda: distributions.algorithms_figure(read("algorithms"), title, palette),
        "arim": lambda: curves.arim_figure(read("arim"), title, palette),
        "heatmaps": lambda: heatmaps.heatmaps_figure(rim, title),
        "tau": lambda: curves.tau_figure(read("tau"), title, palette),
        "ecdf": lambda: distributions.ecdf_figure(read("ecdf"), rim, title),
        "long_runs": lambda: curves.long_runs_figure(read("long_runs"), title, palette),
    }
    with style.styled():
        for kind in kinds:
            style.save(drawers[kind](), folder / figure_name(kind, problem))
