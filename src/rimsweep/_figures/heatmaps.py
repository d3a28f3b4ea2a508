"""RIM by controller rank and noise level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import NullFormatter

from rimsweep._figures import scales, style
from rimsweep._figures.curves import MOST_PANELS
from rimsweep._figures.style import SIGMA_SIM, Drawn

_MOST_COLUMNS = 1000


def level_ticks(axis: Any, levels: Sequence[float]) -> None:
    """Label an axis on which the levels stand at 0, 1, 2 …"""
    step = -(-(len(levels) - 1) // 2) if len(levels) > 4 else 1
    axis.set_ticks(range(0, len(levels), step), [f"{level:g}" for level in levels[::step]])


def first_runs(rim: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each algorithm and σ_train, from its first replicate."""
    entries = rim.groupby(["algorithm", "sigma_train"], dropna=False, sort=False)
    first = rim["replicate"] == entries["replicate"].transform("min")
    groups = entries.ngroup().where(first, -1).to_numpy()
    return [rim if (groups == n).all() else rim[groups == n] for n in range(entries.ngroups)]


def _panel(panel: Axes, rows: pd.DataFrame, floor: float, ceiling: float) -> pd.DataFrame:
    levels = rows["sigma_sim"].unique()
    rims = rows["rim"].to_numpy().reshape(-1, len(levels))
    rims = rims[np.argsort(rims[:, 0], kind="stable")]
    count = len(rims)
    # More controllers than pixels: each column shows the mean of its neighbours in rank.
    edges = np.linspace(0, count, min(count, _MOST_COLUMNS) + 1).round().astype(int)
    rims = np.add.reduceat(rims, edges[:-1]) / np.diff(edges)[:, None]
    panel.imshow(
        np.maximum(rims.T, floor),
        norm=LogNorm(floor, ceiling),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(0.5, count + 0.5, -0.5, len(levels) - 0.5),
    )
    level_ticks(panel.yaxis, levels)
    panel.set_xticks(sorted({1, max(count // 2, 1), count}))
    algorithm, sigma = rows["algorithm"].iloc[0], rows["sigma_train"].iloc[0]
    panel.set_title("\n".join(filter(None, [style.label(algorithm), style.trained(sigma)])))
    numbers = {
        "rank": np.repeat(edges[:-1] + 1, len(levels)),
        "sigma_sim": np.tile(levels, len(rims)),
    }
    return pd.DataFrame(
        {"algorithm": algorithm, "sigma_train": sigma, **numbers, "rim": rims.ravel()}
    )


def _scale(sets: list[pd.DataFrame]) -> tuple[float, float]:
    rims = pd.concat(rows["rim"] for rows in sets)
    if scales.is_fine(sets[0], "rim"):
        # Noiseless infidelities near rounding would leave the other levels a single colour.
        noisy = pd.concat(rows.loc[rows["sigma_sim"] > 0, "rim"] for rows in sets)
        return scales.decades(noisy if len(noisy) else rims)
    # Two to four decades: as many as all but the lowest few RIMs need.
    return 10 ** np.floor(np.log10(np.clip(rims.quantile(0.02), 1e-4, 1e-2))), 1.0


def heatmap_grid(
    parent: Figure | SubFigure, sets: list[pd.DataFrame], columns: int
) -> tuple[list[Axes], pd.DataFrame]:
    panels = style.grid(parent, len(sets), columns, sharey=True)
    scale = _scale(sets)
    numbers = pd.concat(
        [_panel(panel, rows, *scale) for panel, rows in zip(panels, sets, strict=True)]
    )
    style.label_edges(panels, columns, "Controller rank", SIGMA_SIM)
    rows = -(-len(sets) // columns)
    shape: dict[str, Any] = {
        "shrink": min(2.2 / rows, 1),
        "aspect": 14 if rows == 1 else 28,
        "pad": 0.02,
    }
    bar = parent.colorbar(panels[0].images[0], ax=panels, label="RIM", extend="min", **shape)
    bar.ax.yaxis.set(major_formatter=scales.scientific, minor_formatter=NullFormatter())
    return panels, numbers


def heatmaps_figure(rim: pd.DataFrame, title: str) -> Drawn:
    sets = first_runs(rim)
    if len(sets) > MOST_PANELS:
        title, sets = f"{title} (the first {MOST_PANELS} of {len(sets)} sets)", sets[:MOST_PANELS]
    # With the lone sets last, each algorithm's levels of σ_train fill whole rows.
    names = [rows["algorithm"].iloc[0] for rows in sets]
    sets = [sets[i] for i in sorted(range(len(sets)), key=lambda i: names.count(names[i]) == 1)]
    most = max(map(names.count, names))
    columns = min(len(sets), most if most in (3, 4) else 3 if most == 6 else 4)
    if max(len(style.label(name)) for name in names) > 18:
        columns = min(columns, 3)
    rows = -(-len(sets) // columns)
    figure = style.new_figure(
        0.6 + (1.2 * rows if rows > 1 else 2.0), title, style.WIDTH if columns > 1 else 4.5
    )
    panels, numbers = heatmap_grid(figure, sets, columns)
    style.letter(panels)
    return Drawn(figure, numbers)
