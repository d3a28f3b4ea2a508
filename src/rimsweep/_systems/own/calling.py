"""Calling a user's simulator or its gradient, and refusing any answer that cannot be right."""

from typing import Any

import numpy as np

from rimsweep._errors import InputError, UsersCodeError, shortened
from rimsweep._files import functions
from rimsweep._systems.protocol import Array
from rimsweep._text import printable

MOST_ROWS = 4096
"""The most points in one call, which bounds the memory that the user's function needs."""
_ROUNDING = 1e-5
"""How far a fidelity may lie outside 0 to 1, as one in single precision can, to be cut there."""
_FINITE = -np.finfo(float).max, np.finfo(float).max
_MOST_TRIED = 16
_MOST_SHOWN = 8


def _numbers(row: Array) -> str:
    shown = [f"{value:.6g}" for value in row[:_MOST_SHOWN]] + ["…"] * (len(row) > _MOST_SHOWN)
    return f"[{', '.join(shown)}]"


class Function:
    """A user's `function(x, errors, **options)`, which gives each point `width` numbers or one."""

    def __init__(self, reference: str, options: dict[str, Any], width: int | None = None) -> None:
        self._what = f"the {'gradient' if width else 'simulator'} {reference!r}"
        self._function, self._options = functions.load(reference, self._what), options
        self._shape = (width,) if width else ()

    def check_options(self) -> None:
        functions.check_options(self._function, self._what, ("x", "errors"), self._options)

    def __call__(self, x: Array, errors: Array) -> Array:
        found = np.empty((len(x), *self._shape))
        for rows in (slice(first, first + MOST_ROWS) for first in range(0, len(x), MOST_ROWS)):
            found[rows] = self._checked(x[rows], errors[rows])
        return found if self._shape else found.clip(0.0, 1.0, out=found)

    def _answer(self, x: Array, errors: Array) -> Any:
        return self._function(x.copy(), errors.copy(), **self._options)

    def _fault(self, what: str, x: Array, errors: Array, mend: str) -> str:
        point = f"x = {_numbers(x)}" + f" with errors = {_numbers(errors)}" * bool(len(errors))
        return f"{self._what} {shortened(printable(what))} at {point}; {mend}"

    def _failing_row(self, x: Array, errors: Array) -> int:
        """Return the row at which the function raises, by halving a batch at which it does."""
        rows = range(len(x))
        for _ in range(_MOST_TRIED):
            if len(rows) > 1:
                half = rows[: len(rows) // 2]
                try:
                    self._answer(x[half], errors[half])
                except Exception:
                    rows = half
                else:
                    rows = rows[len(half) :]
        return rows[0]

    def _checked(self, x: Array, errors: Array) -> Array:
        try:
            answer = self._answer(x, errors)
        except (Exception, SystemExit) as error:
            row = self._failing_row(x, errors) if isinstance(error, Exception) else 0
            raised, mend = f"raised {type(error).__name__} ({error})", "mend it, or its `bounds`"
            raise UsersCodeError(self._fault(raised, x[row], errors[row], mend)) from error
        try:
            values = np.asarray(answer)
        except (ValueError, TypeError, RuntimeError):
            values = np.array(None)
        shape = len(x), *self._shape
        if values.dtype.kind not in "fiu" or values.shape != shape:
            is_numeric = values.dtype.kind in "fiucb"
            got = f"{values.dtype} of shape {values.shape}" if is_numeric else "no array of numbers"
            gave = f"gave {got} for {len(x)} points, the first"
            mend = f"return real numbers of shape {shape}"
            raise InputError(self._fault(gave, x[0], errors[0], mend))
        low, high = _FINITE if self._shape else (-_ROUNDING, 1 + _ROUNDING)
        if not (values.min() >= low and values.max() <= high):
            place = tuple(np.argwhere(~((values >= low) & (values <= high)))[0])
            mend = "return finite slopes" if self._shape else "return a fidelity from 0 to 1"
            row = place[0]
            raise InputError(self._fault(f"gave {values[place]:g}", x[row], errors[row], mend))
        return values
