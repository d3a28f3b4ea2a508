"""The number in a cell of text, however it is spelt."""

import math
import re

_DIGITS = r"(?:\d++[.,]?\d*+|[.,]\d+)"
_REAL = rf"{_DIGITS}(?:[eE][-+]?\d+)?"
_FORTRAN = r"(?:\d++\.\d*+|\.\d++)(?:[dD][-+]?\d+|[-+]\d{3})|\d++[dD][-+]\d+"
"""Without a point or a sign, `3d2` is more likely a name. Three digits push the letter out."""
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
    """The cell's value, with a decimal point or comma or a per cent sign; NaN if it has none."""
    if not (match := _NUMBER.fullmatch(_plain(cell))):
        return math.nan
    value = float(_EXPONENT.sub("e", match[1].replace(",", "."))) / (100 if match[2] else 1)
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def complex_number(cell: str) -> complex | None:
    """Of a cell with an imaginary part, as `(1-2j)`, `1 - 2i`, `1 - 2im` or `1 - 2*I`."""
    if not (match := _COMPLEX.fullmatch(_plain(cell))):
        return None
    real, imaginary = number(match[1] or "0"), number(match[2] + match[3])
    return None if math.isnan(real + imaginary) else complex(real, imaginary)
