"""The figures of ARIM and of Kendall's τ̃ against σ_sim, and of long runs against calls."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from rimsweep._figures import scales, style
from rimsweep._figures.style import SIGMA_SIM, Drawn, Palette
from rimsweep._measures.arim import FEWEST_CONTROLLERS
from rimsweep._tables.comparison import ENTRY_COLUMNS, over_runs

MOST_PANELS = 48
_ROOM_FOR_THE_NOISELESS = 10
_OPEN_OR_FILLED: dict[str, Any] = {"markersize": 4.5, "markeredgewidth": 0.5}
"""A marker size at which open and filled markers can be told apart, even if they are crosses."""
_OBJECTIVE_LINES = {"ensemble": "-", "stochastic": "--", "noiseless": ":"}


def band(panel: Axes, x: pd.Series, table: pd.DataFrame, colour: Any, alpha: float = 0.18) -> None:
    panel.fill_between(x, table["low"], table["high"], color=colour, alpha=alpha, linewidth=0)


def training_levels(table: pd.DataFrame) -> list[float]:
    return sorted(table["sigma_train"].dropna().unique())[:MOST_PANELS] or [np.nan]


def _untrained(table: pd.DataFrame) -> pd.Series:
    """Return a mask of the rows with no choice of σ_train: unknown, or noiseless L-BFGS."""
    plain_lbfgs = (table["algorithm"] == "lbfgs") & (table["sigma_train"] == 0)
    return table["sigma_train"].isna() | plain_lbfgs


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
    few = (shown["interval"] == "controllers") & (shown["controllers"] < FEWEST_CONTROLLERS)
    shown = shown.assign(low=shown["low"].mask(few), high=shown["high"].mask(few))
    return shown if len(shown) else table


def _by_training(table: pd.DataFrame, title: str, palette: Palette, measure: str) -> Drawn:
    """Draw `measure`, which is "arim" or "tau", against σ_sim in a panel for each σ_train."""
    trained = table[~_untrained(table)]
    levels = training_levels(trained if len(trained) else table)
    is_fine = measure == "arim" and scales.is_fine(table, "arim")
    shown = _within_decades(table) if is_fine else table
    columns = 2 if len(levels) == 4 else min(len(levels), 3)
    rows = -(-len(levels) // columns)
    figure = style.new_figure(0.9 + 1.9 * rows, title, style.WIDTH if columns > 1 else 4.5)
    panels = style.grid(figure, len(levels), columns, sharex=True, sharey=True)
    for panel, sigma in zip(panels, levels, strict=True):
        (arim_panel if measure == "arim" else tau_panel)(panel, at_level(shown, sigma), palette)
        panel.set_title(style.trained(sigma))
    if is_fine:
        panels[0].set_ylim(*_decades(table))
        scales.log_axis(panels)
        if table["arim"].max() < scales.LEAST:
            style.remark(panels[0], f"All are below {scales.scientific(scales.LEAST)}: rounding")
    elif measure == "arim":
        panels[0].set_ylim(bottom=0)
        panels[0].yaxis.set_major_formatter(scales.number)
    style.label_edges(panels, columns, SIGMA_SIM, "ARIM" if measure == "arim" else tau_label(table))
    style.letter(panels)
    style.legend(figure, palette.keys(table["algorithm"]))
    return Drawn(figure, table)


def arim_figure(arim: pd.DataFrame, title: str, palette: Palette) -> Drawn:
    return _by_training(arim_over_runs(arim), title, palette, "arim")


def tau_figure(tau: pd.DataFrame, title: str, palette: Palette) -> Drawn:
    return _by_training(tau_from_lowest(tau), title, palette, "tau")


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
