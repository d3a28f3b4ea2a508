"""Formatting numbers for a reader. Whatever the units, only 0 reads as 0, and only 1 as 1."""

import math


def figure(value: float) -> str:
    """Format a number to three significant digits, or as a dash if it is NaN."""
    if math.isnan(value):
        return "–"
    return f"{value:#.3g}".removesuffix(".") if value else "0"


def count(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:,.10g}"


def quantity(value: float, digits: int = 8) -> str:
    """Format a time or an energy in the user's units, by default precisely enough to reuse it."""
    return f"{value:.{digits}g}"


def decimals(value: float, places: int = 2) -> str:
    """Format a probability or a correlation, with more places if it would round to 0 or ±1."""
    if math.isnan(value):
        return "–"
    if value and not round(value, places):
        return f"{value:.1g}"
    value = round(value, 12)  # further digits are rounding error
    while abs(round(value, places)) == 1 != abs(value):
        places += 1
    return f"{value:.{places}f}"


def fidelity(value: float) -> str:
    """Format a fidelity to five decimals, or from 0.9999 up as 1 minus the infidelity."""
    return f"1 − {1 - value:.2g}" if 0.9999 <= value < 1 else decimals(value, 5)


def percent(share: float) -> str:
    return f"{100 * float(decimals(share)):.12g}%"


def seconds(value: float) -> str:
    return count(round(value, 1)) if value >= 1 else f"{value:.2g}"
