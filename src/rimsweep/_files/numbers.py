"""Parsing the number in a cell of text, however it is spelt."""

import math
import re

_DIGITS = r"(?:\d++[.,]?\d*+|[.,]\d+)"
_REAL = rf"{_DIGITS}(?:[eE][-+]?\d+)?"
_FORTRAN = r"(?:\d++\.\d*+|\.\d++)(?:[dD][-+]?\d+|[-+]\d{3})|\d++[dD][-+]\d+"
"""The pattern of a number with a Fortran exponent, such as `1.0D-03`.

Without a point or a sign, `3d2` is more likely a name. Fortran drops the letter before an exponent
of three digits, as in `1.0-100`.
"""
IMAGINARY = r"(?:im|[ijJ]|\*I)"
_NUMBER = re.compile(rf"([-+]?(?:{_REAL}|{_FORTRAN}))\s*(%?)")
_COMPLEX = re.compile(
    rf"\(?\s*+(?:([-+]?{_REAL})\s*+(?=[-+]))?([-+]?)\s*+({_REAL}){IMAGINARY}\s*+\)?"
)
_EXPONENT = re.compile(r"[dD]|(?<=[\d.])(?=[-+])")
_PLAIN = str.maketrans("−－＋．，％", "--+.,%")


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()


def number(cell: str) -> float:
    """Return the finite real number in a cell, or NaN if there is none.

    A decimal comma is accepted, and a per cent sign divides by 100.
    """
    if not (match := _NUMBER.fullmatch(_plain(cell))):
        return math.nan
    value = float(_EXPONENT.sub("e", match[1].replace(",", "."))) / (100 if match[2] else 1)
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def complex_number(cell: str) -> complex | None:
    """Return the number in a cell that has an imaginary part, or None for any other cell.

    It may be spelt as `(1-2j)`, `1 - 2i`, `1 - 2im` or `1 - 2*I`.
    """
    if not (match := _COMPLEX.fullmatch(_plain(cell))):
        return None
    real, imaginary = number(match[1] or "0"), number(match[2] + match[3])
    return None if math.isnan(real + imaginary) else complex(real, imaginary)
