"""The figure of a pulse, before and behind any filter, and of the populations that it moves."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rimsweep._figures import scales, style
from rimsweep._figures.style import Drawn

_MOST_CONTROLS = 16
_PLAYED, _ARRIVING = "#0072B2", "#D55E00"
_LEVELS = ("#000000", "#E69F00", "#009E73", *style.SPARE_COLOURS)


def _control(panel: Axes, pulse: pd.DataFrame, name: str, arrives: pd.DataFrame) -> None:
    edges = np.append(pulse["time"], pulse["time"].iloc[-1] + pulse["dt"].iloc[-1])
    panel.axhline(0, color="0.75", linewidth=0.6)
    panel.stairs(pulse[name], edges, color=_PLAYED, fill=True, alpha=0.2)
    panel.stairs(pulse[name], edges, color=_PLAYED, baseline=None)
    panel.plot(arrives["time"], arrives["value"], color=_ARRIVING)
    panel.set_title(style.plain(name))


def _populations(panel: Axes, start: str, curves: pd.DataFrame, levels: list[str]) -> None:
    for name, curve in curves.groupby("name", sort=False):
        lap, place = divmod(levels.index(name), len(_LEVELS))
        dashes = ("-", "--", ":")[lap % 3]
        panel.plot(curve["time"], curve["value"], dashes, color=_LEVELS[place], label=f"|{name}⟩")
    panel.set(title=f"from |{start}⟩", ylim=(-0.05, 1.05))


def pulse_figure(pulse: pd.DataFrame, evolution: pd.DataFrame, title: str) -> Drawn:
    """Draw a panel for each control of a pulse, and below them the populations from each start."""
    controls = list(pulse)[2:]
    if len(controls) > _MOST_CONTROLS:
        title += f" (the first {_MOST_CONTROLS} of {len(controls)} controls)"
    arrives, filled = (evolution[(evolution["curve"] == "arrives") == own] for own in (True, False))
    is_observed = (filled["curve"] == "observable").any()
    controls, starts = controls[:_MOST_CONTROLS], filled.groupby("start", sort=False)
    columns = 2 if len(controls) > 1 or len(starts) > 1 else 1
    rows = [-(-count // columns) for count in (len(controls), len(starts))]
    figure = style.new_figure(1.1 + 1.1 * sum(rows), title, style.WIDTH if columns > 1 else 5.5)
    every = figure.subplots(sum(rows), columns, squeeze=False, sharex=True).ravel().tolist()
    above, below = every[: len(controls)], every[rows[0] * columns :][: len(starts)]
    for panel, name in zip(above, controls, strict=True):
        _control(panel, pulse, name, arrives[arrives["name"] == name])
    for panel, (start, curves) in zip(below, starts, strict=True):
        if is_observed:
            panel.plot(curves["time"], curves["value"], color=_LEVELS[0], label="scaled Tr(to·ρ)")
            panel.set_ylim(-0.05, 1.05)
        else:
            _populations(panel, start, curves, sorted(set(filled["name"])))
    for panel in every:
        panel.use_sticky_edges = False
        panel.margins(x=0.01, y=0.1)
        panel.locator_params("x", nbins=6)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(scales.number)
        if panel not in above + below:
            panel.remove()
    for panel in above[::columns]:
        panel.set_ylabel("Amplitude")
    style.label_edges(below, columns, "Time", "Observable" if is_observed else "Population")
    levels = {line.get_label(): line for panel in below for line in panel.lines}
    ways = [style.key("played", color=_PLAYED), style.key("arrives", color=_ARRIVING)]
    style.legend(figure, ways * bool(len(arrives)) + [levels[name] for name in sorted(levels)])
    return Drawn(figure, pulse)
