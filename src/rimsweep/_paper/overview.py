"""ARIM against σ_sim for all problems at once: the paper's last figure, and ours beside theirs."""

from itertools import groupby, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from rimsweep._figures import curves, style
from rimsweep._figures.general import of_problem
from rimsweep._figures.style import SIGMA_SIM, Drawn, Palette
from rimsweep._paper.catalogue import NETWORK_COLUMNS
from rimsweep._paper.reference import published_arim
from rimsweep._systems.network.model import Network
from rimsweep._systems.registry import order

_LINES = {"nelder-mead": ":", "snobfit": "--"}


def problems_of(table: pd.DataFrame) -> list[Network]:
    rows = table[NETWORK_COLUMNS].drop_duplicates()
    return sorted((Network(*row) for row in rows.itertuples(index=False)), key=order)


def _two_columns(problems: list[Network]) -> list[Network | None]:
    """Lay the problems out in two columns: transfers to the middle, and transfers to the end.

    The list runs row by row, a size at a time, and None marks an empty panel.
    """
    slots: list[Network | None] = []
    for _, group in groupby(problems, lambda problem: (problem.topology, problem.spins)):
        alike = list(group)
        ends = [problem for problem in alike if problem.target == problem.spins]
        for row in zip_longest([problem for problem in alike if problem not in ends], ends):
            slots += row
    return slots


def all_problems(arim: pd.DataFrame, palette: Palette) -> Drawn:
    """Draw figure 16: ARIM against σ_sim for every algorithm and σ_train, a panel to a problem."""
    table = curves.arim_over_runs(arim)
    slots, levels = _two_columns(problems_of(table)), sorted(table["sigma_train"].unique())
    colours = dict(zip(levels, colormaps["plasma"](np.linspace(0, 0.85, len(levels))), strict=True))
    figure = style.new_figure(0.7 + min(1.05 * len(slots), 9.0))
    panels = style.grid(figure, len(slots), 2, sharex=True, sharey="row")
    for panel, problem in zip(panels, slots, strict=True):
        if problem is None:
            panel.text(0.5, 0.5, "No sets", color="0.4", ha="center", transform=panel.transAxes)
            continue
        entries = of_problem(table, problem.label).groupby(["algorithm", "sigma_train"], sort=False)
        for (algorithm, sigma), curve in entries:
            colour = "black" if algorithm == "lbfgs" else colours[sigma]
            look: dict[str, Any] = palette(algorithm) | {
                "color": colour,
                "linestyle": _LINES.get(algorithm, "-"),
            }
            panel.plot(curve["sigma_sim"], curve["arim"], markersize=2.2, linewidth=0.8, **look)
            curves.band(panel, curve["sigma_sim"], curve, colour, alpha=0.07)
        panel.set_title(problem.label.title)
    for panel in panels[::2]:
        panel.set_ylim(bottom=0)
    style.label_edges(panels, 2, SIGMA_SIM, "ARIM")
    style.letter(panels)
    keys = [
        style.key(
            style.label(name),
            color="black" if name == "lbfgs" else "0.45",
            marker=palette(name)["marker"],
            linestyle=_LINES.get(name, "-"),
        )
        for name in table["algorithm"].unique()
    ]
    keys += [style.key(style.trained(s), color=colours[s], linewidth=3) for s in levels]
    style.legend(figure, keys, columns=5)
    return Drawn(figure, table)


def beside_published(arim: pd.DataFrame, palette: Palette) -> Drawn:
    """Draw our ARIM against σ_sim beside that of the authors' released controllers."""
    table, published = curves.arim_over_runs(arim), published_arim()
    problems, levels = problems_of(table), curves.training_levels(table)
    figure = style.new_figure(0.7 + 1.25 * len(problems))
    panels = style.grid(figure, len(problems) * len(levels), len(levels), sharex=True, sharey="row")
    cases = [(problem, sigma) for problem in problems for sigma in levels]
    for panel, (problem, sigma) in zip(panels, cases, strict=True):
        curves.arim_panel(
            panel, curves.at_level(of_problem(table, problem.label), sigma), palette, 1.8
        )
        theirs = curves.at_level(of_problem(published, problem.label), sigma)
        for algorithm, curve in theirs.groupby("algorithm"):
            colour = palette(algorithm)["color"]
            panel.plot(curve["sigma_sim"], curve["arim"], "--", color=colour, linewidth=0.8)
        panel.set_title(style.trained(sigma))
    style.label_edges(panels, len(levels), SIGMA_SIM, "ARIM")
    for panel, problem in zip(panels[:: len(levels)], problems, strict=True):
        panel.set_ylabel(f"{problem.label.title}\nARIM", fontsize=7)
        panel.set_ylim(bottom=0)
    style.letter(panels)
    sources = [style.key("ours"), style.key("published", linestyle="--")]
    style.legend(figure, [*palette.keys(table["algorithm"]), *sources])
    both = table.merge(published.rename(columns={"arim": "published_arim"}), how="left")
    return Drawn(figure, both)
