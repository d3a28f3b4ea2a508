"""The roles of a table's columns, such as `time` or `skip`, and the option `--columns`.

This module reads that option, and writes examples of it for error messages.
"""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from rimsweep._errors import InputError, suggestion
from rimsweep._intake.notes import warn
from rimsweep._intake.tables import names
from rimsweep._intake.tables.table import Table

MOST_OFFERED = 3
_NO_UNIT = re.compile(r"t?|(?i:a\.?u\.?|arb.*|1/j|j)|.*\bJ\b.*")
"""The pattern of text that stands where a name's unit would, but needs no converting.

A chain's unit is its coupling J, and the `t` of `u(t)` only marks a function of time.
"""


def checked_word(word: str, known: Collection[str], flag: str, kind: str, ending: str) -> str:
    """Return a word of the option `flag` in lower case, or raise an error if it is not `known`.

    The word may have the `ending`, which is kept.
    """
    word = word.strip().lower()
    if word.removesuffix(ending) not in known:
        raise InputError(f"{flag} has no {kind} {word!r}; {suggestion(word, known)}")
    return word


def _has_unit(name: str) -> bool:
    """Whether a column's name states a unit or a scale, as `x (MHz)` and `time_ns` do."""
    unit = names.unit(name) or name.removeprefix(names.without_suffix(name))
    return not _NO_UNIT.fullmatch(unit) or names.divisor(name) != 1


def columns_option(words: Iterable[str]) -> str:
    return f"--columns {shlex.quote(','.join(words))}"


def _called(table: Table, name: str) -> list[int]:
    """Return the columns that have this name, or else the one that `3` or `column3` numbers."""
    if found := names.matching(name, table.names):
        return found
    numbered = re.fullmatch(r"(?:column)?(\d+)", names.key(name))
    if numbered and 1 <= int(numbered[1]) <= table.width:
        return [int(numbered[1]) - 1]
    known = [own or f"column{i + 1}" for i, own in enumerate(table.names)]
    raise InputError(
        f"{table.path} has no column {name!r} for --columns; {suggestion(name, known)}"
    )


def given_roles(
    table: Table, columns: str | None, roles: Collection[str], run: str
) -> dict[int, str]:
    """Return the roles that the option `--columns` gives, by the index of their column.

    The option is `name=role,…`, or a role for each column in order. In the second form, the role
    `run` stands for as many columns as the others leave. A `%` may end a role.
    """
    checked = partial(checked_word, known=roles, flag="--columns", kind="role", ending="%")
    items = columns.split(",") if columns else []
    if all("=" in item for item in items):
        pairs = (item.rpartition("=") for item in items)
        return {i: checked(role) for name, _, role in pairs for i in _called(table, name.strip())}
    words = list(map(checked, items))
    runs = [i for i, word in enumerate(words) if word.removesuffix("%") == run]
    spare = table.width - len(words)
    if spare < 0 or (spare and len(runs) != 1):
        raise InputError(
            f"--columns {columns} does not fit the {table.width} columns of {table.path}; "
            f"give a role to each in order, where {run} may stand for several"
        )
    if spare:
        words[runs[0] : runs[0]] = [words[runs[0]]] * spare
    return dict(enumerate(words))


@dataclass(frozen=True)
class Roles:
    """The role of each column of a table, such as `time` or `skip`, while it is being worked out.

    `of` has each column's role, or None. `given` has the words of `--columns`, for the columns that
    this option covers.
    """

    table: Table
    given: dict[int, str]
    of: list[Any]

    def having(self, *roles: object) -> list[int]:
        return [i for i, role in enumerate(self.of) if role in roles]

    def column(self, *roles: object) -> int | None:
        return next(iter(self.having(*roles)), None)

    def open(self, *roles: object) -> list[int]:
        """Return the columns that have one of these roles, other than those set by `--columns`."""
        return [i for i in self.having(*roles) if i not in self.given]

    def assign(self, columns: Iterable[int], role: object) -> None:
        for column in columns:
            self.of[column] = role

    def give_way(self, *several: object) -> None:
        """Skip each column whose name claims a role that `--columns` gives to another column.

        The roles in `several` are exempt, as more than one column may have them.
        """
        self.assign(self.open(*{self.of[i] for i in self.given} - set(several)), "skip")

    def divisor(self, column: int) -> float:
        """Return what a column's numbers must be divided by, such as 100 for per cent."""
        is_told = self.given.get(column, "").endswith("%")
        return 100.0 if is_told else names.divisor(self.table.names[column])

    def spelling(self, column: int) -> str:
        """Return what `--columns` can call a column: its plain, unique name, or else `column3`."""
        name = self.table.names[column]
        is_plain = re.fullmatch(r"[^\W\d][\w.]*", name) and self._spellings[name] == 1
        return name if is_plain else f"column{column + 1}"

    @cached_property
    def _spellings(self) -> Counter[str]:
        return Counter(self.table.names)

    def options(self, roles: dict[int, str]) -> str:
        """Return the `--columns` option that sets these roles and keeps those given already."""
        return columns_option(f"{self.spelling(i)}={r}" for i, r in (self.given | roles).items())

    def option(self, columns: int | Iterable[int], role: str) -> str:
        return self.options(dict.fromkeys([columns] if isinstance(columns, int) else columns, role))

    def check_single(self, role: object, word: str = "") -> None:
        """Raise an error if several columns have this role, which the message calls `word`."""
        word = word or str(role)
        if len(self.having(role)) > 1:
            choices = " or ".join(self.option(i, word) for i in self.open(role)[:MOST_OFFERED])
            raise InputError(
                f"{self.table.path} has two {word} columns; "
                f"pick one with {choices or '--columns, naming it once'}"
            )

    def warn_of_units(self, columns: list[int], wanted: str) -> None:
        """Warn that units in these columns' names are not converted, adding the advice `wanted`."""
        if found := [i for i in columns if _has_unit(self.table.names[i])]:
            titles = self.table.titles(found)
            warn(f"{self.table.path}: the units of {titles} are not converted. {wanted}.")
