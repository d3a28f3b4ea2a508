"""Logarithmic axes, when a figure needs them, and how numbers are written on axes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

LEAST = 1e-13
"""The smallest infidelity that is drawn. Anything smaller is rounding error."""
_SMALL_RIM = 0.01
_PLAIN_DOWN_TO = 5e-5
_PLAIN_BELOW = 1e5
_MOST_DECADES = 10
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def is_fine(table: pd.DataFrame, column: str) -> bool:
    """Whether these RIMs call for logarithmic scales: those of pulses, or small measured ones."""
    if (table["spins"] != "").any():
        return False
    return bool((table["system"] != "").any() or 0 < table[column].median() < _SMALL_RIM)


def decades(values: pd.Series) -> tuple[float, float]:
    """Return the two powers of ten that enclose these values, as limits for a logarithmic axis.

    Values at the level of rounding error are ignored, and the lowest 2% may fall outside.
    """
    resolved = values[values > LEAST]
    if resolved.empty:
        return LEAST, 10 * LEAST
    top = np.ceil(np.log10(resolved.max()))
    bottom = np.clip(np.floor(np.log10(resolved.quantile(0.02))), top - _MOST_DECADES, top - 1)
    return 10.0**bottom, 10.0**top


def scientific(value: float, _: object = None) -> str:
    """Format a tick's label with a power of ten, such as 10⁻³ or 2×10⁻⁵."""
    digits, power = f"{value:.2e}".split("e")
    factor = {1.0: "", -1.0: "-"}.get(float(digits), f"{float(digits):g}×")
    return f"{factor}10{str(int(power)).translate(_RAISED)}"


def number(value: float, _: object = None) -> str:
    """Format a tick's label plainly, or with its own power of ten if it is very small or large.

    Matplotlib's own formatter would put a shared power of ten under the title.
    """
    is_plain = value == 0 or _PLAIN_DOWN_TO <= abs(value) < _PLAIN_BELOW
    return (f"{value:g}" if is_plain else scientific(value)).replace("-", "−")


def log_axis(panels: Sequence[Axes], name: str = "y") -> None:
    """Make the "x" or "y" axis of these panels logarithmic.

    Its ticks are labelled with plain numbers, unless those would be too long.
    """
    for panel in panels:
        panel.set(**{f"{name}scale": "log"})
    for panel in panels:
        axis = panel.yaxis if name == "y" else panel.xaxis
        low, high = axis.get_view_interval()
        subs = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
        axis.set_major_locator(LogLocator(subs=tuple(subs)))
        axis.set_major_formatter("{x:g}" if low >= _PLAIN_DOWN_TO else scientific)
        axis.set_minor_formatter(NullFormatter())
