"""The number in a cell of text, however it is spelt."""

import math
import re

_DIGITS = r"(?:\d++[.,]?\d*+|[.,]\d+)"
_REAL = rf"{_DIGITS}(?:[eE][-+]?\d+)?"
_FORTRAN = r"\d*+\.\d++[dD][-+]?\d+|\d++\.?[dD][-+]\d+"
"""Without a point or a sign, `3d2` is more likely a name."""
_NUMBER = re.compile(rf"([-+]?(?:{_REAL}|{_FORTRAN}))\s*(%?)")
_COMPLEX = re.compile(rf"\(?\s*+(?:([-+]?{_REAL})\s*+(?=[-+]))?([-+]?)\s*+({_REAL})[ij]\s*+\)?")
_PLAIN = str.maketrans("−－＋．，％", "--+.,%")


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()


def number(cell: str) -> float:
    """The cell's value, with a decimal point or comma or a per cent sign; NaN if it has none."""
    if not (match := _NUMBER.fullmatch(_plain(cell))):
        return math.nan
    value = float(match[1].lower().replace(",", ".").replace("d", "e")) / (100 if match[2] else 1)
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def complex_number(cell: str) -> complex | None:
    """Of a cell with an imaginary part, as Python's `(1-2j)` or MATLAB's `1 - 2i`."""
    if not (match := _COMPLEX.fullmatch(_plain(cell))):
        return None
    real, imaginary = number(match[1] or "0"), number(match[2] + match[3])
    return None if math.isnan(real + imaginary) else complex(real, imaginary)
