"""Numbers as a reader sees them. Whatever the units, only 0 reads as 0, and only 1 as 1."""

import math


def figure(value: float) -> str:
    """Three significant digits, or a dash for what does not exist."""
    if math.isnan(value):
        return "–"
    return f"{value:#.3g}".removesuffix(".") if value else "0"


def count(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.10g}"


def quantity(value: float, digits: int = 8) -> str:
    """A time or an energy, in the user's units. The default is enough to use the controller."""
    return f"{value:.{digits}g}"


def decimals(value: float, places: int = 2) -> str:
    """A chance or a correlation, with more places where these would make it 0 or ±1."""
    if math.isnan(value):
        return "–"
    if value and not round(value, places):
        return f"{value:.1g}"
    value = round(value, 12)  # the rest is rounding
    while abs(round(value, places)) == 1 != abs(value):
        places += 1
    return f"{value:.{places}f}"


def fidelity(value: float) -> str:
    """Five decimals, or the distance from 1 where those would all be nines."""
    return f"1 − {1 - value:.2g}" if 0.9999 <= value < 1 else decimals(value, 5)


def percent(share: float) -> str:
    return f"{100 * float(decimals(share)):.12g}%"


def seconds(value: float) -> str:
    return count(round(value, 1)) if value >= 1 else f"{value:.2g}"
