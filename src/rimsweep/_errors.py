"""The one error that the command line shows without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

_LONGEST_MESSAGE = 500


class InputError(ValueError):
    """Something that the user can mend. The message names the cause and the mend."""


def shortened(message: str) -> str:
    """Without its middle if it is long, as that is then the user's own text."""
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= 2 * half else f"{message[:half]} … {message[-half:]}"


def suggestion(word: object, known: Iterable[str]) -> str:
    """A closing clause that offers the nearest known word, or else all of them."""
    choices = list(known)
    close = get_close_matches(str(word).lower(), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
