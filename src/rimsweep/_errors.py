"""The one error that the command line shows without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_MESSAGE = 500


class InputError(ValueError):
    """An error in the input that the user can fix. The message names the cause and the fix."""


class UsersCodeError(InputError):
    """An error whose `__cause__` was raised in a user's own function, and belongs in a log."""


def shortened(message: str) -> str:
    """Cut the middle out of a long message, where it would be quoting the user's own text."""
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= 2 * half else f"{message[:half]} … {message[-half:]}"


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return the end of an error message, which offers the nearest known word or lists all."""
    choices = list(known)
    close = get_close_matches(str(word).lower(), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
