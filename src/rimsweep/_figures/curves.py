"""The figures of ARIM and of Kendall's τ̃ against σ_sim, and of mean ARIM against calls."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from rimsweep._figures import scales, style
from rimsweep._figures.style import SIGMA_SIM, Drawn, Palette
from rimsweep._measures.arim import FEWEST_CONTROLLERS
from rimsweep._tables.comparison import ENTRY_COLUMNS, over_runs

MOST_PANELS = 48
_ROOM_FOR_THE_NOISELESS = 10
_USUAL_KEYS, _KEY_HEIGHT = 6, 0.09
_OPEN_OR_FILLED: dict[str, Any] = {"markersize": 4.5, "markeredgewidth": 0.5}
"""A marker size at which open and filled markers can be told apart, even if they are crosses."""
_OBJECTIVE_LINES = {"ensemble": "-", "stochastic": "--", "noiseless": ":"}

_Panel = Callable[[Axes, pd.DataFrame, Palette], None]


def band(panel: Axes, x: pd.Series, table: pd.DataFrame, colour: Any, alpha: float = 0.18) -> None:
    panel.fill_between(x, table["low"], table["high"], color=colour, alpha=alpha, linewidth=0)


def training_levels(table: pd.DataFrame) -> list[float]:
    return sorted(table["sigma_train"].dropna().unique())[:MOST_PANELS] or [np.nan]


def _untrained(table: pd.DataFrame) -> pd.Series:
    """Return a mask of the rows with no choice of σ_train: unknown, or only 0 as for L-BFGS."""
    is_noiseless = table.groupby("algorithm")["sigma_train"].transform("max") == 0
    return table["sigma_train"].isna() | is_noiseless


def at_level(table: pd.DataFrame, sigma: float) -> pd.DataFrame:
    """Return the rows of the sets trained at `sigma`, and of those with no choice of σ_train."""
    return table[(table["sigma_train"] == sigma) | _untrained(table)]


def arim_over_runs(arim: pd.DataFrame) -> pd.DataFrame:
    return over_runs(arim, [*ENTRY_COLUMNS, "sigma_sim"], "arim")


def _sigma_ticks(panel: Axes, most: int) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter(scales.number)


def arim_panel(panel: Axes, table: pd.DataFrame, palette: Palette, markersize: float = 3) -> None:
    for (algorithm, _), curve in table.groupby(
        ["algorithm", "sigma_train"], dropna=False, sort=False
    ):
        look = palette(algorithm)
        panel.plot(curve["sigma_sim"], curve["arim"], markersize=markersize, **look)
        band(panel, curve["sigma_sim"], curve, look["color"])
    _sigma_ticks(panel, 3)


def tau_from_lowest(tau: pd.DataFrame) -> pd.DataFrame:
    """Return τ̃ between the lowest noise level and each level, averaged over the replicates.

    There is a row for each algorithm, σ_train and level. Its p-value is the largest of its runs'.
    """
    lowest = tau[tau["sigma_i"] == tau["sigma_i"].min()]
    keys = [*ENTRY_COLUMNS, "sigma_i", "sigma_j"]
    p_values = lowest.groupby(keys, dropna=False, sort=False)["p_value"].max().to_numpy()
    return (
        over_runs(lowest, keys, "tau", floor=-1.0).drop(columns="interval").assign(p_value=p_values)
    )


def tau_panel(panel: Axes, table: pd.DataFrame, palette: Palette) -> None:
    """Plot each algorithm's τ̃ against the noise level, with filled markers where p ≤ 1e-4."""
    panel.axhline(0, color="0.75", linewidth=0.6)
    for (algorithm, _), curve in table.groupby(
        ["algorithm", "sigma_train"], dropna=False, sort=False
    ):
        look, sure = palette(algorithm) | _OPEN_OR_FILLED, curve[curve["p_value"] <= 1e-4]
        panel.plot(curve["sigma_j"], curve["tau"], markerfacecolor="white", **look)
        panel.plot(sure["sigma_j"], sure["tau"], linestyle="", **look)
        band(panel, curve["sigma_j"], curve, look["color"])
    if table["tau"].isna().all():
        style.remark(panel, "No τ: it takes controllers\nwhose RIMs differ at both noise levels")
    panel.update_datalim([(table["sigma_j"].min(), 0), (table["sigma_j"].max(), 1)])
    panel.autoscale()
    _sigma_ticks(panel, 5)


def tau_label(table: pd.DataFrame) -> str:
    return f"{style.TAU}({table['sigma_i'].min():g}, {SIGMA_SIM})"


def _decades(table: pd.DataFrame) -> tuple[float, float]:
    """Return the limits of a logarithmic ARIM axis, chosen to fit the values under noise.

    Noiseless infidelities can lie many decades below the rest, and are then off the scale.
    """
    noisy = table.loc[table["sigma_sim"] > 0, "arim"]
    low, high = scales.decades(noisy if len(noisy) else table["arim"])
    return max(min(low, table["arim"].min() / 1.5), low / _ROOM_FOR_THE_NOISELESS), high


def _within_decades(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the points and intervals of an ARIM table that would mislead on a logarithmic axis.

    A line to a noiseless point off the scale would plunge out of the panel. The interval for too
    few controllers would shade the whole panel.
    """
    shown = table[(table["sigma_sim"] > 0) | (table["arim"] >= _decades(table)[0])]
    return _without_wide_intervals(shown) if len(shown) else table


def _without_wide_intervals(table: pd.DataFrame) -> pd.DataFrame:
    few = (table["interval"] == "controllers") & (table["controllers"] < FEWEST_CONTROLLERS)
    return table.assign(low=table["low"].mask(few), high=table["high"].mask(few))


def _by_training(
    table: pd.DataFrame, title: str, palette: Palette, draw: _Panel, labels: tuple[str, str]
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a panel for each σ_train, in which `draw` plots that level's rows."""
    trained = table[~_untrained(table)]
    levels = training_levels(trained if len(trained) else table)
    columns = 2 if len(levels) == 4 else min(len(levels), 3)
    height = 0.9 + 1.9 * -(-len(levels) // columns) + _KEY_HEIGHT * _further_keys(table)
    figure = style.new_figure(height, title, style.WIDTH if columns > 1 else 4.5)
    panels = style.grid(figure, len(levels), columns, sharex=True, sharey=True)
    for panel, sigma in zip(panels, levels, strict=True):
        draw(panel, at_level(table, sigma), palette)
        panel.set_title(style.trained(sigma))
    style.label_edges(panels, columns, *labels)
    style.letter(panels)
    style.legend(figure, palette.keys(table["algorithm"]))
    return figure, panels


def _further_keys(table: pd.DataFrame) -> int:
    """Count the algorithms beyond those for which the usual height leaves room in the legend."""
    return max(table["algorithm"].nunique() - _USUAL_KEYS, 0)


def arim_figure(arim: pd.DataFrame, title: str, palette: Palette) -> Drawn:
    table = arim_over_runs(arim)
    is_fine = scales.is_fine(table, "arim")
    shown = _within_decades(table) if is_fine else table
    figure, panels = _by_training(shown, title, palette, arim_panel, (SIGMA_SIM, "ARIM"))
    if is_fine:
        panels[0].set_ylim(*_decades(table))
        scales.log_axis(panels)
        if table["arim"].max() < scales.LEAST:
            style.remark(panels[0], f"All are below {scales.scientific(scales.LEAST)}: rounding")
    else:
        panels[0].set_ylim(bottom=0)
        panels[0].yaxis.set_major_formatter(scales.number)
    return Drawn(figure, table)


def tau_figure(tau: pd.DataFrame, title: str, palette: Palette) -> Drawn:
    table = tau_from_lowest(tau)
    figure, _ = _by_training(table, title, palette, tau_panel, (SIGMA_SIM, tau_label(table)))
    return Drawn(figure, table)


def _calls_panel(panel: Axes, table: pd.DataFrame, palette: Palette) -> None:
    for algorithm, curve in table.groupby("algorithm", sort=False):
        curve, look = curve.sort_values("calls"), palette(algorithm)
        curve, look = curve.assign(y=curve["mean_arim"].clip(scales.LEAST)), look | _OPEN_OR_FILLED
        full = curve[curve["controllers"] == curve["controllers"].max()]
        panel.plot(curve["calls"], curve["y"], markerfacecolor="white", **look)
        panel.plot(full["calls"], full["y"], linestyle="", **look)
        band(panel, curve["calls"], curve, look["color"], alpha=0.12)


def snapshots_figure(snapshots: pd.DataFrame, title: str, palette: Palette) -> Drawn:
    """Draw the searches' mean ARIM against the calls spent, on logarithmic axes."""
    table = over_runs(snapshots, [*ENTRY_COLUMNS, "calls"], "mean_arim")
    shown = _without_wide_intervals(table)
    figure, panels = _by_training(shown, title, palette, _calls_panel, ("Calls", "Mean ARIM"))
    values = table["mean_arim"].clip(scales.LEAST)
    panels[0].set_ylim(values.min() / 1.5, min(values.max() * 1.5, 1.1))
    for axis in "xy":
        scales.log_axis(panels, axis)
    return Drawn(figure, table)


def long_runs_figure(long_runs: pd.DataFrame, title: str, palette: Palette) -> Drawn:
    """Draw the long runs' mean ARIM against the calls spent, in a panel for each σ_train."""
    table = over_runs(long_runs, [*ENTRY_COLUMNS, "objective", "calls"], "mean_arim")
    baseline = table["objective"] == "noiseless"
    levels = training_levels(table[~baseline])
    columns = min(len(levels), 3)
    figure = style.new_figure(0.9 + 2.4 * -(-len(levels) // columns), title)
    panels = style.grid(figure, len(levels), columns, sharex=True, sharey=True)
    for panel, sigma in zip(panels, levels, strict=True):
        shown = table[baseline | (table["sigma_train"] == sigma)].sort_values(
            "calls", kind="stable"
        )
        for (algorithm, objective), curve in shown.groupby(["algorithm", "objective"], sort=False):
            look, line = palette(algorithm), _OBJECTIVE_LINES[objective]
            every = max(len(curve) // 5, 1)
            panel.plot(curve["calls"], curve["mean_arim"], linestyle=line, markevery=every, **look)
            band(panel, curve["calls"], curve, look["color"])
        panel.set_title(style.trained(sigma))
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panels[0].set_xlim(left=0)
    scales.log_axis(panels)
    style.label_edges(panels, columns, "Calls", "Mean ARIM")
    style.letter(panels)
    lines = [style.key(name, linestyle=line) for name, line in _OBJECTIVE_LINES.items()]
    style.legend(figure, [*palette.keys(table["algorithm"], linestyle=""), *lines])
    return Drawn(figure, table)
