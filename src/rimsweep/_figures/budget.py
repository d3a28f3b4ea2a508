"""The bar chart of a RIM's budget: what each cause adds to the best controller's RIM."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from rimsweep._figures import scales, style
from rimsweep._figures.style import SIGMA_SIM, Drawn
from rimsweep._tables.budget import part_names

_MOST_NOISE_BARS = 24
_PLAIN_DOWN_TO = 1e-3
_COLOURS = {"noiseless": "#009E73", "dissipation": "#D55E00", "noise": "#0072B2"}
_GREY = "0.6"


def _bars(budget: pd.DataFrame) -> pd.DataFrame:
    """Return the `kind`, `name` and `cost` of each bar to draw for a RIM's budget.

    The smallest of many noise terms share a bar, so that the bars still add up to the RIM.
    """
    bars = budget.assign(name=part_names(budget))[["kind", "name", "cost"]]
    bars["cost"] = bars["cost"].mask(bars["cost"].abs() < scales.LEAST, 0.0)
    is_cause, noise = bars["kind"].isin(_COLOURS), bars[bars["kind"] == "noise"]
    causes = bars[is_cause]
    if len(noise) > _MOST_NOISE_BARS:
        small = noise.drop(noise["cost"].abs().nlargest(_MOST_NOISE_BARS - 1).index)
        pooled = {"kind": "noise", "name": f"{len(small)} other terms", "cost": small["cost"].sum()}
        causes = pd.concat([causes.drop(small.index), pd.DataFrame([pooled])])
    return pd.concat([causes, bars[~is_cause & (bars["cost"] != 0)]])


def _notation(costs: np.ndarray) -> Callable[..., str]:
    """Return one formatter for all these costs: plain, or with powers of ten if any is small."""
    is_plain = (np.abs(costs[costs != 0]) >= _PLAIN_DOWN_TO).all()

    def written(value: float, _: object = None) -> str:
        text = f"{value:g}" if is_plain or not value else scales.scientific(value)
        return text.replace("-", "−")

    return written


def budget_figure(budget: pd.DataFrame, title: str) -> Drawn:
    """Draw a bar for each of one controller's rows of `budget.csv`."""
    bars, level = _bars(budget), budget.iloc[0]
    costs, kinds = bars["cost"].to_numpy(float), [k for k in _COLOURS if k in set(bars["kind"])]
    written, rows = _notation(costs), max(len(bars), 2)
    figure = style.new_figure(1.3 + 0.19 * rows, title, 5.5)
    panel, colours = figure.subplots(), [_COLOURS.get(kind, _GREY) for kind in bars["kind"]]
    panel.barh(np.arange(len(bars)), costs, color=colours, height=0.7)
    panel.axvline(0, color="black", linewidth=0.6)
    beside = offset_copy(panel.transData, figure, x=3, units="points")
    for place, cost in enumerate(costs):  # values go right of 0, clear of the bars' names
        text = written(float(f"{cost:.3g}"))
        panel.text(max(cost, 0), place, text, transform=beside, va="center", size=6.5)
    panel.set_yticks(range(len(bars)), [style.plain(name) for name in bars["name"]])
    rim = written(float(f"{level['rim']:.3g}"))
    panel.set(xlabel=f"Part of the RIM, which is {rim} at {SIGMA_SIM} = {level['sigma_sim']:g}")
    low, high = min(costs.min(), 0), max(costs.max(), scales.LEAST)
    panel.set(xlim=(1.05 * low, high + 0.17 * (high - low)), ylim=(rows - 0.4, -0.6))
    panel.locator_params("x", nbins=5)
    panel.xaxis.set_major_formatter(written)
    style.legend(figure, [Patch(color=_COLOURS[kind], label=kind) for kind in kinds])
    return Drawn(figure, budget)
