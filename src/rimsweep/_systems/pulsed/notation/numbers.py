"""The reading of a system file's numbers in any form, and their canonical spelling."""

import reprlib
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.notation.expressions import evaluate
from rimsweep._systems.pulsed.notation.scope import PLAIN, Scope
from rimsweep._systems.pulsed.notation.syntax import names_in

MAX_MAGNITUDE = 1e60
"""The largest size of a number in a system file.

It is beyond any choice of units, and so low that no product of a system's numbers overflows.
"""
_WHOLE = 1e-9


def complex_number(given: Any, scope: Scope = PLAIN) -> complex:
    """Read a finite complex number, given as one or as text such as -1j, 0.5+0.5j or 2*pi/3."""
    value, cause = given, ""
    if isinstance(given, str):
        text = given.strip()
        if text.count("(") + text.count(")") == 1:  # forgive half the brackets of Python's (1+2j)
            text = text.removeprefix("(").removesuffix(")")
        try:
            value = evaluate(text, scope)
        except ValueError as error:
            cause = f": {error}"
    with suppress(OverflowError):
        is_number = isinstance(value, Number) and not isinstance(value, bool)
        if is_number and np.isfinite(number := complex(value)):
            return number
    shown = reprlib.repr(given)
    raise ValueError(f"expected a number such as 0.5, -1j or 2*pi, got {shown}{cause}")


def check_magnitude(values: Any) -> None:
    if not (np.abs(values) <= MAX_MAGNITUDE).all():
        raise ValueError(f"a number is over the limit of {MAX_MAGNITUDE:.0e}; check its units")


def real_number(given: Any, scope: Scope = PLAIN) -> float:
    value = complex_number(given, scope)
    if value.imag:
        raise ValueError(f"expected a real number, got {given}")
    check_magnitude(value)
    return value.real + 0.0


def positive_number(given: Any, scope: Scope) -> float:
    if (value := real_number(given, scope)) < 1 / MAX_MAGNITUDE:
        raise ValueError(f"expected a number above 0, got {given}")
    return value


def whole_number(given: Any, low: int, high: int, scope: Scope = PLAIN) -> int:
    value = complex_number(given, scope)
    if abs(value - (whole := round(value.real))) > _WHOLE or not low <= whole <= high:
        worked_out = f" = {value.real:.12g}" if names_in(str(given)) else ""
        raise ValueError(f"expected a whole number from {low} to {high:,}, got {given}{worked_out}")
    return whole


def spelt(value: complex) -> float | str:
    """Spell a number for YAML or JSON, so that `complex_number` gives the same bits back."""
    real, imaginary = float(value.real) + 0.0, float(value.imag)
    if not imaginary:
        return real
    return f"{real!r}{imaginary:+}j" if real else f"{imaginary!r}j"
