"""Heat maps of the RIM against a controller's rank and the noise level."""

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
    """Write noise levels as the ticks of an axis on which they stand at 0, 1, 2 and so on."""
    step = -(-(len(levels) - 1) // 2) if len(levels) > 4 else 1
    axis.set_ticks(range(0, len(levels), step), [f"{level:g}" for level in levels[::step]])


def first_runs(rim: pd.DataFrame) -> list[pd.DataFrame]:
    """Split a table by algorithm and σ_train, keeping only the first replicate of each."""
    entries = rim.groupby(["algorithm", "sigma_train"], dropna=False, sort=False)
    first = rim["replicate"] == entries["replicate"].transform("min")
    groups = entries.ngroup().where(first, -1).to_numpy()
    return [rim if (groups == n).all() else rim[groups == n] for n in range(entries.ngroups)]


def _panel(panel: Axes, rows: pd.DataFrame, floor: float, ceiling: float) -> pd.DataFrame:
    """Draw one set's heat map of RIM by rank and noise level, and return the plotted numbers."""
    levels = rows["sigma_sim"].unique()
    rims = rows["rim"].to_numpy().reshape(-1, len(levels))
    rims = rims[np.argsort(rims[:, 0], kind="stable")]
    count = len(rims)
    # With more controllers than pixels, each column shows the mean over neighbouring ranks.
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
    """Return the lowest and the highest RIM of the colour scale that these sets share."""
    rims = pd.concat(rows["rim"] for rows in sets)
    if scales.is_fine(sets[0], "rim"):
        # Noiseless infidelities near rounding would leave the other levels a single colour.
        noisy = pd.concat(rows.loc[rows["sigma_sim"] > 0, "rim"] for rows in sets)
        return scales.decades(noisy if len(noisy) else rims)
    # Show two to four decades: enough for all but the lowest 2% of the RIMs.
    return 10 ** np.floor(np.log10(np.clip(rims.quantile(0.02), 1e-4, 1e-2))), 1.0


def heatmap_grid(
    parent: Figure | SubFigure, sets: list[pd.DataFrame], columns: int
) -> tuple[list[Axes], pd.DataFrame]:
    """Draw a heat map for each set, with one colour bar. Return the panels and their numbers."""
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
    # Algorithms with only one set go last, so that the others' levels of σ_train fill whole rows.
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
