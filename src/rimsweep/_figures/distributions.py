"""The figures of fidelity ECDFs, of RIMs as box plots, and of the algorithms' mean ARIMs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rimsweep._figures import curves, scales, style
from rimsweep._figures.heatmaps import first_runs
from rimsweep._figures.style import SIGMA_SIM, Drawn, Palette

_MOST_CURVES = 6
_MOST_ENTRIES = 60
_MARGIN = 1.6
"""The factor by which a logarithmic axis extends beyond the values at either end."""
_CURVE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000")


def _ecdf_panel(panel: Axes, ecdf: pd.DataFrame, rim: pd.DataFrame, fine: bool) -> pd.DataFrame:
    """Plot the fidelity ECDFs of a few controllers, best to worst, and return the rows plotted.

    With `fine`, they are plotted against the infidelity, which falls from left to right.
    """
    rims = rim.set_index(rim["controller"].astype(str))["rim"]
    ecdf = ecdf.assign(rim=ecdf["controller"].astype(str).map(rims))
    order = ecdf.groupby("controller", sort=False)["rim"].first().sort_values(kind="stable").index
    shown = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_CURVES)).round().astype(int)]
    keys: list[Line2D] = []
    for controller, colour in zip(shown, _CURVE_COLOURS, strict=False):
        curve = ecdf[ecdf["controller"] == controller]
        x = np.r_[0, curve["fidelity"], 1]
        x = np.maximum(1 - x, scales.LEAST) if fine else x
        share, band = np.r_[0, curve["ecdf"], 1], 1 - curve["low"].iloc[-1]
        panel.step(x, share, where="post", color=colour)
        edges = np.maximum(share - band, 0), np.minimum(share + band, 1)
        panel.fill_between(x, *edges, step="post", color=colour, alpha=0.15, linewidth=0)
        if len(shown) <= 2 and not fine:
            hatch = "////" if keys else "\\\\\\\\"
            panel.fill_between(
                x,
                share,
                step="post",
                facecolor="none",
                edgecolor=colour,
                hatch=hatch,
                linewidth=0,
                alpha=0.5,
            )
        role = f" ({role})" if (role := curve["role"].iloc[0]) else ""
        name = f"Controller {controller}" if str(controller).isdigit() else str(controller)
        name = style.plain(curve["name"].iloc[0] if "name" in curve else name, 20)
        keys.append(style.key(f"\u200b{name}{role}: RIM {curve['rim'].iloc[0]:.3g}", color=colour))
    if not fine:
        panel.plot([0, 1, 1], [0, 0, 1], color="0.35", linestyle="--")
        keys.append(style.key("Ideal: RIM 0", linestyle="--"))
    title = f"{len(shown)} of {len(order)}, best to worst" if len(shown) < len(order) else None
    panel.legend(
        handles=keys, loc="upper left", fontsize=6.5, title=title, frameon=True, edgecolor="none"
    )
    return ecdf[ecdf["controller"].isin(shown)]


def ecdf_figure(ecdf: pd.DataFrame, rim: pd.DataFrame, title: str) -> Drawn:
    """Draw fidelity ECDFs at the highest noise level, in a panel for each of the best six sets."""
    everything = list(zip(first_runs(ecdf), first_runs(rim), strict=True))
    sets = sorted(everything, key=lambda pair: pair[1]["rim"].mean())[:6]
    if len(sets) < len(everything):
        title += f" (the best {len(sets)} of {len(everything)} sets)"
    columns = min(len(sets), 2)
    figure = style.new_figure(
        0.4 + 2.6 * -(-len(sets) // columns), title, style.WIDTH if columns > 1 else 4.5
    )
    panels, numbers = style.grid(figure, len(sets), columns, sharex=True, sharey=True), []
    fine = scales.is_fine(rim, "rim")
    for panel, (steps, rims) in zip(panels, sets, strict=True):
        top = steps["sigma_sim"].max()
        numbers.append(
            _ecdf_panel(
                panel, steps[~(steps["sigma_sim"] < top)], rims[~(rims["sigma_sim"] < top)], fine
            )
        )
        parts = [
            style.label(steps["algorithm"].iloc[0]),
            style.trained(steps["sigma_train"].iloc[0]),
            "" if pd.isna(top) else f"{SIGMA_SIM} = {top:g}",
        ]
        panel.set_title(", ".join(filter(None, parts)))
    if fine:
        panels[0].set_xlim(*scales.decades(1 - pd.concat(numbers)["fidelity"]))
        scales.log_axis(panels, "x")
        panels[0].invert_xaxis()
        style.label_edges(panels, columns, "Infidelity", "Share of samples at or above")
    else:
        style.label_edges(panels, columns, "Fidelity", "Share of samples at or below")
    style.letter(panels)
    return Drawn(figure, pd.concat(numbers))


def algorithms_figure(standings: pd.DataFrame, title: str, palette: Palette) -> Drawn:
    """Draw the mean ARIM of each algorithm and σ_train with its 95% interval, best on top."""
    table = standings.head(_MOST_ENTRIES)
    if len(table) < len(standings):
        title += f" (the best {len(table)} of {len(standings)})"
    figure = style.new_figure(1.1 + 0.17 * len(table), title, 5.5)
    panel, names = figure.subplots(), []
    floor = scales.LEAST if scales.is_fine(table, "mean_arim") else 0
    for place, row in enumerate(table.itertuples()):
        look = palette(row.algorithm)
        panel.plot(
            [row.low, row.high],
            [place, place],
            color=look["color"],
            linewidth=4,
            alpha=0.3,
            solid_capstyle="butt",
        )
        panel.plot(max(row.mean_arim, floor), place, markersize=4, **look)
        names.append(
            ", ".join(filter(None, [style.label(row.algorithm), style.trained(row.sigma_train)]))
        )
    panel.set_yticks(range(len(table)), names)
    across = " or ".join(sorted(set(table["interval"]), reverse=True))
    panel.set(xlabel=f"Mean ARIM, with 95% interval across {across}", ylim=(len(table) - 0.4, -0.6))
    if floor:
        shown = pd.concat([table["mean_arim"], table["high"]]).clip(lower=floor)
        panel.set_xlim(shown.min() / _MARGIN, shown.max() * _MARGIN)
        scales.log_axis([panel], "x")
        if table["mean_arim"].min() < floor:
            style.remark(panel, f"Values below {scales.scientific(floor)} are drawn there", 0.02)
    else:
        panel.set_xlim(left=0)
        panel.xaxis.set_major_formatter(scales.number)
    panel.grid(axis="y", color="0.92")
    if table["distinct"].notna().all():
        counts = panel.secondary_yaxis("right")
        counts.set_ticks(
            range(len(table)),
            [f"{r.distinct:,.10g} of {r.controllers:,.10g}" for r in table.itertuples()],
        )
        counts.set_ylabel("Distinct")
    return Drawn(figure, table)


def boxes_figure(rim: pd.DataFrame, palette: Palette) -> Drawn:
    """Draw box plots of each algorithm's RIMs against σ_sim, in a panel for each σ_train."""
    quantiles = {"whislo": 0.0, "q1": 0.25, "med": 0.5, "q3": 0.75, "whishi": 1.0}
    groups = rim.groupby(["algorithm", "sigma_train", "sigma_sim"], sort=False)["rim"]
    table = pd.DataFrame({name: groups.quantile(q) for name, q in quantiles.items()}).reset_index()
    levels, sigmas = curves.training_levels(table), list(table["sigma_sim"].unique())
    columns = min(len(levels), 2)
    figure = style.new_figure(0.5 + 2.1 * -(-len(levels) // columns))
    panels = style.grid(figure, len(levels), columns, sharex=True, sharey=True)
    keys = {}
    for panel, level in zip(panels, levels, strict=True):
        shown = table[table["sigma_train"] == level].groupby("algorithm", sort=False)
        width = 0.8 / shown.ngroups
        for place, (algorithm, rows) in enumerate(shown):
            colour = palette(algorithm)["color"]
            box = {"facecolor": (colour, 0.3), "edgecolor": colour, "linewidth": 0.6}
            keys[algorithm] = Patch(label=style.label(algorithm), **box)
            panel.bxp(
                rows[list(quantiles)].clip(lower=1e-4).to_dict("records"),
                np.arange(len(sigmas)) - 0.4 + (place + 0.5) * width,
                widths=0.8 * width,
                patch_artist=True,
                showfliers=False,
                showcaps=False,
                manage_ticks=False,
                boxprops=box,
                whiskerprops={"color": colour, "linewidth": 0.6},
                medianprops={"color": colour, "linewidth": 1.2},
            )
        panel.set_xticks(range(0, len(sigmas), 2), [f"{sigma:g}" for sigma in sigmas[::2]])
        panel.set_title(style.trained(level))
    scales.log_axis(panels)
    style.label_edges(panels, columns, SIGMA_SIM, "RIM")
    style.letter(panels)
    style.legend(figure, list(keys.values()))
    return Drawn(figure, table.rename(columns={"whislo": "min", "med": "median", "whishi": "max"}))
