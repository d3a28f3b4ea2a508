"""The figure of controllers' infidelity against each constant error, and as a map over two."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator, NullFormatter

from rimsweep._figures import scales, style
from rimsweep._figures.style import Drawn

_COLOURS = ("#D55E00", "#0072B2", "#000000", "#009E73", "#E69F00", "#CC79A7")
_DECADES_BELOW = 4
"""The most decades of infidelity that are shown below the threshold."""
_ONE_CONTROLLER = ["algorithm", "sigma_train", "name"]


def _label(rows: pd.DataFrame) -> str:
    algorithm, sigma, name = rows[_ONE_CONTROLLER].iloc[0]
    return style.plain(name) or ", ".join(
        filter(None, [style.label(algorithm), style.trained(sigma)])
    )


def _by_controller(rows: pd.DataFrame) -> list[pd.DataFrame]:
    return [own for _, own in rows.groupby(_ONE_CONTROLLER, dropna=False, sort=False)]


def _tidy(axis: Axis) -> None:
    axis.set(
        major_locator=MaxNLocator(5, steps=[1, 2, 5], symmetric=True),
        major_formatter=scales.number,
    )


def _in_units(scans: pd.DataFrame) -> pd.DataFrame:
    """Return the scans with each error in its own unit, where it has one."""
    return scans.assign(
        **{name: scans[f"{name}_in_unit"].fillna(scans[name]) for name in ("error", "error_2")}
    )


def _axis_name(rows: pd.DataFrame, suffix: str, *longest: int) -> str:
    term, unit = rows[[f"term{suffix}", f"unit{suffix}"]].iloc[0]
    return f"γ of {style.plain(term, *longest)}" + f" ({style.plain(unit, 12)})" * bool(unit)


def _curves(panel: Axes, rows: pd.DataFrame, threshold: float, floor: float) -> None:
    """Plot each controller's infidelity against one error, with the threshold as a dotted line."""
    for place, own in enumerate(_by_controller(rows)):
        lap, colour = divmod(place, len(_COLOURS))
        look: dict[str, Any] = {
            "color": _COLOURS[colour],
            "linestyle": "--" if lap else "-",
            "zorder": 3 - place / 99,
        }
        panel.plot(own["error"], own["infidelity"].clip(floor / 10), label=_label(own), **look)
    panel.axhline(1 - threshold, color="0.35", linestyle=":", linewidth=0.8)
    panel.set(xlabel=_axis_name(rows, ""), xmargin=0)
    _tidy(panel.xaxis)


def _maps(
    parent: SubFigure, maps: list[pd.DataFrame], columns: int, threshold: float, norm: LogNorm
) -> None:
    """Draw each controller's infidelity over two errors, with the threshold as a white contour."""
    panels = style.grid(parent, len(maps), columns, sharex=True, sharey=True)
    for panel, rows in zip(panels, maps, strict=True):
        values = rows.pivot(index="error_2", columns="error", values="infidelity").clip(
            lower=norm.vmin
        )
        panel.pcolormesh(values.columns, values.index, values, norm=norm, rasterized=True)
        panel.contour(
            values.columns,
            values.index,
            np.log(values),
            [np.log(1 - threshold)],
            colors="white",
            linestyles="-",
            linewidths=0.8,
        )
        panel.set(title=_label(rows), box_aspect=0.7 if len(maps) == 1 else None)
        _tidy(panel.xaxis)
        _tidy(panel.yaxis)
    names = (_axis_name(maps[0], suffix, 20) for suffix in ("", "_2"))
    style.label_edges(panels, columns, *names)
    bar = parent.colorbar(
        panels[0].collections[0], ax=panels, label="Infidelity", extend="min", aspect=14, pad=0.02
    )
    bar.ax.yaxis.set(major_formatter=scales.scientific, minor_formatter=NullFormatter())


def scans_figure(scans: pd.DataFrame, threshold: float, title: str) -> Drawn:
    """Draw `scans.csv`: a panel of curves for each noise term, and a map for each controller."""
    shown = _in_units(scans)
    curves = [own for _, own in shown[shown["term_2"] == ""].groupby("term", sort=False)]
    maps = _by_controller(shown[shown["term_2"] != ""])
    ceiling = min(10 ** np.ceil(np.log10(max(scans["infidelity"].max(), 2 * (1 - threshold)))), 1)
    lowest = np.clip(
        scans["infidelity"].min(), (1 - threshold) / 10**_DECADES_BELOW, (1 - threshold) / 2
    )
    floor = 10 ** np.floor(np.log10(lowest) + 1e-9)
    columns = [
        min(len(panels), 4 if len(panels) in (4, 7, 8) or len(panels) > 9 else 3)
        for panels in (curves, maps)
    ]
    heights = [
        1.9 * -(-len(panels) // max(count, 1))
        for panels, count in zip((curves, maps), columns, strict=True)
    ]
    figure = style.new_figure(0.8 + sum(heights), title, style.WIDTH if maps else 5.5)
    parts = figure.subfigures(
        1 + bool(maps), squeeze=False, height_ratios=heights[: 1 + bool(maps)]
    )[:, 0]
    panels = style.grid(parts[0], len(curves), columns[0], sharey=True)
    for panel, rows in zip(panels, curves, strict=True):
        _curves(panel, rows, threshold, floor)
    panels[0].set_ylim(floor, ceiling)
    scales.log_axis(panels)
    for panel in panels[:: columns[0]]:
        panel.set_ylabel("Infidelity")
    if maps:
        _maps(parts[1], maps, columns[1], threshold, LogNorm(floor, ceiling))
    dotted = style.key(f"F = {threshold:.12g}", linestyle=":")
    style.legend(figure, [*panels[0].lines[:-1], dotted])
    return Drawn(figure, scans)
