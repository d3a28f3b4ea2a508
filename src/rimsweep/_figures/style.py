"""The look that all figures share, and saving them."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from string import ascii_lowercase
from typing import Any, NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from rimsweep._figures.fonts import fit_fonts
from rimsweep._point import algorithm_title
from rimsweep._storage.atomic import replacing
from rimsweep._storage.tables import write_table
from rimsweep._study.figure_style import settings_in

WIDTH = 7.1
"""Inches: the two columns of a journal page."""
# Labels are plain Unicode. Matplotlib's mathematics would cost a parser, and a second font in PDFs.
SIGMA_SIM = "σₛᵢₘ"
SIGMA_TRAIN = "σₜᵣₐᵢₙ"
TAU = "τ̃"

# Okabe and Ito's palette, then Tol's muted one; both are safe for colour-blind readers.
_LOOKS = {
    "lbfgs": ("#000000", "o"),
    "nelder-mead": ("#E69F00", "s"),
    "snobfit": ("#009E73", "^"),
    "ppo": ("#0072B2", "D"),
    "rim-lbfgs": ("#D55E00", "P"),
    "newton": ("#117733", "H"),
}
SPARE_COLOURS = ("#CC79A7", "#56B4E9", "#882255", "#999933", "#332288", "#777777", "#44AA99")
SPARE_MARKERS = "vX*<>ph8"
_RC: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "figure.titlesize": 9,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or each drawing would measure all the ticks to place a title
    "lines.linewidth": 1.0,
    "lines.markersize": 3,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "figure.constrained_layout.w_pad": 0.06,
    "figure.constrained_layout.h_pad": 0.05,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
_STUDYS: ContextVar[dict[str, Any]] = ContextVar("style")
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
}


class Drawn(NamedTuple):
    figure: Figure
    numbers: pd.DataFrame


@contextmanager
def chosen(lines: list[str] | None) -> Iterator[None]:
    """Lay the lines of a study's style over our own settings, for all drawing in the block."""
    settings = settings_in(lines) if lines else {}
    # Our labels are plain Unicode and users' names, which are not TeX.
    token = _STUDYS.set(settings | {"text.usetex": False, "figure.autolayout": False})
    try:
        yield
    finally:
        _STUDYS.reset(token)


@contextmanager
def styled() -> Iterator[None]:
    """Draw with our Matplotlib settings and any `chosen`, whatever the user's matplotlibrc says."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        style.use([_RC, _STUDYS.get({})])
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `fonts` says so, once
        yield


def plain(text: str, longest: int = 28) -> str:
    """Return a user's text as a label: shortened in the middle, and never read as mathematics."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-(longest - 1) // 2 :]}"
    return text.replace("$", r"\$")


def label(algorithm: str) -> str:
    return plain(algorithm_title(algorithm))


def trained(sigma: float) -> str:
    return "" if pd.isna(sigma) else f"{SIGMA_TRAIN} = {sigma:g}"


class Palette:
    """One colour and marker per algorithm. Other names take spare ones, in the order given.

    If a study's style has a cycle of colours, all algorithms take those, in that order.
    """

    def __init__(self, algorithms: Iterable[str] = ()) -> None:
        self._looks = dict(_LOOKS)
        cycle = _STUDYS.get({}).get("axes.prop_cycle")
        self._colours = cycle.by_key().get("color") if cycle else None
        self._seen: dict[str, int] = {}
        for algorithm in algorithms:
            self(algorithm)

    def __call__(self, algorithm: str) -> dict[str, Any]:
        spare = len(self._looks) - len(_LOOKS)
        look = SPARE_COLOURS[spare % len(SPARE_COLOURS)], SPARE_MARKERS[spare % len(SPARE_MARKERS)]
        colour, marker = self._looks.setdefault(algorithm, look)
        if self._colours:
            colour = self._colours[
                self._seen.setdefault(algorithm, len(self._seen)) % len(self._colours)
            ]
        return {"color": colour, "marker": marker}

    def keys(self, algorithms: Iterable[str], **line: Any) -> list[Line2D]:
        return [key(label(name), **self(name), **line) for name in dict.fromkeys(algorithms)]


def key(text: str, **line: Any) -> Line2D:
    line.setdefault("color", "0.35")
    return Line2D([], [], label=text, **line)


def _letters_an_inch() -> float:
    size = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points()
    return 19 * _RC["font.size"] / size


def legend(figure: Figure, keys: Sequence[Any], columns: int = 0) -> None:
    texts = [f"\u200b{entry.get_label()}" for entry in keys]  # a leading _ would hide an entry
    longest = max(len(text) for text in texts) + 6
    columns = columns or min(
        len(keys), max(int(figure.get_figwidth() * _letters_an_inch()) // longest, 1)
    )
    figure.legend(keys, texts, loc="outside lower center", ncols=columns)


def new_figure(height: float, title: str = "", width: float = WIDTH) -> Figure:
    size = max(mpl.rcParams["font.size"] / _RC["font.size"], 1) ** 0.5  # room for larger text
    figure = Figure((width, size * height), _RC["savefig.dpi"], layout="constrained")
    FigureCanvasAgg(figure)  # so that the layout and the PNG share their measurements of text
    if title:
        figure.suptitle(title)
    return figure


def grid(parent: Figure | SubFigure, count: int, columns: int, **share: Any) -> list[Axes]:
    """Make `count` panels in so many columns, and return them row by row."""
    panels = parent.subplots(-(-count // columns), columns, squeeze=False, **share).ravel().tolist()
    for unused in panels[count:]:
        unused.remove()
    return panels[:count]


def label_edges(panels: Sequence[Axes], columns: int, x: str, y: str) -> None:
    """Name the axes of the panels that have none below them, or none to their left."""
    for index, panel in enumerate(panels):
        if index + columns >= len(panels):
            panel.set_xlabel(x)
            panel.tick_params(labelbottom=True)
        if index % columns == 0:
            panel.set_ylabel(y)


def remark(panel: Axes, text: str, height: float = 0.5) -> None:
    """Say why a panel lacks what a reader looks for."""
    panel.text(0.5, height, text, ha="center", va="bottom", transform=panel.transAxes)


def letter(panels: Sequence[Axes]) -> None:
    for index, panel in enumerate(panels if len(panels) > 1 else []):
        name = ("" if index < 26 else ascii_lowercase[index // 26 - 1]) + ascii_lowercase[
            index % 26
        ]
        size = 6.5 if len(panels) > 24 else 7.5
        panel.set_title(f"({name}) {panel.get_title('left')}", fontsize=size)


def _lay_out(figure: Figure) -> None:
    """Fix the figure's layout for good. Otherwise each saving would first draw it in vain."""
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)  # or its ticks would be measured to find it a place
    engine = figure.get_layout_engine()
    assert engine is not None
    engine.execute(figure)
    figure.set_layout_engine(None)


def save(drawn: Drawn, stem: Path) -> None:
    """Write the PDF, the PNG, and the plotted numbers as CSV."""
    fit_fonts(drawn.figure)
    _lay_out(drawn.figure)
    for suffix, options in _FORMATS.items():
        with replacing(stem.with_name(f"{stem.name}.{suffix}")) as file:
            drawn.figure.savefig(file, format=suffix, **options)
    write_table(stem.with_name(f"{stem.name}.csv"), [drawn.numbers])
