"""The flag `--trial`, which shrinks all work to show in seconds that a measurement still runs."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")
_is_on = False


def parsed(parser: ArgumentParser) -> Namespace:
    """Add `--trial` to a parser, parse the command line, and remember whether it was given."""
    global _is_on
    parser.add_argument("--trial", action="store_true", help="tiny, so its figures mean nothing")
    options = parser.parse_args()
    _is_on = options.trial
    return options


def sized(full: T, tiny: T) -> T:
    return tiny if _is_on else full


def some(cases: Iterable[T]) -> list[T]:
    """Return all the cases, or only the first in a trial."""
    return list(cases)[: sized(None, 1)]
