"""The figure of a fit: each experiment's data, the model's prediction, and the residuals."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rimsweep._errors import InputError
from rimsweep._figures import style
from rimsweep._figures.fonts import fit_fonts
from rimsweep._storage.atomic import replacing
from rimsweep._systems.protocol import Array

_COLUMNS = 2


class Trace(NamedTuple):
    """One experiment's pulses, and its data beside the model."""

    amplitudes: Array
    lengths: Array
    measured: Array
    predicted: Array
    deviations: Array
    is_counted: bool


def _swept(trace: Trace, controls: Sequence[str]) -> tuple[str, Array]:
    """Return the name and the values of what an experiment sweeps, or else the points' numbers."""
    peaks = np.take_along_axis(trace.amplitudes, np.abs(trace.amplitudes).argmax(1)[:, None], 1)
    axes = {"Duration": trace.lengths.sum(axis=1)}
    axes |= {
        f"Peak of {style.plain(name)}": x for name, x in zip(controls, peaks[:, 0].T, strict=True)
    }
    swept = (pair for pair in axes.items() if len(np.unique(pair[1].round(12))) == len(pair[1]))
    return next(swept, ("Point", np.arange(len(peaks), dtype=float)))


def draw_fit(traces: Sequence[Trace], controls: Sequence[str], path: Path) -> None:
    columns = min(len(traces), _COLUMNS)
    rows = -(-len(traces) // columns)
    with style.styled():
        figure = style.new_figure(2.3 * rows + 0.3, width=style.WIDTH * columns / _COLUMNS)
        if (kind := path.suffix[1:].lower()) not in figure.canvas.get_supported_filetypes():
            raise InputError(f"{path} names no format of a figure; end it in .png, .pdf or .svg")
        cells = figure.add_gridspec(2 * rows, columns, height_ratios=[5, 2] * rows)
        for number, trace in enumerate(traces):
            row, column = divmod(number, columns)
            above = figure.add_subplot(cells[2 * row, column])
            below = figure.add_subplot(cells[2 * row + 1, column], sharex=above)
            name, x = _swept(trace, controls)
            order, size = np.argsort(x), min(2.5, 25 / len(x) ** 0.5)
            above.plot(x, trace.measured, "o", color="0.3", markersize=size, markeredgewidth=0)
            above.plot(x[order], trace.predicted[order], color="#D55E00", linewidth=0.4 * size)
            above.set(ylabel="Share of shots" if trace.is_counted else "Signal")
            above.set_title(f"experiments[{number}]")
            above.tick_params(labelbottom=False)
            below.axhspan(-2, 2, color="0.9")
            residuals = (trace.measured - trace.predicted) / trace.deviations
            below.plot(x, residuals, "o", color="0.3", markersize=size, markeredgewidth=0)
            below.set(xlabel=name, ylabel="Off by, σ")
        keys = style.key("measured", marker="o", linestyle=""), style.key("model", color="#D55E00")
        style.legend(figure, keys)
        fit_fonts(figure)
        with replacing(path) as file:
            figure.savefig(file, format=kind)
