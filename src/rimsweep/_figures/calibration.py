"""The figure of a rehearsal: the chips' true infidelities against what was spent on them."""

from pathlib import Path

import numpy as np
import pandas as pd

from rimsweep._figures import style
from rimsweep._figures.catalogue import figure_name
from rimsweep._storage.tables import read_table
from rimsweep._tables import OF_REHEARSALS, table_files

_POINTS, _ROUNDING = 200, 1e-13
_QUANTILES = {"low": 0.1, "median": 0.5, "high": 0.9}


def _curve(courses: pd.DataFrame, spent: str, lowest: float) -> pd.DataFrame:
    """Return the chips' quantiles of the infidelity that each had after spending so much."""
    grid = np.geomspace(lowest, max(courses[spent].max(), 2 * lowest), _POINTS).round(6)
    held = [
        own["infidelity"].to_numpy()[np.searchsorted(own[spent], grid, "right") - 1]
        for _, own in courses.groupby("chip")
    ]
    bands = np.quantile(held, [*_QUANTILES.values()], axis=0).clip(_ROUNDING)
    return pd.DataFrame(
        {"against": spent, "spent": grid} | dict(zip(_QUANTILES, bands, strict=True))
    )


def draw_calibration(folder: Path) -> None:
    rows, needs = (read_table(folder / name) for name in table_files(*OF_REHEARSALS))
    goal = needs["goal"].iloc[0] + rows["dissipation"].median()
    with style.styled():
        figure = style.new_figure(2.7, style.plain(rows["problem"].iloc[0], 60))
        panels, curves = style.grid(figure, 2, 2, sharey=True), []
        palette = style.Palette(names := [*rows["algorithm"].unique()])
        for panel, spent in zip(panels, ("shots", "waveforms"), strict=True):
            lowest = rows.loc[rows[spent] > 0, spent].min() / 2 if rows[spent].any() else 1.0
            for name, courses in rows.groupby("algorithm", sort=False):
                curve, colour = _curve(courses, spent, lowest), palette(name)["color"]
                panel.fill_between(
                    curve["spent"], curve["low"], curve["high"], color=colour, alpha=0.2, lw=0
                )
                panel.plot(curve["spent"], curve["median"], color=colour)
                curves.append(curve.assign(algorithm=name))
            panel.axhline(goal, color="0.35", linestyle=":")
            panel.set(xscale="log", yscale="log", xlabel=spent.capitalize())
        panels[0].set_ylabel("True infidelity")
        keys = [style.key(style.plain(name), color=palette(name)["color"]) for name in names]
        style.legend(figure, [*keys, style.key("goal", linestyle=":")])
        numbers = pd.concat(curves).assign(problem=rows["problem"].iloc[0])
        style.save(style.Drawn(figure, numbers), folder / figure_name("calibration", ""))
