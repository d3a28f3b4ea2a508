"""Finding fonts for users' names in scripts that Matplotlib's own font lacks."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_OWN = "DejaVu Sans"
_PLACEHOLDER = "Last Resort"
"""A font that has a box for every character."""
_REGULAR_WEIGHT = 400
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
    """Return the plainest file of each installed font family.

    Matplotlib's own list misses fonts that were installed after it was made, so they are added.
    """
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
    """Return a few font families that have these characters, and the characters that none has."""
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
        if not text.get_text().isascii():  # a style's font may lack even σ
            families = _covering(_lacking(text.get_text()))[0]
            text.set_fontfamily([*text.get_fontfamily(), _OWN, *families])


def warn_if_undrawable(names: Iterable[str]) -> None:
    if lacking := sorted(_covering(_lacking("".join(names)))[1]):
        _log.warning(
            "No installed font has %s, so the figures show boxes in their place. Install one, "
            "such as Noto Sans for that script, or use other names. The tables are not affected.",
            " ".join(lacking[:_MOST_SHOWN]) + (" …" if lacking[_MOST_SHOWN:] else ""),
        )
