"""The figure of a sweep's RIM against the varied parameters: curves for one, and maps for two."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from rimsweep._figures import scales, style
from rimsweep._figures.catalogue import figure_name
from rimsweep._figures.curves import band
from rimsweep._study.sweeps import Sweep
from rimsweep._tables.trade_off import ENTRY, TradeOff

_DASHES = ("-", "--", ":", "-.")
_MOST_MARKERS = 40
_MOST_TICKS = 7
_WIDE_RANGE = 50
_FLAGGED: dict[str, Any] = {
    "marker": "o",
    "markersize": 7,
    "fillstyle": "none",
    "linestyle": "",
    "color": "0.45",
}


def _limits(rims: pd.Series) -> tuple[float, float]:
    low, high = np.log10(rims.clip(scales.LEAST).agg(["min", "max"]))
    return 10 ** np.floor(low), 10 ** (np.floor(high) + 1)


def _curves(trade_off: TradeOff, title: str) -> tuple[Figure, pd.DataFrame]:
    """Draw the RIM against the one varied parameter, in a panel for each noise level shown.

    Return the figure and the plotted rows.
    """
    [name], levels = trade_off.axes, trade_off.levels
    figure = style.new_figure(3.1, title, style.WIDTH if levels[1:] else 4.8)
    panels, palette, keys = style.grid(figure, len(levels), len(levels)), style.Palette(), {}
    for panel, level in zip(panels, levels, strict=True):
        rows = trade_off.at(level)
        rows = rows.assign(**rows[["rim", "low", "high"]].clip(scales.LEAST))
        for (algorithm, sigma), curve in rows.groupby(ENTRY, sort=False):
            trained = sorted(rows.loc[rows["algorithm"] == algorithm, "sigma_train"].unique())
            look: dict[str, Any] = palette(algorithm) | {
                "linestyle": _DASHES[trained[::-1].index(sigma) % 4]
            }
            panel.plot(curve[name], curve["rim"], markevery=len(curve) // _MOST_MARKERS + 1, **look)
            band(panel, curve[name], curve, look["color"])
            text = f"{style.label(algorithm)}, {style.trained(sigma)}"
            keys[text] = style.key(text, **look)
        flagged = rows[rows["caution"] != ""]
        panel.plot(flagged[name], flagged["rim"], **_FLAGGED)
        low, high = _limits(rows["rim"])
        panel.set(title=f"{style.SIGMA_SIM} = {level:g}", xlabel=style.plain(name))
        panel.set_ylim(low / 1.5, high)
        panel.xaxis.set_major_formatter(scales.number)
    values = trade_off.rows[name]
    if values.max() > _WIDE_RANGE * values.min() > 0 and values.median() < values.max() / 4:
        scales.log_axis(panels, "x")
    scales.log_axis(panels)
    panels[0].set_ylabel("RIM")
    style.letter(panels)
    flag = [style.key("fails the check of the model", **_FLAGGED)] * (not flagged.empty)
    style.legend(figure, [*keys.values(), *flag])
    return figure, pd.concat(map(trade_off.at, levels))


def _maps(trade_off: TradeOff, title: str) -> tuple[Figure, pd.DataFrame]:
    """Draw the RIM over two varied parameters, in a map for each of the best few algorithms.

    An algorithm counts once for each σ_train. The cells are of one size, however the values are
    spaced. If further parameters vary, a cell shows the worst RIM over them. Return the figure and
    the plotted rows.
    """
    (across, up), entries = trade_off.axes, trade_off.entries()
    title += f", at {style.SIGMA_SIM} = {trade_off.level:g}"
    if trade_off.hidden:
        title += f": the worst over {style.plain(', '.join(trade_off.hidden))}"
    columns, shown = min(len(entries), 2), pd.concat(entries)
    height = 0.6 + 2.3 * -(-len(entries) // columns)
    figure = style.new_figure(height, title, style.WIDTH if columns > 1 else 4.8)
    panels = style.grid(figure, len(entries), columns, sharex=True, sharey=True)
    norm = LogNorm(*_limits(shown["rim"]))
    for panel, rows in zip(panels, entries, strict=True):
        cells = rows.pivot_table("rim", up, across, "max").clip(scales.LEAST)
        image = panel.imshow(cells, norm=norm, origin="lower", aspect="auto", interpolation="none")
        for axis, values in ((panel.xaxis, cells.columns), (panel.yaxis, cells.index)):
            places = range(0, len(values), -(-len(values) // _MOST_TICKS))
            axis.set_ticks(places, [scales.number(values[place]) for place in places])
        flagged = rows[rows["caution"] != ""]
        spots = cells.columns.get_indexer(flagged[across]), cells.index.get_indexer(flagged[up])
        panel.plot(*spots, "wx", markersize=min(100 / max(cells.shape), 4))
        algorithm, sigma = rows[ENTRY].iloc[0]
        panel.set_title(f"{style.label(algorithm)}, {style.trained(sigma)}")
    style.label_edges(panels, columns, style.plain(across), style.plain(up))
    style.letter(panels)
    bar = figure.colorbar(image, ax=panels, label="RIM", pad=0.02)
    bar.ax.yaxis.set(major_formatter=scales.scientific, minor_formatter=NullFormatter())
    return figure, shown


def draw_sweep(folder: Path, sweep: Sweep) -> None:
    trade_off = TradeOff(folder, sweep)
    with style.styled():
        draw = _maps if trade_off.axes[1:] else _curves
        figure, rows = draw(trade_off, style.plain(sweep.title, 60))
        numbers = rows[[*sweep.names, *ENTRY, "sigma_sim", "rim", "low", "high"]]
        style.save(style.Drawn(figure, numbers), folder / figure_name("sweep", sweep.path))
