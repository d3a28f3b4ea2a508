"""Warnings about a user's file, and the wording of lists in them."""

import logging
from collections.abc import Iterable

_MOST_LISTED = 8

warn = logging.getLogger(__name__).warning


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(items: Iterable[object]) -> str:
    """For a message, which a wide table must not flood."""
    words = list(map(str, items))
    return ", ".join([*words[:3], "…", words[-1]] if len(words) > _MOST_LISTED else words)
