"""Finding fonts for users' names in scripts that Matplotlib's own font lacks."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_OWN = "DejaVu Sans"
_PLACEHOLDER = "Last Resort"
"""A font that has a box for every character."""
_REGULAR_WEIGHT = 400
_LAYOUT_TABLES = {"GSUB", "GPOS", "GDEF", "MATH", "kern"}
_MOST_SHOWN = 12
_log = logging.getLogger(__name__)


@cache
def _characters(file: str) -> frozenset[str]:
    return frozenset(map(chr, FT2Font(file).get_charmap()))


def _lacking(text: str) -> set[str]:
    if text.isascii():
        return set()
    return set(filter(str.isprintable, text)) - _characters(font_manager.findfont(_OWN))


@cache
def _installed() -> dict[str, str]:
    """Each family's plainest file. Matplotlib's own list misses fonts installed since it began."""
    manager, files = font_manager.fontManager, set(font_manager.findSystemFonts())
    for file in sorted(files - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # a bitmap font, or a damaged one
            manager.addfont(file)
    fonts = [f for f in manager.ttflist if f.fname in files and _PLACEHOLDER not in f.name]
    fonts.sort(key=lambda f: (f.style != "normal", f.weight != _REGULAR_WEIGHT, f.name, f.fname))
    families: dict[str, str] = {}
    for font in fonts:
        families.setdefault(font.name, font.fname)
    return families


def _covering(lacking: set[str]) -> tuple[list[str], set[str]]:
    """The fewest families that have these characters, and the characters that none has."""
    families = []
    while lacking:
        has = {name: lacking & _characters(file) for name, file in _installed().items()}
        best = max(has, key=lambda name: len(has[name]), default=None)
        if best is None or not has[best]:
            break
        families.append(best)
        lacking = lacking - has[best]
    return families, lacking


def fit_fonts(figure: Figure) -> None:
    for text in figure.findobj(Text):
        if families := _covering(_lacking(text.get_text()))[0]:
            text.set_fontfamily([_OWN, *families])


def warn_if_undrawable(names: Iterable[str]) -> None:
    if lacking := sorted(_covering(_lacking("".join(names)))[1]):
        _log.warning(
            "No installed font has %s, so the figures show boxes in their place. Install one, "
            "such as Noto Sans for that script, or use other names. The tables are not affected.",
            " ".join(lacking[:_MOST_SHOWN]) + (" …" if lacking[_MOST_SHOWN:] else ""),
        )


@contextmanager
def without_layout_tables() -> Iterator[None]:
    """A PDF places each glyph itself, and cutting these tables down would take half its time."""
    from fontTools import subset

    load = subset.load_font

    def load_without(*arguments: Any, **options: Any) -> Any:
        font = load(*arguments, **options)
        for tag in _LAYOUT_TABLES & set(font.keys()):
            del font[tag]
        return font

    subset.load_font = load_without
    try:
        yield
    finally:
        subset.load_font = load
