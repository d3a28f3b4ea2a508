"""A problem's best controller: its noise budget, and its pulse."""

import numpy as np
import pandas as pd

from rimsweep._figures import scales, style
from rimsweep._figures.style import SIGMA_SIM, Drawn

_MOST_BARS = 24
_MOST_CONTROLS = 16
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


def pulse_figure(pulse: pd.DataFrame, title: str) -> Drawn:
    """A panel for each control."""
    controls = list(pulse)[2:]
    if len(controls) > _MOST_CONTROLS:
        title += f" (the first {_MOST_CONTROLS} of {len(controls)} controls)"
    controls, columns = controls[:_MOST_CONTROLS], 2 if len(controls) > 3 else 1
    rows = -(-len(controls) // columns)
    figure = style.new_figure(0.8 + 1.05 * rows, title, style.WIDTH if columns > 1 else 5.5)
    panels = style.grid(figure, len(controls), columns, sharex=True)
    edges = np.append(pulse["time"], pulse["time"].iloc[-1] + pulse["dt"].iloc[-1])
    for panel, name in zip(panels, controls, strict=True):
        panel.axhline(0, color="0.75", linewidth=0.6)
        panel.stairs(pulse[name], edges, color=_COLOUR, fill=True, alpha=0.2)
        panel.stairs(pulse[name], edges, color=_COLOUR, baseline=None)
        panel.use_sticky_edges = False
        panel.margins(x=0.01, y=0.1)
        panel.set_title(style.plain(name))
        panel.locator_params("x", nbins=6)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(scales.number)
    style.label_edges(panels, columns, "Time", "Amplitude")
    return Drawn(figure, pulse)
