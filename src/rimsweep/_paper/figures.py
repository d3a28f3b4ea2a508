"""Drawing the paper's figures, each from the tables of just the sets that `catalogue` names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from scipy.stats import spearmanr

from rimsweep._figures import curves, distributions, heatmaps, scales, style
from rimsweep._figures.general import of_problem
from rimsweep._figures.style import SIGMA_SIM, Drawn, Palette
from rimsweep._paper import overview
from rimsweep._paper.catalogue import FIVE_MIDDLE
from rimsweep._paper.claims import yield_controllers
from rimsweep._paper.overview import problems_of
from rimsweep._point import GRID_COLUMNS
from rimsweep._report.numbers import decimals

Tables = Callable[[str], pd.DataFrame]

_PANEL_ORDER = {"nelder-mead": 0, "snobfit": 1, "ppo": 2, "lbfgs": 3}


def _title(table: pd.DataFrame) -> str:
    return problems_of(table)[0].label.title


def _first(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the first replicate."""
    return table[table["replicate"] == 0]


def _yields(tables: Tables, palette: Palette) -> Drawn:
    """Draw figure 1: RIM against two yields and against the worst fidelity."""
    names = {
        "yield_95": "Yield above 0.95",
        "yield_98": "Yield above 0.98",
        "worst": "Worst fidelity",
    }
    table = yield_controllers(tables("rim"))[[*GRID_COLUMNS, "controller", "rim", *names]]
    figure = style.new_figure(2.6)
    panels = style.grid(figure, 3, 3, sharey=True)
    for panel, (column, name) in zip(panels, names.items(), strict=True):
        for algorithm, rows in table.groupby("algorithm", sort=False):
            panel.plot(
                rows[column],
                rows["rim"],
                linestyle="",
                alpha=0.7,
                markeredgewidth=0,
                **palette(algorithm),
            )
        varies = table[[column, "rim"]].nunique().min() > 1
        rho = (
            decimals(spearmanr(table[column], table["rim"]).statistic, 3) if varies else "undefined"
        )
        panel.set_xlabel(name)
        panel.set_title(f"Spearman's ρ = {rho}".replace("-", "−"))
    scales.log_axis(panels)
    panels[0].set_ylabel(f"RIM at {SIGMA_SIM} = 0.02")
    style.letter(panels)
    style.legend(figure, palette.keys(table["algorithm"], linestyle=""))
    return Drawn(figure, table)


def _ranked(tables: Tables, palette: Palette) -> Drawn:
    """Draw figure 3 or 10: heat maps of RIM, and the curves of the best and median controllers."""
    rim, ranking = _first(tables("rim")), _first(tables("ranking"))
    figure = style.new_figure(4.0, _title(rim))
    left, right = figure.subfigures(1, 2, width_ratios=[1.7, 1], squeeze=False).flat
    panels, numbers = heatmaps.heatmap_grid(left, heatmaps.first_runs(rim), 2)
    panel = right.subplots()
    chosen = ranking.loc[ranking["role"] != "", ["algorithm", "controller", "role"]]
    table = rim.merge(chosen)[
        ["algorithm", "sigma_train", "role", "controller", "sigma_sim", "rim"]
    ]
    lines = {"best": "-", "median": "-."}
    for (algorithm, role), curve in table.groupby(["algorithm", "role"], sort=False):
        panel.plot(
            curve["sigma_sim"],
            curve["rim"].clip(lower=1e-4),
            linestyle=lines[role],
            **palette(algorithm),
        )
    scales.log_axis([panel])
    panel.set(xlabel=SIGMA_SIM, ylabel="RIM")
    panel.set_title("Best and median controllers")
    style.letter([*panels, panel])
    roles = [style.key(role, linestyle=line) for role, line in lines.items()]
    style.legend(figure, [*palette.keys(table["algorithm"], linestyle=""), *roles])
    return Drawn(figure, pd.concat([numbers, table]).convert_dtypes())


def _tau_matrices(tables: Tables, palette: Palette) -> Drawn:
    """Draw figure 4: τ̃ from the noiseless ranking, and each algorithm's whole matrix of τ̃."""
    tau = _first(tables("tau"))
    figure = style.new_figure(3.9, _title(tau))
    left, right = figure.subfigures(1, 2, width_ratios=[1, 1.35], squeeze=False).flat
    first, lowest = left.subplots(), curves.tau_from_lowest(tau)
    curves.tau_panel(first, lowest, palette)
    first.set(xlabel=SIGMA_SIM, ylabel=curves.tau_label(lowest))
    first.set_title("From the noiseless order")
    groups = tau.groupby("algorithm", sort=False)
    panels = style.grid(right, groups.ngroups, 2, sharex=True, sharey=True)
    for panel, (algorithm, rows) in zip(panels, groups, strict=True):
        matrix = rows.pivot(index="sigma_i", columns="sigma_j", values="tau")
        image = panel.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1, origin="lower", aspect="auto")
        panel.set_facecolor("0.6")
        for axis in (panel.xaxis, panel.yaxis):
            heatmaps.level_ticks(axis, matrix.index)
        panel.set_title(style.label(algorithm))
    style.label_edges(panels, 2, f"{SIGMA_SIM}, level j", f"{SIGMA_SIM}, level i")
    right.colorbar(image, ax=panels, label=f"{style.TAU}(i, j)", aspect=28)
    style.letter([first, *panels])
    style.legend(figure, palette.keys(tau["algorithm"]))
    return Drawn(figure, tau)


def _arim_rows(parent: SubFigure, table: pd.DataFrame, palette: Palette) -> list[Axes]:
    """Draw ARIM against σ_sim, with a row of panels to a problem and a column to a σ_train."""
    levels = curves.training_levels(table)
    cases = [(problem, sigma) for problem in problems_of(table) for sigma in levels]
    panels = style.grid(parent, len(cases), len(levels), sharex=True, sharey=True)
    for panel, (problem, sigma) in zip(panels, cases, strict=True):
        curves.arim_panel(panel, curves.at_level(of_problem(table, problem.label), sigma), palette)
        panel.set_title(f"{problem.label.title}, {style.trained(sigma)}")
    panels[0].set_ylim(bottom=0)
    style.label_edges(panels, len(levels), SIGMA_SIM, "ARIM")
    return panels


def _arim_and_maps(tables: Tables, palette: Palette) -> Drawn:
    """Draw figure 5: curves of ARIM against σ_sim, above heat maps of each controller's RIM.

    Either part is left out if none of its sets is at hand.
    """
    arim, rim = tables("arim"), of_problem(tables("rim"), FIVE_MIDDLE.label)
    table = curves.arim_over_runs(arim[arim["sigma_train"] != 0.03])
    sets = heatmaps.first_runs(rim[rim["sigma_train"] == 0.03])
    heights = [h for h in (2.0 * len(problems_of(table)), 1.75 * bool(sets)) if h]
    figure = style.new_figure(0.25 + sum(heights))
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).ravel()
    panels, numbers = _arim_rows(parts[0], table, palette) if len(table) else [], [table]
    if sets:
        maps, cells = heatmaps.heatmap_grid(parts[-1], sets, len(sets))
        for panel in maps:
            panel.set_title(panel.get_title("left").replace("\n", ", 1 → 3\n"))
        panels, numbers = [*panels, *maps], [table, cells.assign(**vars(FIVE_MIDDLE))]
    style.letter(panels)
    style.legend(figure, palette.keys(arim["algorithm"]))
    return Drawn(figure, pd.concat([part for part in numbers if len(part)]).convert_dtypes())


def _orders(tables: Tables, _: Palette) -> Drawn:
    """Draw figure 7: the RIMs of higher orders against RIM_1, with a panel for each σ_sim."""
    rim = _first(tables("rim"))
    orders = list(rim.filter(regex=r"^rim_(?!1$)[\d.]+$"))
    table = rim.loc[rim["sigma_sim"] > 0, ["algorithm", "controller", "sigma_sim", "rim", *orders]]
    levels = table.groupby("sigma_sim")
    columns = min(levels.ngroups, 5)
    figure = style.new_figure(0.8 + 1.5 * -(-levels.ngroups // columns))
    panels = style.grid(figure, levels.ngroups, columns, sharex=True, sharey=True)
    keys: dict[str, Line2D] = {}
    for panel, (sigma, rows) in zip(panels, levels, strict=True):
        panel.loglog(*[[table["rim"].min(), 1]] * 2, color="0.6", linewidth=0.6)
        for name, colour, marker in zip(
            orders, style.SPARE_COLOURS, style.SPARE_MARKERS, strict=False
        ):
            look: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "linestyle": "",
                "markeredgewidth": 0,
            }
            panel.plot(rows["rim"], rows[name], **look)
            keys[name] = style.key(f"p = {name.removeprefix('rim_')}", markersize=5, **look)
        panel.set_title(f"{SIGMA_SIM} = {sigma:g}")
    style.label_edges(panels, columns, "RIM₁", "RIMₚ")
    style.letter(panels)
    style.legend(figure, [*keys.values(), style.key("p = 1", color="0.6", linewidth=0.6)])
    return Drawn(figure, table)


def _tau_curves(tables: Tables, palette: Palette) -> Drawn:
    tau = tables("tau")
    return curves.tau_figure(tau, _title(tau), palette)


def _all_maps(tables: Tables, _: Palette) -> Drawn:
    rim = tables("rim")
    problem = problems_of(rim)[0]
    return heatmaps.heatmaps_figure(of_problem(rim, problem.label), problem.label.title)


_DRAWERS: dict[str, Callable[[Tables, Palette], Drawn]] = {
    "fig01": _yields,
    "fig02": lambda tables, _: distributions.ecdf_figure(tables("ecdf"), tables("rim"), ""),
    "fig03": _ranked,
    "fig04": _tau_matrices,
    "fig05": _arim_and_maps,
    "fig06": lambda tables, palette: curves.long_runs_figure(tables("long_runs"), "", palette),
    "fig07": _orders,
    "fig08": _tau_curves,
    "fig09": _tau_curves,
    "fig10": _ranked,
    **dict.fromkeys(("fig11", "fig12", "fig13", "fig14"), _all_maps),
    "fig15": lambda tables, palette: distributions.boxes_figure(_first(tables("rim")), palette),
    "fig16": lambda tables, palette: overview.all_problems(tables("arim"), palette),
    "published": lambda tables, palette: overview.beside_published(tables("arim"), palette),
}


def draw_paper(name: str, tables: Tables, stem: Path) -> None:
    def in_the_papers_order(table_name: str) -> pd.DataFrame:
        table = tables(table_name)
        places = table["algorithm"].map(_PANEL_ORDER).fillna(len(_PANEL_ORDER))
        return table.iloc[places.argsort(kind="stable")]

    with style.styled():
        style.save(_DRAWERS[name](in_the_papers_order, Palette()), stem)
