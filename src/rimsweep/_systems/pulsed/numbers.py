"""A system file's numbers and levels, however they are given, and how numbers are written."""

import logging
import re
import reprlib
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.expressions import evaluate
from rimsweep._yaml import Bare

_log = logging.getLogger(__name__)

MAX_MAGNITUDE = 1e60
"""Beyond any choice of units, and so low that no product of a system's numbers overflows."""


def complex_number(given: Any) -> complex:
    """Such as 2, -1j, 0.5+0.5j or 2*pi/3."""
    value = given
    if isinstance(given, str):
        text = given.strip()
        if text.count("(") + text.count(")") == 1:  # half of what Python prints is forgiven
            text = text.removeprefix("(").removesuffix(")")
        with suppress(ValueError):
            value = evaluate(text)
    with suppress(OverflowError):
        is_number = isinstance(value, Number) and not isinstance(value, bool)
        if is_number and np.isfinite(number := complex(value)):
            return number
    raise ValueError(f"expected a number such as 0.5, -1j or 2*pi, got {reprlib.repr(given)}")


def check_magnitude(values: Any) -> None:
    if not (np.abs(values) <= MAX_MAGNITUDE).all():
        raise ValueError(f"a number is over the limit of {MAX_MAGNITUDE:.0e}; check its units")


def real_number(given: Any) -> float:
    value = complex_number(given)
    if value.imag:
        raise ValueError(f"expected a real number, got {given}")
    check_magnitude(value)
    return value.real + 0.0


def whole_number(given: Any, low: int, high: int) -> int:
    value = complex_number(given)
    if value.imag or value.real % 1 or not low <= value.real <= high:
        raise ValueError(f"expected a whole number from {low} to {high:,}, got {given}")
    return int(value.real)


def digits_of(text: str) -> str:
    """Without the marks of a ket."""
    return text.strip().strip("|<>⟩")


def labelled_level(text: str, levels: int) -> int | None:
    """The level of a bit string that has a digit for each qubit."""
    digits = digits_of(text)
    is_label = re.fullmatch("[01]+", digits) and levels == 2 ** len(digits)
    return int(digits, 2) if is_label else None


def could_be_bits(text: str) -> bool:
    """Whether it has quotes or leading zeros that a plain number would not have."""
    digits = digits_of(text)
    is_plain = isinstance(text, Bare) and not digits.startswith("0")
    return bool(re.fullmatch("[01]{2,}", digits)) and not is_plain


def level(given: Any, levels: int) -> int:
    """A bit string, or a number from 0."""
    if isinstance(given, str) and (labelled := labelled_level(given, levels)) is not None:
        return labelled
    number = whole_number(given, 0, levels - 1)
    if isinstance(given, str) and could_be_bits(given) and number > 1:
        _log.warning(
            "%r is read as level %d, as a bit string would need a digit for each qubit of the %d "
            "levels; write the level that you mean, without quotes or leading zeros",
            *(given, number, levels),
        )
    return number


def spelt(value: complex) -> float | str:
    """For YAML or JSON, such that `complex_number` gives the same bits back."""
    real, imaginary = float(value.real) + 0.0, float(value.imag)
    if not imaginary:
        return real
    return f"{real!r}{imaginary:+}j" if real else f"{imaginary!r}j"
