"""Warnings about a user's file, and the wording of lists in them."""

import logging
from collections.abc import Iterable

_MOST_LISTED = 8

warn = logging.getLogger(__name__).warning


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 slice` or `1,000 slices`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(items: Iterable[object]) -> str:
    """Join items with commas for a message. A long list shows only its first three and its last."""
    words = list(map(str, items))
    return ", ".join([*words[:3], "…", words[-1]] if len(words) > _MOST_LISTED else words)
