"""The names of basis states: a level's number, or a label with a digit for each subsystem.

A system without subsystems has a digit for each qubit, if it is made of qubits.
"""

import logging
import re
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.notation.numbers import whole_number
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._yaml import Bare

_log = logging.getLogger(__name__)


def label_of(level: int, sizes: tuple[int, ...]) -> str:
    """Return a level's label, with a digit for each part, or just its number if there are none."""
    digits = np.unravel_index(level, sizes) if sizes else [level]
    return ("," if max(sizes, default=0) > 10 else "").join(map(str, digits))


def lowest_levels(kept: tuple[int, ...], sizes: tuple[int, ...]) -> list[int]:
    """Return the levels in which each part, of `sizes` levels, is in one of its `kept` lowest."""
    return np.arange(np.prod(sizes)).reshape(sizes)[tuple(map(slice, kept))].ravel().tolist()


def _digits(text: str) -> str:
    return text.strip().strip("|<>⟩")


def _labelled(text: str, levels: int, scope: Scope) -> int | None:
    """Return the level that a label such as `01` names, or None if the text is no label."""
    digits, sizes = _digits(text), scope.sizes(levels)
    if not re.fullmatch("[0-9]+", digits) or len(digits) != len(sizes):
        return None
    if not all(int(digit) < size for digit, size in zip(digits, sizes, strict=True)):
        if scope.subsystems and not isinstance(text, Bare):
            raise ValueError(f"{text!r} is no state of {list(sizes)} levels; count each from 0")
        return None
    level = int(np.ravel_multi_index([*map(int, digits)], sizes))
    if isinstance(text, Bare) and digits[0] != "0" and level != int(digits) < levels:
        raise ValueError(
            f"{digits} may be level {digits} or the label of level {level}; write a label in quotes"
        )
    return level


def _could_be_a_label(text: str) -> bool:
    """Whether a string of bits has quotes or leading zeros that a plain number would not have."""
    digits = _digits(text)
    is_plain = isinstance(text, Bare) and not digits.startswith("0")
    return bool(re.fullmatch("[01]{2,}", digits)) and not is_plain


def level(given: Any, levels: int, scope: Scope) -> int:
    """Read a level of a subspace or of a matrix's entry, given as a label or as a number."""
    if isinstance(given, str) and (labelled := _labelled(given, levels, scope)) is not None:
        return labelled
    number = whole_number(given, 0, levels - 1, scope)
    if isinstance(given, str) and _could_be_a_label(given) and number > 1:
        _log.warning(
            "%r is read as level %d, as a label has a digit for each subsystem, or else each "
            "qubit; give `subsystems`, or write the level without quotes or leading zeros",
            *(given, number),
        )
    return number


def state_level(text: str, levels: int, scope: Scope) -> int:
    """Read the level of a state to transfer, given as a label or as a number.

    Text that could be a mistaken label is refused, and never taken for a number.
    """
    if (labelled := _labelled(text, levels, scope)) is not None:
        return labelled
    digits, parts = _digits(text), len(scope.sizes(levels))
    is_number = re.fullmatch(r"0|[1-9]\d{0,2}", digits) and not _could_be_a_label(text)
    if is_number and int(digits) < levels:
        return int(digits)
    label = f"a string of {parts} digits such as '{'0' * parts}', " if parts else ""
    raise ValueError(
        f"{text!r} is no state of {levels} levels; give {label}"
        f"a level from 0 to {levels - 1} without quotes, or a vector"
    )
