"""A problem's best controller: its noise budget."""

import numpy as np
import pandas as pd

from rimsweep._figures import scales, style
from rimsweep._figures.style import SIGMA_SIM, Drawn

_MOST_BARS = 24
_COLOUR, _WORST_COLOUR = "#0072B2", "#D55E00"


def budget_figure(budget: pd.DataFrame, sigma: float, title: str) -> Drawn:
    """From the controller's rows of `sensitivity.csv`, the largest term first."""
    shown = budget.head(_MOST_BARS)
    if len(shown) < len(budget):
        title += f" (the largest {len(shown)} of {len(budget)} terms)"
    figure = style.new_figure(1.1 + 0.19 * max(len(shown), 2), title, 5.5)
    panel, costs = figure.subplots(), shown["rim_alone"].to_numpy(float)
    colours = [_WORST_COLOUR if not at and cost > 0 else _COLOUR for at, cost in enumerate(costs)]
    bars = panel.barh(np.arange(len(shown)), costs, color=colours, height=0.7)
    labels = [scales.number(float(f"{cost:.2g}")) for cost in costs]
    panel.bar_label(bars, labels, padding=3, size=6.5)
    panel.set_yticks(range(len(shown)), [style.plain(term) for term in shown["term"]])
    panel.set(xlabel=f"RIM added by this term alone, at {SIGMA_SIM} = {sigma:g}")
    panel.set_ylim(max(len(shown), 2) - 0.4, -0.6)
    panel.margins(x=0.15)
    panel.locator_params("x", nbins=5)
    panel.xaxis.set_major_formatter(scales.number)
    if shown.empty:
        style.remark(panel, "This system has no noise")
    return Drawn(figure, budget)
