"""Splitting a command line into Snakemake's options and targets, as its own parser would."""

import argparse
from functools import cache
from typing import Any, NamedTuple, NoReturn

from rimsweep._errors import InputError

TARGETS = "targets"
"""Snakemake's name for the words that belong to no option."""


class Option(NamedTuple):
    """One option with its values, or one word that belongs to no option."""

    name: str
    """The option's name in Snakemake's parser, such as `dryrun` for both -n and --dry-run."""
    flag: str
    values: list[str]
    nargs: int | str | None = None
    """The number of values that the option takes, in the notation of argparse."""

    @property
    def words(self) -> list[str]:
        if self.flag and len(self.values) == 1 and self.values[0].startswith("-"):
            return [f"{self.flag}={self.values[0]}"]
        return [self.flag, *self.values] if self.flag else self.values


def free_word(word: str) -> Option:
    return Option(TARGETS, "", [word])


class _Record(argparse.Action):
    def __call__(self, parser: Any, found: Any, values: Any, flag: str | None = None) -> None:
        listed = [values] if isinstance(values, str) else values or []
        found.options.append(Option(self.dest, flag or "", listed, self.nargs))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"Snakemake refuses its options: {message}")


@cache
def _recorder() -> _Parser:
    """Build a parser that has all of Snakemake's options, and only records them as typed.

    It stops at the first word that belongs to no option.
    """
    from snakemake.cli import get_argument_parser

    parser = _Parser(add_help=False)
    for known in get_argument_parser()._actions:
        if flags := known.option_strings:
            parser.add_argument(*flags, dest=known.dest, nargs=known.nargs, action=_Record)
    parser.add_argument("unread", nargs=argparse.REMAINDER)
    return parser


def split_options(words: list[str]) -> list[Option]:
    """Return the options and the free words, in the order in which they were typed."""
    options: list[Option] = []
    while words:
        words = _recorder().parse_args(words, argparse.Namespace(options=options)).unread
        if words and (word := words.pop(0)) != "--":
            options.append(free_word(word))
    return options
